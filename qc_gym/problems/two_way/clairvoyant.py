"""The best that could be done by knowing the scenario: its maximum matching."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.scenario import Scenario, new_scenario, scenario_stream
from qc_gym.engine.stream import Key, bits
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.graph import Graph, drop_edge, link, new_graph
from qc_gym.problems.two_way.matchings.cardinality import (
    Matching,
    maximum_matching,
    new_matching,
    repair_matching,
)
from qc_gym.problems.two_way.matchings.weighted import (
    LARGEST_WEIGHT,
    WeightedMatching,
    forget_weighted_matching,
    matched_edge,
    new_weighted_matching,
    repair_weighted_matching,
)
from qc_gym.problems.two_way.residual import Residual, residual_of
from qc_gym.problems.two_way.scenario import draw_scenario


class Clairvoyant(NamedTuple):
    """The edges that exist, as a graph with its own edge numbers, and its maximum matchings."""

    graph: Graph
    origin: NDArray[np.uint32]
    """Each edge's index in the instance."""
    by_size: Matching
    by_weight: WeightedMatching


def new_clairvoyant(nodes: int, edges: int, weighted: bool = True) -> Clairvoyant:
    return Clairvoyant(
        new_graph(nodes, edges),
        np.zeros(edges, np.uint32),
        new_matching(nodes),
        new_weighted_matching(nodes, edges) if weighted else new_weighted_matching(0, 0),
    )


@kernel
def reveal(residual: Residual, exists: NDArray[np.bool_], clairvoyant: Clairvoyant) -> int:
    """Show the clairvoyant the whole scenario, and return μ(σ)."""
    graph, tally = clairvoyant.graph, residual.tally[0]
    count = 0
    for edge in range(tally.edges):
        clairvoyant.origin[count] = edge
        count += exists[edge]
    for edge in range(count):
        for side in range(2):
            graph.ends[edge, side] = residual.ends[clairvoyant.origin[edge], side]
    graph.tally[0].nodes, graph.tally[0].edges = tally.nodes, count
    link(graph)
    if tally.impatient:
        for edge in range(count):
            u, v = graph.ends[edge, 0], graph.ends[edge, 1]
            if residual.profiles[u].limit == 0 or residual.profiles[v].limit == 0:
                drop_edge(graph, edge)
    return maximum_matching(graph, clairvoyant.by_size)


@kernel
def _best_weight(residual: Residual, clairvoyant: Clairvoyant, afresh: bool) -> float:
    graph, origin, _, matching = clairvoyant
    if afresh:
        heaviest = 1e-300
        for edge in range(graph.tally[0].edges):
            heaviest = max(heaviest, residual.weight[origin[edge]] * graph.alive[edge])
        for edge in range(graph.tally[0].edges):
            share = residual.weight[origin[edge]] * graph.alive[edge] / heaviest
            matching.weight[edge] = np.rint(share * LARGEST_WEIGHT)
        forget_weighted_matching(graph, matching)
    repair_weighted_matching(graph, matching)
    total = 0.0
    for node in range(graph.tally[0].nodes):
        edge = matched_edge(matching, node)
        if edge >= 0 and graph.ends[edge, 0] == node:
            total += residual.weight[origin[edge]]
    return total


@inlined
def best_value(residual: Residual, clairvoyant: Clairvoyant, size: int) -> float:
    """The most that the scenario just revealed can pay, given its μ."""
    if residual.tally[0].weighted:
        return _best_weight(residual, clairvoyant, True)
    return float(size)


@kernel
def best_value_left(residual: Residual, clairvoyant: Clairvoyant) -> float:
    """The most that the revealed scenario can still pay inside the residual graph."""
    graph = clairvoyant.graph
    for edge in range(graph.tally[0].edges):
        if graph.alive[edge] > residual.alive[clairvoyant.origin[edge]]:
            drop_edge(graph, edge)
    if residual.tally[0].weighted:
        return _best_weight(residual, clairvoyant, False)
    return float(repair_matching(graph, clairvoyant.by_size))


@inlined
def _size(residual: Residual, clairvoyant: Clairvoyant, size: int) -> float:
    return size


@functools.cache
def _clairvoyant_values(weighted: bool) -> Any:
    """Apart, since the weighted matching is a quarter of all that a first run would compile."""
    value = best_value if weighted else _size

    @kernel
    def solve(
        residual: Residual,
        scenario: Scenario,
        clairvoyant: Clairvoyant,
        scenarios: Key,
        first: int,
        values: NDArray[np.float64],
    ) -> None:
        for episode in range(len(values)):
            # A negative episode stands for the scenario as it was handed in.
            if first >= 0:
                draw_scenario(residual, scenario, bits(scenarios, first + episode))
            size = reveal(residual, scenario.exists, clairvoyant)
            values[episode] = value(residual, clairvoyant, size)

    return solve


def _solve(instance: Instance, scenarios: Key, episodes: range) -> NDArray[np.float64]:
    sizes = instance.num_nodes, instance.num_edges
    scenario, values = new_scenario(*sizes), np.zeros(len(episodes))
    scenario.exists[:] = True
    residual = residual_of(instance)
    weighted = bool(residual.tally["weighted"][0])
    clairvoyant = new_clairvoyant(*sizes, weighted=weighted)
    _clairvoyant_values(weighted)(
        residual, scenario, clairvoyant, scenarios, episodes.start, values
    )
    return values


def clairvoyant_values(instance: Instance, seed: int, episodes: range) -> NDArray[np.float64]:
    """μ(σ) of each episode's scenario; with weights, the weight of its heaviest matching."""
    return _solve(instance, scenario_stream(seed, instance), episodes)


def best_possible(instance: Instance) -> float:
    """μ(G), or its weighted form: what the clairvoyant gets if every edge exists."""
    return float(_solve(instance, Key(0), range(-1, 0))[0])
