import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import qc_gym
from qc_gym.problems.two_way.env import QueryCommitVectorEnv
from tests.cases import TRIANGLE, odd_cycles

CASES = [
    ("Kidney", {"pairs": 20}),
    ("Kidney", {"pairs": 20, "reward": "regret", "auto_pendant": True}),
    ("Weighted", {"nodes": 10, "reward": "regret", "patience": 2}),
    ("Patience", {"nodes": 10, "step_limit": 8}),
    ("UncertainKidney", {"pairs": 15, "max_episode_steps": 9}),
    ("QueryCommit", {"instance": odd_cycles(3, 10)}),
    ("QueryCommit", {"instance": lambda seed: odd_cycles(seed, 10), "capacity": 15}),
]


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    """A large batch is copied in another way, and on two threads."""
    if request.param == "large":
        monkeypatch.setattr("qc_gym.envs.simulation._LARGE", 0)


def actions_for(observations, rng):
    """Mostly legal, and now and then masked."""
    masks = observations["action_mask"]
    return (rng.random(masks.shape) + masks * (rng.random((len(masks), 1)) < 0.9)).argmax(axis=1)


def plain(info):
    """Each key's values where its mask is set, so that fillers and absent keys do not count."""
    rows = {key: np.flatnonzero(info[f"_{key}"]) for key in info if not key.startswith("_")}
    return {
        key: plain(info[key]) if key == "final_info" else [(at, info[key][at]) for at in found]
        for key, found in rows.items()
        if len(found)
    }


@pytest.mark.usefixtures("either_size")
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("name", "options"), CASES)
def test_the_native_environment_gives_the_episodes_of_sync_vector_env(name, options, mode):
    name, rng = f"qc_gym/{name}-v0", np.random.default_rng(0)
    native = gym.make_vec(name, 4, autoreset_mode=mode, **options)
    sync = gym.make_vec(name, 4, "sync", {"autoreset_mode": mode}, **options)
    assert isinstance(native, QueryCommitVectorEnv)
    assert native.observation_space == sync.observation_space
    observations, _ = native.reset(seed=5)
    assert data_equivalence(observations, sync.reset(seed=5)[0], exact=True)
    episodes = 0
    for step in range(120):
        actions = actions_for(observations, rng)
        ours, theirs = native.step(actions), sync.step(actions)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert data_equivalence(plain(ours[4]), plain(theirs[4]), exact=True)
        assert (native.action_masks() == np.array(sync.call("action_masks"))).all()
        observations, over = ours[0], ours[2] | ours[3]
        episodes += over.sum()
        if step == 50 or (mode == AutoresetMode.DISABLED and over.any()):
            case = {"instance": TRIANGLE} if step == 50 else {}
            over[0] |= step == 50
            observations, _ = native.reset(options={"reset_mask": over} | case)
            expected, _ = sync.reset(options={"reset_mask": over} | case)
            assert data_equivalence(observations, expected, exact=True)
    assert episodes >= 8


def test_one_seed_gives_one_episode_in_other_processes():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    name = "qc_gym:qc_gym/Kidney-v0"
    native, forked = gym.make_vec(name, 2, pairs=20), gym.make_vec(name, 2, "async", pairs=20)
    spawned = vec_env.SubprocVecEnv([lambda: gym.make(name, pairs=20)] * 2, "fork")
    same_step = gym.make_vec(name, 2, pairs=20, autoreset_mode="SameStep")
    spawned.seed(9)
    assert data_equivalence(native.reset(seed=9)[0], forked.reset(seed=9)[0])
    assert data_equivalence(same_step.reset(seed=9)[0], dict(spawned.reset()))
    for _ in range(100):
        actions = native.action_masks().argmax(axis=1)
        assert data_equivalence(native.step(actions)[:4], forked.step(actions)[:4])
        actions = same_step.action_masks().argmax(axis=1)
        assert data_equivalence(same_step.step(actions)[0], dict(spawned.step(actions)[0]))
    forked.close()
    spawned.close()


def test_without_copies_observations_are_read_only_and_follow_the_state():
    envs = gym.make_vec("qc_gym/Kidney-v0", 3, pairs=20, copy=False)
    first, _ = envs.reset(seed=0)
    twin, before = copy.deepcopy(envs), first["action_mask"].sum()
    actions = first["action_mask"].argmax(axis=1)
    assert data_equivalence(envs.step(actions)[0], twin.step(actions)[0])
    assert first["action_mask"].sum() < before
    with pytest.raises(ValueError, match="read-only"):
        first["probability"][0, 0] = 1


@pytest.mark.parametrize("actions", [[0, 3], [-1, 0], [0.0, 1.0], [0], [2**63, 0], [1, 0]])
def test_bad_actions_are_refused_before_any_is_taken(actions):
    envs = gym.make_vec("qc_gym/QueryCommit-v0", 2, instance=TRIANGLE, invalid_action="raise")
    envs.reset(seed=0, options={"scenario": [0, 0, 0]})
    envs.step([0, 0])
    with pytest.raises(qc_gym.InputError, match="action"):
        envs.step(actions)
    assert envs.action_masks().sum() == 4
