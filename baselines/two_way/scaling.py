"""The `scaling` policy: match first the nodes that a fractional matching struggles to cover.

Matrix scaling finds x with x(u)·(SLACK + Σ p(u, v)·x(v)) = 1 at every node. A large x(u) marks a
node with few good options. A query costs O(SWEEPS · edges).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import Key
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.graph import live_arcs
from qc_gym.problems.two_way.pendants import Pendants, find_pendants, first_pendant, new_pendants
from qc_gym.problems.two_way.residual import Residual, graph_of
from qc_gym.problems.two_way.rules import TwoWayPolicy

SLACK = 0.1
OPENING_SWEEPS = 30
SWEEPS = 4


class NodeScales(NamedTuple):
    pendants: Pendants
    x: NDArray[np.float64]


def _new_scaling(instance: Instance) -> NodeScales:
    return NodeScales(new_pendants(instance.num_edges), np.ones(instance.num_nodes))


@kernel
def _sweep(residual: Residual, x: NDArray[np.float64], sweeps: int) -> None:
    """Update x in place, node by node."""
    for _ in range(sweeps):
        for node in range(residual.tally[0].nodes):
            if residual.nodes[node].degree > 0:
                load = SLACK
                for at in live_arcs(graph_of(residual), node):
                    load += residual.probability[residual.arcs[at].edge] * x[residual.arcs[at].node]
                x[node] = math.sqrt(x[node] / load)


@inlined
def _start(residual: Residual, memory: NodeScales, key: Key) -> None:
    find_pendants(residual, memory.pendants)
    memory.x.fill(1.0)
    _sweep(residual, memory.x, OPENING_SWEEPS)


@inlined
def _choose(residual: Residual, memory: NodeScales) -> int:
    pendant = first_pendant(residual, memory.pendants)
    if pendant >= 0:
        return pendant
    _sweep(residual, memory.x, SWEEPS)
    best, highest = -1, -1.0
    for edge in range(residual.tally[0].edges):
        if residual.alive[edge]:
            # The fourth power of x(u)·x(v)·p^−0.25, which needs no roots.
            both = memory.x[residual.ends[edge, 0]] * memory.x[residual.ends[edge, 1]]
            score = (both * both) ** 2 / max(residual.probability[edge], 1e-300)
            if score > highest:
                best, highest = edge, score
    return best


scaling = TwoWayPolicy(
    "scaling",
    _new_scaling,
    _start,
    _choose,
    "Pendant first, then the edge whose ends a fractional matching covers worst.",
)
