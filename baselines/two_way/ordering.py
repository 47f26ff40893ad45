"""Policies that go through the edges in an order fixed at the start of the episode."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined
from qc_gym.engine.stream import Key, below, uniform
from qc_gym.errors import InputError
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.patience import linear_program
from qc_gym.problems.two_way.residual import Residual
from qc_gym.problems.two_way.rules import TwoWayPolicy


class Order(NamedTuple):
    ranked: NDArray[np.int64]
    """Every edge, once."""
    chance: NDArray[np.float64]
    """Each edge's chance of being drawn to go, in random order, before the ranked ones."""
    edges: NDArray[np.int64]
    cursor: NDArray[np.int64]


def _order(ranked: NDArray[np.int64], chance: NDArray[np.float64] | float) -> Order:
    count = len(ranked)
    return Order(
        ranked, np.zeros(count) + chance, np.zeros(2 * count, np.int64), np.zeros(1, np.int64)
    )


@inlined
def _start(residual: Residual, order: Order, key: Key) -> None:
    order.cursor[0] = drawn = 0
    for edge in range(len(order.ranked)):
        if uniform(key, 2 * edge) < order.chance[edge]:
            place = below(key, 2 * edge + 1, drawn + 1)
            order.edges[drawn] = order.edges[place]
            order.edges[place] = edge
            drawn += 1
    for rank in range(len(order.ranked)):
        order.edges[drawn + rank] = order.ranked[rank]


@inlined
def next_in_order(residual: Residual, order: Order) -> int:
    while not residual.alive[order.edges[order.cursor[0]]]:
        order.cursor[0] += 1
    return order.edges[order.cursor[0]]


def _at_random(instance: Instance) -> Order:
    return _order(np.arange(instance.num_edges), 1)


def _by_blood_type(instance: Instance) -> Order:
    """Section 4.2: types i/j with j/i make a block, in which each node's edges go together.

    The paper stops there. The edges between blocks follow by index, so that the episode ends.
    """
    if instance.pairs is None:
        raise InputError(f"bloodType needs blood types, and {instance.name} has none")
    types = instance.pairs.types()
    first, second = types[instance.ends.T]
    in_block = first == 4 * (second % 4) + second // 4
    # In a bipartite block the nodes that take turns are those of the lower type.
    leader = np.where(first < second, instance.ends[:, 0], instance.ends[:, 1])
    leader = np.where(first == second, instance.ends.min(axis=1), leader)
    return _order(np.argsort(np.where(in_block, leader, instance.num_nodes), kind="stable"), 0)


def _by_linear_program(instance: Instance) -> Order:
    """Bansal et al. (2010), with no damping. The edges not drawn follow, highest p·w first."""
    gain = instance.probability * (1 if instance.weight is None else instance.weight)
    return _order(np.argsort(-gain, kind="stable"), linear_program(instance)[1])


random = TwoWayPolicy(
    "random", _at_random, _start, next_in_order, "Any edge that is left, uniformly."
)
blood_type = TwoWayPolicy(
    "bloodType",
    _by_blood_type,
    _start,
    next_in_order,
    "Within blocks of opposite blood types, all of one node's edges and then the next's.",
)
lp_order = TwoWayPolicy(
    "lpOrder",
    _by_linear_program,
    _start,
    next_in_order,
    "In random order, each edge with the chance that the linear program gives it.",
)
