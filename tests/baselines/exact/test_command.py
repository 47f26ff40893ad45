import json
import random
import signal
import subprocess
import sys

import networkx as nx
import pytest

import qc_gym
from qc_gym.cli import main
from tests.baselines.exact.two_way.brute_force import alike, subdivided, with_probabilities


@pytest.fixture
def solve(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "triangle.csv").write_text("u,v,p\na,b,0.5\nb,c,0.5\nc,a,0.5\nc,d,0.25\n")

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(["solve", *arguments])
        return ending.value.code, *capsys.readouterr()

    return run


# c–d first: a success leaves a–b, and a failure leaves the triangle.
OPT = 0.25 * (1 + 0.5) + 0.75 * (1 - 0.5**3)


def test_it_prints_opt_and_the_first_query(solve):
    code, out, _ = solve("triangle.csv")
    assert code == 0
    assert out.splitlines()[1:3] == [f"OPT: {OPT}", "first query: c – d"]


def test_it_prints_the_exact_price_of_committing(solve):
    qc_gym.save(alike(nx.complete_graph(4), 0.64), "k4.csv")
    perfect = 1 - (1 - 0.64**2) ** 3
    clairvoyant = 1 - 0.36**6 + perfect
    document = json.loads(solve("k4.csv", "--json")[1])
    assert document["expected_max_matching"] == pytest.approx(clairvoyant, abs=1e-12)
    price = f"price of committing: {clairvoyant - document['value']:.6g} (OPT ÷ E[μ] = 0.897288)"
    assert solve("k4.csv")[1].splitlines()[-1] == price
    assert "price of committing: 0 " in solve("triangle.csv")[1]


def test_opt_stands_where_the_clairvoyant_is_out_of_reach(solve):
    qc_gym.save(alike(nx.cycle_graph(50), 0.5), "ring.csv")
    document = json.loads(solve("ring.csv", "--json", "--max-states", "1000")[1])
    assert document["value"] > 0
    assert document["expected_max_matching"] is None
    assert "E[μ]: out of exact reach" in solve("ring.csv", "--max-states", "1000")[1]


def test_json_is_one_document_and_trees_go_to_files(solve, tmp_path):
    _, out, _ = solve("triangle.csv", "--json", "--tree", "t.json", "--tree", "new/t.svg")
    assert json.loads(out).items() >= {"value": OPT, "first_query": ["c", "d"]}.items()
    assert json.loads((tmp_path / "t.json").read_text())["decisions"][0]["value"] == OPT
    assert "c – d" in (tmp_path / "new" / "t.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(("patience", "value"), [("0", 0), ("1", 0.75)])
def test_patience_limits_the_queries(solve, patience, value):
    document = json.loads(solve("triangle.csv", "--json", "--patience", patience)[1])
    assert document["value"] == value
    assert (document["first_query"] is None) == (value == 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv"], "missing.csv"),
        (["triangle.csv", "--max-states", "0"], "max_states"),
        (["triangle.csv", "--patience", "-1"], "patience"),
        (["triangle.csv", "--patience", "2", "--max-states", "2"], "budget of 2 states"),
        (["triangle.csv", "--tree", "tree.txt"], ".svg"),
    ],
)
def test_bad_input_exits_2_with_its_cause(solve, arguments, cause):
    code, out, err = solve(*arguments)
    assert (code, out) == (2, "")
    assert cause in err


def test_the_tree_never_replaces_the_graph(solve, tmp_path):
    qc_gym.save(qc_gym.load("triangle.csv"), "graph.json")
    assert solve("graph.json", "--tree", "./graph.json")[0] == 2
    assert qc_gym.load("graph.json").num_edges == 4


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_long_solve_shows_progress_and_stops_at_ctrl_c(tmp_path):
    rng = random.Random(0)
    links = list(nx.random_regular_graph(3, 24, seed=0).edges)
    qc_gym.save(with_probabilities(subdivided(links, 300, rng), rng), tmp_path / "d12.csv")
    with subprocess.Popen(
        [sys.executable, "-m", "qc_gym", "solve", tmp_path / "d12.csv"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any("% solved" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=20)
        finally:
            process.kill()
    assert (process.returncode, out) == (130, "")
    assert "Traceback" not in err
