"""The search for the lowest OPT ÷ E[μ], and the suite that keeps what it found."""

import json

import networkx as nx
import pytest

import qc_gym
from baselines.exact import Solver, expected_max_matching
from baselines.exact.two_way.worst import search
from qc_gym.cli import main
from tests.baselines.exact.two_way.brute_force import alike, exactly, optimum
from tests.cases import ROOT, exact_clairvoyant

HARD = {each.name.removeprefix("hard-"): each for each in qc_gym.suite("hard")}


@pytest.fixture
def worst(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(search, "_GENERATIONS", 40)

    def run(line):
        with pytest.raises(SystemExit) as ending:
            main(["worst", *line.split()])
        return ending.value.code, *capsys.readouterr()

    return run


def test_each_instance_written_has_the_ratio_reported_by_brute_force(worst, tmp_path):
    code, out, _ = worst("--nodes 4 --out found --json")
    cases = {each["name"]: each for each in json.loads(out)["cases"]}
    assert (code, list(cases)) == (0, ["K4", "K2x2", "K2x2-weighted", "K4-weighted"])
    for name, case in cases.items():
        instance = qc_gym.load(f"found/{name}.csv")
        assert case["probability"] == instance.probability.tolist()
        assert case["ratio"] == exactly(optimum(instance) / exact_clairvoyant(instance))
    assert cases["K4-weighted"]["ratio"] < cases["K4"]["ratio"] - 0.01
    assert (tmp_path / "found/worst.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_marks_what_is_below_the_published_bound(worst):
    rows = {row[0]: row[1:] for row in map(str.split, worst("--nodes 4")[1].splitlines()) if row}
    assert (rows["K4"][0], rows["K4"][-1]) == ("0.64", "*")  # as in that paper
    assert rows["K2x2"][-1] != "*"


@pytest.mark.parametrize(
    ("line", "cause"),
    [("--nodes 3", "nodes"), ("--nodes 13", "nodes"), ("--seed -1", "seed")],
)
def test_bad_input_is_refused(worst, line, cause):
    code, out, err = worst(line)
    assert (code, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize("name", ["K4", "K6", "K5x5"])
def test_the_suite_has_the_p_that_the_search_finds(name):
    found = dict(search.searches(10, 0))[name]().instance
    assert found.digest == HARD[name].digest


def test_no_hundredth_is_lower_than_the_one_found():
    def ratio(p):
        instance = alike(nx.complete_graph(5), p)
        return Solver(instance).value() / expected_max_matching(instance)

    lowest = min(ratio(hundredths / 100) for hundredths in range(1, 101))
    assert dict(search.searches(5, 0))["K5"]().ratio == exactly(lowest)


def test_the_manual_has_the_suites_exact_values_and_all_are_below_the_published_bound():
    page = (ROOT / "docs/worst-cases.md").read_text("utf-8")
    for name in HARD.keys() - {"K10"}:  # which takes over ten seconds
        instance = HARD[name]
        best, clairvoyant = Solver(instance).value(), expected_max_matching(instance)
        assert best / clairvoyant < search.PUBLISHED
        [row] = (line for line in page.splitlines() if line.startswith(f"| `hard-{name}` "))
        assert row.endswith(f"| {best:.6f} | {clairvoyant:.6f} | {best / clairvoyant:.4f} |")
