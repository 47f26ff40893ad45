import json
from pathlib import Path

import networkx as nx
import pytest

import qc_gym
from qc_gym import InputError, Instance, Pairs

SAMPLES = Path(__file__).parent / "samples"


def graphml(graph):
    return "\n".join(nx.generate_graphml(graph)), "graph.graphml"


def node_link(graph):
    return json.dumps(nx.node_link_data(graph, edges="edges")), "graph.json"


def older_node_link(graph):
    return json.dumps(nx.node_link_data(graph, edges="links")), "graph.json"


def every_variant():
    pairs = Pairs(["A", "B", "A", "O"], ["B", "A", "B", "AB"], [0.05, 0.45, 0, 1])
    pool = Instance.from_pairs(pairs, labels=["007", "Zoë", "=A1", "<b>"], name="sample")
    return pool.replace(weight=[2.5, 1], pra_spread=0.25).with_patience({"Zoë": 1})


written_by_networkx = pytest.mark.parametrize("write", [graphml, node_link, older_node_link])


@written_by_networkx
def test_what_networkx_writes_keeps_every_variant(load, write):
    assert load(*write(every_variant().to_networkx())) == every_variant()


@written_by_networkx
def test_edges_keep_their_index_through_networkx(load, rows, write):
    edges = [("c", "d", 0.1), ("a", "b", 0.2), ("a", "d", 0.3)]
    assert rows(load(*write(Instance.from_edges(edges, nodes="abcd").to_networkx()))) == edges


@written_by_networkx
def test_attributes_are_found_by_the_same_names_as_columns(load, rows, write):
    graph = nx.Graph([("a", "b", {"Probability": 0.5, "colour": "red", "score": 0.25})])
    assert rows(load(*write(graph))) == [("a", "b", 0.5)]
    assert '"colour"' in load.notes
    assert rows(load(*write(graph), columns="p=score")) == [("a", "b", 0.25)]


@written_by_networkx
def test_a_directed_graph_needs_the_users_word(load, rows, write):
    file = write(
        nx.DiGraph([("a", "b", {"p": 0.5}), ("b", "a", {"p": 0.5}), ("b", "c", {"p": 1.0})])
    )
    with pytest.raises(InputError, match="--directed"):
        load(*file)
    assert rows(load(*file, directed="arcs")) == [("a", "b", 0.25)]
    assert rows(load(*file, directed="edges")) == [("a", "b", 0.5), ("b", "c", 1)]


@written_by_networkx
def test_arcs_without_probabilities_go_by_pra(load, rows, write):
    graph = nx.DiGraph([("a", "b"), ("b", "a")])
    with pytest.raises(InputError, match="--arc-success"):
        load(*write(graph))
    nx.set_node_attributes(graph, {"a": 10, "b": 80}, "cPRA")
    assert rows(load(*write(graph))) == [("a", "b", 0.95 * 0.5)]


def test_networkx_reads_what_we_write(tmp_path):
    for name in ("a.json", "a.graphml"):
        qc_gym.save(every_variant(), tmp_path / name)
    document = json.loads((tmp_path / "a.json").read_text("utf-8"))
    graphs = nx.node_link_graph(document, edges="edges"), nx.read_graphml(tmp_path / "a.graphml")
    assert [Instance.from_networkx(graph) for graph in graphs] == [every_variant()] * 2


@pytest.mark.parametrize("name", ["instance-v1.json", "instance-v1.graphml"])
def test_version_1_stays_readable(name):
    instance = qc_gym.load(SAMPLES / name)
    assert (instance, instance.name) == (every_variant(), "sample")


def test_a_later_version_asks_for_an_upgrade(load):
    text = (SAMPLES / "instance-v1.json").read_text("utf-8")
    with pytest.raises(InputError, match=r'version "4".*Upgrade'):
        load(text.replace('"version": 1', '"version": 4'), "a.json")


def test_numbered_graphml_nodes_take_their_names(load, rows):
    graph = nx.Graph([("n0", "n1", {"p": 0.5})])
    nx.set_node_attributes(graph, {"n0": "Ada", "n1": "Bo"}, "name")
    assert rows(load(*graphml(graph))) == [("Ada", "Bo", 0.5)]


def test_d3_links_may_count_positions(load, rows):
    document = {
        "nodes": [{"name": "a"}, {"name": "b"}],
        "links": [{"source": 1, "target": 0, "p": 1}],
    }
    assert rows(load(json.dumps(document), "graph.json")) == [("b", "a", 1)]


GRAPHML = """<?xml version="1.0" encoding="ISO-8859-2"?>
<graphml><key id="d0" for="edge" attr.name="p"><default>0.5</default></key>
<graph edgedefault="undirected"><node id="Łódź"/><node id="b"/><node id="c"/>
<edge source="b" target="c"><data key="d0">0.25</data></edge>
<edge source="Łódź" target="b"/>
</graph></graphml>"""


def test_graphml_keeps_its_order_defaults_and_declared_encoding(load, rows):
    instance = load(GRAPHML.encode("iso-8859-2"), "graph.graphml")
    assert rows(instance) == [("b", "c", 0.25), ("Łódź", "b", 0.5)]
    assert load(GRAPHML.encode("utf-8"), "graph.graphml") == instance


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "1.25", 'line 4: probability "1.25"'),
        ('target="c"', 'target="x"', 'line 4: "x" is not among the nodes'),
        ('target="c"', "", 'line 4: <edge> has no "target"'),
        ('target="c"', 'target="c" directed="true"', "mixes directed and undirected"),
        ('id="c"', 'id="b"', 'line 3: the node "b" is listed twice'),
        ("</graph>", "</graph><graph/>", "line 6: .*second graph"),
        ("</edge>", "", "line 5: <edge> is inside"),
        ("</graph>", "", "line 6: is not valid XML"),
        ("<graphml>", '<!DOCTYPE g [<!ENTITY a "b">]><graphml>', "line 2: declares an XML entity"),
    ],
)
def test_broken_graphml_is_refused(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(GRAPHML.replace(old, new).encode("iso-8859-2"), "graph.graphml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"patience": 1', '"patience": -1', 'node "Zoë": patience "-1"'),
        ('"weight": 2.5', '"weight": NaN', r'edges\[0\]: weight "nan"'),
        ('"weight": 2.5, ', "", r"edges\[0\]: the weight is missing"),
        ('"source": "007"', '"source": 7', r'edges\[0\]: "7" is not among the nodes'),
        ('"id": "<b>"', '"id": "\\ud800"', r"nodes\[3\]: .*not valid Unicode"),
        ('"pra_spread": 0.25', '"pra_spread": 1', "pra_spread"),
    ],
)
def test_broken_node_link_is_refused(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load((SAMPLES / "instance-v1.json").read_text("utf-8").replace(old, new), "a.json")
