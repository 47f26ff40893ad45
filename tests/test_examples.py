import runpy

import pytest

import qc_gym
from tests.cases import ROOT

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("script", "ours", "behind"),
    [
        ("maskable_ppo.py", "mlp.zip", "maxP"),
        ("graph_ppo.py", "graph.safetensors", "minAvgDeg"),
        ("single_file_ppo.py", "agent", "minAvgDeg"),
        ("mcts.py", "TreeSearch", "maxP"),
        ("compiled_policy.py", "scarcest", None),
    ],
)
def test_a_script_prints_its_table(script, ours, behind, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    ratios = {row[0]: float(row[4]) for row in rows if row[2:3] == ["±"]}
    assert ratios[ours] > (ratios[behind] + 0.02 if behind else 0.98)


def test_the_ten_line_policy_is_one_flag_away():
    name = f"{EXAMPLES / 'my_policy.py'}:MyPolicy"
    assert len((EXAMPLES / "my_policy.py").read_text().splitlines()) == 10
    result = qc_gym.evaluate("kidney-30", [name, "maxP"], 5, workers=1)
    assert result.compare(name, "maxP")["interval"][0] > 0


@pytest.mark.parametrize(
    ("script", "heading"),
    [
        ("query_cost.py", "QueryCost"),
        ("budget.py", "Budget"),
        ("withdrawals.py", "Withdrawals"),
        ("wrong_beliefs.py", "believed: reversed_chances"),
    ],
)
def test_a_table_names_the_rules_that_were_changed(script, heading, capsys):
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    assert heading in capsys.readouterr().out
