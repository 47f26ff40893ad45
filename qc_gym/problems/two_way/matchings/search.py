"""One search of the weighted matching: an alternating tree grown from a free node.

As time passes the duals of OUTER nodes fall and those of INNER nodes rise, and blossoms' duals do
the opposite. Nothing is updated meanwhile: a labelled node stores y + label·now and a labelled
blossom z − label·now, so the time at which anything becomes tight is known in advance. The search
ends at the deadline: the first time that the tree reaches a free node or an outer y reaches 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.heap import Heap, clear, pop, put
from qc_gym.problems.two_way.graph import Graph, live_arcs
from qc_gym.problems.two_way.matchings.blossoms import (
    even_way_is_forward,
    first_leaf,
    head,
    join,
    next_leaf,
    rebase,
    release,
    set_top,
    step,
    tail,
)

OUTER, INNER = 1, -1

STATE = np.dtype(
    [
        ("now", "f8"),
        ("deadline", "f8"),
        ("last_node", "i8"),  # the outer node at which the search will end …
        ("last_half", "i8"),  # … and the half from it to a free node, or −1 if it is set free
        ("members", "i8"),
        ("queued", "i8"),
        ("unused", "i8"),  # the first released blossom id, or −1
        ("ids_used", "i8"),
    ],
    align=True,
)


class Search(NamedTuple):
    state: Any
    events: Heap
    """By time: a node to reach, an inner blossom to expand, or 2·nodes + an edge to shrink."""
    members: NDArray[np.int32]
    queue: NDArray[np.int32]
    """Outer nodes, in the order in which their edges are scanned."""
    stack: NDArray[np.int32]


@inlined
def _label(blossoms: Any, tree: Search, blossom: int, label: int) -> None:
    state, entry = tree.state[0], blossoms[blossom]
    shift = (label - entry.label) * state.now
    entry.label = label
    if entry.first >= 0:
        entry.dual -= shift
        if label == INNER:
            put(tree.events, blossom, entry.dual, 0)
    node = first_leaf(blossoms, blossom)
    while node >= 0:
        leaf = blossoms[node]
        leaf.dual += shift
        if not leaf.member:
            leaf.member = True
            tree.members[state.members] = node
            state.members += 1
        if label == OUTER:
            tree.queue[state.queued] = node
            state.queued += 1
            if leaf.dual < state.deadline:
                state.deadline, state.last_node, state.last_half = leaf.dual, node, -1
        node = next_leaf(blossoms, blossom, node)


@inlined
def _attach(ends: NDArray[np.uint32], blossoms: Any, tree: Search, via: int, label: int) -> None:
    """Add the blossom that `via` points to to the tree."""
    blossom = blossoms[head(ends, via)].top
    blossoms[blossom].via = via
    _label(blossoms, tree, blossom, label)


@inlined
def _half_to(graph: Graph, edge: int, node: int) -> int:
    return 2 * edge + (graph.ends[edge, 1] == node)


@inlined
def _scan(graph: Graph, weight: NDArray[np.float64], blossoms: Any, tree: Search, u: int) -> None:
    """Note when each edge of a new outer node will be tight, unless that is past the deadline."""
    state, events = tree.state[0], tree.events
    dual, own = blossoms[u].dual, blossoms[u].top
    for at in live_arcs(graph, u):
        v, edge = graph.arcs[at].node, graph.arcs[at].edge
        other = blossoms[blossoms[v].top]
        time = dual + blossoms[v].dual - 2 * weight[edge]
        # Between two outer nodes the slack closes at twice the speed.
        if (other.label == INNER) | (time >= state.deadline * (1 + other.label)):
            continue
        if other.label == OUTER:
            if blossoms[v].top != own:
                put(events, 2 * graph.tally[0].nodes + edge, time / 2, 1)
        elif blossoms[other.base].match < 0:
            state.deadline, state.last_node, state.last_half = time, u, _half_to(graph, edge, v)
        elif events.position[v] < 0 or time < events.entries[events.position[v]].key:
            blossoms[v].offer = _half_to(graph, edge, v)
            put(events, v, time, 0)


@inlined
def _tree_parent(ends: NDArray[np.uint32], blossoms: Any, blossom: int) -> int:
    via = blossoms[blossom].via
    return blossoms[tail(ends, via)].top if via >= 0 else -1


@kernel
def _shrink(ends: NDArray[np.uint32], blossoms: Any, tree: Search, edge: int, stamp: int) -> None:
    """Make a blossom of the cycle that a tight edge between two outer blossoms closes."""
    state = tree.state[0]
    left, right = blossoms[ends[edge, 0]].top, blossoms[ends[edge, 1]].top
    first, other = left, right
    while first < 0 or blossoms[first].seen != stamp:
        if first >= 0:
            blossoms[first].seen = stamp
            first = _tree_parent(ends, blossoms, first)
        first, other = other, first
    join(blossoms, left, right, 2 * edge + 1)
    while left != first:
        parent = _tree_parent(ends, blossoms, left)
        join(blossoms, parent, left, blossoms[left].via)
        left = parent
    while right != first:
        parent = _tree_parent(ends, blossoms, right)
        join(blossoms, right, parent, blossoms[right].via ^ 1)
        right = parent

    blossom = state.unused
    if blossom >= 0:
        state.unused = blossoms[blossom].next
    else:
        blossom = state.ids_used
        state.ids_used += 1
    entry = blossoms[blossom]
    entry.parent, entry.first, entry.base = -1, first, blossoms[first].base
    entry.label, entry.via, entry.dual, entry.seen = OUTER, blossoms[first].via, -state.now, 0
    child = first
    while blossoms[child].parent < 0:
        if blossoms[child].label == INNER:
            _label(blossoms, tree, child, OUTER)
        if blossoms[child].first >= 0:
            blossoms[child].dual += state.now
        blossoms[child].label, blossoms[child].parent, blossoms[child].seen = 0, blossom, 0
        set_top(blossoms, child, blossom)
        child = blossoms[child].next


@kernel
def _expand(
    graph: Graph, weight: NDArray[np.float64], blossoms: Any, tree: Search, blossom: int
) -> None:
    """Take apart an inner blossom whose dual is 0. The even way through it stays in the tree."""
    via, first = blossoms[blossom].via, blossoms[blossom].first
    _label(blossoms, tree, blossom, 0)
    release(blossoms, tree.state[0], blossom)
    child = entered = blossoms[head(graph.ends, via)].top
    forward = even_way_is_forward(blossoms, first, child)
    label = INNER
    while True:
        _attach(graph.ends, blossoms, tree, via, label)
        if child == first:
            break
        child, via = step(blossoms, child, forward)
        label = -label
    # The other children leave the tree, and their edges to it count again.
    child, _ = step(blossoms, first, forward)
    while child != entered:
        v = first_leaf(blossoms, child)
        while v >= 0:
            soonest = np.inf
            for at in live_arcs(graph, v):
                u, edge = graph.arcs[at].node, graph.arcs[at].edge
                time = blossoms[u].dual + blossoms[v].dual - 2 * weight[edge]
                if blossoms[blossoms[u].top].label == OUTER and time < soonest:
                    soonest, blossoms[v].offer = time, _half_to(graph, edge, v)
            put(tree.events, v, soonest, 0)
            v = next_leaf(blossoms, child, v)
        child, _ = step(blossoms, child, forward)


@inlined
def _match(ends: NDArray[np.uint32], blossoms: Any, tree: Search, node: int, half: int) -> None:
    if blossoms[node].top != node:
        rebase(ends, blossoms, tree.stack, blossoms[node].top, node)
    blossoms[node].match = half


@inlined
def _finish(ends: NDArray[np.uint32], blossoms: Any, tree: Search) -> None:
    """Flip the path from the last node to the root, and write the true duals back."""
    state = tree.state[0]
    node, half = state.last_node, state.last_half
    while True:
        if half >= 0:
            _match(ends, blossoms, tree, head(ends, half), half ^ 1)
        _match(ends, blossoms, tree, node, half)
        inner = _tree_parent(ends, blossoms, blossoms[node].top)
        if inner < 0:
            break
        half = blossoms[inner].via
        node = tail(ends, half)
    for at in range(state.members):
        leaf = blossoms[tree.members[at]]
        leaf.dual -= blossoms[leaf.top].label * state.deadline
        leaf.member = False
    for at in range(state.members):
        top = blossoms[blossoms[tree.members[at]].top]
        if top.first >= 0:
            top.dual += top.label * state.deadline
        top.label = top.seen = 0
    clear(tree.events)


@kernel
def search(
    graph: Graph, weight: NDArray[np.float64], blossoms: Any, tree: Search, root: int
) -> None:
    """Match the free node `root`, or bring its dual to 0, keeping the duals feasible."""
    state, nodes = tree.state[0], graph.tally[0].nodes
    state.now, state.deadline, state.members, state.queued = 0.0, np.inf, 0, 0
    blossoms[blossoms[root].top].via = -1
    _label(blossoms, tree, blossoms[root].top, OUTER)
    scanned = shrunk = 0
    while state.now < state.deadline:
        if scanned < state.queued:
            _scan(graph, weight, blossoms, tree, tree.queue[scanned])
            scanned += 1
            continue
        if tree.events.size[0] == 0 or tree.events.entries[0].key >= state.deadline:
            break
        state.now, item = tree.events.entries[0].key, tree.events.entries[0].item
        pop(tree.events)
        # An event may have been overtaken since it was noted.
        if item < nodes:
            reached = blossoms[blossoms[item].top]
            if reached.label == 0:
                _attach(graph.ends, blossoms, tree, blossoms[item].offer, INNER)
                _attach(graph.ends, blossoms, tree, blossoms[reached.base].match, OUTER)
        elif item < 2 * nodes:
            if blossoms[item].label == INNER:
                _expand(graph, weight, blossoms, tree, item)
        else:
            edge = item - 2 * nodes
            if blossoms[graph.ends[edge, 0]].top != blossoms[graph.ends[edge, 1]].top:
                shrunk += 1
                _shrink(graph.ends, blossoms, tree, edge, shrunk)
    _finish(graph.ends, blossoms, tree)
