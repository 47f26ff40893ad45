import json
import random
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import pytest

from baselines.exact import OutOfReach, Solver, decision_tree, save_tree
from baselines.exact.two_way import tree
from qc_gym import InputError, Instance
from tests.baselines.exact.two_way.brute_force import SHAPES, Recurrence, with_probabilities

KITE = Instance.from_edges(
    [("a", "b", 0.5), ("b", "c", 0.25), ("c", "a", 1), ("c", "d", 0.75), ("d", "a", 0.5)],
    name="kite",
)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("variant", [False, True])
def test_every_branch_makes_optimal_queries_until_no_edge_is_left(shape, variant):
    rng = random.Random(shape)
    instance = with_probabilities(SHAPES[shape](8, rng), rng, weights=variant)
    instance = instance.with_patience(2 if variant else None)
    decisions = json.loads(json.dumps(decision_tree(Solver(instance))))["decisions"]
    recurrence = Recurrence(instance)

    def check(index, state):
        assert (index is None) == (not state[0])
        if index is not None:
            decision, best = decisions[index], pytest.approx(recurrence.value(state), abs=1e-11)
            edge = decision["edge"]
            assert decision["query"] == list(instance.edge_labels(edge))
            assert decision["value"] == best
            assert recurrence.query_value(state, edge) == best
            check(decision["success"], recurrence.after(state, edge, True))
            if decision["probability"] < 1:
                check(decision["failure"], recurrence.after(state, edge, False))

    check(0, recurrence.start)


def test_the_file_keeps_format_1(tmp_path):
    save_tree(decision_tree(Solver(KITE)), tmp_path / "tree.JSON")
    sample = Path(__file__).parent / "samples" / "tree-1.json"
    assert json.loads((tmp_path / "tree.JSON").read_text()) == json.loads(sample.read_text())


def test_a_picture_shows_each_decision_once_and_labels_as_text(tmp_path):
    awkward = KITE.replace(labels=["$\\frac$", "<b>&", "c\x1b", "d" * 99], name="$\\x$")
    document = decision_tree(Solver(awkward))
    save_tree(document, tmp_path / "tree.svg")
    texts = list(ElementTree.parse(tmp_path / "tree.svg").getroot().itertext())
    assert sum(" – " in text for text in texts) == len(document["decisions"])
    for label in ("$\\frac$", "<b>&", "c\\x1b", "d…"):
        assert any(label in text for text in texts)


@pytest.mark.parametrize(("suffix", "magic"), [(".png", b"\x89PNG"), (".pdf", b"%PDF")])
@pytest.mark.parametrize("instance", [KITE, Instance.from_edges([])])
def test_a_picture_is_the_same_every_time(tmp_path, instance, suffix, magic):
    paths = [tmp_path / f"{name}{suffix}" for name in "ab"]
    for path in paths:
        save_tree(decision_tree(Solver(instance)), path)
    assert paths[0].read_bytes().startswith(magic)
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_a_tree_too_large_to_draw_or_to_list_is_refused(tmp_path, monkeypatch):
    document = decision_tree(Solver(KITE))
    with pytest.raises(OutOfReach, match=r"ends in \.json"):
        save_tree(document | {"decisions": document["decisions"] * 100}, tmp_path / "tree.png")
    with pytest.raises(InputError, match=r"one of \.json, \.svg"):
        save_tree(document, tmp_path / "tree.gif")
    monkeypatch.setattr(tree, "_MOST_QUERIES", 500)
    with pytest.raises(OutOfReach, match="qc-gym next"):
        decision_tree(Solver(with_probabilities(nx.cycle_graph(200), random.Random(1))))
    assert not list(tmp_path.iterdir())
