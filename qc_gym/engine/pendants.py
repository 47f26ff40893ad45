"""The pendant edges of a residual graph, lowest index first (Lemma 1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.graph import live_arcs
from qc_gym.engine.heap import Heap, clear, new_heap, pop, put
from qc_gym.engine.residual import Residual, graph_of


class Pendants(NamedTuple):
    leaves: Heap
    """Nodes that have had degree 1, ordered by their last edge."""
    cursor: NDArray[np.int64]


def new_pendants(nodes: int) -> Pendants:
    return Pendants(new_heap(nodes), np.zeros(1, np.int64))


@inlined
def _notice(residual: Residual, pendants: Pendants, node: int) -> None:
    if residual.nodes[node].degree == 1 and pendants.leaves.position[node] < 0:
        for at in live_arcs(graph_of(residual), node):
            put(pendants.leaves, node, 0.0, residual.arcs[at].edge)


@kernel
def find_pendants(residual: Residual, pendants: Pendants) -> None:
    """Start following this residual graph."""
    clear(pendants.leaves)
    pendants.cursor[0] = residual.tally[0].removed
    for node in range(residual.tally[0].nodes):
        _notice(residual, pendants, node)


@inlined
def first_pendant(residual: Residual, pendants: Pendants) -> int:
    """The pendant edge of lowest index, or −1."""
    for at in range(pendants.cursor[0], residual.tally[0].removed):
        for side in range(2):
            _notice(residual, pendants, residual.ends[residual.removed[at], side])
    pendants.cursor[0] = residual.tally[0].removed
    while pendants.leaves.size[0] > 0:
        edge = pendants.leaves.entries[0].tie
        if residual.alive[edge]:
            return edge
        pop(pendants.leaves)
    return -1
