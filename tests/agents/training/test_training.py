import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import qc_gym
from agents.network.checkpoint import read_checkpoint
from agents.training.record import Record
from agents.training.reinforcement import Reinforcement
from agents.training.run import Training
from agents.training.task import Task
from agents.training.warm_start import WarmStart
from baselines.exact import policy_value
from tests.cases import ROOT, exact_optimum

QUICK = "--episodes", 12, "--validations", 1, "--layers", 1
SMALL = "train", "--env", "Random-v0 nodes=10", "--steps", 256, *QUICK


def history(folder):
    return json.loads(Path(folder, "training.json").read_text())["record"]["history"]


def test_train_py_on_one_instance_leaves_a_run_that_evaluate_scores(
    run, chord, monkeypatch, capsys
):
    qc_gym.save(chord, "chord.csv")
    flags = [
        "--instance",
        "chord.csv",
        "--steps",
        "1024",
        "--episodes",
        "200",
        "--validations",
        "2",
    ]
    monkeypatch.setattr(sys, "argv", ["train.py", *flags])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(ROOT / "train.py"), run_name="__main__")
    assert "gap to E[μ]" in capsys.readouterr().out

    entries = history("runs/1")
    assert [entry["stage"] for entry in entries] == ["start", "warm start", "warm start", "PPO"]
    assert entries[0]["steps"] == 0
    kept = read_checkpoint(Path("runs/1")).facts["record"]["steps"]
    assert kept == max(entries[1:], key=lambda entry: entry["value"])["steps"]
    assert Path("runs/1/curve.png").read_bytes().startswith(b"\x89PNG")
    logged = EventAccumulator("runs/1/tensorboard").Reload().Scalars("validation/value")
    assert [event.value for event in logged] == pytest.approx([entry["value"] for entry in entries])

    _, output, _ = run(
        "evaluate", "--instance", "chord.csv", "--policy", "runs/1", "--workers", 1, "--json"
    )
    entry = json.loads(output)["summary"]["runs/1"]
    assert entry["mean"] == pytest.approx(exact_optimum(chord), abs=4 * entry["stderr"])


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (("--warm-share", 1), "optimal"),
        (("--warm-share", 1, "--teacher", "optimal"), "optimal"),
        (("--warm-share", 1, "--teacher", "minP"), "minP"),
        (("--warm-share", 1, "--teacher", "maxP"), "maxP"),
        (("--warm-share", 0), "optimal"),
    ],
)
def test_each_stage_learns_alone(run, chord, flags, model):
    qc_gym.save(chord, "chord.csv")
    assert run("train", "--instance", "chord.csv", "--steps", 1024, *QUICK, *flags)[0] == 0
    assert policy_value(chord, "runs/1") == pytest.approx(policy_value(chord, model))


@pytest.mark.parametrize(
    "envs",
    [
        ["qc_gym/Weighted-v0 nodes=10"],
        ["qc_gym/Patience-v0 nodes=10"],
        ["qc_gym/UncertainKidney-v0 pairs=15"],
        ["Forest-v0 nodes=8"],
        ["Kidney-v0 pairs=15 sensitised=true", "Sparse-v0 nodes=9 d=2"],
    ],
)
def test_every_kind_of_environment_trains(run, envs):
    flags = [word for env in envs for word in ("--env", env)]
    code, output, _ = run("train", *flags, "--steps", 256, *QUICK, "--json")
    assert code == 0
    assert json.loads(output)["summary"]["agent"]["ratio"] > 0.5
    assert read_checkpoint(Path("runs/1")).arrays["actor.score"].any()


def test_a_default_run_stops_once_it_plays_the_optimum(run, chord):
    qc_gym.save(chord, "chord.csv")
    flags = "--instance", "chord.csv", "--episodes", 40, "--layers", 1, "--validations", 2500
    code, _, errors = run("train", *flags)
    assert (code, errors.count("no longer improving")) == (0, 2)
    record = read_checkpoint(Path("runs/1/last.safetensors")).facts["record"]
    assert record["steps"] < record["skipped"] / 20
    assert record["history"][-1]["stage"] == "PPO"
    assert policy_value(chord, "runs/1") == pytest.approx(exact_optimum(chord))


@pytest.mark.parametrize(
    ("values", "stalled"),
    [
        ([0, 0], False),
        ([0, 0, 0.5, 0], False),  # it has yet to start learning
        ([0, 5, 5], False),
        ([0, 5, 5.5, 5.9], True),
        ([0, 5, 5.6, 6.2], False),
        ([0, 1, 2, 3, 4, 4.4, 4.8, 5.2, 5.6], False),  # slow, but more than noise since halfway
        ([0, 1, 2, 3, 4, 4.2, 4.4, 4.6, 4.8], True),
    ],
)
def test_a_stage_stalls_when_its_later_half_gains_under_a_standard_error(values, stalled):
    entries = [{"stage": "PPO", "value": value, "lead": {"stderr": 1}} for value in values]
    entries[0]["stage"] = "start"
    assert Record(history=entries).has_stalled() == stalled


def test_a_given_budget_is_spent_even_with_nothing_left_to_learn(run, chord):
    qc_gym.save(chord, "chord.csv")
    flags = "--steps", 512, "--warm-share", 1, "--init", "learned", "--validations", 4
    run("train", "--instance", "chord.csv", "--episodes", 12, *flags)
    assert [entry["steps"] for entry in history("runs/1")] == [0, 128, 256, 384, 512]


def test_a_budget_in_minutes_ends(run):
    assert run("train", "--env", "Random-v0 nodes=10", "--minutes", 0.001, *QUICK)[0] == 0
    assert history("runs/1")[-1]["steps"] > 0


def interrupt(monkeypatch, stage, after):
    rounds, original = iter(range(after + 1)), stage.round

    def round_or_stop(*arguments):
        if next(rounds, None) == after:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(stage, "round", round_or_stop)


def test_a_warm_start_that_is_resumed_ends_as_if_it_had_never_stopped(run, monkeypatch):
    flags = *SMALL, "--validations", 2
    run(*flags, "--out", "whole")
    interrupt(monkeypatch, WarmStart, after=1)
    code, _, errors = run(*flags)
    assert code == 130
    assert "--resume --out runs/1" in errors
    assert run("train", "--resume")[0] == 0
    whole, resumed = (read_checkpoint(Path(out, "last.safetensors")) for out in ("whole", "runs/1"))
    np.testing.assert_equal(resumed.arrays, whole.arrays)
    assert history("runs/1") == history("whole")


def test_ppo_is_resumed_with_its_optimizer(run, monkeypatch):
    interrupt(monkeypatch, Reinforcement, after=3)
    assert run(*SMALL, "--warm-share", 0, "--out", "run")[0] == 130
    assert read_checkpoint(Path("run/last.safetensors")).facts["record"]["steps"] == 96
    assert run(*SMALL, "--warm-share", 0, "--out", "run", "--resume")[0] == 0
    assert read_checkpoint(Path("run/last.safetensors")).arrays["optimizer.0.0.step"] == 8


def test_a_run_is_replaced_only_when_asked(run):
    run(*SMALL, "--out", "run")
    Path("run/notes.txt").write_text("mine")
    before = Path("run/best.safetensors").read_bytes()
    assert "holds a run already" in run(*SMALL, "--out", "run")[2]
    assert "seed differs" in run("train", "--out", "run", "--resume", "--seed", 5)[2]
    assert run(*SMALL, "--out", "run", "--overwrite", "--teacher", "nobody")[0] == 2
    assert Path("run/best.safetensors").read_bytes() == before
    assert run(*SMALL, "--out", "run", "--overwrite", "--seed", 5)[0] == 0
    assert Path("run/best.safetensors").read_bytes() != before
    assert Path("run/notes.txt").read_text() == "mine"


def test_training_can_start_from_the_shipped_weights(run, monkeypatch):
    monkeypatch.setattr(Training, "progress", 1)
    _, output, _ = run(
        "train", "--env", "Patience-v0", "--init", "learned", "--episodes", 12, "--json"
    )
    assert [entry["stage"] for entry in history("runs/1")] == ["start"]
    instance = qc_gym.suite("patience-50")[0]
    assert (
        qc_gym.evaluate(instance, ["learned", "runs/1"], 9, workers=1).compare("learned", "runs/1")[
            "stderr"
        ]
        == 0
    )
    assert json.loads(output)["out"] == "runs/1"


def test_validation_and_test_instances_are_apart_and_a_given_one_counts_once():
    problem = Task(["Random-v0"])
    drawn = [*problem.instances("validation", 0, 20), *problem.instances("test", 0, 20)]
    assert len({each.digest for each in [*drawn, *qc_gym.suite("random-50")]}) == 140
    assert len(Task([], drawn[:2]).instances("test", 0, 20)) == 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--env", "Kidny-v0"], 'Did you mean "qc_gym/Kidney-v0"'),
        (["--env", "CartPole-v1"], "not a query-commit environment"),
        (["--env", "Kidney-v0 pears=3"], 'Did you mean "pairs"'),
        (["--env", "Kidney-v0 50"], "option=value"),
        (["--env", "Random-v0", "--env", "Weighted-v0"], "Train on them apart"),
        (["--instance", "absent.csv"], "absent.csv"),
        (["--steps", 0], "--steps"),
        (["--steps", 5, "--minutes", 5], "not both"),
        (["--minutes", "nan"], "--minutes"),
        (["--warm-share", 2], "--warm-share"),
        (["--patience", 2], "go with --instance"),
        (["--device", "abacus"], "abacus"),
        (["--init", "absent.safetensors"], "absent.safetensors"),
        (["--resume"], "to go on from"),
        (["--seeds", 4], "two or more"),
        (["--seeds", 4, 4], "different seeds"),
        (["--seeds", 4, 5, "--seed", 6], "or give --seed one"),
        (["--seeds", 4, 5, "--teacher", "nobody"], "nobody"),
        (["--workers", 2], "goes with --seeds"),
    ],
)
def test_bad_flags_are_explained_and_write_nothing(run, flags, cause):
    code, _, errors = run("train", *flags)
    assert code == 2
    assert cause in errors
    assert not Path("runs").exists()
