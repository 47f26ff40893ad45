"""Maximum-cardinality matching in general graphs: Edmonds' algorithm, from all free nodes at once.

A phase grows an alternating tree from every free node, and augments wherever two trees meet. It
costs about O(edges), and a few phases are usually enough. The last one finds nothing, and leaves
the Gallai–Edmonds labels, which prove the matching maximum: EVEN nodes are those that some maximum
matching misses, and the ODD nodes are a Tutte–Berge barrier.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.prefetch import MANY, prefetch
from qc_gym.problems.two_way.graph import Graph, live_arcs

UNREACHED, EVEN, ODD = 0, 1, 2

VERTEX = np.dtype(
    [
        ("mate", "i4"),
        ("edge", "i4"),  # to the mate, or −1
        ("parent", "i4"),  # the next node of the alternating path to the root, by an unmatched edge
        ("parent_edge", "i4"),
        ("base", "i4"),  # union-find pointer toward the base of its blossom
        ("root", "i4"),
        ("seen", "i4"),
        ("label", "i1"),
        ("spent", "?"),  # for a root: its tree has been augmented in this phase
    ],
    align=True,
)


class Matching(NamedTuple):
    vertices: Any
    queue: NDArray[np.uint32]


def new_matching(nodes: int) -> Matching:
    return Matching(np.zeros(nodes, VERTEX), np.zeros(nodes, np.uint32))


@inlined
def _pair(vertices: Any, u: int, v: int, edge: int) -> None:
    vertices[u].mate, vertices[v].mate = v, u
    vertices[u].edge = vertices[v].edge = edge


@inlined
def _base(vertices: Any, node: int) -> int:
    while vertices[node].base != node:
        vertices[node].base = vertices[vertices[node].base].base
        node = vertices[node].base
    return node


@inlined
def _flip_to_root(vertices: Any, even: int) -> None:
    odd = vertices[even].mate
    while odd >= 0:
        parent = vertices[odd].parent
        following = vertices[parent].mate
        _pair(vertices, odd, parent, vertices[odd].parent_edge)
        odd = following


@inlined
def _common_base(vertices: Any, a: int, b: int, stamp: int) -> int:
    """Where two bases' paths to their root meet. They climb in turns, so neither overshoots far."""
    while True:
        if a >= 0:
            if vertices[a].seen == stamp:
                return a
            vertices[a].seen = stamp
            mate = vertices[a].mate
            a = _base(vertices, vertices[mate].parent) if mate >= 0 else -1
        a, b = b, a


@inlined
def _shrink_side(matching: Matching, tail: int, u: int, v: int, edge: int, base: int) -> int:
    """Merge the path from u up to `base` into its blossom, and queue the nodes that turn even."""
    vertices = matching.vertices
    while _base(vertices, u) != base:
        vertices[u].parent, vertices[u].parent_edge = v, edge
        v = vertices[u].mate
        if vertices[v].label == ODD:
            vertices[v].label = EVEN
            matching.queue[tail] = v
            tail += 1
        if vertices[u].base == u:
            vertices[u].base = base
        if vertices[v].base == v:
            vertices[v].base = base
        u, edge = vertices[v].parent, vertices[v].parent_edge
    return tail


@inlined
def _prefetch_queued(graph: Graph, matching: Matching, head: int, tail: int) -> None:
    """Each step asks for what the step before it has made known, for a node nearer its turn."""
    vertices, queue = matching
    if head + 12 < tail:
        prefetch(graph.nodes, queue[head + 12])
        prefetch(vertices, queue[head + 12])
        prefetch(graph.arcs, graph.nodes[queue[head + 8]].first)
        prefetch(vertices, vertices[queue[head + 8]].root)
        soon = graph.nodes[queue[head + 4]]
        for at in range(soon.first, soon.stop):
            prefetch(vertices, graph.arcs[at].node)


@inlined
def _phase(graph: Graph, matching: Matching) -> int:
    """Grow the forest once, and return the number of augmentations."""
    vertices, queue = matching
    head = tail = augmented = stamp = 0
    for node in range(graph.tally[0].nodes):
        vertex = vertices[node]
        vertex.base = vertex.root = node
        vertex.seen, vertex.spent = 0, False
        vertex.label = EVEN if vertex.mate < 0 else UNREACHED
        queue[tail] = node
        tail += vertex.mate < 0
    while head < tail:
        if graph.tally[0].nodes > MANY:
            _prefetch_queued(graph, matching, head, tail)
        u = queue[head]
        head += 1
        root = vertices[u].root
        if vertices[root].spent:
            continue
        for at in live_arcs(graph, u):
            v, edge = graph.arcs[at].node, graph.arcs[at].edge
            other = vertices[v]
            if other.label == ODD:
                continue
            if other.label == UNREACHED:
                other.label, other.root, other.parent, other.parent_edge = ODD, root, u, edge
                vertices[other.mate].label, vertices[other.mate].root = EVEN, root
                queue[tail] = other.mate
                tail += 1
            elif other.root == root:
                a, b = _base(vertices, u), _base(vertices, v)
                if a != b:
                    stamp += 1
                    base = _common_base(vertices, a, b, stamp)
                    tail = _shrink_side(matching, tail, u, v, edge, base)
                    tail = _shrink_side(matching, tail, v, u, edge, base)
            elif not vertices[other.root].spent:
                _flip_to_root(vertices, u)
                _flip_to_root(vertices, v)
                _pair(vertices, u, v, edge)
                vertices[root].spent = vertices[other.root].spent = True
                augmented += 1
                break
    return augmented


@kernel
def _augment_fully(graph: Graph, matching: Matching) -> int:
    total = 0
    while True:
        augmented = _phase(graph, matching)
        if augmented == 0:
            return total
        total += augmented


@kernel
def maximum_matching(graph: Graph, matching: Matching) -> int:
    """Find a maximum matching from nothing, and return its size."""
    vertices = matching.vertices
    for node in range(graph.tally[0].nodes):
        vertices[node].mate = vertices[node].edge = -1
    size = 0
    # A greedy start: each node takes the free neighbour with the fewest other options.
    for node in range(graph.tally[0].nodes):
        if vertices[node].mate >= 0:
            continue
        mate, edge, fewest = -1, -1, len(graph.nodes)
        for at in live_arcs(graph, node):
            other = graph.arcs[at].node
            options = graph.nodes[other].degree if vertices[other].mate < 0 else fewest
            if options < fewest:
                mate, edge, fewest = other, graph.arcs[at].edge, options
        if mate >= 0:
            _pair(vertices, node, mate, edge)
            size += 1
    return size + _augment_fully(graph, matching)


@kernel
def repair_matching(graph: Graph, matching: Matching) -> int:
    """Make a maximum matching maximum again after edges were dropped, and return its size."""
    matched = 0
    broken = False
    for node in range(graph.tally[0].nodes):
        vertex = matching.vertices[node]
        if vertex.mate >= 0 and not graph.alive[vertex.edge]:
            vertex.mate = vertex.edge = -1
            broken = True
        matched += vertex.mate >= 0
    return matched // 2 + (_augment_fully(graph, matching) if broken else 0)
