"""A run is cut into chunks of episodes, in a way that depends on the instance and episodes alone.

Every chunk gives the moments of the same series. Merging them in order gives the same result to
the last bit, however many workers played them and however often the run was interrupted.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qc_gym.engine.instance import AnyInstance
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.statistics import Moments
from qc_gym.problems.registry import AnyProblem, problem_of


class Chunk(NamedTuple):
    instance: int
    episodes: range


def plan(instances: Sequence[AnyInstance], episodes: int) -> Iterator[Chunk]:
    """Chunks double in size up to a limit, so that their ends serve a convergence plot too."""
    for index, instance in enumerate(instances):
        work = instance.num_actions + instance.num_nodes
        largest = min(max(2**20 >> work.bit_length(), 1), 2048)
        start = 0
        while start < episodes:
            stop = min(start + min(max(start, 32), largest), episodes)
            yield Chunk(index, range(start, stop))
            start = stop


class Layout:
    """Where each series is: the clairvoyant's and policies' values, their differences, each of
    the problem's measures for each policy, and what its bounds count.

    Column 0 is the clairvoyant, and the policies follow from 1.
    """

    def __init__(self, policies: int, problem: AnyProblem) -> None:
        self.columns, self.problem = policies + 1, problem
        self.pairs = list(itertools.combinations(range(self.columns), 2))

    def difference(self, first: int, second: int) -> int:
        """The series `first` − `second`, for first < second."""
        return self.columns + self.pairs.index((first, second))

    def measure(self, name: str, column: int) -> int:
        before = (self.problem.rules.series.index(name) - 1) * (self.columns - 1)
        return self.columns + len(self.pairs) + before + column - 1

    def count(self, name: str) -> int:
        last = self.measure(self.problem.rules.series[-1], self.columns - 1)
        return last + 1 + self.problem.bound_counts.index(name)


def play_chunk(
    players: Sequence[Player], instance: AnyInstance, seed: int, episodes: range
) -> Moments:
    problem = problem_of(instance)
    outcomes = [player.outcomes(instance, seed, episodes) for player in players]
    clairvoyant, *counts = problem.bounds(instance, seed, episodes)
    values = [clairvoyant, *(each[0] for each in outcomes)]
    pairs = Layout(len(players), problem).pairs
    differences = [values[first] - values[second] for first, second in pairs]
    measures = [each[row] for row in range(1, len(problem.rules.series)) for each in outcomes]
    return Moments.of(np.array([*values, *differences, *measures, *counts]))
