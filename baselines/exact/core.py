"""OPT for every pendant-free part of a 2-core, in time single-exponential in d."""

from typing import NamedTuple

import numpy as np

from baselines.exact.bitsets import look_up, lowest, new_table, single, store
from baselines.exact.cascade import Memory, new_memory, settle, tidy
from baselines.exact.chains import Chain, Skeleton, next_state
from baselines.exact.component import Floats, Ints, Progress
from baselines.exact.pendant import sweep_prefixes
from qc_gym.engine.compiler import inlined, kernel

STATE_EFFORT = 200
"""About how many states of `Subsets` take as long as one state here, if chains are short."""


class Paths(NamedTuple):
    """The chains' edges laid end to end, and room to work on one run of chains."""

    start: Ints  # where each chain begins in `edges`, and where the last one ends
    edges: Ints
    probability: Floats  # by edge
    run: Ints  # the run's edges
    along: Floats  # their probabilities, from each end
    sweeps: Floats  # `sweep_prefixes` toward each end
    ones: Floats
    query_values: Floats  # by edge


class ChainSets:
    """A state is a set of chains with no pendant edge."""

    def __init__(
        self, skeleton: Skeleton, chains: list[Chain], probability: Floats, states: int
    ) -> None:
        self._skeleton, self._states, edges = skeleton, states, len(probability)
        self.effort = states * (STATE_EFFORT + edges / 5)
        self._paths = Paths(
            start=np.cumsum([0, *(len(chain.edges) for chain in chains)]),
            edges=np.concatenate([chain.edges for chain in chains]),
            probability=probability,
            run=np.empty(edges, np.int64),
            along=np.empty((2, edges)),
            sweeps=np.empty((2, edges + 2, 2)),
            ones=np.ones(edges + 1),
            query_values=np.empty(edges),
        )

    def solve(self, progress: Progress) -> None:
        self._memory = new_memory(new_table(self._states))
        burst = max(1, min(1024, 2**22 // len(self._paths.edges)))
        state = 0
        for done in range(0, self._states, burst):
            todo = min(burst, self._states - done)
            state = _fill(self._skeleton, self._paths, self._memory, state, todo)
            progress((done + todo) / self._states)

    def values(self, states: Ints) -> Floats:
        return look_up(self._memory.solved, states)

    def query_values(self, state: int) -> Floats:
        self._paths.query_values.fill(np.nan)
        _best_query(self._skeleton, self._paths, self._memory, state)
        return self._paths.query_values.copy()


@kernel
def _fill(skeleton: Skeleton, paths: Paths, memory: Memory, state: int, todo: int) -> int:
    # A subset is a smaller number, so counting upward meets it first.
    for _ in range(todo):
        state = next_state(skeleton, state)
        store(memory.solved, state, _best_query(skeleton, paths, memory, state))
    return state


@kernel
def _best_query(skeleton: Skeleton, paths: Paths, memory: Memory, state: int) -> float:
    """OPT of a pendant-free state. Leaves each of its edges' values in `paths.query_values`."""
    best, untried = 0.0, state
    while untried:
        run, first, last, length = _trace_run(skeleton, paths, state, lowest(untried))
        untried &= ~run
        worth = _worth_of_offers(skeleton, memory, state ^ run, first, last)
        best = max(best, _query_run(paths, length, worth))
    return best


@inlined
def _trace_run(skeleton: Skeleton, paths: Paths, state: int, chain: int) -> tuple[int, ...]:
    """Fill `paths.run` with the *run* around a chain: all joined to it by hubs of degree 2.

    Gives the run's chains, its first and last hubs, and its number of edges.
    """
    seed, first = chain, skeleton.ends[chain, 0]
    while True:
        others = state & skeleton.chains_at[first] & ~(1 << chain)
        if not single(others) or others == 1 << seed:
            break
        chain = lowest(others)
        first ^= skeleton.ends[chain, 0] ^ skeleton.ends[chain, 1]

    run, last, length = 0, first, 0
    while True:
        run |= 1 << chain
        start, stop = paths.start[chain], paths.start[chain + 1]
        place, step = (start, 1) if skeleton.ends[chain, 0] == last else (stop - 1, -1)
        for offset in range(stop - start):
            paths.run[length + offset] = paths.edges[place + offset * step]
        length += stop - start
        last ^= skeleton.ends[chain, 0] ^ skeleton.ends[chain, 1]
        others = state & skeleton.chains_at[last] & ~run
        if last == first or not single(others):
            return run, first, last, length
        chain = lowest(others)


@inlined
def _worth_of_offers(
    skeleton: Skeleton, memory: Memory, rest: int, first: int, last: int
) -> tuple[float, ...]:
    """What is still to win if a run's sweeps match neither hub, the first, the last, or both."""
    taken, loose = tidy(skeleton, rest, 1 << first, first)
    neither = settle(skeleton, memory, rest, 0, loose)
    one = 1 + settle(skeleton, memory, rest, taken, loose)
    if first == last:
        return neither, one, one, one
    other = 1 + settle(skeleton, memory, rest, 1 << last, 0)
    return neither, one, other, 2 + settle(skeleton, memory, rest, taken | 1 << last, 0)


@inlined
def _query_run(paths: Paths, length: int, worth: tuple[float, ...]) -> float:
    """The best value of a query in the run. Either outcome leaves two paths to sweep."""
    for place in range(length):
        p = paths.probability[paths.run[place]]
        paths.along[0, place] = paths.along[1, length - 1 - place] = p
    for side in range(2):
        sweep_prefixes(paths.along[side, :length], paths.ones, paths.sweeps[side])

    best = 0.0
    for place in range(length):
        p, from_last = paths.along[0, place], length - 1 - place
        success = 1 + _after_sweeps(paths.sweeps, place, from_last, worth)
        failure = _after_sweeps(paths.sweeps, place + 1, from_last + 1, worth)
        value = paths.query_values[paths.run[place]] = p * success + (1 - p) * failure
        best = max(best, value)
    return best


@inlined
def _after_sweeps(sweeps: Floats, left_row: int, right_row: int, worth: tuple[float, ...]) -> float:
    neither, first, last, both = worth
    left, right = sweeps[0, left_row, 0], sweeps[1, right_row, 0]
    return (
        sweeps[0, left_row, 1]
        + sweeps[1, right_row, 1]
        + (1 - left) * ((1 - right) * neither + right * last)
        + left * ((1 - right) * first + right * both)
    )
