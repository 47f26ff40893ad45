"""Kinds of node, and how many different residual graphs they leave.

Nodes are of one kind if an edge's probability and weight depend only on the kinds of its ends.
Relabelling a residual graph within kinds then changes no value.
"""

import collections
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.exact.two_way.component import Component, Ints


def twins(graph: Component, trait: NDArray[Any]) -> Ints:
    """Each node's kind, numbered from 0: two of a kind have one `trait`, and the same edges."""
    edges: list[dict[int, tuple[float, float]]] = [{} for _ in graph.nodes]
    for (u, v), *terms in zip(graph.ends.tolist(), graph.probability, graph.weight, strict=True):
        edges[u][v] = edges[v][u] = tuple(terms)
    first = np.arange(len(edges), dtype=np.int64)
    alike: dict[object, int] = {}
    for node, own in enumerate(edges):
        first[node] = alike.setdefault((trait[node], frozenset(own.items())), node)
    # Twins that share an edge differ in that each has the other for a neighbour.
    for u, v in np.sort(graph.ends).tolist():
        comparable = trait[u] == trait[v] and len(edges[u]) == len(edges[v])
        if comparable and edges[u] | {u: edges[u][v]} == edges[v] | {v: edges[u][v]}:
            first[v] = min(first[v], u)
    return np.unique(first, return_inverse=True)[1].astype(np.int64)


def groupings(graph: Component) -> Iterator[Ints]:
    """Ways to give kinds to the nodes of a connected graph whose patience does not bind.

    If its edges are all alike, it is also a residual graph of a clique, and perhaps of a complete
    bipartite graph.
    """
    kind = np.zeros(len(graph.nodes), np.int64)
    yield twins(graph, kind)
    if np.ptp(graph.probability) == np.ptp(graph.weight) == 0:
        yield kind
        side = np.append(np.int64(1), kind[1:])
        while not side.all():
            np.add.at(side, graph.ends, -side[graph.ends[:, ::-1]] * (side[graph.ends] == 0))
            side = np.sign(side)
        if not side[graph.ends].sum(axis=1).any():
            yield (side + 1) // 2


def completed(graph: Component, kind: Ints) -> Component:
    """The graph with every edge that its kinds imply. Its own edges come first."""
    model = np.full((kind.max() + 1,) * 2, -1, np.int64)
    absent = np.triu(np.ones((len(kind),) * 2, bool), 1)
    for u, v in (graph.ends.T, graph.ends.T[::-1]):
        model[kind[u], kind[v]], absent[u, v] = np.arange(len(u)), False
    added = np.argwhere(absent & (model[kind][:, kind] >= 0))
    like = np.concatenate([np.arange(len(graph.edges)), model[tuple(kind[added].T)]])
    return graph._replace(
        edges=graph.edges[like],
        ends=np.concatenate([graph.ends, added]),
        probability=graph.probability[like],
        weight=graph.weight[like],
    )


def relabellings(kind: Ints) -> int:
    return math.prod(map(math.factorial, np.bincount(kind).tolist()))


def saving(graph: Component, kind: Ints) -> float:
    """Roughly how many residual graphs have one shape: a kind's sets of edges lose their order."""
    sets = dict(zip(kind.tolist(), (2**each for each in graph.degree.tolist()), strict=True))
    sizes = enumerate(np.bincount(kind).tolist())
    return math.prod(sets[each] ** n / math.comb(sets[each] + n - 1, n) for each, n in sizes)


def count_shapes(graph: Component, kind: Ints) -> int:
    """How many sets of a completed graph's edges differ by more than a relabelling.

    By Burnside's lemma, that is the mean over relabellings of 2^(the cycles they make of edges).
    Kinds with no edge between them are independent given the rest, so only the rest are listed.
    """
    size = np.bincount(kind).tolist()
    joined = {(a, b) for pair in kind[graph.ends].tolist() for a, b in (pair, pair[::-1])}
    apart: list[int] = []
    for each in sorted(range(len(size)), key=lambda each: -size[each]):
        if not any((each, other) in joined for other in [each, *apart]):
            apart.append(each)
    listed = [each for each in range(len(size)) if each not in apart]

    total = Fraction(0)
    for lengths in itertools.product(*(_partitions(size[each], size[each]) for each in listed)):
        cycles = [(each, n) for each, own in zip(listed, lengths, strict=True) for n in own]
        within = sum(n // 2 for a, n in cycles if (a, a) in joined)
        pairs = itertools.combinations(cycles, 2)
        between = sum(math.gcd(m, n) for (a, m), (b, n) in pairs if (a, b) in joined)
        term = Fraction(2 ** (within + between))
        for (_, n), times in collections.Counter(cycles).items():
            term /= n**times * math.factorial(times)  # the share that has these cycles
        for each in apart:
            term *= _mean_fixed(size[each], [n for a, n in cycles if (a, each) in joined])
        total += term
    return int(total)


def _partitions(total: int, largest: int) -> Iterator[tuple[int, ...]]:
    if total == 0:
        yield ()
    for part in range(1, min(total, largest) + 1):
        yield from ((part, *rest) for rest in _partitions(total - part, part))


def _mean_fixed(nodes: int, cycles: list[int]) -> int:
    """Over the orders of these nodes, the mean number of unmoved sets of edges to the cycles."""
    fixed = [2 ** sum(math.gcd(m, n) for n in cycles) for m in range(1, nodes + 1)]
    means = [1]
    for size in range(1, nodes + 1):
        means.append(sum(a * b for a, b in zip(fixed, reversed(means), strict=False)) // size)
    return means[-1]
