"""A package's own problem gets all that shared code offers."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ENTRY_POINTS = """
[qc_gym.problems]
one-offer = one_offer:ONE_OFFER

[one_offer.policies]
bestFirst = one_offer:best_first
"""

SCRIPT = """
import json, pathlib, warnings
import gymnasium as gym, numpy as np, qc_gym
from gymnasium.utils.env_checker import check_env
from one_offer import OfferEpisodes, Offers, best_first
from qc_gym.cli import main
from qc_gym.engine.compiler import inlined
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.problems.registry import problem_shown

start = inlined(lambda residual, memory, key: None)
choose = inlined(lambda residual, memory: residual.alive.argmax())
compiled = CompiledPolicy("compiled", lambda offers: 0, start, choose, rules=OfferEpisodes.rules)
offers = Offers(np.array([0.5, 0.25, 0.5]), np.array([1.0, 4.0, 2.0]))
env = gym.make("OneOffer-v0", instance=offers, render_mode="ansi")
check_env(env.unwrapped)
policy, returns = qc_gym.make_policy("bestFirst", env), []
for episode in range(1000):
    observation, _ = env.reset(seed=None if episode else 0)
    over = False
    while not over:
        observation, reward, over, _, info = env.step(policy(observation))
    returns.append([reward, info["max_value"]])
envs = gym.make_vec("OneOffer-v0", 2, instance=offers, reward="regret")
envs.reset(seed=0)
found = {"loop": np.mean(returns, axis=0).tolist(), "shown": problem_shown(observation).name}
found["regret"] = envs.step(np.array([1, 1]))[1].tolist()

policies = {"best": "bestFirst", "in order": lambda shown: shown["action_mask"].argmax()}
with warnings.catch_warnings(record=True) as notes:
    found["whole"] = qc_gym.evaluate(offers, policies, 1000, workers=2, out="run").to_dict()
    chunks = pathlib.Path("run/chunks.jsonl")
    chunks.write_text("".join(chunks.read_text().splitlines(True)[:2]))
    found["resumed"] = qc_gym.evaluate(offers, policies, 1000, workers=1, out="run").to_dict()
policies |= {"both": list(policies.values()), "compiled": compiled}
kept = qc_gym.evaluate(offers, policies, 200, workers=1, keep_episodes=True)
found["kept"] = kept.to_frame().set_index("policy")["mean"].to_dict()
found["episodes"] = kept.to_frame("episodes").groupby("policy").value.mean().to_dict()
nodes = kept.to_frame("nodes").pivot(index="policy", columns="node", values="matched")
found["nodes"] = (nodes @ [0, *offers.weight]).to_dict()
found["notes"] = [str(each.message) for each in notes]
pathlib.Path("found.json").write_text(json.dumps(found))
main(["report", "run"])
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    shutil.copy(Path(__file__).with_name("one_offer.py"), folder)
    installed = folder / "one_offer-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: one-offer\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(ENTRY_POINTS)
    variables = os.environ | {"PYTHONPATH": str(folder)}
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=folder, env=variables, check=True)
    return folder


def test_a_third_problem_is_played_evaluated_resumed_and_reported(folder):
    found = json.loads((folder / "found.json").read_text())
    summary = found["whole"]["summary"]
    exact = {"best": 4 / 4 + 3 / 4 * (2 / 2 + 1 / 4), "in order": 1 / 2 + (4 / 4 + 3 / 4) / 2}
    for name, value in exact.items():
        assert summary[name]["mean"] == pytest.approx(value, abs=4 * summary[name]["stderr"])
    assert summary["best"]["gap"] == 0
    assert found["loop"] == pytest.approx([summary["best"]["mean"]] * 2)
    assert (found["shown"], found["regret"]) == ("one-offer", [0, 0])
    assert found["resumed"] == found["whole"]
    assert found["notes"] == ["going on from the 64 episodes already saved"]
    assert found["episodes"] == pytest.approx(found["kept"])
    assert found["nodes"] == pytest.approx(found["kept"])
    assert found["kept"]["compiled"] == found["kept"]["in order"]
    page = (folder / "run" / "report.html").read_text(encoding="utf-8")
    assert "expected total of its salary" in page
