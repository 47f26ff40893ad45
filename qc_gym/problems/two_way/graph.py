"""A graph that only loses edges. Arrays have a fixed capacity, and `tally` says how much is used.

A node's arcs stay in the order of their edges. Dead arcs are squeezed out when the node is next
read, so that removing an edge is O(1) and reading a node is O(degree), amortised.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel

ARC = np.dtype([("node", "u4"), ("edge", "u4")], align=True)
NODE = np.dtype([("first", "u4"), ("stop", "u4"), ("degree", "i8"), ("mass", "i8")], align=True)
TALLY = np.dtype(
    [
        ("nodes", "i8"),
        ("edges", "i8"),
        ("removed", "i8"),
        ("queries", "i8"),
        ("matches", "i8"),
        ("value", "f8"),
        ("spread", "f8"),
        ("weighted", "?"),
        ("impatient", "?"),
    ],
    align=True,
)


class Graph(NamedTuple):
    ends: NDArray[np.uint32]
    alive: NDArray[np.bool_]
    nodes: Any
    arcs: Any
    tally: Any


def new_graph(nodes: int, edges: int) -> Graph:
    return Graph(
        np.zeros((edges, 2), np.uint32),
        np.zeros(edges, np.bool_),
        np.zeros(nodes, NODE),
        np.zeros(2 * edges, ARC),
        np.zeros(1, TALLY),
    )


@kernel
def link(graph: Graph) -> None:
    """Build the arcs of the first `tally.edges` edges, all alive."""
    nodes, edges = graph.tally[0].nodes, graph.tally[0].edges
    for node in range(nodes):
        graph.nodes[node].degree = 0
    for edge in range(edges):
        graph.alive[edge] = True
        graph.nodes[graph.ends[edge, 0]].degree += 1
        graph.nodes[graph.ends[edge, 1]].degree += 1
    offset = 0
    for node in range(nodes):
        graph.nodes[node].first = graph.nodes[node].stop = offset
        offset += graph.nodes[node].degree
    for edge in range(edges):
        for side in range(2):
            tail, head = graph.nodes[graph.ends[edge, side]], graph.ends[edge, 1 - side]
            at = tail.stop
            tail.stop = at + 1
            graph.arcs[at].node, graph.arcs[at].edge = head, edge


@inlined
def live_arcs(graph: Graph, node: int) -> range:
    """The positions in `arcs` of the node's live edges."""
    state = graph.nodes[node]
    if state.stop != state.first + state.degree:
        kept = np.uint64(state.first)
        for at in range(state.first, state.stop):
            alive = graph.alive[graph.arcs[at].edge]
            graph.arcs[kept] = graph.arcs[at]
            kept += np.uint64(alive)
        state.stop = kept
    return range(state.first, state.stop)


@inlined
def drop_edge(graph: Graph, edge: int) -> None:
    graph.alive[edge] = False
    graph.nodes[graph.ends[edge, 0]].degree -= 1
    graph.nodes[graph.ends[edge, 1]].degree -= 1
