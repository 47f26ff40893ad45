import random

import networkx as nx
import pytest

import qc_gym
from baselines.exact import OutOfReach, Solver, expected_max_matching
from baselines.exact.two_way import clairvoyant
from qc_gym import InputError, Instance
from tests.baselines.exact.two_way.brute_force import SHAPES, alike, exactly, with_probabilities
from tests.cases import exact_clairvoyant


@pytest.fixture
def by_sweeping(monkeypatch):
    def sweep(graph, available, budget):
        return clairvoyant._Sweep(graph, available, budget).run()

    return lambda: monkeypatch.setattr(clairvoyant, "_expected", sweep)


@pytest.mark.parametrize("weights", [False, True])
def test_it_agrees_with_networkx_on_every_scenario(weights, by_sweeping):
    rng = random.Random(0)
    instances = [with_probabilities(make(7, rng), rng, weights=weights) for make in SHAPES.values()]
    expected = exactly([exact_clairvoyant(each) for each in instances])
    assert [expected_max_matching(each) for each in instances] == expected
    by_sweeping()
    assert [expected_max_matching(each) for each in instances] == expected


def test_a_sweep_agrees_with_listing_the_scenarios_on_larger_graphs():
    rng = random.Random(0)
    graphs = [make(rng.randint(17, 20), rng) for make in SHAPES.values() for _ in range(2)]
    graphs += [nx.complete_multipartite_graph(*sizes) for sizes in ((4, 5), (2, 3, 3), (1,) * 7)]
    for graph in graphs:
        for instance in (with_probabilities(graph, rng), alike(graph, rng.random())):
            whole = clairvoyant.whole_graph(instance)
            listed = clairvoyant.over_all_scenarios(
                whole.probability, whole.weight, whole.touching()
            )
            assert expected_max_matching(instance) == exactly(listed)


@pytest.mark.parametrize("graph", [nx.complete_graph(10), nx.complete_bipartite_graph(6, 6)])
def test_sampling_agrees_where_no_listing_reaches(graph):
    instance = alike(graph, 0.35)
    bounds = qc_gym.evaluate(instance, "maxP", 40_000, workers=1).to_dict()["summary_bounds"]
    sampled = bounds["expected_max_matching"]
    assert expected_max_matching(instance) == pytest.approx(
        sampled["mean"], abs=4 * sampled["stderr"]
    )


def test_on_a_forest_it_is_opt():
    forest = qc_gym.generators.Forest(5000, trees=3)(0)
    assert expected_max_matching(forest) == pytest.approx(Solver(forest).value(), rel=1e-12)


def test_only_a_node_with_no_patience_is_lost_to_the_clairvoyant():
    path = Instance.from_edges([("a", "b", 0.5), ("b", "c", 0.5), ("c", "d", 0.5)])
    assert expected_max_matching(path.with_patience(1)) == exactly(exact_clairvoyant(path))
    assert expected_max_matching(path.with_patience({"d": 0})) == 0.75
    assert expected_max_matching(path.with_patience(0)) == 0


@pytest.mark.parametrize("suite", ["kidney-100", "weighted-50", "clique-30"])
def test_a_large_graph_is_refused(suite):
    with pytest.raises(OutOfReach, match=r"E\[μ\] on these .* budget of 1,000,000 states"):
        expected_max_matching(qc_gym.suite(suite)[0], max_states=10**6)


def test_uncertain_pra_is_refused():
    with pytest.raises(InputError, match="independent edges"):
        expected_max_matching(qc_gym.generators.Kidney(10, pra_spread=0.5)(0))
