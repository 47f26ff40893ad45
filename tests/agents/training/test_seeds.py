import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import qc_gym
from agents.network.checkpoint import read_checkpoint
from agents.training.curve import mean_and_spread
from agents.training.warm_start import WarmStart
from tests.agents.training.test_training import SMALL, history, interrupt

RECIPE = *SMALL, "--warm-share", 1, "--validations", 2


def weights(folder):
    return read_checkpoint(Path(folder, "last.safetensors")).arrays


def test_seeds_train_as_they_would_alone_and_meet_the_same_episodes(run):
    code, output, _ = run(*RECIPE, "--seeds", 0, 7, "--workers", 2, "--out", "both", "--json")
    assert code == 0
    alone = [
        json.loads(run(*RECIPE, "--seed", seed, "--out", f"s{seed}", "--json")[1])
        for seed in (0, 7)
    ]
    for name in ("s0", "s7"):
        np.testing.assert_equal(weights(f"both/{name}"), weights(name))
    assert (weights("s0")["actor.mix"] != weights("s7")["actor.mix"]).any()
    entries = history("both/s0") + history("both/s7")
    assert len({(entry["baseline"], entry["bound"]) for entry in entries}) == 1
    assert [entry["steps"] for entry in entries] == [0, 128, 256] * 2

    together = json.loads(output)
    for each in alone:
        assert each["summary"]["minAvgDeg"]["mean"] == together["summary"]["minAvgDeg"]["mean"]
    values = [each["summary"]["agent"]["mean"] for each in alone]
    assert together["summary"]["agent"]["mean"] == pytest.approx(np.mean(values))
    assert Path("both/curve.png").read_bytes().startswith(b"\x89PNG")


def test_seeds_that_were_stopped_go_on_and_are_replaced_only_when_asked(run, monkeypatch):
    flags = *RECIPE, "--workers", 1, "--seeds", 1, 2, 3
    code, whole, _ = run(*flags, "--out", "whole")
    assert code == 0
    interrupt(monkeypatch, WarmStart, after=3)
    assert run(*flags)[0] == 130
    assert not Path("runs/1/s3").exists()
    assert "keeps the run's seeds" in run("train", "--resume", "--seeds", 1, 2)[2]
    assert "steps differs" in run("train", "--resume", "--steps", 9)[2]
    assert run("train", "--resume", "--workers", 1)[1] == whole.replace("whole", "runs/1")
    np.testing.assert_equal(weights("runs/1/s2"), weights("whole/s2"))

    advised = whole.rpartition("qc-gym ")[2].split()[:-1]
    qc_gym.save(qc_gym.generators.Random(8)(0), "graph.csv")
    assert run(*advised, "graph.csv", "--episodes", 5, "--workers", 1)[0] == 0
    assert "holds a run already" in run(*RECIPE, "--out", "whole")[2]
    assert run(*RECIPE, "--out", "whole", "--overwrite")[0] == 0
    assert not list(Path("whole").glob("s*"))


def test_the_figure_has_the_seeds_mean_and_spread_when_one_ends_early():
    curves = {0: 1, 10: 3}, {0: 1, 10: 5, 20: 9}
    steps, mean, spread = mean_and_spread(
        [[{"steps": at, "value": value} for at, value in curve.items()] for curve in curves]
    )
    assert (steps.tolist(), mean.tolist()) == ([0, 10, 20], [1, 4, 6])
    assert spread == pytest.approx([0, 2**0.5, 18**0.5])


def test_a_run_that_release_2_stopped_keeps_the_episodes_of_its_own_seed(run):
    shutil.copytree(Path(__file__).with_name("samples") / "released-2-stopped", "old")
    code, output, _ = run("train", "--resume", "--out", "old", "--json")
    assert (code, json.loads(output)["seed"]) == (0, 3)
    assert [entry["steps"] for entry in history("old")] == [200, 400]
    assert len({entry["baseline"] for entry in history("old")}) == 1
    assert json.loads(output)["summary"]["minAvgDeg"]["mean"] == pytest.approx(5.417, abs=1e-3)


@pytest.mark.parametrize(
    "text", ["", "[]", '{"format": 9}', '{"format": 3, "seeds": [], "settings": {}}']
)
def test_a_damaged_list_of_seeds_is_named(run, text):
    Path("seeds.json").write_text(text)
    code, _, errors = run("train", "--resume", "--out", ".")
    assert (code, errors.startswith("error: seeds.json: cannot be read")) == (2, True)
