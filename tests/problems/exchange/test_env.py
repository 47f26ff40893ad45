import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import qc_gym
from qc_gym import InputError
from tests.cases import TRIANGLE, first_legal
from tests.pools import SMALL, Model, random_pool

ID = "qc_gym/Exchange-v0"


def play(env, observation):
    rewards, terminated = [], False
    while not terminated:
        observation, reward, terminated, _, info = env.step(first_legal(observation))
        rewards.append(reward)
    return rewards, info


@pytest.mark.parametrize("reward", ["match", "regret"])
def test_every_step_follows_the_plain_rules(reward):
    for seed in range(120):
        pool, random = random_pool(seed), np.random.default_rng(seed)
        env, model = gym.make(ID, instance=pool, reward=reward), Model(pool)
        seen, _ = env.reset(seed=seed)
        state, exists, total, info = (
            model.start,
            qc_gym.scenario(pool, seed=seed, episode=0),
            0,
            None,
        )
        while legal := np.flatnonzero(seen["action_mask"]).tolist():
            listed = seen["query_arcs"].reshape(len(seen["action_mask"]), -1)[legal].tolist()
            queries = [tuple(arc for arc in row if arc >= 0) for row in listed]
            assert sorted(queries) == sorted(model.legal(state))
            chances = [math.prod(state.chance[arc] for arc in query) for query in queries]
            assert seen["probability"][legal] == pytest.approx(chances)
            assert np.count_nonzero(seen["probability"]) == len(legal)
            assert set(np.flatnonzero(seen["free"])) == state.free
            assert set(np.flatnonzero(seen["tips"])) == set(dict(state.tips))
            at, before = random.integers(len(legal)), model.clairvoyant(exists, state)
            state, won = model.after(state, queries[at], exists[[*queries[at]]].tolist())
            seen, paid, terminated, _, info = env.step(legal[at])
            regret = before - won - model.clairvoyant(exists, state)
            assert (paid, terminated) == (
                -regret if reward == "regret" else won,
                not model.legal(state),
            )
            total += won
        assert not model.legal(state)
        if info:
            assert info["transplants"] == total <= info["max_transplants"]
            assert (info["max_transplants"], info["max_is_proven"]) == (
                model.clairvoyant(exists),
                True,
            )


def test_a_failed_cycle_reveals_all_its_arcs_and_commits_none():
    env = gym.make(ID, instance=SMALL)
    env.reset(options={"scenario": [1, 0, 1, 1, 1, 1, 1]})
    seen, reward, *_ = env.step(0)
    assert seen["arc_probability"].tolist() == pytest.approx([1, 0, 1, 0.8, 0.4, 0.9, 0.3])
    assert (reward, seen["free"].sum()) == (0, 4)


def test_a_seed_repeats_the_pools_and_a_replay_repeats_an_episode():
    env = gym.make(ID, pairs=20)
    first, _ = env.reset(seed=4)
    pool, outcome = env.unwrapped.instance, play(env, first)
    env.reset()
    assert env.unwrapped.instance != pool
    again, _ = env.reset(seed=4)
    assert data_equivalence(first, again)
    assert play(env, again) == outcome
    shown, _ = env.reset(options={"instance": pool, "scenario": np.ones(pool.num_arcs, bool)})
    assert data_equivalence(first, shown)
    assert min(play(env, shown)[0]) > 0


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_unless_its_generator_is_replaced(clone):
    env = gym.make(ID, pairs=30).unwrapped
    seen, _ = env.reset(seed=0)
    twin, others = clone(env), [clone(env) for _ in range(4)]
    for seed, other in enumerate(others):
        other.np_random = np.random.default_rng(seed)
    outcome = play(env, seen)
    assert play(twin, seen) == outcome
    assert all(play(other, seen) != outcome for other in others)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("reward", ["match", "regret"])
def test_the_native_vector_form_is_the_synchronous_one(mode, reward):
    options = {"pairs": 12, "altruists": 1, "reward": reward}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **options)
    plain = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    seen, ends = native.reset(seed=5)[0], 0
    assert data_equivalence(seen, plain.reset(seed=5)[0])
    for _ in range(60):
        actions = seen["action_mask"].argmax(axis=1)
        ours, theirs = native.step(actions), plain.step(actions)
        assert data_equivalence(ours[:4], theirs[:4])
        for key in ("transplants", "max_transplants"):
            last = [info.get("final_info", info) for info in (ours[4], theirs[4])]
            assert data_equivalence(
                *(info[key][ours[2]].tolist() if key in info else [] for info in last)
            )
        seen, ends = ours[0], ends + ours[2].sum()
    assert ends > 6


def test_observations_that_a_caller_holds_are_never_overwritten():
    env = gym.make(ID)
    held = [env.reset(seed=0)[0]]
    copies = copy.deepcopy(held)
    for _ in range(80):
        seen, _, terminated, *_ = env.step(first_legal(held[-1]))
        held.append(env.reset()[0] if terminated else seen)
        copies.append(copy.deepcopy(held[-1]))
    assert data_equivalence(tuple(held), tuple(copies))


def test_rendering_shows_directions_and_chains():
    text, picture = (
        gym.make(ID, instance=SMALL, render_mode=mode) for mode in ("ansi", "rgb_array")
    )
    frames = []
    for env in (text, picture):
        env.reset(options={"scenario": [1] * 7})
        frames.append(env.render())
        env.step(7)
    assert "in chains (1): n→d" in text.render()
    assert (picture.render() != frames[1]).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"auto_pendant": True}, "Lemma 1"),
        ({"patience": 2}, "cannot have patience"),
        ({"instance": SMALL, "pra_spread": 0.5}, "cannot have uncertain PRA"),
        ({"cycle_cap": 5}, "cycle_cap"),
        ({"instance": TRIANGLE}, "QueryCommit-v0"),
        ({"instance": SMALL, "capacity": 3}, "capacity"),
    ],
)
def test_what_a_pool_cannot_have_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **options)


def test_the_two_way_environment_refuses_a_pool():
    with pytest.raises(InputError, match="Exchange-v0"):
        gym.make("qc_gym/QueryCommit-v0", instance=SMALL)


def test_a_masked_action_is_named_in_the_users_labels():
    env = gym.make(ID, instance=SMALL, invalid_action="raise")
    env.reset(seed=0)
    with pytest.raises(InputError, match='"a" → "b" is no open arc from a tip'):
        env.step(2)


def test_stock_maskable_ppo_trains_on_it_and_its_model_is_evaluated():
    contrib = pytest.importorskip("sb3_contrib")
    env = gym.make(ID, pairs=8, altruists=1)
    model = contrib.MaskablePPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    result = qc_gym.evaluate(SMALL, {"ppo": model}, episodes=50, workers=1)
    assert 0 < result.to_dict()["summary"]["ppo"]["mean"] <= 4
