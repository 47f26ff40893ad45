"""A run is cut into chunks of episodes, in a way that depends on the instance and episodes alone.

Every chunk gives the moments of the same series. Merging them in order gives the same result to
the last bit, however many workers played them and however often the run was interrupted.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.secrecy import Secret
from qc_gym.evaluation.own_rules import FLAGS, MEASURES, OwnRules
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
    """Where each series is: the clairvoyant's and policies' values, their differences, each
    measure for each policy, and what is counted once for all.

    Column 0 is the clairvoyant, and the policies follow from 1.
    """

    def __init__(self, policies: int, problem: AnyProblem, own_rules: bool = False) -> None:
        self.columns, self.problem = policies + 1, problem
        self.pairs = list(itertools.combinations(range(self.columns), 2))
        self.measures = problem.rules.series[1:] + MEASURES * own_rules
        self.counts = (*FLAGS, "apart") if own_rules else problem.bound_counts

    def difference(self, first: int, second: int) -> int:
        """The series `first` − `second`, for first < second."""
        return self.columns + self.pairs.index((first, second))

    def measure(self, name: str, column: int) -> int:
        before = self.measures.index(name) * (self.columns - 1)
        return self.columns + len(self.pairs) + before + column - 1

    def count(self, name: str) -> int:
        return self.measure(self.measures[-1], self.columns - 1) + 1 + self.counts.index(name)

    def widened(self, saved: Moments) -> Moments:
        """A saved chunk. Earlier releases had no series of `transplants`: they were the value."""
        if "transplants" in self.measures and len(saved.total) <= self.count(self.counts[-1]):
            at = self.measure("transplants", 1)
            sums = (np.insert(each, at, each[1 : self.columns]) for each in saved[1:])
            return Moments(saved.size, *sums)
        return saved


class Case(NamedTuple):
    instance: AnyInstance
    believed: AnyInstance | None = None
    """What policies are shown in its place."""


def play_chunk(
    players: Sequence[Player], case: Case, seed: int, episodes: range, own: OwnRules | None = None
) -> Moments:
    instance, believed = case
    problem = problem_of(instance)
    layout = Layout(len(players), problem, own is not None)
    if own:
        outcomes = [own.outcomes(player, instance, seed, episodes) for player in players]
        clairvoyant, *counts = _as_played(np.array(outcomes), layout)
    else:
        exists = None if believed is None else problem.scenarios(instance, seed, episodes)
        shown = believed or instance
        outcomes = [player.outcomes(shown, seed, episodes, exists=exists) for player in players]
        clairvoyant, *counts = problem.bounds(instance, seed, episodes)
    values = [clairvoyant, *(each[0] for each in outcomes)]
    differences = [values[first] - values[second] for first, second in layout.pairs]
    measures = [each[row] for row in range(1, 1 + len(layout.measures)) for each in outcomes]
    return Moments.of(np.array([*values, *differences, *measures, *counts]))


def _as_played(outcomes: NDArray[np.float64], layout: Layout) -> list[Any]:
    """The clairvoyant's value and the counts, from the policies' episodes under a user's rules.

    An episode is "apart" if that value is not one bound on every policy's return.
    """
    matched, best = (outcomes[:, 1 + layout.measures.index(key)] for key in MEASURES[:2])
    common = (best == best[0]).all(axis=0)
    apart = ~(common & np.isclose(outcomes[:, 0], matched, 1e-9, 0).all(axis=0))
    return [
        np.where(common, best[0], best.mean(axis=0)),
        *outcomes[:, -len(FLAGS) :].max(axis=0),
        apart,
    ]


class Run(NamedTuple):
    """All that decides an evaluation's chunks."""

    players: list[Player]
    cases: list[Case]
    secret: Secret
    own: OwnRules | None = None

    def play(self, chunk: Chunk) -> Moments:
        case = self.cases[chunk.instance]
        return play_chunk(self.players, case, self.secret.seed, chunk.episodes, self.own)
