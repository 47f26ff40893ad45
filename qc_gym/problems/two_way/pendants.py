"""The pendant edges of a residual graph, lowest index first (Lemma 1)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.ordered_set import OrderedSet, add, discard, least, new_ordered_set
from qc_gym.errors import InputError
from qc_gym.problems.two_way.graph import live_arcs
from qc_gym.problems.two_way.residual import Residual, graph_of, query


class Pendants(NamedTuple):
    edges: OrderedSet
    """Those that have been pendant. One that is gone stays until it is the least."""
    cursor: NDArray[np.int64]


def new_pendants(edges: int) -> Pendants:
    return Pendants(new_ordered_set(edges), np.zeros(1, np.int64))


@inlined
def _notice(residual: Residual, pendants: Pendants, node: int) -> None:
    if residual.nodes[node].degree == 1:
        for at in live_arcs(graph_of(residual), node):
            add(pendants.edges, residual.arcs[at].edge)


@kernel
def find_pendants(residual: Residual, pendants: Pendants) -> None:
    """Start following this residual graph."""
    while least(pendants.edges) >= 0:
        discard(pendants.edges, least(pendants.edges))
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
    while True:
        edge = least(pendants.edges)
        if edge < 0 or residual.alive[edge]:
            return edge
        discard(pendants.edges, edge)


@inlined
def play_pendants(residual: Residual, exists: NDArray[np.bool_], pendants: Pendants) -> None:
    """Query pendant edges until none is left."""
    edge = first_pendant(residual, pendants)
    while edge >= 0:
        query(residual, edge, exists[edge])
        edge = first_pendant(residual, pendants)


def refuse_auto_pendant(variants: Sequence[str]) -> None:
    if variants:
        raise InputError(
            f"auto_pendant rests on Lemma 1, which fails under {' and '.join(variants)}:"
            " a pendant edge can then be the wrong first query. Turn it off"
        )
