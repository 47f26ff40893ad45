"""What earlier releases stored opens, and gives the numbers that it gave then."""

import importlib
import json
import pickle
import shutil

import pytest
from sb3_contrib import MaskablePPO

import agents
import qc_gym
from qc_gym.cli import main
from tests.cases import ROOT

SAMPLES = ROOT / "tests" / "samples" / "released-1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
POOL_SAMPLES = SAMPLES.with_name("released-2")
POOL_EXPECTED = json.loads((POOL_SAMPLES / "expected.json").read_text())


@pytest.fixture
def pool_objects():
    return pickle.loads((POOL_SAMPLES / "objects.pickle").read_bytes())


@pytest.fixture
def objects():
    return pickle.loads((SAMPLES / "objects.pickle").read_bytes())


def test_a_pickled_instance_opens(objects):
    assert objects["instance"].digest == EXPECTED["digest"]
    assert objects["instance"] == qc_gym.generators.Kidney(12)(3)


@pytest.mark.parametrize("name", EXPECTED["rewards"])
def test_a_pickled_environment_goes_on_with_its_episodes(objects, name):
    env = objects["envs"][name]
    for expected in EXPECTED["rewards"][name]:
        _, reward, over, _, _ = env.step(int(env.unwrapped.action_masks().argmax()))
        assert reward == expected
        if over:
            env.reset()


def test_a_pickled_vector_environment_goes_on(objects):
    envs = objects["vector"]
    for expected in EXPECTED["vector"]:
        assert envs.step(envs.action_masks().argmax(axis=1))[1].tolist() == expected


def test_a_zip_plays_as_it_did_and_trains_on_although_it_holds_an_ignored_option(objects):
    path = SAMPLES / "graph-policy.zip"
    model = MaskablePPO.load(path, agents.NativeVecEnv("qc_gym/Random-v0", 4, nodes=8))
    assert type(model.policy) is agents.GraphPolicy
    assert "net_arch" in model.policy_kwargs
    policies = {"zip": str(path), "model": model, "pickle": objects["policy"]}
    result = qc_gym.evaluate(qc_gym.generators.Random(20)(0), policies, 50, workers=1)
    assert {each["mean"] for each in result.to_dict()["summary"].values()} == {EXPECTED["value"]}
    before = model.policy.network.actor.score.clone()
    assert (model.learn(64).policy.network.actor.score != before).any()


def test_a_stopped_training_run_ends_as_it_would_have(tmp_path):
    run = shutil.copytree(SAMPLES / "training", tmp_path / "run")
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["train", "--resume", "--out", str(run)])
    history = json.loads((run / "training.json").read_text())["record"]["history"]
    # PPO's draws follow PyTorch's version, so only the warm start is held to its values.
    assert [entry["value"] for entry in history[:2]] == pytest.approx(EXPECTED["history"][:2])
    assert history[-1]["stage"] == "PPO"


@pytest.mark.parametrize("name", POOL_EXPECTED["steps"])
def test_a_pickled_environment_of_release_2_goes_on(pool_objects, name):
    env = pool_objects["envs"][name]
    for expected in POOL_EXPECTED["steps"][name]:
        _, reward, over, _, info = env.step(int(env.unwrapped.action_masks().argmax()))
        assert [reward, info] == expected
        if over:
            env.reset()


def test_pickled_pools_and_their_vector_environment_open(pool_objects):
    assert pool_objects["pool"].digest == POOL_EXPECTED["digest"]
    assert pool_objects["pool"] == pool_objects["generator"](5)
    envs = pool_objects["vector"]
    for expected in POOL_EXPECTED["vector"]:
        assert envs.step(envs.action_masks().argmax(axis=1))[1].tolist() == expected


def test_a_zip_for_pools_plays_as_it_did(pool_objects):
    policies = {"zip": str(POOL_SAMPLES / "pool-policy.zip"), "pickle": pool_objects["policy"]}
    summary = qc_gym.evaluate(pool_objects["pool"], policies, 50, workers=1).to_dict()["summary"]
    assert summary["zip"]["mean"] == POOL_EXPECTED["zip"]


def test_a_stopped_run_on_pools_ends_as_it_did(pool_objects, tmp_path):
    run = shutil.copytree(POOL_SAMPLES / "pool-run", tmp_path / "run")
    then = qc_gym.Result.load(run)
    assert "transplants" in repr(then) == repr(pool_objects["result"])
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["report", str(run)])
    chunks = run / "chunks.jsonl"
    chunks.write_text("".join(chunks.read_text().splitlines(True)[:2]))
    pools = [pool_objects["pool"], qc_gym.generators.Exchange(9, 2)(1)]
    with pytest.warns(qc_gym.Note, match="going on from the 64"):
        now = qc_gym.evaluate(pools, list(then.to_dict()["summary"]), 70, workers=1, out=run)
    for name, entry in then.to_dict()["summary"].items():
        assert entry.items() <= now.to_dict()["summary"][name].items()


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("qc_gym.wrappers", "MatrixObservation"),
        ("qc_gym.exchanges.pool", "Pool"),
        ("qc_gym.instance", "Instance"),
        ("qc_gym.advice", "advise"),
        ("qc_gym.inputs", "as_instance"),
        ("agents.graph_policy", "GraphPolicy"),
        ("agents.vec_env", "NativeVecEnv"),
    ],
)
def test_a_module_that_moved_imports_by_its_old_name(module, name):
    found = importlib.import_module(module)
    assert found is importlib.import_module(getattr(found, name).__module__)
