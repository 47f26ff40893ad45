import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import qc_gym
from qc_gym.engine.episode import Status
from qc_gym.problems.two_way.episodes import GraphEpisodes
from tests.cases import TRIANGLE, episode_on, odd_cycles


@pytest.mark.parametrize("limited", [False, True])
def test_queries_change_the_residual_graph_as_the_rules_say(limited):
    for seed in range(60):
        rng, instance = random.Random(seed), odd_cycles(seed, weights=True)
        left = {node: rng.choice([0, 1, 2, 3, 99]) if limited else 99 for node in instance.labels}
        instance = instance.with_patience(left if limited else None)
        episode, graph, value = episode_on(instance), instance.to_networkx(), 0
        while True:
            graph.remove_nodes_from([node for node in graph if left[node] == 0])
            live = sorted(nx.get_edge_attributes(graph, "index").values())
            assert np.flatnonzero(episode.observation()["action_mask"]).tolist() == live
            for node, expected in graph.degree(weight="p"):
                assert qc_gym.degree(episode.residual, node) == graph.degree(node)
                assert qc_gym.expected_degree(episode.residual, node) == pytest.approx(expected)
            if not live:
                break
            edge, exists = rng.choice(live), rng.random() < 0.3
            episode.query(edge, exists)
            graph.remove_edge(*instance.edge_labels(edge))
            value += instance.weight[edge] * exists
            for node in instance.edge_labels(edge):
                left[node] = 0 if exists else left[node] - 1
        assert episode.done
        assert episode.value == value


def test_status_tells_matched_failed_and_gone_apart():
    episode = episode_on(TRIANGLE)
    episode.query(0, False)
    episode.query(1, True)
    assert episode.status().tolist() == [Status.FAILED, Status.MATCHED, Status.GONE]


@pytest.mark.parametrize("action", [-1, 3, 2**70, 0.5, None, "0", [0, 1], 0])
def test_no_illegal_action_is_taken(action):
    episode = episode_on(TRIANGLE)
    episode.query(0, False)
    with pytest.raises(qc_gym.InputError, match="action"):
        episode.query(action)
    assert episode.queries == [0]


def prior_moment(pool, node, power):
    pra, strength = pool.pairs.pra[node], 1 / pool.pra_spread**2 - 1
    a, b = (1 - pra) * strength, pra * strength
    return math.prod((a + step) / (a + b + step) for step in range(power))


def exact_posterior(pool, successes, failures, edge):
    """P(edge exists | outcomes), by expanding Π(1 − s·s) over the Beta priors' moments."""

    def chance(existing):
        total = 0
        for count in range(len(failures) + 1):
            for chosen in itertools.combinations(failures, count):
                powers = np.bincount(pool.ends[[*existing, *chosen]].ravel())
                total += (-1) ** count * math.prod(
                    prior_moment(pool, node, power) for node, power in enumerate(powers)
                )
        return total

    return chance([*successes, edge]) / chance(successes)


def posterior_errors(pools, most_failures=7):
    """The errors of updated and of reported probabilities, after each query of random play."""
    for seed in range(pools):
        rng = random.Random(seed)
        pra = [rng.choice([0.05, 0.2875, 0.45, 0.5875, 0.9]) for _ in range(6)]
        pool = qc_gym.Instance.from_pairs(qc_gym.Pairs("O" * 6, "O" * 6, pra))
        pool = pool.replace(pra_spread=0.5)
        episode, outcomes = episode_on(pool), {True: [], False: []}
        episode.reset(seed)
        while not episode.done and len(outcomes[False]) < most_failures:
            edge = rng.choice(np.flatnonzero(episode.residual.alive).tolist())
            outcomes[episode.query(edge)].append(edge)
            for other in np.flatnonzero(episode.residual.alive):
                exact = exact_posterior(pool, outcomes[True], outcomes[False], other)
                updated = episode.residual.probability[other]
                yield (
                    len(episode.queries),
                    abs(updated - exact),
                    abs(pool.probability[other] - exact),
                )


def test_updated_probabilities_are_exact_after_one_query_and_close_after_more():
    queries, updated, reported = np.array(list(posterior_errors(60))).T
    assert updated[queries == 1].max() < 1e-12
    assert updated.mean() < reported.mean() / 10
    assert updated.max() < 0.05


def test_hidden_pra_keeps_each_probability_and_ties_a_patients_edges_together():
    pool = qc_gym.Instance.from_pairs(qc_gym.Pairs("OOO", "OOO", [0.45, 0.2, 0]))
    pool = pool.replace(pra_spread=0.5)
    episodes = GraphEpisodes(pool, 40_000)
    episodes.reset(0, 0)
    exists = episodes.scenarios.exists
    both = pool.probability[0] * exact_posterior(pool, [0], [], 1)
    for happened, chance in [(exists[:, 0], 0.44), (exists[:, 0] & exists[:, 1], both)]:
        assert stats.binomtest(int(happened.sum()), 40_000, chance).pvalue > 0.001
    assert both > 0.44 * 0.55 + 0.04
