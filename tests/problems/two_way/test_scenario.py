import numpy as np
import pytest
from scipy import stats

import qc_gym
from qc_gym.engine.stream import Key, beta, bits, subkey
from qc_gym.problems.two_way.clairvoyant import best_possible, clairvoyant_values
from qc_gym.problems.two_way.episodes import GraphEpisodes
from tests.cases import heaviest_matching, odd_cycles, realised


def test_the_stream_is_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [bits(Key(1234567), counter) for counter in range(3)] == published


def test_a_scenario_is_the_same_in_every_release():
    instance = qc_gym.Instance.from_edges([(node, node + 1, 0.5) for node in range(32)])
    drawn = qc_gym.scenario(instance, seed=7, episode=3)
    assert "".join(str(int(each)) for each in drawn) == "10101000010110011001000110011001"


def test_edges_exist_independently_with_their_probabilities():
    instance = qc_gym.generators.Random(12)(0)
    episodes = GraphEpisodes(instance, 20_000)
    episodes.reset(0, 0)
    p = instance.probability
    standard = (episodes.scenarios.exists - p) / np.sqrt(p * (1 - p))
    assert np.abs(standard.mean(axis=0)).max() < 4.5 / np.sqrt(20_000)
    across_edges = np.corrcoef(standard.T) - np.eye(len(p))
    across_episodes = standard[1:].T @ standard[:-1] / 20_000
    assert max(np.abs(across_edges).max(), np.abs(across_episodes).max()) < 5 / np.sqrt(20_000)


def test_a_scenario_ignores_labels_node_order_and_variants():
    instance = odd_cycles(5)
    rows = [
        (f"n{v}", f"n{u}", p, 2)
        for (u, v), p in zip(instance.ends, instance.probability, strict=True)
    ]
    other = qc_gym.Instance.from_edges(rows, nodes=["alone"], patience=1)
    assert (qc_gym.scenario(instance, episode=4) == qc_gym.scenario(other, episode=4)).all()


@pytest.mark.parametrize("weights", [False, True])
def test_the_clairvoyant_gets_the_heaviest_matching_of_each_scenario(weights):
    for seed in range(60):
        instance = odd_cycles(seed, weights=weights)
        for episode, value in enumerate(clairvoyant_values(instance, seed, range(3))):
            exists = qc_gym.scenario(instance, seed=seed, episode=episode)
            assert value == heaviest_matching(realised(instance, exists))
        assert best_possible(instance) == heaviest_matching(realised(instance, [True] * 999))


@pytest.mark.parametrize(("a", "b"), [(2.85, 0.3), (0.3, 2.7), (40, 60)])
def test_beta_draws_follow_the_distribution(a, b):
    draws = [beta(subkey(Key(1), counter), float(a), float(b)) for counter in range(5000)]
    assert stats.kstest(draws, stats.beta(a, b).cdf).pvalue > 0.001
