import functools
import random

import gymnasium as gym
import numpy as np
import pytest

import qc_gym
from qc_gym.problems.exchange.packing import program
from tests.pools import SMALL, Model, random_pool
from tests.problems.exchange.test_clairvoyant import triangles_of_swaps


def observed(pool):
    return gym.make("qc_gym/Exchange-v0", instance=pool).reset(seed=0)[0]


def assert_is_best(model, state, actions, worths):
    queries = [tuple(model.pool.edges_of(action)) for action in range(model.pool.num_actions)]

    @functools.cache
    def most(state):
        steps = ((query, model.after(state, query, [True])[0]) for query in model.legal(state))
        return max([0, *(worths[queries.index(query)] + most(then) for query, then in steps)])

    assert worths[actions].sum() == pytest.approx(most(state))
    for action in actions:
        assert queries[action] in model.legal(state)
        state = model.after(state, queries[action], [True])[0]


def test_it_is_legal_and_as_heavy_as_brute_force_finds_all_through_an_episode():
    for seed in range(60):
        pool, rng = (
            random_pool(seed, **{"cycle_cap": 0} if seed % 5 == 0 else {}),
            random.Random(seed),
        )
        env, model = gym.make("qc_gym/Exchange-v0", instance=pool, capacity=99), Model(pool)
        observation, state, exists = env.reset(seed=0)[0], model.start, qc_gym.scenario(pool)
        while observation["action_mask"].any():
            worths = np.array(
                [rng.choice([-np.inf, 0, *[rng.uniform(-1, 2)] * 8]) for _ in range(99)]
            )
            assert_is_best(model, state, qc_gym.best_packing(observation, worths), worths)
            action = rng.choice(np.flatnonzero(observation["action_mask"]))
            observation, arcs = env.step(action)[0], pool.edges_of(action)
            state = model.after(state, arcs, exists[arcs])[0]
        assert qc_gym.best_packing(observation, np.ones(99)) == []


@pytest.mark.parametrize(
    ("worths", "message"),
    [
        ([1, 2], "one for each of the 9 actions"),
        (["x"] * 9, "must be numbers"),
        ([1, np.nan, *[1] * 7], "action 1 is nan"),
        ([np.inf] * 9, "action 0 is inf"),
    ],
)
def test_bad_worths_are_refused(worths, message):
    with pytest.raises(qc_gym.InputError, match=message):
        qc_gym.best_packing(observed(SMALL), worths)


def test_other_observations_are_refused():
    with pytest.raises(qc_gym.InputError, match="lacks"):
        qc_gym.best_packing(gym.make("qc_gym/Kidney-v0", pairs=20).reset(seed=0)[0], [1])
    with pytest.raises(qc_gym.InputError, match="out of range"):
        qc_gym.best_packing(observed(SMALL) | {"arc_target": np.full(7, 5)}, np.ones(9))


def test_past_the_work_limit_a_note_says_so(monkeypatch):
    monkeypatch.setattr(program, "MAX_VARIABLES", 0)
    with pytest.warns(qc_gym.Note, match="work limit"):
        assert len(qc_gym.best_packing(observed(triangles_of_swaps(40)), np.ones(360))) == 40
