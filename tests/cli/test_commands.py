import json
import subprocess
import sys

import pytest

import qc_gym
from qc_gym.cli import main
from tests.cases import PAPER

CHATTY = """
print("loading")
def policy(observation):
    print("thinking")
    return observation["action_mask"].argmax()
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "graph.csv").write_text("u,v,p\na,b,0.5\nb,c,0.5\na,c,0.5\n")

    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capfd.readouterr()

    return command


def in_new_process(line):
    command = [sys.executable, "-m", "qc_gym", *line.split()]
    return subprocess.run(command, capture_output=True, text=True)


def test_evaluate_prints_the_designs_json_for_the_papers_eight(run):
    code, out, _ = run("evaluate --instance graph.csv --episodes 50 --seed 3 --json")
    document = json.loads(out)
    assert (code, list(document["summary"])) == (0, PAPER)
    assert document == qc_gym.evaluate("graph.csv", episodes=50, seed=3).to_dict()
    [instance] = document["instances"]
    assert (instance["nodes"], instance["edges"], instance["bounds"]["max_matching"]) == (3, 3, 1)
    assert instance["policies"]["maxP"].keys() >= {"mean", "stderr", "ratio", "gap", "gap_stderr"}


def test_the_table_shows_paired_comparisons(run):
    _, out, _ = run("evaluate --instance graph.csv graph.csv --policy maxp --compare minP")
    assert "2 instances" in out
    assert "maxP − minP = 0.000 ± 0.000" in out


def test_compare_leaves_the_default_policies_as_they_are(run):
    line = "evaluate --suite sparse --patience 2 --episodes 2 --json"
    assert run(f"{line} --compare maxP")[:2] == (0, run(line)[1])


@pytest.mark.parametrize("name", ["chatty.py:policy", "chatty:policy"])
def test_a_users_policy_runs_and_its_prints_stay_out_of_the_json(run, tmp_path, name):
    (tmp_path / "chatty.py").write_text(CHATTY)
    _, out, _ = run(f"evaluate --instance graph.csv --policy {name} --episodes 70 --json")
    assert json.loads(out)["summary"][name]["ratio"] == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("evaluate", "either --instance FILE or --suite NAME"),
        ("evaluate --instance absent.csv", "absent.csv"),
        ("evaluate --suite kidney30", 'Did you mean "kidney-30"'),
        ("evaluate --instance graph.csv --policy swm", 'Did you mean "SWM'),
        ("evaluate --instance graph.csv --policy absent.py:X", "absent.py: no such file"),
        ("evaluate --instance graph.csv --policy absent:X", "No module named"),
        ("evaluate --instance graph.csv --policy broken.py:X", "SyntaxError"),
        ("evaluate --instance graph.csv --policy broken.py", "say which policy"),
        ("evaluate --instance graph.csv --patience -1", "patience -1"),
        ("evaluate --instance graph.csv --out graph.csv", "cannot be written"),
        ("generate --out graph.csv", "--force"),
        ("generate random --d 3 --out x.csv", "--d does not apply"),
        ("generate --count 2 --out x.csv", "Name a folder"),
    ],
)
def test_bad_input_exits_2_with_a_message(run, tmp_path, line, cause):
    (tmp_path / "broken.py").write_text("def (")
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert cause in err


def test_generate_writes_what_the_generator_draws_and_can_be_repeated(run):
    for _ in range(2):
        assert run("generate kidney --pairs 20 --count 2 --seed 4 --out pools")[0] == 0
    assert qc_gym.load("pools/kidney-20-seed-5.json") == qc_gym.generators.Kidney(20)(5)


def test_policies_lists_every_name_in_the_design(run):
    listed = json.loads(run("policies --json")[1])["policies"]
    assert {each["name"] for each in listed} >= {
        *PAPER,
        "bloodType",
        "random",
        "optimal",
        "scaling",
    }
    assert all(each["summary"] and "Unavailable" not in each["summary"] for each in listed)


def test_a_second_process_compiles_nothing(run):
    run("evaluate --instance graph.csv")
    again = in_new_process("evaluate --instance graph.csv")
    assert (again.returncode, again.stderr) == (0, "")


def test_a_users_module_named_baselines_is_named_and_spoils_nothing_else(run, tmp_path):
    (tmp_path / "baselines.py").write_text(CHATTY)
    clash = in_new_process("evaluate --instance graph.csv --policy maxP")
    assert clash.returncode == 2
    assert f"hidden by {tmp_path / 'baselines.py'}" in clash.stderr
    own = in_new_process("evaluate --instance graph.csv --policy baselines:policy --episodes 5")
    assert own.returncode == 0
