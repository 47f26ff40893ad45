import copy
import multiprocessing
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import qc_gym
from qc_gym.envs import simulation
from qc_gym.envs.second_core import SharedJob, finish
from tests.envs.test_vector import actions_for, plain
from tests.pools import SMALL

ID, SIZE = "qc_gym/Exchange-v0", {"pairs": 14, "altruists": 2}


@pytest.fixture(autouse=True)
def every_batch_is_large(monkeypatch):
    monkeypatch.setattr(simulation, "_LARGE", 0)


def steps(envs, observations, count=40):
    rng, found = np.random.default_rng(0), []
    for _ in range(count):
        observations, *signals, info = envs.step(actions_for(observations, rng))
        found.append((observations, *signals, plain(info)))
    assert sum(step[2].sum() + step[3].sum() for step in found) >= 4
    return found


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    "options",
    [
        SIZE,
        SIZE | {"reward": "regret"},
        SIZE | {"weights": (0, 1), "max_episode_steps": 4},
        SIZE | {"capacity": 70},  # so that some draws do not fit
        {"instance": SMALL},
    ],
)
def test_pools_on_two_threads_give_the_episodes_of_sync_vector_env(options, mode):
    native = gym.make_vec(ID, 6, autoreset_mode=mode, **options)
    sync = gym.make_vec(ID, 6, "sync", {"autoreset_mode": mode}, **options)
    for replay in (None, {"instance": SMALL, "scenario": [1, 1, 1, 0, 0, 0, 1]}):
        played = (steps(envs, envs.reset(seed=3, options=replay)[0]) for envs in (native, sync))
        assert data_equivalence(*played, exact=True)


def test_the_clairvoyant_follows_a_scenario_that_is_drawn_again(monkeypatch):
    played = []
    for large in (0, 2**60):
        monkeypatch.setattr(simulation, "_LARGE", large)
        envs = gym.make_vec(ID, 6, **SIZE)
        observations, _ = envs.reset(seed=3)
        SharedJob((idle := threading.Event()).set)
        idle.wait(2)  # until the second thread has seen the old scenarios
        envs.np_random = np.random.default_rng(1)
        played.append(steps(envs, observations))
    assert data_equivalence(*played, exact=True)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_copy_and_a_forked_child_go_on_from_the_same_place():
    envs = gym.make_vec(ID, 6, **SIZE)
    observations, _ = envs.reset(seed=3)
    expected = steps(copy.deepcopy(envs), observations)

    def go_on():
        assert data_equivalence(steps(envs, observations), expected, exact=True)

    observations, _ = envs.reset(seed=3)  # so that the second thread is at work
    child = multiprocessing.get_context("fork").Process(target=go_on, daemon=True)
    child.start()
    go_on()
    child.join(100)
    assert child.exitcode == 0


def test_a_job_is_done_once_and_its_error_is_raised_to_its_owner():
    done = []
    finish([SharedJob(lambda number=number: done.append(number)) for number in range(500)])
    assert sorted(done) == list(range(500))
    with pytest.raises(qc_gym.InputError, match="cycle_cap"):
        finish([SharedJob(lambda: SMALL.replace(cycle_cap=1))])


def test_a_busy_second_thread_is_not_waited_for():
    go = threading.Event()
    blocking, later = SharedJob(lambda: go.wait(100)), SharedJob(go.set)
    finish([later])
    finish([blocking])
    assert blocking.result
