"""Merging residual graphs that differ by a relabelling changes no value."""

import itertools
import math
import random

import networkx as nx
import pytest

from baselines.exact import OutOfReach, Solver
from baselines.exact.two_way import search, solver
from baselines.exact.two_way.component import whole_graph
from baselines.exact.two_way.kinds import count_shapes, twins
from baselines.exact.two_way.merged import Merged
from qc_gym import Instance
from tests.baselines.exact.two_way.brute_force import alike, check_oracle_along_random_play, exactly


def of_few_kinds(rng, edges, weights=False):
    """An edge's presence, probability and weight depend on the kinds of its ends alone."""
    while True:
        kind = rng.choices(range(rng.randint(1, 4)), k=rng.randint(4, 9))
        terms = {
            pair: (rng.choice([1, *[rng.uniform(0.05, 0.95)] * 7]), rng.randint(0, 4))
            for pair in itertools.combinations_with_replacement(range(4), 2)
            if rng.random() < 0.6
        }
        rows = [
            (*rng.sample([u, v], 2), *terms[pair][: 1 + weights])
            for u, v in itertools.combinations(range(len(kind)), 2)
            if (pair := tuple(sorted([kind[u], kind[v]]))) in terms
        ]
        if len(rows) in edges:
            return Instance.from_edges(rng.sample(rows, len(rows))), kind


@pytest.fixture
def eagerly(monkeypatch):
    """Merge wherever it can be done. Gives the list of the times that it was."""
    chosen, merged = [], solver.merged

    def always(graph, most_shapes):
        chosen.extend(filter(None, [method := merged(graph, 10**6)]))
        return method

    monkeypatch.setattr(solver, "merged", always)
    monkeypatch.setattr(solver, "_FEW_EDGES", 0)
    return chosen


@pytest.mark.parametrize(
    ("graph", "p", "optimum"),
    [
        (nx.complete_graph(6), 0.53, 2.450683950074758),
        (nx.complete_graph(8), 0.44, 3.2919450476189906),
        (nx.complete_bipartite_graph(5, 5), 0.49, 4.141366507738338),
    ],
)
def test_the_values_of_an_independent_implementation(graph, p, optimum):
    assert Solver(alike(graph, p)).value() == exactly(optimum)


@pytest.mark.parametrize("weights", [False, True])
def test_every_query_has_its_exact_value_in_any_residual(weights, eagerly):
    rng = random.Random(0)
    for _ in range(40):
        check_oracle_along_random_play(of_few_kinds(rng, range(5, 11), weights)[0], rng)
    assert len(eagerly) > 30


def test_a_graph_at_one_p_is_merged_as_part_of_a_clique_or_a_complete_bipartite_graph(eagerly):
    rng = random.Random(0)
    for _ in range(15):
        for graph in (nx.gnm_random_graph(6, 9, rng), nx.bipartite.gnmk_random_graph(4, 4, 9, rng)):
            check_oracle_along_random_play(alike(graph, rng.random()), rng)
    assert len(eagerly) > 25


@pytest.mark.parametrize("weights", [False, True])
def test_patience_is_relabelled_with_its_node(weights, monkeypatch):
    monkeypatch.setattr(search, "saving", lambda graph, kind: math.inf)
    rng = random.Random(0)
    for _ in range(25):
        instance, kind = of_few_kinds(rng, range(5, 10), weights)
        limits = rng.choices([1, 2, 2, 3, None], k=4)
        patience = {node: limits[kind[node]] for node in instance.labels}
        patience[instance.labels[0]] = rng.choice([patience[instance.labels[0]], 0, 2])
        check_oracle_along_random_play(instance.with_patience(patience), rng)


@pytest.mark.parametrize(("weights", "patience"), [(False, None), (True, None), (True, 3)])
def test_merged_and_unmerged_agree_on_larger_graphs(weights, patience, monkeypatch):
    rng = random.Random(0)
    instances = [of_few_kinds(rng, range(16, 20), weights)[0] for _ in range(12)]
    merging = [Solver(each.with_patience(patience)) for each in instances]
    monkeypatch.setattr(solver, "merged", lambda graph, most_shapes: None)
    monkeypatch.setattr(search, "saving", lambda graph, kind: 0)
    saved = 0
    for merged in merging:
        unmerged = Solver(merged.instance)
        assert merged.query_values() == exactly(unmerged.query_values())
        saved += merged.states < unmerged.states
    assert saved >= 3


def test_probabilities_that_differ_at_all_are_not_merged():
    rows = [(u, v, 0.5 + at * 1e-15) for at, (u, v) in enumerate(nx.complete_graph(8).edges)]
    with pytest.raises(OutOfReach):
        Solver(Instance.from_edges(rows))


@pytest.mark.parametrize(
    ("graph", "shapes"),
    [
        (nx.complete_graph(10), 12_005_168),  # the graphs on 10 nodes
        (nx.complete_bipartite_graph(6, 6), 251_610),  # the 6 × 6 binary matrices, in any order
    ],
)
def test_k10_and_k66_fit_the_default_budget(graph, shapes):
    assert Solver(alike(graph, 0.4)).states == shapes


def test_shapes_are_counted_as_brute_force_counts_them():
    rng = random.Random(0)
    for _ in range(15):
        instance = of_few_kinds(rng, range(3, 8))[0]
        graph = whole_graph(instance)
        kind, ends = twins(graph, graph.patience), graph.ends.tolist()
        orders = [
            order
            for order in itertools.permutations(range(len(kind)))
            if (kind[list(order)] == kind).all()
        ]
        shapes = {
            min(str(sorted(sorted([to[u], to[v]]) for u, v in some)) for to in orders)
            for size in range(len(ends) + 1)
            for some in itertools.combinations(ends, size)
        }
        assert count_shapes(graph, kind) == len(shapes)


def test_an_interrupted_solve_leaves_no_wrong_value():
    def interrupt(share):
        if share > 0.03:
            raise KeyboardInterrupt

    exact = Solver(alike(nx.complete_graph(8), 0.44))
    assert isinstance(exact._parts[0][1], Merged)
    with pytest.raises(KeyboardInterrupt):
        exact.solve(interrupt)
    assert exact.value() == exactly(3.2919450476189906)
