"""A run is cut into chunks of episodes, in a way that depends on the instance and episodes alone.

Every chunk gives the moments of the same series. Merging them in order gives the same result to
the last bit, however many workers played them and however often the run was interrupted.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qc_gym.engine.rollout import clairvoyant_values
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.statistics import Moments
from qc_gym.instance import Instance


class Chunk(NamedTuple):
    instance: int
    episodes: range


def plan(instances: Sequence[Instance], episodes: int) -> Iterator[Chunk]:
    """Chunks double in size up to a limit, so that their ends serve a convergence plot too."""
    for index, instance in enumerate(instances):
        work = instance.num_edges + instance.num_nodes
        largest = min(max(2**20 >> work.bit_length(), 1), 2048)
        start = 0
        while start < episodes:
            stop = min(start + min(max(start, 32), largest), episodes)
            yield Chunk(index, range(start, stop))
            start = stop


class Layout:
    """Where each series is: the clairvoyant's and policies' values, their differences, queries.

    Column 0 is the clairvoyant, and the policies follow from 1.
    """

    def __init__(self, policies: int) -> None:
        self.columns = policies + 1
        self.pairs = list(itertools.combinations(range(self.columns), 2))

    def difference(self, first: int, second: int) -> int:
        """The series `first` − `second`, for first < second."""
        return self.columns + self.pairs.index((first, second))

    def queries(self, column: int) -> int:
        return self.columns + len(self.pairs) + column - 1


def play_chunk(
    players: Sequence[Player], instance: Instance, seed: int, episodes: range
) -> Moments:
    outcomes = [player.outcomes(instance, seed, episodes) for player in players]
    values = [clairvoyant_values(instance, seed, episodes), *(value for value, _ in outcomes)]
    differences = [values[first] - values[second] for first, second in Layout(len(players)).pairs]
    return Moments.of(np.array([*values, *differences, *(queries for _, queries in outcomes)]))
