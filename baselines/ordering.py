"""Policies that go through the edges in an order fixed at the start of the episode."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined
from qc_gym.engine.residual import Residual
from qc_gym.engine.stream import Key, below


class Order(NamedTuple):
    edges: NDArray[np.int64]
    """Every edge, once."""
    cursor: NDArray[np.int64]


def new_order(edges: NDArray[Any]) -> Order:
    return Order(np.array(edges, np.int64), np.zeros(1, np.int64))


@inlined
def rewind(residual: Residual, order: Order, key: Key) -> None:
    order.cursor[0] = 0


@inlined
def shuffle(residual: Residual, order: Order, key: Key) -> None:
    """Put the edges in a uniformly random order."""
    order.cursor[0] = 0
    for edge in range(len(order.edges)):
        place = below(key, edge, edge + 1)
        order.edges[edge] = order.edges[place]
        order.edges[place] = edge


@inlined
def next_in_order(residual: Residual, order: Order) -> int:
    while not residual.alive[order.edges[order.cursor[0]]]:
        order.cursor[0] += 1
    return order.edges[order.cursor[0]]
