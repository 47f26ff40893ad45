"""A pool's cycles, and the lists from a node to its arcs and from an arc to its cycles."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel

Indices = NDArray[np.int32]

LONGEST_CYCLE = 4


def query_width(cycle_cap: int) -> int:
    """The room for a query's arcs. Chains alone are laid out as if there could be swaps."""
    return max(cycle_cap, 2)


class Lists(NamedTuple):
    """One list for each owner, in rising order."""

    first: Indices
    items: Indices


def new_lists(owners: int, items: int) -> Lists:
    return Lists(np.zeros(owners + 2, np.int32), np.zeros(items, np.int32))


@inlined
def span(lists: Lists, owner: int) -> range:
    """Where in `items` the owner's list lies."""
    return range(lists.first[owner], lists.first[owner + 1])


@kernel
def fill_lists(lists: Lists, owners: NDArray[Any], items: int) -> None:
    """Item i goes in the list of each of `owners[i]` that is not −1."""
    lists.first.fill(0)
    for item in range(items):
        for column in range(owners.shape[1]):
            if owners[item, column] >= 0:
                lists.first[owners[item, column] + 2] += 1
    for owner in range(2, len(lists.first)):
        lists.first[owner] += lists.first[owner - 1]
    for item in range(items):
        for column in range(owners.shape[1]):
            if owners[item, column] >= 0:
                lists.items[lists.first[owners[item, column] + 1]] = item
                lists.first[owners[item, column] + 1] += 1


class Digraph(NamedTuple):
    source: Indices
    target: Indices
    leaving: Lists
    entering: Lists
    home: Indices
    """While cycles are sought: each node's arc to their first node, or −1."""
    near: Indices
    """The last first node that each node was found to be two arcs from."""


def new_digraph(nodes: int, arcs: int) -> Digraph:
    source, target = np.zeros(arcs, np.int32), np.zeros(arcs, np.int32)
    home, near = np.zeros(nodes, np.int32), np.zeros(nodes, np.int32)
    return Digraph(source, target, new_lists(nodes, arcs), new_lists(nodes, arcs), home, near)


def cycles_of(ends: Indices, nodes: int, cap: int, most: int) -> Indices | None:
    """All the cycles of these arcs, as `find_cycles` lists them; or None if there are too many."""
    graph, room = new_digraph(nodes, len(ends)), 4 * len(ends)
    graph.source[:], graph.target[:] = ends.T
    while True:
        cycles = np.empty((room, query_width(cap)), np.int32)
        count = find_cycles(graph, len(ends), cap, cycles, most)
        if count <= room or count > most:
            return None if count > most else cycles[:count]
        room = count


@inlined
def _note(cycles: Indices, count: int, a: int, b: int, c: int, d: int) -> int:
    if count < len(cycles):
        cycles[count, 0], cycles[count, 1] = a, b
        if cycles.shape[1] > 2:
            cycles[count, 2] = c
        if cycles.shape[1] > 3:
            cycles[count, 3] = d
    return count + 1


@kernel
def find_cycles(graph: Digraph, arcs: int, cap: int, cycles: Indices, most: int) -> int:
    """Link the graph's first arcs, and count their cycles, giving up soon after `most`.

    As many as fit go in `cycles`, which is at least `cap` wide. Each is its arcs from its lowest
    node on, and then −1. They are in order of that node, and then of their arcs.
    """
    source, target, leaving, entering, home, near = graph
    fill_lists(leaving, source[:, None], arcs)
    fill_lists(entering, target[:, None], arcs)
    if cap == 0:
        return 0
    home.fill(-1)
    near.fill(-1)
    count = 0
    for first in range(len(home)):
        for at in span(entering, first):
            last = source[entering.items[at]]
            if last > first:
                home[last] = entering.items[at]
                if cap > 3:
                    for before in span(entering, last):
                        near[source[entering.items[before]]] = first
        for i in span(leaving, first):
            a = leaving.items[i]
            if target[a] < first:
                continue
            if home[target[a]] >= 0:
                count = _note(cycles, count, a, home[target[a]], -1, -1)
            if cap == 2:
                continue
            for j in span(leaving, target[a]):
                b = leaving.items[j]
                if home[target[b]] >= 0:
                    count = _note(cycles, count, a, b, home[target[b]], -1)
                if cap > 3 and near[target[b]] == first and target[b] > first:
                    for k in span(leaving, target[b]):
                        c = leaving.items[k]
                        if home[target[c]] >= 0 and target[c] != target[a]:
                            count = _note(cycles, count, a, b, c, home[target[c]])
            if count > most:
                return count
        for at in span(entering, first):
            home[source[entering.items[at]]] = -1
    return count
