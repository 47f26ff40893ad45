import json

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import qc_gym
from benchmarks import plain
from qc_gym.evaluation.player import Player
from qc_gym.generators import Forest, Kidney
from qc_gym.problems.two_way.clairvoyant import clairvoyant_values
from tests.cases import (
    GENERAL,
    PAPER,
    SHARED,
    TRIANGLE,
    episode_on,
    needs_shared,
    odd_cycles,
    queries_of,
)

INSTANCES = [*map(odd_cycles, range(50)), *map(Kidney(40), range(6))]


def apply(graph, instance, edge, exists):
    if exists[edge]:
        graph.remove_nodes_from(instance.ends[edge].tolist())
    else:
        graph.remove_edge(*instance.ends[edge].tolist())


@pytest.mark.parametrize("name", PAPER[:4])
def test_scoring_heuristics_make_exactly_the_queries_of_their_definitions(name):
    for instance in INSTANCES:
        expected = plain.networkx_episode(name, instance, qc_gym.scenario(instance))
        assert queries_of(name, instance) == expected


@pytest.mark.parametrize("name", PAPER[4:])
def test_matching_heuristics_query_pendants_and_then_from_a_heaviest_matching(name):
    def heaviest(graph):
        return sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))

    for instance in INSTANCES[20:]:
        exists, graph = qc_gym.scenario(instance), plain.networkx_graph(instance)
        weights, queries = plain.matching_weights(name, instance), queries_of(name, instance)
        for _, _, data in graph.edges(data=True):
            data["weight"] = weights[data["index"]]
        while queries:
            count, pendant = 1, plain.first_pendant(graph)
            if pendant is not None:
                assert queries[0] == pendant
            elif name.startswith("SWM"):
                rest = nx.restricted_view(graph, instance.ends[queries[0]].tolist(), [])
                assert weights[queries[0]] + heaviest(rest) == heaviest(graph)
            else:
                best = heaviest(graph)
                count = 1 + int(np.searchsorted(np.cumsum([weights[e] for e in queries]), best))
                assert sum(weights[edge] for edge in queries[:count]) == best
                assert nx.is_matching(graph, {tuple(instance.ends[e]) for e in queries[:count]})
                # Edges of weight 0 may end a batch, and nothing tells them from the next round.
                if any(weights[edge] == 0 for edge in queries[count : count + 1]):
                    break
            for edge in queries[:count]:
                apply(graph, instance, edge, exists)
            queries = queries[count:]
        else:
            assert nx.is_empty(graph)


@pytest.mark.parametrize("name", [*GENERAL, "minAvgDegFixed"])
def test_every_episode_ends_between_half_the_maximum_matching_and_all_of_it(name):
    for instance in INSTANCES:
        values, _ = Player(name).outcomes(instance, 1, range(30))
        best = clairvoyant_values(instance, 1, range(30))
        assert (best / 2 <= values).all()
        assert (values <= best).all()


@pytest.mark.parametrize("name", [*PAPER, "scaling"])
def test_on_a_forest_pendant_first_matches_the_clairvoyant_in_every_scenario(name):
    for seed in range(20):
        forest = Forest(60, trees=1 + seed % 4)(seed)
        values, _ = Player(name).outcomes(forest, seed, range(30))
        assert (values == clairvoyant_values(forest, seed, range(30))).all()


def test_random_is_uniform_over_the_orders_of_the_edges():
    hopeless = TRIANGLE.replace(probability=[1e-9] * 3)
    orders = [tuple(queries_of("random", hopeless, episode)) for episode in range(600)]
    counts = [orders.count(order) for order in set(orders)]
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > 0.001


def test_blood_type_finishes_each_node_inside_its_block_before_anything_else():
    for pool in map(Kidney(60, balanced=True), range(5)):
        patient, donor = pool.pairs.patient, pool.pairs.donor
        queries = pool.ends[queries_of("bloodType", pool)].tolist()
        inside = [(patient[u], donor[u]) == (donor[v], patient[v]) for u, v in queries]
        assert inside == sorted(inside, reverse=True)
        rank = {node: ["O", "A", "B", "AB"].index(patient[node]) for node in range(60)}
        leaders = [min(ends, key=lambda n: (rank[n], n)) for ends in queries[: sum(inside)]]
        assert len(leaders) > 10
        assert leaders == sorted(leaders)


def test_blood_type_says_when_there_are_no_blood_types():
    with pytest.raises(qc_gym.InputError, match="needs blood types, and triangle has none"):
        qc_gym.evaluate(TRIANGLE, ["bloodType"])


def test_scaling_chooses_as_its_iteration_written_plainly_does():
    def sweep(graph, x, times):
        for node in sorted(node for node, degree in graph.degree if degree) * times:
            load = sum(data["p"] / plain.UNIT * x[other] for other, data in graph[node].items())
            x[node] = (x[node] / (0.1 + load)) ** 0.5

    for instance in INSTANCES[30:]:
        graph, exists = plain.networkx_graph(instance), qc_gym.scenario(instance)
        x = np.ones(instance.num_nodes)
        sweep(graph, x, 30)
        for edge in queries_of("scaling", instance):
            if (pendant := plain.first_pendant(graph)) is not None:
                assert edge == pendant
            else:
                sweep(graph, x, 4)
                score = x[instance.ends].prod(axis=1) * instance.probability**-0.25
                live = [index for _, _, index in graph.edges(data="index")]
                assert score[edge] == pytest.approx(score[live].max(), rel=1e-9)
            apply(graph, instance, edge, exists)


def test_min_avg_deg_follows_updated_probabilities_and_its_fixed_twin_does_not():
    differed = False
    for pool in map(Kidney(30, pra_spread=0.6), range(15)):
        exists, updated = qc_gym.scenario(pool), queries_of("minAvgDeg", pool)
        fixed = queries_of("minAvgDegFixed", pool)
        assert fixed == plain.networkx_episode("minAvgDeg", pool, exists)
        differed |= fixed != updated
        episode = episode_on(pool)
        for edge in updated:
            live = episode.residual.alive
            degree = np.bincount(pool.ends[live].ravel(), minlength=30)
            if not (degree == 1).any():
                believed = episode.residual.probability[live].repeat(2)
                score = np.bincount(pool.ends[live].ravel(), believed, 30)[pool.ends].sum(axis=1)
                assert score[edge] == pytest.approx(score[live].min(), abs=1e-9)
            episode.query(edge, exists[edge])
    assert differed


@needs_shared
@pytest.mark.parametrize(
    "file", ["preflib/00036-00000003.dat", "preflib/00036-00000122.dat", "kep/uk-100-v3.json.xz"]
)
@pytest.mark.filterwarnings("ignore::qc_gym.Note")
def test_real_pools_give_the_independent_implementations_values(file):
    expected = json.loads((SHARED / "expected.json").read_text())[file]
    [found] = qc_gym.evaluate(SHARED / file, PAPER[:4], 10_000).to_dict()["instances"]
    assert found["edges"] == expected.pop("edges")
    for name, theirs in expected.items():
        ours = (found["bounds"] | found["policies"])[name]
        assert abs(ours["mean"] - theirs["mean"]) < 3.5 * np.hypot(ours["stderr"], theirs["stderr"])
