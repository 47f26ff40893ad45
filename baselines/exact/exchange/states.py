"""The recurrence for OPT on a pool, over the states that its queries can reach.

A state is the arcs that some query may still use, those of them known to exist, and the gifts left
at each tip. Arcs that share no node, however indirectly, are separate states whose values add up.
With a ceiling, only the query with the highest bound is followed, until that bound is exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.exact.bitsets import count, first_component, lowest
from baselines.exact.exchange.ceiling import Ceiling, mean_transplants
from qc_gym.engine.compiler import inlined, kernel

Ints = NDArray[np.int64]
State = tuple[int, int, int, int]
"""The sets of arcs `alive` and `known`, and the gifts in two words."""

GIFT_BITS, SLOTS_A_WORD = 5, 12
SLOTS = 2 * SLOTS_A_WORD
"""For the nodes that a chain may go on from."""
MOST_GIFTS = 2**GIFT_BITS - 1
STACK = 2**16
_RESERVE = 2**7
"""Room on the stack for one state at each depth, however full it is."""
_BOUND = -1
"""As `top`: stack nothing, and let the ceiling stand for what is unsolved."""
_NEARLY = 1 - 1e-13
"""A bound that only ties with a solved query, but for rounding, is not followed."""


class Arcs(NamedTuple):
    """By arc; and each cycle and each slot's own arcs, as sets."""

    probability: NDArray[np.float64]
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


class Memory(NamedTuple):
    states: Ints
    values: NDArray[np.float64]
    table: NDArray[np.int32]
    """A hash table of 1 + each state's position, whose length is a power of 2."""
    stack: Ints
    sizes: Ints
    """How many states are solved, and how many are on the stack."""


@inlined
def _gifts(state: State, slot: int) -> int:
    word = state[2] if slot < SLOTS_A_WORD else state[3]
    return word >> GIFT_BITS * (slot % SLOTS_A_WORD) & MOST_GIFTS


@inlined
def _add_gifts(state: State, slot: int, gifts: int) -> State:
    gifts <<= GIFT_BITS * (slot % SLOTS_A_WORD)
    first = slot < SLOTS_A_WORD
    return state[0], state[1], state[2] + gifts * first, state[3] + gifts * (not first)


@inlined
def _reach(arcs: Arcs, state: State, slot: int) -> int:
    """The arcs that the chain at this slot can still get to."""
    reached, fresh = 0, arcs.from_slot[slot] & state[0]
    for _ in range(_gifts(state, slot)):
        reached |= fresh
        onward = 0
        while fresh:
            onward |= arcs.onward[lowest(fresh)]
            fresh &= fresh - 1
        fresh = onward & state[0] & ~reached
        if not fresh:
            break
    return reached


@inlined
def _place(memory: Memory, state: State) -> int:
    """Where in the index the state is, or would go."""
    mixed = np.uint64(0)
    for word in state:
        mixed = (mixed ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    place: Any = np.int64(mixed >> np.uint64(1)) & (len(memory.table) - 1)
    while memory.table[place] and _row(memory.states, memory.table[place] - 1) != state:
        place = (place + 1) & (len(memory.table) - 1)
    return place


@inlined
def _row(states: Ints, at: int) -> State:
    return states[at, 0], states[at, 1], states[at, 2], states[at, 3]


@inlined
def _set_row(states: Ints, at: int, state: State) -> None:
    states[at, 0], states[at, 1], states[at, 2], states[at, 3] = state


@inlined
def _has_ceiling(arcs: Arcs, state: State) -> bool:
    """It holds until a chain goes on from a pair."""
    holds = len(arcs.ceiling.transplants) > 0
    for slot, gifts in enumerate(arcs.ceiling.gifts):
        holds &= _gifts(state, slot) <= gifts
    return holds


@kernel
def value_of(arcs: Arcs, memory: Memory, state: State, top: int) -> float:
    """NaN if any of its parts is unsolved; they then go on the stack, which was `top` high."""
    useful, total, has_tips = 0, 0.0, (state[2] | state[3]) != 0
    for cycle in arcs.cycles:
        useful |= cycle if cycle & state[0] == cycle else 0
    for slot in range(len(arcs.from_slot) * has_tips):
        if _gifts(state, slot):
            useful |= _reach(arcs, state, slot)
    while useful:
        alive = first_component(arcs.touching, useful)
        useful &= ~alive
        part = alive, state[1] & alive, 0, 0
        for slot in range(len(arcs.from_slot) * has_tips):
            if arcs.from_slot[slot] & alive and _gifts(state, slot):
                most = count(_reach(arcs, state, slot))
                part = _add_gifts(part, slot, min(_gifts(state, slot), most))
        found = memory.table[_place(memory, part)]
        if found:
            total += memory.values[found - 1]
        elif top != _BOUND:
            total = math.nan
            if memory.sizes[1] == top or memory.sizes[1] < STACK - _RESERVE:
                _set_row(memory.stack, memory.sizes[1], part)
                memory.sizes[1] += 1
        elif _has_ceiling(arcs, part):
            total += _NEARLY * mean_transplants(arcs.ceiling, arcs.probability, alive, part[1])
        else:
            total += count(alive)
    return total


@kernel
def query_value(arcs: Arcs, memory: Memory, state: State, tested: int, top: int) -> float:
    """Of the query that tests this set of arcs, with the best play after it."""
    alive, known, rest, gone = state[0], state[1], tested, 0
    while rest:
        gone |= arcs.gone_in_link[lowest(rest)]
        rest &= rest - 1
    passed = alive & ~gone, known, state[2], state[3]
    if count(tested) == 1:
        arc = lowest(tested)
        gifts = _gifts(state, arcs.donor_slot[arc])
        passed = _add_gifts(passed, arcs.donor_slot[arc], -gifts)
        if gifts > 1 and arcs.patient_slot[arc] >= 0:
            passed = _add_gifts(passed, arcs.patient_slot[arc], gifts - 1)
        else:
            passed = passed[0] & ~arcs.onward[arc], known, passed[2], passed[3]
    unknown = failed = tested & ~known
    total = 0.0
    while True:
        chance, rest = 1.0, unknown
        while rest:
            p = arcs.probability[lowest(rest)]
            chance *= 1 - p if failed & rest & -rest else p
            rest &= rest - 1
        if not failed:
            return total + chance * (count(tested) + value_of(arcs, memory, passed, top))
        after = alive & ~failed, known | tested, state[2], state[3]
        total += chance * value_of(arcs, memory, after, top)
        failed = (failed - 1) & unknown


@inlined
def _best_query(arcs: Arcs, memory: Memory, state: State, top: int) -> tuple[float, int]:
    """Its value and its arcs."""
    best, chosen = -1.0, 0
    for cycle in arcs.cycles:
        if cycle & state[0] == cycle:
            value = query_value(arcs, memory, state, cycle, top)
            best, chosen = (value, cycle) if value > best else (best, chosen)
    for slot in range(len(arcs.from_slot)):
        links = arcs.from_slot[slot] & state[0] if _gifts(state, slot) else 0
        while links:
            value = query_value(arcs, memory, state, links & -links, top)
            best, chosen = (value, links & -links) if value > best else (best, chosen)
            links &= links - 1
    return best, chosen


@kernel
def solve_stack(arcs: Arcs, memory: Memory, most: int) -> None:
    """Until the stack is empty, or this many states are solved."""
    sizes = memory.sizes
    while sizes[1] and sizes[0] < most:
        top = sizes[1]
        state = _row(memory.stack, top - 1)
        place = _place(memory, state)
        if not memory.table[place]:
            bounded = _has_ceiling(arcs, state)
            best, chosen = _best_query(arcs, memory, state, _BOUND if bounded else top)
            if bounded:
                best = query_value(arcs, memory, state, chosen, top)
            if sizes[1] > top:
                continue
            _set_row(memory.states, sizes[0], state)
            memory.values[sizes[0]] = best
            sizes[0] += 1
            memory.table[place] = sizes[0]
        sizes[1] -= 1


@kernel
def fill_index(memory: Memory) -> None:
    for at in range(memory.sizes[0]):
        memory.table[_place(memory, _row(memory.states, at))] = at + 1
