"""From a 2-core whose hanging trees have been queried, to a distribution over its states.

Trees take their roots independently, so we may look at what they did one hub or chain at a time,
and sweep after each look. Equal states merge, which keeps k roots from costing 2^k.
"""

import heapq

import numpy as np

from baselines.exact.progress import Progress
from baselines.exact.two_way.cascade import sweep_once, tidy
from baselines.exact.two_way.chains import Chain, Skeleton, crossing_of
from baselines.exact.two_way.component import Floats, Ints
from baselines.exact.two_way.pendant import break_by_trees
from qc_gym.engine.compiler import compiled

_BURST = 2**13

Outcome = tuple[float, int, int]
"""A chance, the set of chains lost, and the set of hubs taken."""


class Spread:
    """Pendant-free `states`, their `chances`, and the expected matches, `gain`, on the way."""

    def __init__(self, skeleton: Skeleton, state: int) -> None:
        self._skeleton = skeleton
        self.gain = 0.0
        self.states: Ints = np.array([state], np.int64)
        self.chances: Floats = np.ones(1)
        self._room = np.empty(_BURST, np.int64), np.empty(_BURST)

    def look_at_trees(
        self,
        hubs: Ints,
        chains: list[Chain],
        probability: Floats,
        available: Floats,
        progress: Progress,
    ) -> None:
        """Follow every way that trees may have taken the nodes of the first state."""
        plain, state, inner = self._skeleton, int(self.states[0]), available.copy()
        inner[hubs] = 1
        rooted_hubs = np.flatnonzero((available[hubs] < 1) & (plain.chains_at & state != 0))
        rooted_chains = [
            index
            for index, chain in enumerate(chains)
            if state >> index & 1 and inner[chain.nodes].min() < 1
        ]
        # A sweep that crosses trees not yet looked at takes their chances into account.
        skeleton = plain._replace(available=available[hubs], crossing=plain.crossing.copy())
        self._skeleton = skeleton
        for index in rooted_chains:
            nodes, edges = chains[index]
            skeleton.crossing[index] = crossing_of(probability[edges], inner[nodes])

        looks = len(rooted_hubs) + len(rooted_chains)
        for done, hub in enumerate(rooted_hubs.tolist(), 1):
            free, skeleton.available[hub] = skeleton.available[hub], 1
            self._branch(skeleton.chains_at[hub], 0, [(free, 0, 0), (1 - free, 0, 1 << hub)])
            progress(done / looks)
        for done, index in enumerate(rooted_chains, len(rooted_hubs) + 1):
            nodes, edges = chains[index]
            skeleton.crossing[index] = plain.crossing[index]
            gain, offers = break_by_trees(probability[edges], inner[nodes])
            first, last = skeleton.ends[index].tolist()
            outcomes = [(inner[nodes].prod(), 0, 0)] + [
                (offers[i, j], 1 << index, i << first | j << last) for i in (0, 1) for j in (0, 1)
            ]
            self._branch(1 << index, gain + offers[1].sum() + offers[:, 1].sum(), outcomes)
            progress(done / looks)

    def _branch(self, affected: int, gain: float, outcomes: list[Outcome]) -> None:
        """Give each state that has one of the `affected` chains this gain and these outcomes."""
        odds = np.array([outcome[0] for outcome in outcomes])
        lost, taken = np.array([outcome[1:] for outcome in outcomes], np.int64).T.copy()
        self.gain += gain * self.chances[self.states & affected != 0].sum()
        found: list[tuple[Ints, Floats]] = []
        for start in range(0, len(self.states), _BURST):
            some = slice(start, start + _BURST)
            burst = (
                self._skeleton,
                self.states[some],
                self.chances[some],
                affected,
                odds,
                lost,
                taken,
            )
            swept, count = _sweep_outcomes(*burst, *self._room)
            if count > len(self._room[0]):
                self._room = np.empty(4 * count, np.int64), np.empty(4 * count)
                _sweep_outcomes(*burst, *self._room)
            self.gain += swept
            found.append((self._room[0][:count].copy(), self._room[1][:count].copy()))
            if sum(len(states) for states, _ in found) > 2 * len(found[0][0]):
                found = [_merged(found)]
        self.states, self.chances = _merged(found) if len(found) > 1 else found[0]


def _merged(found: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    states, chances = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(-states, kind="stable")  # linear on sorted runs
    states, chances = states[order], chances[order]
    starts = np.flatnonzero(np.diff(states, prepend=-1))
    return states[starts], np.add.reduceat(chances, starts)


@compiled
def _sweep_outcomes(
    skeleton: Skeleton,
    states: Ints,
    chances: Floats,
    affected: int,
    odds: Floats,
    lost: Ints,
    newly_taken: Ints,
    settled: Ints,
    settled_chances: Floats,
) -> tuple[float, int]:
    """Gives the gain and the number of settled states, of which it writes as many as fit."""
    # A sweep only removes chains, so taking the largest state first merges all ways into it.
    heap = [(0, 0, 0, 0.0) for _ in range(0)]
    for index, state in enumerate(states):
        if not state & affected:
            heap.append((-state, 0, 0, chances[index]))
            continue
        for outcome in range(len(odds)):
            rest, taken, loose = state & ~lost[outcome], newly_taken[outcome], 0
            for hub in range(len(skeleton.chains_at)):
                taken, bit = tidy(skeleton, rest, taken, hub)
                loose |= bit
            heap.append((-rest, taken, loose, chances[index] * odds[outcome]))
    heapq.heapify(heap)

    gain, count = 0.0, 0
    while heap:
        negated, taken, loose, chance = heapq.heappop(heap)
        while heap and heap[0][0] == negated and heap[0][1] == taken:
            chance += heapq.heappop(heap)[3]
        if chance == 0:
            continue
        if taken | loose:
            swept, offer, hub, rest, taken, loose = sweep_once(skeleton, -negated, taken, loose)
            gain += chance * swept
            heapq.heappush(heap, (-rest, taken, loose, chance * (1 - offer)))
            if offer > 0:
                heapq.heappush(heap, (-rest, taken | 1 << hub, loose, chance * offer))
        else:
            if count < len(settled):
                settled[count], settled_chances[count] = -negated, chance
            count += 1
    return gain, count
