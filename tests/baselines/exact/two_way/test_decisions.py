import itertools
import math
import random

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import qc_gym
from baselines.exact import OutOfReach, Solver, policy_value
from baselines.exact.two_way import decisions
from qc_gym import InputError, Instance, PolicyError
from qc_gym.problems.two_way.patience import linear_program
from tests.baselines.exact.two_way.brute_force import SHAPES, with_probabilities
from tests.cases import PAPER, episode_on, exact_clairvoyant, first_legal


def scenarios(instance):
    for exists in itertools.product([False, True], repeat=instance.num_edges):
        if chance := math.prod(np.where(exists, instance.probability, 1 - instance.probability)):
            yield np.array(exists), chance


class Alternating:
    """The first edge left, then the last, and so on: no function of the observation."""

    def reset(self):
        self.turn = 0

    def __call__(self, observation):
        self.turn += 1
        return np.flatnonzero(observation["action_mask"])[self.turn % 2 - 1]


@pytest.mark.parametrize("policy", ["minAvgDeg", "batchSM", Alternating])
@pytest.mark.parametrize(("weights", "patience"), [(False, None), (True, 2)])
def test_a_value_is_the_mean_over_all_scenarios_in_the_environment(policy, weights, patience):
    instance = with_probabilities(nx.wheel_graph(5), random.Random(1), weights=weights)
    instance = instance.with_patience(patience)
    env = gym.make("qc_gym/QueryCommit-v0", instance=instance)
    play, mean = qc_gym.make_policy(policy, env), 0
    for exists, chance in scenarios(instance):
        observation, done = env.reset(options={"scenario": exists})[0], False
        while not done:
            observation, reward, done, _, _ = env.step(play(observation))
            mean += chance * reward
    assert policy_value(instance, policy) == pytest.approx(mean, abs=1e-11)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_heuristic_is_at_most_opt_which_is_at_most_the_clairvoyant_bound(shape):
    rng = random.Random(shape)
    instance = with_probabilities(SHAPES[shape](7, rng), rng)
    opt = Solver(instance).value()
    assert max(policy_value(instance, name) for name in PAPER) <= opt + 1e-11
    assert opt <= exact_clairvoyant(instance) + 1e-11


@pytest.mark.parametrize("seed", range(18))
def test_with_weights_and_patience_opt_lies_between_the_policies_and_each_bound(seed):
    rng = random.Random(seed)
    instance = with_probabilities(nx.gnm_random_graph(5, 7, seed=rng), rng, weights=seed % 3 > 0)
    if seed % 3 < 2:
        instance = instance.with_patience({label: rng.randint(1, 3) for label in instance.labels})
    opt = Solver(instance).value()
    for name in ("greedyW", "greedyP", "greedyPW", "minAvgDeg", "batchSM"):
        assert policy_value(instance, name) <= opt + 1e-11
    assert opt <= exact_clairvoyant(instance) + 1e-11
    assert opt <= linear_program(instance)[0] + 1e-7


@pytest.mark.parametrize("name", sorted(decisions._MEMORYLESS))
def test_merging_episodes_keeps_a_scoring_baselines_value(name, monkeypatch):
    instance = with_probabilities(nx.wheel_graph(6), random.Random(1), weights=True)
    instance = instance.with_patience(3)
    merged = policy_value(instance, name)
    monkeypatch.setattr(decisions, "_MEMORYLESS", set())
    assert merged == pytest.approx(policy_value(instance, name), abs=1e-11)


def test_merging_episodes_reaches_further():
    path = Instance.from_edges((at, at + 1, 0.5) for at in range(60))
    with pytest.raises(OutOfReach, match="memoryless=True"):
        policy_value(path, first_legal, max_queries=5_000)
    merged = policy_value(path, first_legal, memoryless=True, max_queries=5_000)
    assert merged == pytest.approx(Solver(path).value(), abs=1e-11)


def test_regrets_add_up_to_what_a_policy_loses():
    instance = with_probabilities(nx.wheel_graph(5), random.Random(1))
    oracle, expected = Solver(instance), 0
    for exists, chance in scenarios(instance):
        episode = episode_on(instance)
        while not episode.done:
            edge = first_legal(episode.observation())
            expected += chance * oracle.regrets(episode.observation())[edge]
            episode.query(edge, exists[edge])
    assert expected > 1e-3
    assert expected == pytest.approx(oracle.value() - policy_value(instance, first_legal))


def test_a_random_policy_is_refused():
    with pytest.raises(InputError, match="deterministic"):
        policy_value(with_probabilities(nx.complete_graph(5), random.Random(1)), "random")


def test_a_masked_action_is_the_policys_error():
    with pytest.raises(PolicyError, match=r"after the queries \[0\]: action 0"):
        policy_value(Instance.from_edges([("a", "b", 0.5), ("c", "d", 0.5)]), lambda seen: 0)


def test_no_edges_have_no_value():
    assert policy_value(Instance.from_edges([], nodes="ab"), "maxP") == 0
