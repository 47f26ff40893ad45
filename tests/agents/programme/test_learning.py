import json
from pathlib import Path

import numpy as np
import pytest

import qc_gym
from agents.network.checkpoint import read_checkpoint
from agents.policy import SHIPPED
from agents.programme.evolution import Evolution
from agents.programme.prices import later_prices
from qc_gym import Pool, Programme
from qc_gym.problems.programme.clairvoyant import most_value
from tests.agents.training.test_training import history, interrupt
from tests.cases import ROOT
from tests.programmes import random_programme

QUICK = "--episodes", 4, "--validations", 2
SMALL = "train", "--env", "Programme-v0 pairs=20 periods=3", *QUICK
NET = f"{ROOT / 'examples' / 'pool_network.py'}:Net"


def test_prices_cover_what_can_still_be_done_and_add_up_to_the_clairvoyants_value():
    """By duality, wherever the relaxation has no gap."""
    tight = priced = 0
    for seed in range(60):
        programme = random_programme(seed, periods=4)
        schedule, exists = programme.schedule, qc_gym.scenario(programme, seed=seed)
        prices, pool = later_prices(schedule, exists), programme.exchanges
        later = schedule._replace(terms=schedule.terms._replace(first=1))
        value = most_value(later, exists)[0]
        assert prices.sum() >= value - 1e-6
        assert not prices[schedule.leaves <= 1].any()
        tight, priced = tight + (prices.sum() < value + 1e-6), priced + (value > 0)
        reward = np.ones(pool.num_arcs) if pool.arc_reward is None else pool.arc_reward
        for arcs in map(pool.edges_of, range(pool.num_cycles)):
            nodes = pool.ends[arcs, 1]
            meet = max(1, *schedule.arrives[nodes]) < min(4, *schedule.leaves[nodes])
            if meet and exists[arcs].all():
                assert prices[nodes].sum() >= reward[arcs].sum() - 1e-6
    assert tight > 50
    assert priced > 20


def values_after(run, programme, *flags):
    """The network's at the start and at the end."""
    qc_gym.save(programme, "case.json")
    code, output, _ = run("train", "--instance", "case.json", *QUICK, *flags, "--json")
    assert code == 0
    return history("runs/1")[0]["value"], json.loads(output)["summary"]["agent"]["mean"]


def swaps(chances):
    return Pool.from_arcs(
        [(*ends, p) for swap, p in chances.items() for ends in (swap, swap[::-1])]
    )


def test_the_warm_start_learns_to_wait_where_waiting_is_best(run):
    """The swap a-b is there at once. If both wait, each has a swap with someone who comes later."""
    pool = swaps(dict.fromkeys(["ab", "ac", "ad", "be", "bf"], 1.0))
    programme = Programme(pool, 1, 2, dict.fromkeys("cdef", 1))
    assert values_after(run, programme, "--warm-share", 1, "--steps", 1200) == (2, 4)


def test_evolution_alone_learns_from_returns_to_plan_the_likelier_swap(run):
    chances = dict(
        zip(["ab", "ac", "de", "df", "gh", "gi", "jk", "jl"], [1, 0.01, 0.01, 1] * 2, strict=True)
    )
    before, after = values_after(run, Programme(swaps(chances)), "--warm-share", 0, "--steps", 3000)
    assert before < after == 8


def test_a_run_that_is_resumed_ends_as_if_it_had_never_stopped(run, monkeypatch):
    flags = *SMALL, "--steps", 3000
    assert run(*flags, "--out", "whole")[0] == 0
    interrupt(monkeypatch, Evolution, after=1)
    assert run(*flags)[0] == 130
    code, output, _ = run("train", "--resume")
    assert (code, "agent − clearing" in output) == (0, True)
    whole, resumed = (read_checkpoint(Path(out, "last.safetensors")) for out in ("whole", "runs/1"))
    np.testing.assert_equal(resumed.arrays, whole.arrays)
    stages = [entry["stage"] for entry in history("whole")]
    assert stages == ["start", "warm start", "evolution", "evolution"]


@pytest.mark.parametrize("own", [(), ("--network", NET)])
@pytest.mark.parametrize("design", [(), ("--direct",)])
def test_a_checkpoint_plays_as_it_did_in_its_runs_closing_table(run, own, design):
    given = "--instance", ROOT / "examples" / "exchange.json", "--rounds", 2
    code, output, _ = run("train", *given, *QUICK, "--steps", 300, *own, *design, "--json")
    assert code == 0
    assert read_checkpoint(Path("runs/1")).facts["plans"] == (not design)
    closing = json.loads(output)
    same = "--episodes", closing["episodes"], "--seed", closing["seed"], "--workers", 1
    again = json.loads(run("evaluate", *given, "--policy", "runs/1", *own, *same, "--json")[1])
    for key in ("mean", "arcs_tested"):
        assert again["summary"]["runs/1"][key] == closing["summary"]["agent"][key]


@pytest.mark.parametrize(
    ("words", "causes"),
    [
        ((*SMALL, "--init", SHIPPED / "exchange.safetensors"), ["cycles", "programmes"]),
        (
            ("train", "--env", "Random-v0", "--init", SHIPPED / "programme.safetensors"),
            ["programmes", "two-way"],
        ),
        (
            ("evaluate", "--suite", "exchange-64", "--policy", SHIPPED / "programme.safetensors"),
            ["programmes", "cycles"],
        ),
        ((*SMALL, "--teacher", "clearing"), ["needs worths", "--direct"]),
        ((*SMALL, "--direct", "--teacher", "hindsight"), ["must be a policy"]),
        (("train", "--env", "Random-v0", "--direct"), ["--direct is for programmes"]),
        (("train", "--env", "Programme-v0 pairs=9 periods=3 step_limit=5"), ["our rules"]),
    ],
)
def test_what_cannot_be_honoured_is_refused(run, words, causes):
    code, _, errors = run(*words)
    assert code != 0
    assert all(cause in errors for cause in causes), errors
    assert not Path("runs").exists()
