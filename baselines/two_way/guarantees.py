"""The randomised greedy policies whose share of the maximum matching is proven.

The nodes take turns in a random order, each querying its edges until one exists. Neither policy
looks at a probability or has a pendant rule, so the proofs hold in every scenario.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.two_way.ordering import next_in_order
from qc_gym.engine.compiler import kernel
from qc_gym.engine.stream import Key, below, bits
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.graph import live_arcs
from qc_gym.problems.two_way.residual import Residual, graph_of
from qc_gym.problems.two_way.rules import TwoWayPolicy


class Turns(NamedTuple):
    nodes: NDArray[np.int64]
    """In the order of their turns."""
    edges: NDArray[np.int64]
    """Turn by turn, so every edge twice."""
    place: NDArray[np.int64]
    """By node, where its next edge goes in `edges`."""
    cursor: NDArray[np.int64]


def _turns(instance: Instance) -> Turns:
    sizes = instance.num_nodes, 2 * instance.num_edges, instance.num_nodes, 1
    return Turns(*(np.zeros(size, np.int64) for size in sizes))


@kernel
def _draw_turns(residual: Residual, turns: Turns, key: Key) -> None:
    for node in range(len(turns.nodes)):
        rank = below(key, node, node + 1)
        turns.nodes[node] = turns.nodes[rank]
        turns.nodes[rank] = node
    turns.cursor[0] = place = 0
    for node in turns.nodes:
        turns.place[node] = place
        place += residual.nodes[node].degree


@kernel
def _by_one_order(residual: Residual, turns: Turns, key: Key) -> None:
    """Each node in turn joins the end of its neighbours' lists, which leaves them all in order."""
    _draw_turns(residual, turns, key)
    for node in turns.nodes:
        for at in live_arcs(graph_of(residual), node):
            arc = residual.arcs[at]
            turns.edges[turns.place[arc.node]] = arc.edge
            turns.place[arc.node] += 1


@kernel
def _by_new_orders(residual: Residual, turns: Turns, key: Key) -> None:
    _draw_turns(residual, turns, bits(key, 0))
    for node in turns.nodes:
        first = last = turns.place[node]
        for at in live_arcs(graph_of(residual), node):
            place = first + below(bits(key, 1), last, last - first + 1)
            turns.edges[last] = turns.edges[place]
            turns.edges[place] = residual.arcs[at].edge
            last += 1


ranking = TwoWayPolicy(
    "ranking",
    _turns,
    _by_one_order,
    next_in_order,
    "In one random order of the nodes, each tries its neighbours in that order.",
)
random_node = TwoWayPolicy(
    "randomNode",
    _turns,
    _by_new_orders,
    next_in_order,
    "A random node tries its neighbours in a new random order.",
)
