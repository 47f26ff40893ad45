"""The trainer on environments that differ from ours."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import qc_gym
from agents.network.checkpoint import read_checkpoint, write_checkpoint
from agents.training.task import Task
from tests.agents.training.test_training import QUICK, history
from tests.cases import ROOT

RULES = """
import gymnasium as gym, numpy as np, qc_gym
from qc_gym.envs.wrappers import MatrixObservation

# Our rules favour the unlikely end of this path, and one query favours its likely middle.
PATH = qc_gym.Instance.from_edges([(0, 1, 0.2), (1, 2, 1.0), (2, 3, 0.2)])

def ours(**options):
    return gym.make("qc_gym/QueryCommit-v0", instance=PATH, **options)

def limited():
    return ours(step_limit=1)

def timed():
    return MatrixObservation(ours(max_episode_steps=1))

class Costly(qc_gym.QueryCommitEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - 0.5, *rest

def costly():
    return Costly(PATH)

class NoMiddle(gym.Wrapper):
    def action_masks(self):
        return self.unwrapped.action_masks() & [True, False, True]

    def step(self, action):
        assert action != 1
        observation, reward, over, *rest = self.env.step(action)
        return observation, reward, over or not self.action_masks().any(), *rest

no_middle = NoMiddle(ours())

def by_pairs():
    pairs = gym.spaces.MultiDiscrete([4, 4])
    return gym.wrappers.TransformAction(ours(), lambda pair: min(pair), pairs)
"""
WITHDRAWALS = f"{ROOT / 'examples' / 'withdrawals.py'}:make"


@pytest.fixture(autouse=True)
def rules(run):
    Path("rules.py").write_text(RULES)


def train(run, env, *flags):
    code, output, errors = run("train", "--env", env, *QUICK, "--json", *flags)
    assert code == 0, errors
    return json.loads(output), errors


@pytest.mark.parametrize(("name", "best"), [("limited", 1), ("timed", 1), ("costly", 0.5)])
def test_ppo_finds_the_best_play_under_those_rules_and_the_table_has_its_return(run, name, best):
    table, errors = train(run, f"rules.py:{name}", "--steps", 768, "--episodes", 40)
    assert "so PPO trains alone" in errors
    assert table["summary"]["agent"]["mean"] == history("runs/1")[-1]["value"] == best
    assert table["summary"]["minAvgDeg"]["mean"] < best - 0.3
    assert (history("runs/1")[-1]["bound"] is None) == (name == "costly")


def test_the_closing_table_under_a_step_limit_is_that_of_a_plain_loop(run):
    table, _ = train(run, "Exchange-v0 pairs=16 step_limit=2", "--steps", 64)
    env = Task(["Exchange-v0 pairs=16 step_limit=2"]).own
    policy, returns = qc_gym.make_policy("runs/1", env), []
    for number in range(36):
        seen, _ = env.reset(seed=table["instances"][0]["first_seed"] + number)
        returns.append(0)
        for _ in range(2):
            seen, reward, over, *_ = env.step(policy(seen))
            returns[-1] += reward
            if over:
                break
    assert table["summary"]["agent"]["mean"] == pytest.approx(np.mean(returns))


def test_both_stages_keep_to_a_wrappers_mask(run):
    table, _ = train(run, "rules.py:no_middle", "--steps", 256, "--teacher", "maxP")
    assert [entry["stage"] for entry in history("runs/1")] == ["start", "warm start", "PPO"]
    assert table["summary"]["agent"]["mean"] == table["summary"]["minAvgDeg"]["mean"] < 1


def test_a_policy_teaches_under_a_limit(run):
    flags = "--steps", 256, "--teacher", "greedyP", "--warm-share", 1
    assert train(run, "rules.py:limited", *flags)[0]["summary"]["agent"]["mean"] == 1


def test_hindsight_teaches_where_only_reset_differs_and_such_a_one_can_be_mixed(run):
    table, _ = train(run, WITHDRAWALS, "--steps", 128)
    assert history("runs/1")[1]["stage"] == "warm start"
    env = runpy.run_path(WITHDRAWALS.rpartition(":")[0])["make"]()
    again = qc_gym.evaluate(env, {"agent": "runs/1"}, 36, workers=1).to_dict()
    assert table["summary"]["agent"]["mean"] == again["summary"]["agent"]["mean"]
    _, errors = train(run, WITHDRAWALS, "--env", "Exchange-v0 pairs=9", "--steps", 64)
    assert "only the instances that Withdrawals draws" in errors


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["rules.py:costly", "--teacher", "optimal"], "optimal knows only our rules"),
        (["Random-v0 step_limit=3", "--warm-share", 0.5], "this environment has step_limit=3"),
        (["rules.py:costly", "--env", "Random-v0"], "a mixture would lose what Costly changes"),
        (["rules.py:by_pairs"], "this environment takes MultiDiscrete"),
    ],
)
def test_what_cannot_apply_is_refused_by_name_before_anything_is_written(run, flags, cause):
    code, _, errors = run("train", "--env", *flags)
    assert (code, cause in errors, Path("runs").exists()) == (2, True, False)


def test_a_run_does_not_go_on_under_changed_rules(run):
    train(run, "rules.py:costly", "--steps", 64)
    assert "--env rules.py:costly" in run("train", "--resume")[1]
    last = read_checkpoint(Path("runs/1/last.safetensors"))
    Path("rules.py").write_text(RULES.replace("0.5", "0.25"))
    assert "rules.py:costly: changed since" in run("train", "--resume")[2]
    del last.facts["rules"]  # as earlier releases wrote it
    write_checkpoint(last)
    assert "its curve begins again" in run("train", "--resume")[2]
