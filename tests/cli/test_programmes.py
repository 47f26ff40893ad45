import itertools
import json

import pytest

import qc_gym
from qc_gym import Programme
from qc_gym.cli import main
from qc_gym.generators import Arrivals, Kidney
from qc_gym.reports.replay import Replay
from tests.cases import SHARED, needs_shared
from tests.pools import SMALL
from tests.programmes import Calendar


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """A command's output, or what it says as it exits 2. small.json holds the small pool."""
    monkeypatch.chdir(tmp_path)
    qc_gym.save(SMALL, "small.json")

    def command(line):
        with pytest.raises(SystemExit) as exited:
            main(line.split())
        out, err = capsys.readouterr()
        if exited.value.code:
            assert (exited.value.code, out) == (2, "")
            return err
        return json.loads(out) if "--json" in line else out

    return command


def test_solve_and_next_give_an_optimal_plan(run):
    model = Calendar(Programme(SMALL))
    arc_of = {SMALL.edge_labels(arc): arc for arc in range(SMALL.num_arcs)}
    for rounds in (1, 2):
        optimum = model.opt(model.start, rounds)
        solved = run(f"solve small.json --rounds {rounds} --json")
        plan = [tuple(map(arc_of.get, itertools.pairwise(q))) for q in solved["first_plan"]]
        assert solved["value"] == pytest.approx(optimum)
        assert model.plan_value(model.start, plan, rounds) == pytest.approx(optimum)
        advice = run(f"next small.json --rounds {rounds} --json")
        assert (advice["policy"], advice["optimum"]) == ("optimal", pytest.approx(optimum))
        assert advice["expected"] == pytest.approx(model.plan_value(model.start, plan, 1))


def test_next_goes_on_from_a_log_among_those_present(run, tmp_path):
    (tmp_path / "log.csv").write_text("donor,recipient,result\nn,d,success\n")
    text = run("next small.json --rounds 1 --log log.csv --policy clearing")
    assert "Plan:       cycle  a → b → c → a   (p = 0.21)" in text
    assert "So far:     1 query, 1 transplant\n" in text
    qc_gym.save(Programme(SMALL, 1, 3, {"b": 2, "d": 1}), "later.json")
    (chain,) = run("next later.json --period 1 --log log.csv --policy clearing --json")["plan"]
    assert (chain["kind"], chain["nodes"]) == ("chain", ["d", "c"])
    assert "with --period N" in run("next later.json")
    assert '"d", who arrives in period 1' in run("next later.json --period 0 --log log.csv")
    assert "Give --rounds R" in run("next small.json --period 0")


def test_generate_writes_programmes(run):
    run("generate arrivals --pairs 4 --periods 3 --rounds all --notice --seed 2 --out a.json")
    assert qc_gym.load("a.json") == Arrivals(4, periods=3, rounds=None, notice=True)(2)
    run("generate kidney --pairs 9 --rounds 2 --out b.json")
    assert qc_gym.load("b.json") == Programme(Kidney(9)(0), 2)
    assert "needs at least 1" in run("generate arrivals --rounds 0 --out c.json")
    assert "patience cannot go with rounds" in run("generate --rounds 1 --patience 2 --out c.json")


def test_a_report_replays_the_tests_that_were_made(run, tmp_path):
    qc_gym.save(Arrivals(8, 1, 4, population="saidman")(0), "a.json")
    found = run("evaluate --instance a.json --episodes 1 --workers 1 --out run --json")
    replay = Replay(qc_gym.Result.load("run").replay)
    for name, entry in found["summary"].items():
        *_, last = replay._steps(name)
        assert (last.value, len(last.queries)) == (entry["mean"], entry["queries"])
    run("report run")
    assert "went ahead" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_a_sweep_of_rounds_has_its_frames():
    pytest.importorskip("pandas")
    arrivals, over = Arrivals(8, 1, 4, population="saidman"), {"rounds": [1, None]}
    options = {"instances": 6, "episodes": 3, "workers": 1, "keep_episodes": True}
    found = qc_gym.sweep(arrivals, ["clearing"], over, **options)
    few, many = (row for _, row in found.to_frame().iterrows())
    assert many["transplanted"] > few["transplanted"]
    episodes, nodes = (found.results[0].to_frame(by) for by in ("episodes", "nodes"))
    assert few["wait"] == pytest.approx(episodes["waited"].sum() / episodes["value"].sum())
    assert nodes["matched"].sum() == pytest.approx(6 * few["mean"])


def test_rounds_on_a_graph_are_set_against_the_bounds_for_patience(run):
    qc_gym.save(Kidney(30)(0), "graph.json")
    found = run("evaluate --instance graph.json --rounds 2 --episodes 50 --workers 1 --json")
    own = qc_gym.evaluate(Kidney(30)(0).with_patience(2), ["maxP"], 50, workers=1).to_dict()
    assert found["unit"] == "matches"
    for key in ("expected_max_matching", "linear_program", "decomposition", "tightest"):
        assert found["summary_bounds"][key] == own["summary_bounds"][key]


@needs_shared
def test_a_dynamic_file_is_evaluated(run):
    path = SHARED / "programmes" / "uk-dynamic.json.xz"
    found = run(f"evaluate --instance {path} --chain-cap 3 --rounds 2 --episodes 3 --json")
    assert found["summary_bounds"]["max_matching"] == 46
