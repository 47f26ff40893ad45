import random

import networkx as nx
import numpy as np
import pytest
import rustworkx as rx

from benchmarks.plain import rustworkx_graph
from qc_gym.engine.prefetch import MANY
from qc_gym.generators import Complete, Kidney, Random
from qc_gym.problems.two_way.graph import drop_edge, link, new_graph
from qc_gym.problems.two_way.matchings.cardinality import (
    ODD,
    maximum_matching,
    new_matching,
    repair_matching,
)
from qc_gym.problems.two_way.matchings.weighted import (
    forget_weighted_matching,
    new_weighted_matching,
    repair_weighted_matching,
)
from tests.cases import odd_cycles, realised


def graph_of(instance):
    graph = new_graph(instance.num_nodes, instance.num_edges)
    graph.ends[:] = instance.ends
    graph.tally["nodes"], graph.tally["edges"] = instance.num_nodes, instance.num_edges
    link(graph)
    return graph


def checked_matching(graph, edge_of_node):
    edges = sorted(set(edge_of_node.tolist()) - {-1})
    assert graph.alive[edges].all()
    assert sorted(graph.ends[edges].ravel()) == np.flatnonzero(edge_of_node >= 0).tolist()
    assert (edge_of_node[graph.ends[edges]] == np.array(edges)[:, None]).all()
    return edges


def damage(graph, matched, rng):
    """Drop a matched edge, any edge, or all the edges of a node."""
    live = np.flatnonzero(graph.alive).tolist()
    edge = rng.choice(matched if matched and rng.random() < 0.6 else live)
    doomed = [edge]
    if rng.random() < 0.25:
        doomed = [other for other in live if graph.ends[edge, 0] in graph.ends[other]]
    for edge in doomed:
        drop_edge(graph, edge)


def tutte_berge_bound(instance, graph, matching):
    barrier = np.flatnonzero(matching.vertices["label"] == ODD).tolist()
    plain = realised(instance, graph.alive)
    plain.remove_nodes_from(barrier)
    odd = sum(len(part) % 2 for part in nx.connected_components(plain))
    return (instance.num_nodes + len(barrier) - odd) / 2


def test_maximum_matching_agrees_with_networkx_and_leaves_a_tutte_berge_proof():
    for seed in range(400):
        instance = odd_cycles(seed, 40)
        graph, matching = graph_of(instance), new_matching(instance.num_nodes)
        size = maximum_matching(graph, matching)
        assert size == len(checked_matching(graph, matching.vertices["edge"]))
        assert size == len(nx.max_weight_matching(realised(instance, graph.alive)))
        assert size == tutte_berge_bound(instance, graph, matching)


def test_a_large_graphs_maximum_matching_has_a_tutte_berge_proof():
    instance = Random(3 * MANY, degree=3)(0)
    graph, matching = graph_of(instance), new_matching(instance.num_nodes)
    size = maximum_matching(graph, matching)
    assert size == len(checked_matching(graph, matching.vertices["edge"]))
    assert size == tutte_berge_bound(instance, graph, matching)


def test_a_repaired_maximum_matching_is_as_large_as_a_fresh_one():
    for seed in range(400):
        instance = Random(150, degree=3)(seed) if seed < 20 else odd_cycles(seed, 40)
        graph, matching = graph_of(instance), new_matching(instance.num_nodes)
        size, rng = maximum_matching(graph, matching), random.Random(seed)
        while graph.alive.any():
            edges = checked_matching(graph, matching.vertices["edge"])
            fresh = rx.max_weight_matching(rustworkx_graph(instance, graph.alive))
            assert size == len(edges) == len(fresh)
            damage(graph, edges, rng)
            size = repair_matching(graph, matching)


def assert_duals_prove(graph, matching, weight):
    """Feasible duals whose total equals the matching's weight."""
    nodes, blossoms = len(graph.nodes), matching.blossoms
    around = []
    for node in range(nodes):
        chain = [node]
        while blossoms["parent"][chain[-1]] >= 0:
            chain.append(blossoms["parent"][chain[-1]])
        around.append(set(chain[1:]))
    dual, used = blossoms["dual"], set().union(*around)
    assert (dual[[*range(nodes), *used]] >= 0).all()
    for edge in np.flatnonzero(graph.alive):
        u, v = graph.ends[edge]
        shared = sum(dual[blossom] for blossom in around[u] & around[v])
        assert dual[u] + dual[v] + 2 * shared >= 2 * matching.weight[edge]
    sizes = {blossom: sum(blossom in each for each in around) for blossom in used}
    assert dual[:nodes].sum() + sum(dual[b] * (size - 1) for b, size in sizes.items()) == 2 * weight


def solved(instance):
    graph = graph_of(instance)
    matching = new_weighted_matching(instance.num_nodes, instance.num_edges)
    matching.weight[:] = np.rint(1000 * (1 - instance.probability))
    forget_weighted_matching(graph, matching)
    repair_weighted_matching(graph, matching)
    return graph, matching


def matched_edges(graph, matching):
    return checked_matching(graph, matching.blossoms["match"][: len(graph.nodes)] >> 1)


def test_maximum_weight_matching_agrees_with_networkx():
    for seed in range(400):
        instance = odd_cycles(seed, 30)
        graph, matching = solved(instance)
        plain = nx.Graph()
        for (u, v), weight in zip(instance.ends.tolist(), matching.weight, strict=True):
            plain.add_edge(u, v, weight=int(weight))
        weight = matching.weight[matched_edges(graph, matching)].sum()
        assert weight == sum(plain.edges[edge]["weight"] for edge in nx.max_weight_matching(plain))
        assert_duals_prove(graph, matching, weight)


@pytest.mark.parametrize(
    ("draw", "count"),
    [(odd_cycles, 500), (Complete(15, p=(0.1, 0.12)), 60), (Kidney(45), 20), (Random(80), 20)],
)
def test_after_every_repair_the_weight_equals_a_fresh_solve(draw, count):
    for seed in range(count):
        instance, rng = draw(seed), random.Random(seed)
        graph, matching = solved(instance)
        weigh = matching.weight.astype(int).tolist().__getitem__
        while graph.alive.any():
            edges = matched_edges(graph, matching)
            peer = rustworkx_graph(instance, graph.alive)
            fresh = rx.max_weight_matching(peer, weight_fn=weigh)
            weight = matching.weight[edges].sum()
            assert weight == sum(weigh(peer.get_edge_data(u, v)) for u, v in fresh)
            if rng.random() < 0.05:
                assert_duals_prove(graph, matching, weight)
            damage(graph, edges, rng)
            repair_weighted_matching(graph, matching)
