import json
import random

import networkx as nx
import numpy as np
import pytest

import qc_gym
from baselines.exact import Solver
from baselines.exact.two_way import solver, sparse
from qc_gym import InputError, Instance
from tests.baselines.exact.two_way.brute_force import (
    SHAPES,
    check_oracle_along_random_play,
    exactly,
    optimum,
    subdivided,
    with_probabilities,
    with_trees,
)
from tests.cases import SHARED, episode_on, needs_shared


@pytest.fixture
def by_chains(monkeypatch):
    """Small graphs would go to the table of subsets, which is too like the brute force."""
    monkeypatch.setattr(solver, "_FEW_EDGES", 0)
    monkeypatch.setattr(sparse, "STATE_EFFORT", 1)


@pytest.fixture(params=["chains", "subsets of the core", "as shipped"])
def by_each_method(request, monkeypatch):
    if request.param != "as shipped":
        monkeypatch.setattr(solver, "_FEW_EDGES", 0)
        monkeypatch.setattr(sparse, "STATE_EFFORT", 1 if request.param == "chains" else 10**9)


@pytest.mark.parametrize("shape", SHAPES)
def test_opt_agrees_with_the_bare_recurrence(shape, by_chains):
    rng = random.Random(shape)
    for _ in range(200):
        instance = with_probabilities(SHAPES[shape](rng.randint(5, 9), rng), rng)
        assert Solver(instance).value() == exactly(optimum(instance))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_query_has_its_exact_value_in_any_residual(shape, by_each_method):
    rng = random.Random(shape)
    for _ in range(5):
        instance = with_probabilities(SHAPES[shape](rng.randint(6, 10), rng), rng)
        check_oracle_along_random_play(instance, rng)


def test_chains_agree_with_all_subsets_where_cascades_run_deep(monkeypatch):
    rng = random.Random(0)
    for _ in range(25):
        links = list(nx.random_regular_graph(3, rng.choice([6, 8, 10]), seed=rng).edges)
        graph = with_trees(subdivided(links, rng.randint(15, 19), rng), 20, rng)
        instance = with_probabilities(graph, rng)
        monkeypatch.setattr(solver, "_FEW_EDGES", 20)
        subsets = Solver(instance)
        monkeypatch.setattr(solver, "_FEW_EDGES", 0)
        chains = Solver(instance, max_states=5_000)
        assert subsets.states == 2**20
        core = nx.k_core(instance.to_networkx(), 2)
        in_core = [core.has_edge(*instance.edge_labels(edge)) for edge in range(20)]
        for residual in (None, in_core):
            assert chains.query_values(residual) == exactly(subsets.query_values(residual))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("weights", "patience"), [(True, False), (False, True), (True, True)])
def test_weights_and_patience_are_solved_exactly(shape, weights, patience):
    rng = random.Random(shape)
    for _ in range(4):
        instance = with_probabilities(SHAPES[shape](rng.randint(5, 7), rng), rng, weights=weights)
        if patience:
            limits = {label: rng.choice([0, 1, 1, 2, 2, 2, 3, None]) for label in instance.labels}
            instance = instance.with_patience(limits)
        # A budget one short of the table of subsets makes weights go to the search too.
        short = rng.random() < 0.5 and not patience and shape != "dense"
        check_oracle_along_random_play(
            instance, rng, max_states=2**instance.num_edges - 1 if short else 10**6
        )


def test_a_pendant_edge_is_not_taken_first_when_it_pays_little():
    exact = Solver(Instance.from_edges([("a", "b", 1, 1), ("b", "c", 0.5, 10), ("c", "d", 1, 1)]))
    assert exact.best_query() == 1
    assert exact.value() == exactly(0.5 * 10 + 0.5 * 2)


def test_a_long_weighted_path_is_solved_by_splitting():
    rng = random.Random(1)
    weights = [rng.uniform(1, 9) for _ in range(50)]
    instance = Instance.from_edges((at, at + 1, 1, weight) for at, weight in enumerate(weights))
    graph = instance.to_networkx()
    best = sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))
    assert Solver(instance).value() == exactly(best)


def test_unit_weights_and_ample_patience_are_the_base_problem():
    instance = with_probabilities(nx.circular_ladder_graph(5), random.Random(2))
    dressed = instance.replace(weight=np.ones(instance.num_edges)).with_patience(3)
    assert Solver(dressed).query_values().tolist() == Solver(instance).query_values().tolist()


@needs_shared
def test_opt_agrees_with_an_independent_implementation():
    expected = json.loads((SHARED / "expected.json").read_text())
    optima = {name: facts["optimum"] for name, facts in expected.items() if "optimum" in facts}
    assert len(optima) == 6
    assert {name: Solver(qc_gym.load(SHARED / name)).value() for name in optima} == exactly(optima)


def test_certain_edges_give_the_maximum_matching():
    rng = random.Random(3)
    for _ in range(20):
        links = list(nx.random_regular_graph(3, 10, seed=rng).edges)
        graph = with_trees(subdivided(links, 70, rng), rng.randint(70, 80), rng)
        instance = Instance.from_edges((u, v, 1) for u, v in graph.edges)
        assert Solver(instance).value() == exactly(len(nx.max_weight_matching(graph)))


def test_opt_of_a_large_graph_satisfies_the_recurrence_and_ignores_numbering(monkeypatch):
    rng = random.Random(4)
    links = list(nx.random_regular_graph(3, 10, seed=4).edges)
    instance = with_probabilities(with_trees(subdivided(links, 60, rng), 90, rng), rng)
    exact = Solver(instance)
    assert np.nanmax(exact.query_values()) == exactly(exact.value())
    rows = [(*instance.edge_labels(edge)[::-1], p) for edge, p in enumerate(instance.probability)]
    monkeypatch.setattr("baselines.exact.two_way.trees._BURST", 7)
    assert Solver(Instance.from_edges(rows[::-1])).value() == exactly(exact.value())


@pytest.mark.parametrize("seed", range(6))
def test_long_chains_lose_nothing_when_their_queries_are_thinned(seed, monkeypatch):
    rng = random.Random(seed)
    graph = subdivided(list(nx.complete_bipartite_graph(3, 3).edges), 2_000, rng)
    instance = with_probabilities(graph, rng)
    exact = Solver(instance)
    values = exact.query_values()
    for edge in [exact.best_query(), *rng.sample(range(2_000), 5)]:
        p, apart = instance.probability[edge], ~np.isin(instance.ends, instance.ends[edge]).any(1)
        success, failure = 1 + exact.value(apart), exact.value(np.arange(2_000) != edge)
        assert values[edge] == exactly(p * success + (1 - p) * failure)
    monkeypatch.setattr("baselines.exact.two_way.core._candidates", lambda terms: terms)
    assert Solver(instance).value() == exactly(exact.value())
    assert values.max() == exactly(exact.value())


def path_value(edges, p):
    """The closed form of v(n) = p·(1 + v(n − 2)) + (1 − p)·v(n − 1)."""
    return (p * edges + p * p * (1 - (-p) ** edges) / (1 + p)) / (1 + p)


def test_long_paths_and_cycles_need_no_deep_stack():
    edges, p = 100_000, 0.3
    nodes = np.arange(edges + 1)
    path = Instance(tuple(nodes), np.c_[nodes[:-1], nodes[1:]], np.full(edges, p))
    assert Solver(path).value() == pytest.approx(path_value(edges, p), rel=1e-10)
    cycle = p * (1 + path_value(edges - 3, p)) + (1 - p) * path_value(edges - 1, p)
    assert Solver(path.replace(ends=path.ends % edges)).value() == pytest.approx(cycle, rel=1e-10)


def test_many_components_add_up_within_a_small_budget():
    graph = nx.disjoint_union_all(
        [nx.complete_graph(4), nx.cycle_graph(12), nx.path_graph(3)] * 100
    )
    one = Instance.from_edges((u, v, 0.4) for u, v in nx.complete_graph(4).edges)
    cycle = 0.4 * (1 + path_value(9, 0.4)) + 0.6 * path_value(11, 0.4)
    exact = Solver(Instance.from_edges((u, v, 0.4) for u, v in graph.edges), max_states=10_000)
    assert exact.value() == exactly(100 * (optimum(one) + cycle + path_value(2, 0.4)))


def test_states_are_the_pendant_free_subgraphs_whatever_hangs_from_them():
    rng = random.Random(5)
    for edges in (30, 3_000):
        graph = with_trees(subdivided(list(nx.complete_graph(4).edges), edges, rng), 2 * edges, rng)
        # K4, six with an edge gone, three squares and four triangles.
        assert Solver(with_probabilities(graph, rng)).states == 14


def test_a_graph_with_no_edge_has_value_zero():
    exact = Solver(Instance.from_edges([], nodes="ab"))
    assert (exact.value(), exact.best_query(), exact.regrets().tolist()) == (0, None, [])


TRIANGLE = Instance.from_edges([("a", "b", 0.5), ("b", "c", 0.6), ("c", "a", 0.7)])


def test_a_mask_may_be_padded():
    assert Solver(TRIANGLE).value([1, 0, 0, 0, 0]) == 0.5


@pytest.mark.parametrize("mask", [[1, 1], [0, 1, 2], [1, 1, 1, 1], [[1, 1, 1]], {}, "abc"])
def test_what_is_no_mask_is_refused(mask):
    with pytest.raises(InputError, match="a flag for each of its 3 edges"):
        Solver(TRIANGLE).value(mask)


def test_an_observation_of_another_instance_is_refused():
    other = episode_on(TRIANGLE.replace(probability=[0.5, 0.6, 0.8])).observation()
    with pytest.raises(InputError, match="another instance"):
        Solver(TRIANGLE).query_values(other)
    with pytest.raises(InputError, match="patience shown"):
        Solver(TRIANGLE).value(episode_on(TRIANGLE.with_patience(1)).observation())
    with pytest.raises(InputError, match="Pass the observation"):
        Solver(TRIANGLE.with_patience(1)).value([1, 1, 1])
