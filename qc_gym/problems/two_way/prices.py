"""The two halves of the decomposition bound, and the steps that tune its prices.

Each end of each edge has a price of at least 0. A node's *star* is the most that it could earn in
prices alone, within its patience. Seen from the node any policy is such a strategy, and its
matching is one that the clairvoyant could take. So for any prices,

    OPT ≤ Σ stars + E[the heaviest matching of the scenario, at weight less both prices].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.heap import Heap, new_heap, pop, put
from qc_gym.engine.stream import Key, bits, uniform
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.graph import Graph, link, new_graph
from qc_gym.problems.two_way.matchings.weighted import (
    LARGEST_WEIGHT,
    WeightedMatching,
    forget_weighted_matching,
    matched_edge,
    new_weighted_matching,
    repair_weighted_matching,
)

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MOST_PATIENCE = 64
"""A star costs its degree times its patience, so a more patient node keeps prices of 0."""


class Market(NamedTuple):
    """An instance with prices. A *half* is one end of an edge: 2·edge + its side."""

    ends: Ints
    probability: Floats
    weight: Floats  # 0 at a node that allows no query
    patience: Ints  # 0 at a node whose prices stay 0
    halves: Ints  # node by node
    first: Ints  # where each node's halves begin, and where the last ones end
    price: Floats  # by half
    sold: Floats  # by half: the chance that its star ends in a match on it
    bought: NDArray[np.bool_]  # by edge: whether the clairvoyant took it in the latest scenario


class Workspace(NamedTuple):
    """Where one star, and one scenario's matching, are worked out."""

    dearest: Heap
    order: Ints
    earnings: Floats  # [among how many of the cheapest halves, with how many queries]
    graph: Graph
    origin: Ints
    matching: WeightedMatching


def new_market(instance: Instance) -> Market:
    """With prices of 0, at which the bound is E[μ]."""
    assert instance.patience is not None
    ends, patience = instance.ends.astype(np.int64), instance.patience.astype(np.int64)
    degree = np.bincount(ends.ravel(), minlength=instance.num_nodes).astype(np.int64)
    weight = np.ones(len(ends)) if instance.weight is None else instance.weight
    return Market(
        ends,
        instance.probability.copy(),
        weight * patience[ends].all(axis=1),
        # A node that can query all its edges has a star that holds the clairvoyant to nothing.
        np.where((patience < degree) & (patience <= MOST_PATIENCE), patience, 0),
        halves=np.argsort(ends.ravel(), kind="stable").astype(np.int64),
        first=np.concatenate([np.zeros(1, np.int64), degree.cumsum()]),
        price=np.zeros(2 * len(ends)),
        sold=np.zeros(2 * len(ends)),
        bought=np.zeros(len(ends), np.bool_),
    )


def new_workspace(market: Market) -> Workspace:
    nodes, edges = len(market.patience), len(market.ends)
    degree = np.diff(market.first).max(initial=0, where=market.patience > 0)
    return Workspace(
        new_heap(degree),
        np.zeros(degree, np.int64),
        np.zeros((degree + 1, market.patience.max(initial=0) + 1)),
        new_graph(nodes, edges),
        np.zeros(edges, np.int64),
        new_weighted_matching(nodes, edges),
    )


@inlined
def _star(market: Market, workspace: Workspace, node: int) -> float:
    """Whichever edges a node picks, it does best to query them by falling price."""
    heap, order, earnings, first = (
        workspace.dearest,
        workspace.order,
        workspace.earnings,
        market.first[node],
    )
    for place in range(market.first[node + 1] - first):
        half = market.halves[first + place]
        market.sold[half] = 0
        if market.price[half] > 0:
            put(heap, place, market.price[half], place)
    priced, left = heap.size[0], market.patience[node]
    for rank in range(priced):
        half = order[rank] = market.halves[first + heap.entries[0].item]
        pop(heap)
        p = market.probability[half >> 1]
        for queries in range(1, left + 1):
            if_queried = p * market.price[half] + (1 - p) * earnings[rank, queries - 1]
            earnings[rank + 1, queries] = max(if_queried, earnings[rank, queries])
    best, unmatched = earnings[priced, left], 1.0
    for rank in range(priced - 1, -1, -1):
        if earnings[rank + 1, left] > earnings[rank, left]:
            market.sold[order[rank]] = unmatched * market.probability[order[rank] >> 1]
            unmatched -= market.sold[order[rank]]
            left -= 1
    return best


@kernel
def stars(market: Market, workspace: Workspace) -> float:
    """The sum of the stars. It fills `sold`."""
    total = 0.0
    for node in range(len(market.patience)):
        if market.patience[node]:
            total += _star(market, workspace, node)
    return total


@inlined
def _margin(market: Market, edge: int) -> float:
    return market.weight[edge] - market.price[2 * edge] - market.price[2 * edge + 1]


@kernel
def _heaviest_matching(market: Market, workspace: Workspace, scenario: Key) -> float:
    """Its weight, less prices. It fills `bought`."""
    graph, origin, matching = workspace.graph, workspace.origin, workspace.matching
    count, heaviest, total = 0, 0.0, 0.0
    for edge in range(len(market.ends)):
        origin[count], market.bought[edge] = edge, False
        count += (uniform(scenario, edge) < market.probability[edge]) & (_margin(market, edge) > 0)
    for edge in range(count):
        heaviest = max(heaviest, _margin(market, origin[edge]))
        for side in range(2):
            graph.ends[edge, side] = market.ends[origin[edge], side]
    for edge in range(count):
        matching.weight[edge] = np.rint(_margin(market, origin[edge]) / heaviest * LARGEST_WEIGHT)
    graph.tally[0].nodes, graph.tally[0].edges = len(market.patience), count
    link(graph)
    forget_weighted_matching(graph, matching)
    repair_weighted_matching(graph, matching)
    for node in range(len(market.patience)):
        edge = matched_edge(matching, node)
        if edge >= 0 and graph.ends[edge, 0] == node:
            total += _margin(market, origin[edge])
            market.bought[origin[edge]] = True
    return total


@kernel
def heaviest_matchings(
    market: Market, workspace: Workspace, stream: Key, first: int, values: Floats
) -> None:
    """The weight less prices of each scenario's heaviest matching, from scenario `first` on."""
    for at in range(len(values)):
        values[at] = _heaviest_matching(market, workspace, bits(stream, first + at))


@kernel
def take_steps(
    market: Market, workspace: Workspace, stream: Key, first: int, rates: Floats
) -> None:
    """A subgradient step for each rate, each on one scenario.

    A price rises if the clairvoyant takes its edge, and falls as often as its star does.
    """
    for step in range(len(rates)):
        stars(market, workspace)
        _heaviest_matching(market, workspace, bits(stream, first + step))
        for edge in range(len(market.ends)):
            # An unlikely edge is seldom heard of, so it takes longer steps.
            weight = market.weight[edge]
            rate = rates[step] * weight / np.sqrt(market.probability[edge])
            for half in range(2 * edge, 2 * edge + 2):
                if market.patience[market.ends[edge, half & 1]]:
                    price = market.price[half] + rate * (market.bought[edge] - market.sold[half])
                    market.price[half] = min(max(price, 0), weight)
