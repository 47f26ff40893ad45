"""Scenarios, and the best that could be done by knowing one: the clairvoyant matching."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import Key, beta, bits, root_key, uniform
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


class Scenario(NamedTuple):
    exists: NDArray[np.bool_]
    negative: NDArray[np.float64]
    """Under uncertain PRA, each patient's true chance of a negative crossmatch."""


def new_scenario(nodes: int, edges: int) -> Scenario:
    return Scenario(np.zeros(edges, np.bool_), np.zeros(nodes))


def scenario_stream(seed: int, instance: AnyInstance) -> Key:
    """The stream whose k-th number is the key of episode k's scenario.

    Users' seeds are never negative, which leaves the negative ones to search.
    """
    return root_key("scenario", seed, instance.scenario_salt)


@kernel
def draw_scenario(residual: Residual, scenario: Scenario, key: Key) -> None:
    """Decide which edges exist, whatever has been queried so far."""
    tally = residual.tally[0]
    if tally.spread == 0:
        for edge in range(tally.edges):
            scenario.exists[edge] = uniform(key, edge) < residual.probability[edge]
        return
    # Below 1e-6 the spread is lost in the rounding of the Gamma draws.
    strength = 1 / max(tally.spread, 1e-6) ** 2 - 1
    for node in range(tally.nodes):
        pra = residual.profiles[node].pra
        scenario.negative[node] = 1 - pra
        if 0 < pra < 1:
            own_key = bits(key, tally.edges + node)
            scenario.negative[node] = beta(own_key, (1 - pra) * strength, pra * strength)
    for edge in range(tally.edges):
        u, v = residual.ends[edge, 0], residual.ends[edge, 1]
        scenario.exists[edge] = uniform(key, edge) < scenario.negative[u] * scenario.negative[v]


@kernel
def _draw_all(
    residual: Residual, scenario: Scenario, stream: Key, first: int, exists: NDArray[np.bool_]
) -> None:
    for index in range(len(exists)):
        draw_scenario(
            residual, Scenario(exists[index], scenario.negative), bits(stream, first + index)
        )


def draw_scenarios(instance: Instance, seed: int, episodes: range) -> NDArray[np.bool_]:
    """Which edges exist, one row an episode."""
    exists = np.zeros((len(episodes), instance.num_edges), np.bool_)
    scratch, stream = new_scenario(instance.num_nodes, 0), scenario_stream(seed, instance)
    _draw_all(residual_of(instance), scratch, stream, episodes.start, exists)
    return exists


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
