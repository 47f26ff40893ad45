import gymnasium as gym
import pytest

import qc_gym
from baselines.exact import PoolSolver
from qc_gym.problems.exchange.clairvoyant import best_possible
from tests.pools import SMALL, Model, random_pool


def test_the_clairvoyant_and_the_optimum_are_those_of_brute_force():
    for seed in range(25):
        pool = random_pool(seed, most_pairs=5, most_arcs=9, cycle_cap=0)
        model = Model(pool)
        assert pool.num_cycles == 0
        assert best_possible(pool) == (model.most(model.start), True)
        assert PoolSolver(pool).value() == pytest.approx(model.optimum(model.start))


def test_an_observation_leads_to_no_cycle():
    env = gym.make("qc_gym/Exchange-v0", pairs=20, altruists=2, cycle_cap=0)
    observation, _ = env.reset(seed=0)
    assert env.observation_space.contains(observation)
    assert (observation["query_arcs"][1::2] == -1).all()
    assert observation["action_mask"][qc_gym.Lookahead(observation).choice("replan")]


def test_a_saved_pool_keeps_its_cap(tmp_path):
    qc_gym.save(pool := SMALL.replace(cycle_cap=0), tmp_path / "chains.json")
    assert qc_gym.load(tmp_path / "chains.json") == pool != SMALL


def test_a_cycle_of_one_is_refused():
    with pytest.raises(qc_gym.InputError, match="or 0 for chains alone"):
        SMALL.replace(cycle_cap=1)
