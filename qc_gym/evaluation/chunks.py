"""A run is cut into chunks of episodes, in a way that depends on the instance and episodes alone.

Every chunk gives the moments of the same series. Merging them in order gives the same result to
the last bit, however many workers played them and however often the run was interrupted.
"""

import itertools
import time
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.secrecy import Secret
from qc_gym.evaluation.own_rules import FLAGS, MEASURES, OwnRules
from qc_gym.evaluation.patients import Groups, band_moments, by_group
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


class Wanted(NamedTuple):
    """What a run needs of its chunks, beyond their moments."""

    paired: int = 0
    """How many of an instance's episodes have their values saved, for `join`."""
    episodes: bool = False


def paired_episodes(instances: int) -> int:
    """All, up to a limit on the folder's size. So many give a difference's variance closely."""
    return max(2**21 // instances, 256)


class Played(NamedTuple):
    """What a chunk gave."""

    moments: Moments
    further: dict[str, Moments]
    """Of the groups' "members", and of transplants by band."""
    values: bytes = b""
    """Each policy's value in each episode, compressed."""
    matched: NDArray[np.int64] | None = None
    """How often each player matched each node."""
    episodes: dict[str, NDArray[np.float64]] | None = None
    """By series, a row for each player."""
    seconds: float = 0.0


def groups_of(players: Sequence[Player]) -> Groups:
    groups: dict[str, list[int]] = {}
    for at, player in enumerate(players):
        groups.setdefault(player.column, []).append(at)
    return groups


def play_chunk(
    players: Sequence[Player],
    case: Case,
    seed: int,
    episodes: range,
    own: OwnRules | None,
    wanted: Wanted,
) -> Played:
    began, (instance, believed) = time.monotonic(), case
    problem, groups = problem_of(instance), groups_of(players)
    layout = Layout(len(groups), problem, own is not None)
    bands, matched = problem.bands(instance), None
    if (bands or wanted.episodes) and not (own and own.draws):
        matched = np.zeros((len(players), len(episodes), instance.num_nodes), np.int8)
    lineup = list(zip(players, [None] * len(players) if matched is None else matched, strict=True))
    if own:
        outcomes = np.array(
            [own.outcomes(each, instance, seed, episodes, rows) for each, rows in lineup]
        )
        clairvoyant, *counts = _as_played(outcomes, layout)
    else:
        exists = None if believed is None else problem.scenarios(instance, seed, episodes)
        shown = believed or instance
        outcomes = np.array(
            [each.outcomes(shown, seed, episodes, None, exists, rows) for each, rows in lineup]
        ).reshape(len(players), len(problem.rules.series), len(episodes))
        clairvoyant, *counts = problem.bounds(instance, seed, episodes)
    outcomes = outcomes[:, : 1 + len(layout.measures)]
    means = by_group(outcomes, groups)
    values = [clairvoyant, *means[:, 0]]
    differences = [values[first] - values[second] for first, second in layout.pairs]
    measures = [each[row] for row in range(1, 1 + len(layout.measures)) for each in means]
    played = Played(Moments.of(np.array([*values, *differences, *measures, *counts])), {})

    if len(groups) < len(players):
        played.further["members"] = Moments.of(outcomes.reshape(-1, len(episodes)))
    if episodes.start < wanted.paired:
        played = played._replace(values=zlib.compress(means[:, 0].astype("<f8").tobytes(), 1))
    if matched is not None and matched.min(initial=0) == 0:
        played.further.update(band_moments(bands, matched, groups))
        played = played._replace(
            matched=matched.sum(axis=1, dtype=np.int64) if wanted.episodes else None
        )
    if wanted.episodes:
        rows = dict(zip(("value", *layout.measures), outcomes.transpose(1, 0, 2), strict=True))
        for key, shared in zip(("bound", *layout.counts), (clairvoyant, *counts), strict=True):
            rows[key] = np.tile(shared, (len(players), 1))
        played = played._replace(episodes=rows, seconds=time.monotonic() - began)
    return played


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
    own: OwnRules | None
    wanted: Wanted

    def play(self, chunk: Chunk) -> Played:
        case = self.cases[chunk.instance]
        return play_chunk(
            self.players, case, self.secret.seed, chunk.episodes, self.own, self.wanted
        )
