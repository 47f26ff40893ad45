import pickle
import random

import gymnasium as gym
import networkx as nx
import pytest

import qc_gym
from baselines.exact import Optimal, Solver, policy, policy_value
from qc_gym import InputError
from tests.baselines.exact.two_way.brute_force import SHAPES, optimum, with_probabilities

PETERSEN = with_probabilities(nx.petersen_graph(), random.Random(1))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("weights", [False, True])
@pytest.mark.parametrize("patience", [None, 2])
def test_playing_optimal_through_every_episode_gives_opt(shape, weights, patience):
    rng = random.Random(shape)
    instance = with_probabilities(SHAPES[shape](8, rng), rng, weights=weights)
    instance = instance.with_patience(patience)
    assert policy_value(instance, "optimal") == pytest.approx(optimum(instance), abs=1e-11)


def test_the_harness_finds_opt_within_sampling_error_between_heuristics_and_the_bound():
    instances = qc_gym.suite("sparse")[:6]
    result = qc_gym.evaluate(instances, ["optimal", "minAvgDeg"], 2000, seed=0, workers=1)
    for instance, found in zip(instances, result.to_dict()["instances"], strict=True):
        opt, played = Solver(instance).value(), found["policies"]["optimal"]
        assert abs(played["mean"] - opt) < 4 * played["stderr"]
        for estimate, sign in (
            (found["policies"]["minAvgDeg"], 1),
            (found["bounds"]["expected_max_matching"], -1),
        ):
            assert sign * (estimate["mean"] - opt) < 4 * estimate["stderr"]


@pytest.mark.parametrize("patience", [None, 2])
def test_each_move_in_the_environment_has_no_regret(patience):
    instance = PETERSEN.with_patience(patience)
    env = gym.make("qc_gym/QueryCommit-v0", instance=instance, capacity=20)
    optimal, oracle = qc_gym.make_policy("optimal", env), Solver(instance)
    for seed in range(10):
        observation, done = env.reset(seed=seed)[0], False
        while not done:
            action = optimal(observation)
            assert action == oracle.best_query(observation)
            assert oracle.regrets(observation)[action] == 0
            observation, _, done, _, _ = env.step(action)


def test_an_instance_is_solved_once(monkeypatch):
    made = []
    monkeypatch.setattr(policy, "solver_for", lambda *a, **k: made.append(a) or Solver(*a, **k))
    optimal = Optimal()
    qc_gym.evaluate(PETERSEN, [optimal], 300, workers=2)
    optimal.prepare(PETERSEN.replace(name="the same again"))
    assert optimal.optimum(PETERSEN) == Solver(PETERSEN).value()
    assert len(made) == 1


def test_it_will_not_play_an_instance_it_has_not_solved():
    observation, _ = gym.make("qc_gym/QueryCommit-v0", instance=PETERSEN).reset(seed=0)
    optimal = Optimal()
    with pytest.raises(InputError, match="prepare"):
        optimal(observation)
    optimal.prepare(PETERSEN)
    assert pickle.loads(pickle.dumps(optimal))(observation) == optimal(observation)
    with pytest.raises(InputError, match="another instance"):
        optimal(observation | {"probability": observation["probability"] / 2})
