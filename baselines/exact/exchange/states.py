"""The recurrence for OPT on a pool, over the states that its queries can reach.

Arcs that share no node, however indirectly, are separate states whose values add up.
With a ceiling, only the query with the highest bound is followed, until that bound is exact.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.exact.bitsets import count, first_component, lowest
from baselines.exact.exchange.ceiling import Ceiling, mean_value
from baselines.exact.table import Table, find, store
from qc_gym.engine.compiler import inlined, kernel

Ints = NDArray[np.int64]

GIFT_BITS, SLOTS_A_WORD = 5, 12
SLOTS = 2 * SLOTS_A_WORD
"""For the nodes that a chain may go on from."""
MOST_GIFTS = 2**GIFT_BITS - 1
SOLVED, STACKED = range(2)
STACK = 2**16
_RESERVE = 2**7
"""Room on the stack for one state at each depth, however full it is."""
_BOUND = -1
"""As `top`: stack nothing, and let the ceiling stand for what is unsolved."""
_NEARLY = 1 - 1e-13
"""A bound that only ties with a solved query, but for rounding, is not followed."""


class PartState(NamedTuple):
    alive: int
    """The set of arcs that some query may still use."""
    known: int
    """Those of them that are known to exist."""
    low_gifts: int
    high_gifts: int
    """The gifts left at each tip, GIFT_BITS to a slot."""


class ArcSets(NamedTuple):
    """By arc; and each cycle and each slot's own arcs, as sets."""

    probability: NDArray[np.float64]
    reward: NDArray[np.float64]
    touching: Ints
    gone_in_link: Ints
    """Those that leave its donor, or enter its patient."""
    onward: Ints
    """Those that leave its patient."""
    donor_slot: Ints
    patient_slot: Ints
    """−1 for a node that has none."""
    cycles: Ints
    from_slot: Ints
    ceiling: Ceiling


class Worklist(NamedTuple):
    table: Table
    stack: Ints
    """The states that wait to be solved, one a row."""
    sizes: Ints
    """How many states are SOLVED, and how many are STACKED."""


@inlined
def _gifts(state: PartState, slot: int) -> int:
    word = state.low_gifts if slot < SLOTS_A_WORD else state.high_gifts
    return word >> GIFT_BITS * (slot % SLOTS_A_WORD) & MOST_GIFTS


@inlined
def _add_gifts(state: PartState, slot: int, gifts: int) -> PartState:
    gifts <<= GIFT_BITS * (slot % SLOTS_A_WORD)
    first = slot < SLOTS_A_WORD
    low, high = state.low_gifts + gifts * first, state.high_gifts + gifts * (not first)
    return PartState(state.alive, state.known, low, high)


@inlined
def _reach(arcs: ArcSets, state: PartState, slot: int) -> int:
    """The arcs that the chain at this slot can still get to."""
    reached, fresh = 0, arcs.from_slot[slot] & state.alive
    for _ in range(_gifts(state, slot)):
        reached |= fresh
        onward = 0
        while fresh:
            onward |= arcs.onward[lowest(fresh)]
            fresh &= fresh - 1
        fresh = onward & state.alive & ~reached
        if not fresh:
            break
    return reached


@inlined
def _rest(state: PartState) -> tuple[int, int, int]:
    return state.known, state.low_gifts, state.high_gifts


@inlined
def _reward(arcs: ArcSets, members: int) -> float:
    total = 0.0
    while members:
        total += arcs.reward[lowest(members)]
        members &= members - 1
    return total


@inlined
def _has_ceiling(arcs: ArcSets, state: PartState) -> bool:
    """It holds until a chain goes on from a pair."""
    holds = len(arcs.ceiling.most) > 0
    for slot, gifts in enumerate(arcs.ceiling.gifts):
        holds &= _gifts(state, slot) <= gifts
    return holds


@kernel
def value_of(arcs: ArcSets, work: Worklist, state: PartState, top: int) -> float:
    """NaN if any of its parts is unsolved; they then go on the stack, which was `top` high."""
    useful, total, has_tips = 0, 0.0, (state.low_gifts | state.high_gifts) != 0
    for cycle in arcs.cycles:
        useful |= cycle if cycle & state.alive == cycle else 0
    for slot in range(len(arcs.from_slot) * has_tips):
        if _gifts(state, slot):
            useful |= _reach(arcs, state, slot)
    while useful:
        alive = first_component(arcs.touching, useful)
        useful &= ~alive
        part = PartState(alive, state.known & alive, 0, 0)
        for slot in range(len(arcs.from_slot) * has_tips):
            if arcs.from_slot[slot] & alive and _gifts(state, slot):
                most = count(_reach(arcs, state, slot))
                part = _add_gifts(part, slot, min(_gifts(state, slot), most))
        entry = work.table[find(work.table, alive, _rest(part))]
        if entry.state:
            total += entry.value
        elif top != _BOUND:
            total = math.nan
            if work.sizes[STACKED] == top or work.sizes[STACKED] < STACK - _RESERVE:
                row = work.stack[work.sizes[STACKED]]
                row[0], row[1], row[2], row[3] = part
                work.sizes[STACKED] += 1
        elif _has_ceiling(arcs, part):
            total += _NEARLY * mean_value(arcs.ceiling, arcs.probability, alive, part.known)
        else:
            total += _reward(arcs, alive)
    return total


@kernel
def query_value(arcs: ArcSets, work: Worklist, state: PartState, tested: int, top: int) -> float:
    """Of the query that tests this set of arcs, with the best play after it."""
    (alive, known, low, high), rest, gone = state, tested, 0
    while rest:
        gone |= arcs.gone_in_link[lowest(rest)]
        rest &= rest - 1
    passed = PartState(alive & ~gone, known, low, high)
    if count(tested) == 1:
        arc = lowest(tested)
        gifts = _gifts(state, arcs.donor_slot[arc])
        passed = _add_gifts(passed, arcs.donor_slot[arc], -gifts)
        if gifts > 1 and arcs.patient_slot[arc] >= 0:
            passed = _add_gifts(passed, arcs.patient_slot[arc], gifts - 1)
        else:
            left = passed.alive & ~arcs.onward[arc]
            passed = PartState(left, known, passed.low_gifts, passed.high_gifts)
    unknown = failed = tested & ~known
    total = 0.0
    while True:
        chance, rest = 1.0, unknown
        while rest:
            p = arcs.probability[lowest(rest)]
            chance *= 1 - p if failed & rest & -rest else p
            rest &= rest - 1
        if not failed:
            return total + chance * (_reward(arcs, tested) + value_of(arcs, work, passed, top))
        after = PartState(alive & ~failed, known | tested, low, high)
        total += chance * value_of(arcs, work, after, top)
        failed = (failed - 1) & unknown


@inlined
def _best_query(arcs: ArcSets, work: Worklist, state: PartState, top: int) -> tuple[float, int]:
    """Its value and its arcs."""
    best, chosen = -1.0, 0
    for cycle in arcs.cycles:
        if cycle & state.alive == cycle:
            value = query_value(arcs, work, state, cycle, top)
            best, chosen = (value, cycle) if value > best else (best, chosen)
    for slot in range(len(arcs.from_slot)):
        links = arcs.from_slot[slot] & state.alive if _gifts(state, slot) else 0
        while links:
            value = query_value(arcs, work, state, links & -links, top)
            best, chosen = (value, links & -links) if value > best else (best, chosen)
            links &= links - 1
    return best, chosen


@kernel
def solve_stack(arcs: ArcSets, work: Worklist, most: int) -> None:
    """Until the stack is empty, or this many states are solved."""
    sizes = work.sizes
    while sizes[STACKED] and sizes[SOLVED] < most:
        top = sizes[STACKED]
        row = work.stack[top - 1]
        state = PartState(row[0], row[1], row[2], row[3])
        if not work.table[find(work.table, state.alive, _rest(state))].state:
            bounded = _has_ceiling(arcs, state)
            best, chosen = _best_query(arcs, work, state, _BOUND if bounded else top)
            if bounded:
                best = query_value(arcs, work, state, chosen, top)
            if sizes[STACKED] > top:
                continue
            store(work.table, state.alive, best, _rest(state))
            sizes[SOLVED] += 1
        sizes[STACKED] -= 1
