"""Maximum-weight matching in general graphs, repaired rather than re-solved when edges go.

Edmonds' primal-dual algorithm. With y the duals of nodes and z those of blossoms, it keeps:

1. y, z ≥ 0, and y(u) + y(v) + 2·Σ z(blossoms holding both) ≥ 2·w(u, v) on every live edge;
2. equality on matched edges and on the links of blossoms.

The matching is maximum once, besides, 3. every free node has y = 0. Dropping edges can free nodes
but leaves the duals feasible, so a repair is one search from each node that breaks 3.

Weights are whole numbers below 2^47 held in floats, so all arithmetic is exact.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.heap import new_heap
from qc_gym.problems.two_way.graph import Graph, live_arcs
from qc_gym.problems.two_way.matchings.blossoms import BLOSSOM, first_leaf, head, next_leaf, release
from qc_gym.problems.two_way.matchings.search import STATE, Search, search

LARGEST_WEIGHT = 2.0**46


class WeightedMatching(NamedTuple):
    weight: NDArray[np.float64]
    blossoms: Any
    search: Search


def new_weighted_matching(nodes: int, edges: int) -> WeightedMatching:
    return WeightedMatching(
        np.zeros(edges),
        np.zeros(nodes + nodes // 2, BLOSSOM),
        Search(
            np.zeros(1, STATE),
            new_heap(2 * nodes + edges),
            members=np.zeros(nodes, np.int32),
            queue=np.zeros(nodes, np.int32),
            stack=np.zeros(2 * nodes + 2, np.int32),
        ),
    )


@inlined
def matched_edge(matching: WeightedMatching, node: int) -> int:
    """The node's edge in the matching, or −1."""
    return matching.blossoms[node].match >> 1


@inlined
def _unmatch(graph: Graph, blossoms: Any, node: int) -> None:
    half = blossoms[node].match
    if half >= 0:
        blossoms[node].match = blossoms[head(graph.ends, half)].match = -1


@inlined
def _dissolve(graph: Graph, matching: WeightedMatching, blossom: int) -> None:
    """Hand an outermost blossom's dual to its nodes. Only the edge out of its base goes slack."""
    blossoms = matching.blossoms
    dual = blossoms[blossom].dual
    if dual > 0:
        _unmatch(graph, blossoms, blossoms[blossom].base)
        leaf = first_leaf(blossoms, blossom)
        while leaf >= 0:
            blossoms[leaf].dual += dual
            leaf = next_leaf(blossoms, blossom, leaf)
    release(blossoms, matching.search.state[0], blossom)


@kernel
def repair_weighted_matching(graph: Graph, matching: WeightedMatching) -> None:
    """Make a maximum-weight matching maximum again after edges were dropped."""
    blossoms = matching.blossoms
    nodes = graph.tally[0].nodes
    for child in range(matching.search.state[0].ids_used):
        while blossoms[child].parent >= 0 and not graph.alive[blossoms[child].link >> 1]:
            _dissolve(graph, matching, blossoms[blossoms[child].base].top)
    for node in range(nodes):
        if blossoms[node].match >= 0 and not graph.alive[blossoms[node].match >> 1]:
            _unmatch(graph, blossoms, node)
    for node in range(nodes):
        if blossoms[node].match < 0 and blossoms[node].dual > 0:
            if graph.nodes[node].degree == 0:
                blossoms[node].dual = 0
            else:
                search(graph, matching.weight, blossoms, matching.search, node)


@kernel
def forget_weighted_matching(graph: Graph, matching: WeightedMatching) -> None:
    """Start from the empty matching, with feasible duals. A repair then solves from nothing."""
    nodes = graph.tally[0].nodes
    state = matching.search.state[0]
    state.unused, state.ids_used = -1, nodes
    for node in range(nodes):
        leaf = matching.blossoms[node]
        leaf.parent = leaf.first = leaf.match = -1
        leaf.top = leaf.base = node
        leaf.label = leaf.seen = 0
        leaf.dual = 0
        for at in live_arcs(graph, node):
            leaf.dual = max(leaf.dual, matching.weight[graph.arcs[at].edge])


@inlined
def copy_weighted_matching(source: WeightedMatching, target: WeightedMatching) -> None:
    """Give `target` the matching and duals of `source`. Their weights must be the same."""
    target.search.state[0] = source.search.state[0]
    for blossom in range(source.search.state[0].ids_used):
        target.blossoms[blossom] = source.blossoms[blossom]
