"""A sweep is one evaluation for each point."""

import csv
import json

import gymnasium as gym
import pytest

import qc_gym
from qc_gym import InputError, Note, Sweep, evaluate, sweep
from qc_gym.cli import main
from qc_gym.generators import Exchange, Kidney, Random
from tests.cases import ROOT, first_legal

POOL, GRAPH = Exchange(12, 2)(0), Kidney(16)(0)
FILE = ROOT / "examples" / "exchange.json"


def limited(step_limit):
    return gym.make("qc_gym/QueryCommit-v0", instance=GRAPH, step_limit=step_limit)


@pytest.mark.parametrize(
    ("given", "over", "at"),
    [
        ("Kidney-v0", {"pairs": [16, 24]}, Kidney),
        (Random(10), {"weights": [(1, 2), (1, 9)]}, lambda each: Random(10, weights=each)),
        (POOL, {"chain_cap": range(2)}, lambda cap: POOL.replace(chain_cap=cap)),
        (FILE, {"cycle_cap": [2, 3]}, lambda cap: qc_gym.load(FILE, cycle_cap=cap)),
        ([GRAPH], {"patience": [1, None]}, GRAPH.with_patience),
        (
            lambda seed: Kidney(16)(seed),
            {"patience": [1]},
            lambda _: lambda seed: Kidney(16, patience=1)(seed),
        ),
        (limited, {"step_limit": [1, 3]}, limited),
    ],
)
def test_each_point_is_the_evaluation_of_its_setting(given, over, at):
    [(key, values)] = over.items()
    options = {"episodes": 10, "workers": 1}
    options |= {"instances": 3} if callable(at(values[0])) else {}
    found = sweep(given, ["maxP"], over, **options)
    for value, result in zip(values, found.results, strict=True):
        assert (
            result.to_dict()["summary"]
            == evaluate(at(value), "maxP", **options).to_dict()["summary"]
        )
    frame = found.to_frame()
    assert list(frame)[:3] == [key, "policy", "mean"]
    assert frame[key].nunique(dropna=False) == len(values) == len(frame)


def test_points_share_their_scenarios_under_any_caps():
    over = {"chain_cap": [0, 1, 3], "cycle_cap": [2, 3]}
    found = sweep(Exchange(12, 2), "maxP", over, instances=3, episodes=30, keep_episodes=True)
    bounds = found.to_frame("episodes").pivot_table("bound", ["instance", "episode"], list(over))
    # On the same scenario, a longer cap can only help the clairvoyant.
    grid = bounds.to_numpy().reshape(90, 3, 2)
    assert (grid[:, 1:] >= grid[:, :-1]).all()
    assert (grid[..., 1] >= grid[..., 0]).all()
    assert (grid[:, 2, 1] > grid[:, 0, 0]).any()


def test_beliefs_are_swept_on_the_same_scenarios():
    frame = sweep(GRAPH, "maxP", {"believed": ["noise=0", "noise=0.9"]}, episodes=50).to_frame()
    assert frame.bound.nunique() == 1
    assert frame["mean"][0] == evaluate(GRAPH, "maxP", 50).to_dict()["summary"]["maxP"]["mean"]
    assert frame.queries[0] != frame.queries[1]


def test_an_interrupted_sweep_goes_on_and_takes_more_values(tmp_path):
    request = {"episodes": 100, "workers": 1}
    whole = sweep(POOL, first_legal, {"chain_cap": [0, 1, 2]}, **request)
    sweep(POOL, first_legal, {"chain_cap": [0, 1]}, out=tmp_path, **request)
    (tmp_path / "chain_cap=1" / "result.json").unlink()
    chunks = tmp_path / "chain_cap=1" / "chunks.jsonl"
    chunks.write_bytes(chunks.read_bytes()[:-20])
    with pytest.raises(InputError, match="not finished"):
        Sweep.load(tmp_path)
    with pytest.warns(Note) as notes:
        resumed = sweep(POOL, first_legal, {"chain_cap": [0, 1, 2]}, out=tmp_path, **request)
    assert [str(each.message).split()[4] for each in notes] == ["100", "64"]
    assert resumed.to_dict() == whole.to_dict() == Sweep.load(tmp_path).to_dict()


@pytest.mark.parametrize(
    ("given", "over", "message"),
    [
        ("Kidney-v0", {"pears": [5]}, 'unknown setting to sweep "pears". Did you mean "pairs"'),
        (Kidney(), {"pears": [5]}, 'Did you mean "pairs"'),
        (POOL, {"pairs": [5]}, 'unknown setting to sweep "pairs".*chain_cap'),
        (FILE, {"chain": [5]}, 'Did you mean "chain_cap"'),
        ("kidney-30", {"pairs": [5]}, "unknown setting.*patience"),
        (POOL, {"cycle_cap": [2, 9]}, "cycle_cap must be"),
        (POOL, {"chain_cap": [1, 1]}, "same value twice"),
        (POOL, {"chain_cap": 3}, "needs a list"),
        (POOL, {"chain_cap": []}, "no value"),
        (POOL, {"chain_cap": range(10**12)}, "at most 10,000 points"),
        (POOL, None, "say what to sweep"),
        ("Kidney-v0 pairs=5", {"pairs": [6]}, "cannot also have one value"),
        (lambda steps: limited(steps + 1), {"step": [1]}, 'Did you mean "steps"'),
        (f"{ROOT}/examples/query_cost.py:make", {"cst": [1]}, 'sweep "cst". Did you mean "cost"'),
        (limited(3), {"patience": [1]}, "already made"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_played(given, over, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sweep(given, "maxP", over, out=tmp_path)
    assert not any(tmp_path.iterdir())


def test_the_command_writes_one_table_and_one_figure(tmp_path, capsys):
    command = ["evaluate", "--instance", str(FILE), "--cycle-cap", "2", "--policy", "maxP"]
    command += ["--episodes", "5", "--sweep", "chain-cap=0,2", "--out", str(tmp_path)]
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*command, "--json"])
    points = json.loads(capsys.readouterr().out)["points"]
    expected = evaluate(qc_gym.load(FILE, cycle_cap=2, chain_cap=2), "maxP", 5).to_dict()
    assert points[1] == {"settings": {"chain_cap": 2}, "result": expected}
    table, figure = tmp_path / "tables" / "sweep.csv", tmp_path / "figures" / "sweep.svg"
    rows = list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
    assert (rows[1]["chain_cap"], float(rows[1]["maxP"])) == (
        "2",
        expected["summary"]["maxP"]["mean"],
    )
    drawn = figure.read_text("utf-8")
    assert "chain_cap" in drawn
    figure.unlink()
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["report", str(tmp_path)])
    assert figure.read_text("utf-8") == drawn
