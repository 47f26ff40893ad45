"""The decomposition bound, against brute force."""

import itertools
import json
import math
import random

import networkx as nx
import numpy as np
import pytest

from qc_gym import Instance, Result, evaluate
from qc_gym.cli.report import report
from qc_gym.engine.stream import root_key
from qc_gym.generators import Kidney, Random, suite
from qc_gym.problems.two_way import decomposition as module
from qc_gym.problems.two_way import patience
from qc_gym.problems.two_way.decomposition import decomposition
from qc_gym.problems.two_way.prices import heaviest_matchings, new_market, new_workspace, stars
from tests.cases import TRIANGLE, exact_clairvoyant, exact_optimum


def impatient(seed, most_edges=9):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(rng.randint(4, 6), rng.randint(4, most_edges), seed=rng)
    rows = [(u, v, rng.choice([1, *[rng.uniform(0.05, 0.95)] * 9])) for u, v in graph.edges]
    if seed % 2:
        rows = [(*row, rng.randint(0, 30) / 4) for row in rows]
    limits = {node: rng.choice([0, 1, 1, 1, 1, 2, 2, 2, 3]) for node in graph}
    return Instance.from_edges(rows, nodes=graph).with_patience(limits)


def randomly_priced(seed, most_edges=9):
    instance = impatient(seed, most_edges)
    market = new_market(instance)
    share = np.random.default_rng(seed).integers(0, 4, market.ends.shape) / 5
    market.price[:] = (share * market.weight[:, None] * (market.patience > 0)[market.ends]).ravel()
    return instance, market


def test_a_star_earns_the_most_of_any_order_of_queries():
    def earned(market, halves):
        p = [market.probability[half // 2] for half in halves]
        return sum(
            math.prod(1 - each for each in p[:at]) * p[at] * market.price[half]
            for at, half in enumerate(halves)
        )

    for seed in range(100):
        market, best = randomly_priced(seed)[1], 0
        for node, limit in enumerate(market.patience):
            halves = np.flatnonzero(market.ends.ravel() == node)
            orders = (itertools.permutations(halves, size) for size in range(limit + 1))
            best += max(earned(market, order) for order in itertools.chain(*orders))
        assert stars(market, new_workspace(market)) == pytest.approx(best)
        assert market.sold @ market.price == pytest.approx(best)


def test_any_prices_give_a_bound_and_sampling_finds_it():
    for seed in range(20):
        instance, market = randomly_priced(seed, most_edges=6)
        room, values = new_workspace(market), np.zeros(4000)
        margin = (market.weight - market.price.reshape(-1, 2).sum(axis=1)).clip(0)
        exact = exact_clairvoyant(instance.replace(weight=margin, patience=None))
        heaviest_matchings(market, room, root_key("test", seed), 0, values)
        assert values.mean() == pytest.approx(exact, abs=4 * values.std() / 4000**0.5 + 1e-9)
        assert exact + stars(market, room) >= exact_optimum(instance) - 1e-9


def test_the_tuned_bound_is_never_below_opt_beyond_its_error():
    instances = [impatient(seed) for seed in range(600)]
    found = [(each, bound) for each in instances if (bound := decomposition(each, 0, 1000))]
    assert len(found) > 300
    for instance, bound in found:
        assert bound.mean + 4 * math.sqrt(bound.variance) >= exact_optimum(instance) - 1e-9


def test_it_is_estimated_on_scenarios_that_did_not_tune_or_choose_the_prices(monkeypatch):
    streams = []
    for name in ("take_steps", "heaviest_matchings"):

        def watched(market, room, stream, *rest, real=getattr(module, name)):  # noqa: B008
            streams.append(stream)
            real(market, room, stream, *rest)

        monkeypatch.setattr(module, name, watched)
    assert decomposition(Random(20, patience=1)(0), 0, 100)
    assert streams[-1] not in streams[:-1]


def test_it_closes_much_of_the_gap_on_the_suite():
    document = evaluate(suite("patience-50")[:5], "learned", 100).to_dict()
    assert document["summary_bounds"]["tightest"] == "decomposition"
    learned = document["summary"]["learned"]
    assert 0 < learned["decomposition_gap"] < 2 / 3 * learned["gap"]


def test_it_does_not_depend_on_the_workers_or_the_other_instances():
    instances, found = suite("patience-50")[:3], []
    for some, workers in ((instances, 1), (instances, 3), (instances[2:], 1)):
        patience._remembered.clear()
        found.append(evaluate(some, "maxP", 20, 5, workers).to_dict()["instances"][-1]["bounds"])
    assert found[0] == found[1] == found[2]
    assert evaluate(instances[2], "maxP", 20, 6).to_dict()["summary_bounds"] != found[0]


def test_a_gap_to_it_has_the_errors_of_both_sides():
    document = evaluate(Random(20, patience=2)(0), "maxP", 500).to_dict()
    bound, entry = document["summary_bounds"]["decomposition"], document["summary"]["maxP"]
    assert bound["interval"][0] < bound["mean"] < bound["interval"][1]
    assert entry["decomposition_gap"] == pytest.approx(bound["mean"] - entry["mean"])
    assert entry["decomposition_gap_stderr"] == pytest.approx(
        math.hypot(bound["stderr"], entry["stderr"])
    )
    ratio = entry["mean"] / bound["mean"]
    assert entry["decomposition_ratio"] == pytest.approx(ratio)
    assert entry["decomposition_ratio_stderr"] == pytest.approx(
        math.hypot(ratio * bound["stderr"], entry["stderr"]) / bound["mean"]
    )


def test_where_no_prices_help_it_is_the_clairvoyants_value():
    document = evaluate([TRIANGLE.with_patience(1), TRIANGLE], "maxP", 200).to_dict()
    bounds, entry = document["instances"][1]["bounds"], document["instances"][1]["policies"]["maxP"]
    assert bounds["decomposition"] == bounds["expected_max_matching"]
    assert bounds["tightest"] == "expected_max_matching"
    assert entry["decomposition_gap_interval"] == entry["gap_interval"]


@pytest.mark.parametrize("instance", [TRIANGLE, Kidney(20, pra_spread=0.5)(0).with_patience(1)])
def test_it_needs_patience_and_independent_edges(instance):
    assert "decomposition" not in evaluate(instance, "maxP", 5).to_dict()["summary_bounds"]


def test_one_episode_under_patience_can_be_saved(tmp_path):
    evaluate(Random(20, patience=1)(0), "maxP", 1, out=tmp_path)
    bounds = json.loads((tmp_path / "result.json").read_text())["summary_bounds"]
    assert bounds["linear_program"]["interval"] == [bounds["linear_program"]["mean"]] * 2
    assert bounds["decomposition"]["interval"] is None


def test_tables_use_it_and_name_it(tmp_path):
    evaluate(suite("patience-50")[:2], "maxP", 50, out=tmp_path)
    assert "gap to DB" in str(Result.load(tmp_path))
    assert "DB is the decomposition bound, here the tightest" in str(Result.load(tmp_path))
    report(tmp_path)
    assert "÷ DB" in (tmp_path / "tables/ranking.md").read_text("utf-8")
    assert "DB stderr" in (tmp_path / "tables/instances.csv").read_text("utf-8")
