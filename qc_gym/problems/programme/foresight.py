"""The best plan that is made all at once: the clairvoyant's, and the optimum of one round.

Both are packings. A cycle needs a period in which all its pairs are present, and is worth its
reward × its chance. A link depends on how its chain got there: in which period at the earliest,
and with what chance. So chains run through states (node, period, chance). For the clairvoyant every
chance is 0 or 1, and in one round there is one period.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import bits
from qc_gym.instances.cycles import LONGEST_CYCLE, Indices, Lists, fill_lists, new_lists, span
from qc_gym.problems.exchange.packing.problem import PackingProblem

Floats = NDArray[np.float64]

MAX_LINKS = 2**21

_STATE = np.dtype([("chance", "f8"), ("node", "i4"), ("period", "i4"), ("next", "i4")], align=True)


class Prospects(NamedTuple):
    """What a plan is made from. `chance` is 0 for an arc that cannot be used."""

    ends: Indices
    cycles: Indices
    chance: Floats
    reward: Floats
    tips: Indices
    reach: Floats
    """For each tip, the chance that its chain gets to it."""
    arrives: Indices
    leaves: Indices


class Posed(NamedTuple):
    problem: PackingProblem
    cycle: Indices
    """Each column's."""
    arc: Indices
    """Each link's."""


class _Chains(NamedTuple):
    states: Any
    """Those with one hash are a list, through `next`."""
    head: Indices
    ends: Indices
    worth: Floats
    arc: Indices


def pose(given: Prospects) -> Posed | None:
    """None if its chains need more than MAX_LINKS links."""
    kinds = (np.int32, np.int32, float, float, np.int32, float, np.int32, np.int32)
    given = Prospects(*(np.array(part, kind) for part, kind in zip(given, kinds, strict=True)))
    nodes, arcs, cycles = len(given.tips), len(given.ends), len(given.cycles)
    np.minimum(given.tips, nodes, out=given.tips)
    members, worth = np.empty((cycles, LONGEST_CYCLE), np.int32), np.empty(cycles)
    cycle, leaving = np.empty(cycles, np.int32), new_lists(nodes, arcs)
    columns = _list_cycles(given, members, worth, cycle)
    fill_lists(leaving, np.where(given.chance > 0, given.ends[:, 0], np.int32(-1))[:, None], arcs)
    room = 1 << max(arcs, 64).bit_length()
    while True:
        chains = _Chains(
            np.empty(nodes + room, _STATE),
            np.full(room, -1, np.int32),
            np.empty((room, 2), np.int32),
            np.empty(room),
            np.empty(room, np.int32),
        )
        states, links = _list_links(given, leaving, chains)
        if links < room:
            break
        if room >= MAX_LINKS:
            return None
        room = min(4 * room, MAX_LINKS)
    own = members[:columns], worth[:columns], chains.ends[:links], chains.worth[:links]
    problem = PackingProblem(given.tips, *own, chains.states["node"][:states].copy())
    return Posed(problem, cycle[:columns], chains.arc[:links])


@kernel
def _list_cycles(given: Prospects, members: Indices, worth: Floats, cycle: Indices) -> int:
    count = 0
    for index in range(len(given.cycles)):
        chance, reward, since, until = 1.0, 0.0, 0, 2**31
        for place in range(LONGEST_CYCLE):
            arc = given.cycles[index, place] if place < given.cycles.shape[1] else -1
            members[count, place] = node = given.ends[arc, 1] if arc >= 0 else -1
            if arc >= 0:
                chance, reward = chance * given.chance[arc], reward + given.reward[arc]
                since, until = max(since, given.arrives[node]), min(until, given.leaves[node])
        worth[count], cycle[count] = chance * reward, index
        count += (chance * reward > 0) & (since < until)
    return count


@inlined
def _state(chains: _Chains, count: int, node: int, period: int, chance: float) -> int:
    """The index of this state. If it is new, it is put at `count`."""
    mixed = bits(np.uint64(node << 32 | period), int(chance * 2.0**52))
    bucket = np.int64(mixed >> np.uint64(1)) & (len(chains.head) - 1)
    at = chains.head[bucket]
    while at >= 0:
        state = chains.states[at]
        if state.node == node and state.period == period and state.chance == chance:
            return at
        at = state.next
    state = chains.states[count]
    state.node, state.period, state.chance, state.next = node, period, chance, chains.head[bucket]
    chains.head[bucket] = count
    return count


@inlined
def _go_on(
    given: Prospects, leaving: Lists, chains: _Chains, at: int, states: int, links: int, last: bool
) -> tuple[int, int]:
    """List the links from one state. Returns how many states and links there are then."""
    state = chains.states[at]
    for place in span(leaving, state.node):
        arc = leaving.items[place]
        patient, chance = given.ends[arc, 1], state.chance * given.chance[arc]
        period = max(state.period, given.arrives[patient])
        if period < min(given.leaves[state.node], given.leaves[patient]) and links < len(
            chains.arc
        ):
            # Where a chain must end, it does not matter how it got there.
            onward = patient if last else _state(chains, states, patient, period, chance)
            chains.ends[links, 0], chains.ends[links, 1] = at, onward
            chains.worth[links], chains.arc[links] = chance * given.reward[arc], arc
            states, links = states + (onward == states), links + 1
    return states, links


@kernel
def _list_links(given: Prospects, leaving: Lists, chains: _Chains) -> tuple[int, int]:
    """Breadth first, so that each state is met when a chain has the most gifts left there."""
    nodes, longest = len(given.tips), 0
    for node in range(nodes):
        state = chains.states[node]
        state.node, state.period, state.chance = node, given.arrives[node], given.reach[node]
        longest = max(longest, given.tips[node])
    done, states, links = nodes, nodes, 0
    for gifts in range(longest, 0, -1):
        met = states
        for at in range(met - done + nodes):
            own = at if at < nodes else at - nodes + done
            if at >= nodes or given.tips[at] == gifts:
                states, links = _go_on(given, leaving, chains, own, states, links, gifts == 1)
        done = met
    return states, links
