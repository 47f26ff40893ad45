"""The harness gives a policy nothing it should not have, and plays it as it was trained."""

import json
import multiprocessing
import sys
import threading
import types
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import qc_gym
from qc_gym import InputError, Note, PolicyError, evaluate
from qc_gym.cli import main
from qc_gym.evaluation import journal, runners
from qc_gym.generators import Kidney, Random
from tests.cases import TRIANGLE, first_legal

GRAPH = Random(14)(0)
PEEKER = """
import qc_gym
GRAPH = qc_gym.generators.Random(14)(0)

def peek(moment):
    if moment == {moment!r}:
        qc_gym.scenario(GRAPH, episode=3)

peek("import")

class Mine:
    def __init__(self):
        peek("init")
    def __setstate__(self, state):
        peek("unpickle")
    def prepare(self, instance):
        self.ready = peek("prepare")
    def reset(self):
        peek("reset")
    def __call__(self, observation):
        peek("call")
        return observation["action_mask"].argmax()
"""
CACHED = """
import functools

@functools.cache
def last(mask):
    return len(mask) - 1 if mask[-1] else last(mask[:-1])

def mine(observation):
    return last(tuple(observation["action_mask"]))

class Homebound:
    def __init__(self):
        self.home = True
    def __setstate__(self, state):
        raise OSError("no licence here")
    __call__ = staticmethod(mine)
"""
OWN_GRAPHS = """
import gymnasium as gym, qc_gym

def ring(seed):
    return qc_gym.Instance.from_edges([(u, (u + 1) % 5, (1 + seed % 997) / 998) for u in range(5)])

for name, more in ("Ring", {}), ("Hasty", {"max_episode_steps": 2}):
    if f"{name}-v0" not in gym.registry:
        options = {"instance": ring, "capacity": 5, "auto_pendant": True}
        gym.register(f"{name}-v0", "qc_gym.envs.env:QueryCommitEnv", kwargs=options, **more)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def means(result):
    return [entry["mean"] for entry in result.to_dict()["summary"].values()]


@pytest.mark.parametrize("moment", ["import", "init", "prepare", "reset", "call", "unpickle"])
def test_a_policy_that_draws_the_evaluations_scenarios_is_stopped(moment):
    Path("mine.py").write_text(PEEKER.format(moment=moment))
    with pytest.raises(PolicyError, match=r"running evaluation's own scenarios.*Lookahead"):
        evaluate(GRAPH, "mine.py:Mine", 40, workers=2)
    # Other seeds' scenarios, and those of episodes that are not played, tell nothing.
    evaluate(GRAPH, "mine.py:Mine", 40, seed=1, workers=1)
    evaluate(GRAPH, "mine.py:Mine", 3, workers=1)
    assert qc_gym.scenario(GRAPH).shape == (GRAPH.num_edges,)


@pytest.mark.parametrize(
    "peek",
    [
        lambda: gym.make("qc_gym/QueryCommit-v0", instance=GRAPH).reset(seed=0),
        lambda: evaluate(GRAPH, "maxP", 5),
        lambda: qc_gym.scenario(GRAPH.with_patience(2)),
    ],
)
def test_so_is_one_that_reaches_them_by_another_way(peek):
    with pytest.raises(PolicyError, match="own scenarios"):
        evaluate(GRAPH, lambda observation: peek(), 5)


def test_a_draw_from_another_thread_gets_a_note():
    def threaded(observation):
        thread = threading.Thread(target=qc_gym.scenario, args=[TRIANGLE])
        thread.start()
        thread.join()
        return first_legal(observation)

    with pytest.warns(Note, match="own scenarios"):
        evaluate(TRIANGLE, threaded, 1)


class Batched:
    def act_batch(self, observations):
        return observations["action_mask"].argmax(axis=1)


@pytest.mark.parametrize("policy", [first_legal, Batched(), "random", "batchSM"])
def test_auto_pendant_gives_the_environments_episodes(policy):
    env, total = gym.make("qc_gym/QueryCommit-v0", instance=GRAPH, auto_pendant=True), 0
    play = qc_gym.make_policy(policy, env)
    for episode in range(70):
        observation, _ = env.reset(seed=None if episode else 5)
        while observation["action_mask"].any():
            observation, reward, *_ = env.step(play(observation))
            total += reward
    result = evaluate(GRAPH, [policy], 70, 5, 2 if policy is first_legal else 1, auto_pendant=True)
    assert means(result) == [total / 70] != means(evaluate(GRAPH, [policy], 70, 5, 1))
    assert result.to_dict()["auto_pendant"]


def test_auto_pendant_is_refused_under_variants_and_belongs_to_a_saved_run():
    with pytest.raises(InputError, match="Lemma 1"):
        evaluate(GRAPH.with_patience(1), "maxP", auto_pendant=True)
    for first in (False, True):
        evaluate(GRAPH, "maxP", 5, out=f"run-{first}", auto_pendant=first)
        with pytest.raises(InputError, match="different auto_pendant"):
            evaluate(GRAPH, "maxP", 5, out=f"run-{first}", auto_pendant=not first)


def with_torch(observation):
    return torch.multinomial(torch.tensor(observation["probability"]), 1)


class BatchWithTorch:
    def act_batch(self, observations):
        return torch.multinomial(torch.tensor(observations["probability"]), 1)[:, 0].numpy()


class BatchWithSeed:
    def prepare(self, instance):
        self.liking = np.random.random(instance.num_edges)

    def reset(self, seed):
        self.random = np.random.default_rng(seed)

    def act_batch(self, observations):
        masks = observations["action_mask"]
        return (masks * (self.liking + self.random.random(masks.shape))).argmax(axis=1)


def test_policies_that_sample_give_one_value_for_one_seed_on_any_number_of_workers():
    found = []
    for workers in (1, 2):
        state = torch.manual_seed(workers).get_state()
        policies = [with_torch, BatchWithTorch(), BatchWithSeed()]
        found.append(evaluate(GRAPH, policies, 100, workers=workers).to_dict())
        assert torch.get_rng_state().equal(state)
    assert found[0] == found[1]


def test_a_generator_that_no_seed_reaches_gets_a_note():
    policy = Batched()
    policy.random = np.random.default_rng(0)
    with pytest.warns(Note, match="depends on the workers"):
        evaluate(TRIANGLE, [policy], 40, workers=2)


def test_a_generator_and_its_id_give_the_same_new_instances():
    drawn = evaluate(Kidney(20), "maxP", 5, instances=7).to_dict()
    assert drawn == evaluate("Kidney-v0 pairs=20", "maxP", 5, instances=7).to_dict()
    other = evaluate(Kidney(20), "maxP", 5, seed=1, instances=7).to_dict()
    digests = [each["sha256"] for each in drawn["instances"] + other["instances"]]
    env = gym.make("qc_gym/Kidney-v0", pairs=20).unwrapped
    digests += [env.reset(seed=seed) and env.instance.digest for seed in range(7)]
    assert len({*digests, *(Kidney(20)(seed).digest for seed in range(7))}) == 28


def command(capsys, *words):
    with pytest.raises(SystemExit) as ended:
        main([str(word) for word in words])
    return ended.value.code, *capsys.readouterr()


@pytest.mark.parametrize("env", ["own_graphs.py:ring", "own_graphs:Ring-v0"])
def test_a_users_function_or_id_is_evaluated_and_trained_on(capsys, env):
    Path("own_graphs.py").write_text(OWN_GRAPHS)
    flags = "--env", env, "--episodes", 8, "--json"
    document = json.loads(
        command(capsys, "evaluate", *flags, "--instances", 3, "--policy", "maxP")[1]
    )
    assert [each["edges"] for each in document["instances"]] == [5, 5, 5]
    assert document["auto_pendant"] == env.endswith("v0")
    trained = command(capsys, "train", *flags, "--steps", 64, "--validations", 1, "--layers", 1)
    assert {each["edges"] for each in json.loads(trained[1])["instances"]} == {5}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["evaluate", "--env", "own_graphs:Hasty-v0", "--patience", 2], "to the environment"),
        (["evaluate", "--env", "absent:Ring-v0"], "No module named 'absent'"),
        (["evaluate", "--env", "CartPole-v1"], "not a query-commit environment"),
        (["evaluate", "--env", "Kidney-v0 pears=3"], 'Did you mean "pairs"'),
        (["evaluate", "--suite", "sparse", "--instances", 3], "goes with --env"),
        (["train", "--env", "QueryCommit-v0 instance=sparse"], "kept for scoring"),
    ],
)
def test_a_source_that_cannot_be_honoured_is_refused(capsys, words, cause):
    Path("own_graphs.py").write_text(OWN_GRAPHS)
    code, _, errors = command(capsys, *words)
    assert (code, cause in errors) == (2, True)


def test_a_function_that_ignores_its_seed_does_not_pass_for_more_evidence():
    with pytest.warns(Note, match="only 1 of the 100"):
        assert (
            evaluate(lambda seed: GRAPH, "maxP", 9).to_dict()
            == evaluate(GRAPH, "maxP", 9).to_dict()
        )
    with pytest.raises(InputError, match="leave it out"):
        evaluate(GRAPH, "maxP", instances=3)


@pytest.mark.filterwarnings("error::qc_gym.Note")
def test_a_cached_function_travels_and_what_cannot_plays_here():
    Path("mine.py").write_text(CACHED)
    expected = means(evaluate(GRAPH, "mine.py:mine", 100, workers=1))
    assert means(evaluate(GRAPH, "mine.py:mine", 100, workers=2)) == expected
    with pytest.warns(Note, match="cannot be rebuilt in other processes: OSError: no licence"):
        assert means(evaluate(GRAPH, "mine.py:Homebound", 100, workers=2)) == expected
    locked = GRAPH.replace(labels=[threading.Lock() for _ in GRAPH.labels])
    with pytest.warns(Note, match="cannot be sent"):
        assert means(evaluate(locked, "mine.py:mine", 100, workers=2)) == expected


def test_on_a_cluster_it_travels_or_is_a_clear_error():
    distributed = pytest.importorskip("distributed")
    Path("mine.py").write_text(CACHED)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=1, **settings) as cluster,
        cluster.get_client() as client,
    ):
        there = evaluate(GRAPH, "mine.py:mine", 40, client=client)
        with pytest.raises(PolicyError, match="no licence here"):
            evaluate(GRAPH, "mine.py:Homebound", 40, client=client)
    assert means(there) == means(evaluate(GRAPH, "mine.py:mine", 40, workers=1))


def test_inside_a_pools_worker_it_plays_there():
    Path("mine.py").write_text(CACHED)
    request = GRAPH, "mine.py:mine", 70, 0
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert means(pool.apply(evaluate, (*request, 2))) == means(evaluate(*request, 1))


def test_the_default_workers_follow_a_containers_quota(monkeypatch):
    import builtins
    import io
    import os

    quota, exists, real_open = "/sys/fs/cgroup/cpu.max", os.path.exists, open
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(
        builtins,
        "open",
        lambda path, *rest, **more: (
            io.StringIO("50000 100000") if path == quota else real_open(path, *rest, **more)
        ),
    )
    assert runners.available_cores() == 1


def test_on_windows_the_folder_is_locked_and_a_worker_waits_on_its_parent(monkeypatch):
    calls = []

    def locking(descriptor, mode, size):
        if calls:
            raise PermissionError
        calls.append(mode)

    windows = types.SimpleNamespace(platform="win32")
    monkeypatch.setattr(journal, "sys", windows)
    monkeypatch.setattr(runners, "sys", windows)
    monkeypatch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(locking=locking, LK_NBLCK=2))
    evaluate(TRIANGLE, "maxP", 5, workers=1, out="run")
    with pytest.raises(InputError, match="another run is writing"):
        evaluate(TRIANGLE, "maxP", 5, workers=1, out="run")
    api = types.SimpleNamespace(SYNCHRONIZE=0, INFINITE=-1, OpenProcess=lambda *given: given[2])
    api.WaitForSingleObject = lambda *given: calls.append(given)
    monkeypatch.setitem(sys.modules, "_winapi", api)
    runners.wait_for_parent(1234)
    assert calls == [2, (1234, -1)]
    assert Path("run/chunks.jsonl").stat().st_size < 1000
