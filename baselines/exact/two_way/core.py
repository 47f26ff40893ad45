"""OPT for every pendant-free part of a 2-core, in time single-exponential in d.

A query anywhere in a chain is followed by sweeps to both of its hubs. So its value is a gain of its
own, plus the *worth* of each way that the hubs may get offers, weighted by chances of its own.
"""

from typing import NamedTuple

import numpy as np

from baselines.exact.bitsets import WIDTH, count, first_component, lowest, single
from baselines.exact.progress import Progress
from baselines.exact.table import find, look_up, store
from baselines.exact.two_way.cascade import Memory, new_memory, settle, tidy
from baselines.exact.two_way.chains import Chain, Skeleton, next_state
from baselines.exact.two_way.component import Floats, Ints
from baselines.exact.two_way.pendant import query_terms
from qc_gym.engine.compiler import inlined, kernel

STATE_EFFORT = 300
"""About how many states of `Subsets` take as long as one state here."""

_BURST = 512


class Work(NamedTuple):
    """The queries to choose from, and room to work on one run of chains."""

    touching: Ints  # the set of chains that share a hub with each
    terms: Floats  # `query_terms` of each chain's candidates, end to end
    start: Ints  # where each chain's candidates begin, and where the last ones end
    run: Ints  # the run's chains in order, each with its end that faces the run's first hub
    sweeps: Floats  # [toward which end of the run, from which chain, given an offer]: offer, gain
    run_worth: Floats  # [offer to the first hub, to the last]
    worth: Floats  # by chain: of no offer, and what a first, a last and both offers add


class ChainSets:
    """A state is a set of chains with no pendant edge."""

    def __init__(
        self, skeleton: Skeleton, chains: list[Chain], probability: Floats, states: int
    ) -> None:
        self._skeleton, self._chains, self._states = skeleton, chains, states
        self._terms = [query_terms(probability[chain.edges]) for chain in chains]
        self._edges = len(probability)
        candidates = [_candidates(terms) for terms in self._terms]
        self._work = Work(
            touching=np.bitwise_or.reduce(skeleton.chains_at[skeleton.ends], axis=1),
            terms=np.concatenate(candidates),
            start=np.cumsum([0, *map(len, candidates)], dtype=np.int64),
            run=np.empty((WIDTH, 2), np.int64),
            sweeps=np.empty((2, WIDTH, 2, 2)),
            run_worth=np.empty((2, 2)),
            worth=np.empty((len(chains), 4)),
        )
        self.effort = states * (STATE_EFFORT + len(self._work.terms) / 20)

    def solve(self, progress: Progress) -> None:
        self._memory = new_memory(self._states)
        burst, state = max(1, min(_BURST, 2**25 // len(self._work.terms))), 0
        for done in range(0, self._states, burst):
            todo = min(burst, self._states - done)
            state = _fill(self._skeleton, self._work, self._memory, state, todo)
            progress((done + todo) / self._states)

    def values(self, states: Ints) -> Floats:
        return look_up(self._memory.solved, states)

    def query_values(self, state: int) -> Floats:
        _best_query(self._skeleton, self._work, self._memory, state)
        values = np.full(self._edges, np.nan)
        for index, (chain, terms) in enumerate(zip(self._chains, self._terms, strict=True)):
            if state >> index & 1:
                worth = self._work.worth[index]
                values[chain.edges] = worth[0] + terms[:, 0] + (terms[:, 1:] * worth[1:]).sum(1)
        return values


def _candidates(terms: Floats) -> Floats:
    """The best query of each group whose chances of offers are equal but for rounding.

    Deep in a long chain the chances no longer depend on the place, so few queries are left.
    """
    chances = terms[:, 1:].round(14)
    order = np.lexsort((-terms[:, 0], *chances.T))
    return terms[order[np.diff(chances[order], axis=0, prepend=-1).any(axis=1)]]


@kernel
def _fill(skeleton: Skeleton, work: Work, memory: Memory, state: int, todo: int) -> int:
    # A subset is a smaller number, so counting upward meets it first.
    for _ in range(todo):
        state = next_state(skeleton, state)
        first, solved = first_component(work.touching, state), memory.solved
        if first == state:
            value = _best_query(skeleton, work, memory, state)
        else:
            value = solved[find(solved, first)].value + solved[find(solved, state ^ first)].value
        store(solved, state, value)
    return state


@kernel
def _best_query(skeleton: Skeleton, work: Work, memory: Memory, state: int) -> float:
    """OPT of a pendant-free state. Leaves the worth of its chains' offers in `work.worth`."""
    best, untried = 0.0, state
    while untried:
        run, first, last = _trace_run(skeleton, work, state, lowest(untried))
        untried &= ~run
        length = count(run)
        _price_run(skeleton, work, memory, state ^ run, first, last)
        _sweep_run(skeleton, work, length)
        for place in range(length):
            best = max(best, _best_in_chain(work, place, length))
    return best


@inlined
def _trace_run(skeleton: Skeleton, work: Work, state: int, chain: int) -> tuple[int, int, int]:
    """Fill `work.run` with the *run* around a chain: all joined to it by hubs of degree 2.

    Gives the set of its chains, and its first and last hubs.
    """
    seed, first = chain, skeleton.ends[chain, 0]
    while True:
        others = state & skeleton.chains_at[first] & ~(1 << chain)
        if not single(others) or others == 1 << seed:
            break
        chain = lowest(others)
        first ^= skeleton.ends[chain, 0] ^ skeleton.ends[chain, 1]

    run, last, place = 0, first, 0
    while True:
        run |= 1 << chain
        work.run[place, 0], work.run[place, 1] = chain, skeleton.ends[chain, 0] != last
        last ^= skeleton.ends[chain, 0] ^ skeleton.ends[chain, 1]
        others = state & skeleton.chains_at[last] & ~run
        if last == first or not single(others):
            return run, first, last
        chain, place = lowest(others), place + 1


@inlined
def _price_run(
    skeleton: Skeleton, work: Work, memory: Memory, rest: int, first: int, last: int
) -> None:
    """What is still to win once the run is gone, counting the matches of its two hubs."""
    for to_first in range(2):
        for to_last in range(2):
            matched = to_first << first | to_last << last
            # Only a loop's hub can be left with under two chains.
            taken, loose = tidy(skeleton, rest, matched, first)
            later = settle(skeleton, memory, rest, taken, loose)
            work.run_worth[to_first, to_last] = count(matched) + later


@inlined
def _sweep_run(skeleton: Skeleton, work: Work, length: int) -> None:
    """Carry an offer, or none, from each hub inside the run to each end of the run."""
    for toward in range(2):
        sweeps = work.sweeps[toward]
        sweeps[0, 0, 0], sweeps[0, 0, 1], sweeps[0, 1, 0], sweeps[0, 1, 1] = 0, 0, 1, 0
        for step in range(length - 1):
            place = length - 1 - step if toward else step
            crossing = skeleton.crossing[work.run[place, 0], work.run[place, 1] ^ toward]
            for matched in range(2):
                offer, gain = crossing[1 - matched, 0], crossing[1 - matched, 1]
                for part in range(2):
                    onward = (1 - offer) * sweeps[step, 0, part] + offer * sweeps[step, 1, part]
                    sweeps[step + 1, matched, part] = onward
                sweeps[step + 1, matched, 1] += matched + gain


@inlined
def _worth_inside(work: Work, place: int, length: int, to_first: int, to_last: int) -> float:
    """The worth of these offers to the hubs of the run's chain at this place."""
    before, after = work.sweeps[0, place, to_first], work.sweeps[1, length - 1 - place, to_last]
    worth, last = work.run_worth, after[0]
    without_first = (1 - last) * worth[0, 0] + last * worth[0, 1]
    with_first = (1 - last) * worth[1, 0] + last * worth[1, 1]
    return before[1] + after[1] + (1 - before[0]) * without_first + before[0] * with_first


@inlined
def _best_in_chain(work: Work, place: int, length: int) -> float:
    chain, flipped = work.run[place, 0], work.run[place, 1]
    neither = _worth_inside(work, place, length, 0, 0)
    first = _worth_inside(work, place, length, 1 - flipped, flipped) - neither
    last = _worth_inside(work, place, length, flipped, 1 - flipped) - neither
    both = _worth_inside(work, place, length, 1, 1) - neither - first - last
    worth = work.worth[chain]
    worth[0], worth[1], worth[2], worth[3] = neither, first, last, both

    best = -np.inf
    for candidate in range(work.start[chain], work.start[chain + 1]):
        terms = work.terms[candidate]
        best = max(best, terms[0] + terms[1] * first + terms[2] * last + terms[3] * both)
    return neither + best
