"""A small component's residual graphs as bits: what a query leaves, and one name for a shape."""

from typing import NamedTuple

import numpy as np

from baselines.exact.bitsets import count, from_flags, lowest, singletons
from baselines.exact.two_way.component import Component, Flags, Floats, Ints
from qc_gym.engine.compiler import inlined, kernel

_ODD = 0x2545F4914F6CDD1D


class Encoding(NamedTuple):
    """A state's low bits are its edges. Above them, each limited node has a field that holds
    its patience less 1, capped by its degree so that states with one future are one state."""

    ends: Ints
    probability: Floats
    weight: Floats
    touching: Ints
    edges_at: Ints
    shift: Ints  # where each node's field starts, or 0 if it has no limit
    field: Ints  # the field's bits, before shifting
    owner: Ints  # of each bit above the edges, the node whose field it is in


class Kinds(NamedTuple):
    """What `relabelled` needs, and its room to work."""

    members: Ints  # the nodes, kind by kind
    first: Ints  # where each kind's members begin, and where the last ones end
    between: Ints  # the bit of the edge between two nodes
    colour: Ints
    heard: Ints  # the sum of the neighbours' colours
    neighbours: Ints
    label: Ints


def field_widths(graph: Component) -> Ints:
    most = np.where(graph.patience < graph.degree, graph.patience - 1, 0)
    return np.array([each.bit_length() for each in most.tolist()], np.int64)


def encoding_of(graph: Component) -> Encoding:
    width = field_widths(graph)
    return Encoding(
        graph.ends,
        graph.probability,
        graph.weight,
        graph.touching(),
        graph.edges_at(),
        shift=np.where(graph.patience < graph.degree, len(graph.edges) + width.cumsum() - width, 0),
        field=singletons(width) - 1,
        owner=np.arange(len(width), dtype=np.int64).repeat(width),
    )


def kinds_of(graph: Component, kind: Ints) -> Kinds:
    between = np.zeros((len(kind), len(kind)), np.int64)
    for u, v in (graph.ends.T, graph.ends.T[::-1]):
        between[u, v] = singletons(np.arange(len(u)))
    members = np.argsort(kind, kind="stable").astype(np.int64)
    first = np.append(0, np.bincount(kind).cumsum()).astype(np.int64)
    return Kinds(members, first, between, *np.zeros((4, len(kind)), np.int64))


def state_of(code: Encoding, alive: Flags, patience: Ints) -> int:
    fields = np.clip(patience - 1, 0, code.field) << code.shift
    return capped(code, from_flags(alive) | int(fields.sum()))


@inlined
def edges_of(code: Encoding, state: int) -> int:
    return state & ((1 << len(code.ends)) - 1)


@inlined
def capped(code: Encoding, state: int) -> int:
    fields, excess = state ^ edges_of(code, state), 0
    while fields:
        node = np.uint64(code.owner[np.uint64(lowest(fields) - len(code.ends))])
        spare = (fields >> code.shift[node]) & code.field[node]
        fields ^= spare << code.shift[node]
        useful = max(count(state & code.edges_at[node]) - 1, 0)
        excess += max(spare - useful, 0) << code.shift[node]
    return state - excess


@inlined
def after_success(code: Encoding, state: int, edge: int) -> int:
    return capped(code, state & ~code.touching[edge])


@inlined
def after_failure(code: Encoding, state: int, edge: int) -> int:
    state, lost = state ^ (1 << edge), 0
    for side in range(2):
        node = code.ends[edge, side]
        shift = code.shift[node]
        if (state >> shift) & code.field[node]:
            state -= 1 << shift
        elif shift:
            lost |= state & code.edges_at[node]
    # An end's patience falls with its degree, so only the loss of other edges can pass a cap.
    return capped(code, state & ~lost) if lost else state


@kernel
def relabelled(code: Encoding, kinds: Kinds, state: int) -> int:
    """The state with each kind's nodes in order of *colour*, a hash of all that surrounds them.

    Any order within kinds keeps the value, so a clash of hashes costs only a chance to merge. So
    does the rare graph with nodes that look alike from any distance, and yet are not.
    """
    for kind in range(len(kinds.first) - 1):
        for at in range(kinds.first[kind], kinds.first[kind + 1]):
            node = kinds.members[at]
            spare = (state >> code.shift[node]) & code.field[node]
            degree = count(state & code.edges_at[node])
            kinds.colour[node] = _mixed(1 + kind + (spare << 8) + (degree << 16))
    ties_before = -1
    while True:
        _refine(code, kinds, edges_of(code, state))
        ties, tied = _label(kinds)
        if ties == 0:
            break
        if ties == ties_before:
            kinds.colour[tied] += 1
        ties_before = ties

    result, edges = 0, edges_of(code, state)
    while edges:
        edge = np.uint64(lowest(edges))
        edges &= edges - 1
        u, v = np.uint64(code.ends[edge, 0]), np.uint64(code.ends[edge, 1])
        result |= kinds.between[np.uint64(kinds.label[u]), np.uint64(kinds.label[v])]
    for node in code.owner:
        spare = (state >> code.shift[node]) & code.field[node]
        result |= spare << code.shift[kinds.label[node]]
    return result


@inlined
def _mixed(number: int) -> int:
    number *= _ODD
    return (number ^ (number >> 29)) * _ODD


@inlined
def _refine(code: Encoding, kinds: Kinds, edges: int) -> None:
    for node in range(len(kinds.colour)):
        kinds.heard[node] = kinds.neighbours[node] = 0
    while edges:
        edge = np.uint64(lowest(edges))
        edges &= edges - 1
        u, v = code.ends[edge, 0], code.ends[edge, 1]
        for node, other in ((u, v), (v, u)):
            kinds.heard[np.uint64(node)] += kinds.colour[np.uint64(other)]
            kinds.neighbours[np.uint64(node)] |= 1 << other
    for node in range(len(kinds.colour)):
        kinds.colour[node] = _mixed(kinds.colour[node] * _ODD + kinds.heard[node])


@inlined
def _label(kinds: Kinds) -> tuple[int, int]:
    """Label by colour. Gives how many ties matter, and a node of the lowest colour among them."""
    members, colour, ties, tied = kinds.members, kinds.colour, 0, -1
    for kind in range(len(kinds.first) - 1):
        first, stop = np.uint64(kinds.first[kind]), np.uint64(kinds.first[kind + 1])
        for at in range(first, stop):
            node = np.uint64(members[at])
            lower = equal = 0
            for other_at in range(first, stop):
                other = np.uint64(members[other_at])
                lower += colour[other] < colour[node]
                equal += colour[other] == colour[node]
            for other_at in range(first, at if equal > 1 else first):
                u, v = members[at], members[other_at]
                if colour[u] == colour[v]:
                    lower += 1
                    # Nodes with the same neighbours give the same state in either order.
                    if (kinds.neighbours[u] ^ kinds.neighbours[v]) & ~(1 << u | 1 << v):
                        ties += 1
                        tied = v if tied < 0 or colour[v] < colour[tied] else tied
            kinds.label[node] = members[kinds.first[kind] + lower]
    return ties, tied


Rules = Encoding  # as pickles name it
