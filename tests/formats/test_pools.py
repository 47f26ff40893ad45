"""Files as pools with cycles and chains."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import qc_gym
from qc_gym import InputError
from qc_gym.generators import Exchange
from tests.cases import ROOT, SHARED, needs_shared
from tests.pools import SMALL

ARCS = "donor,recipient,p\nn,a,0.9\na,b,0.5\nb,a,0.4\n"
SAMPLES = Path(__file__).with_name("samples")


@pytest.mark.parametrize("suffix", ["json", "graphml", "json.gz"])
@pytest.mark.parametrize(
    "pool", [SMALL, Exchange(30, 2, population="uk", cycle_cap=4)(1)], ids=repr
)
def test_a_saved_pool_comes_back_whole(tmp_path, pool, suffix):
    qc_gym.save(pool, tmp_path / f"pool.{suffix}")
    assert qc_gym.load(tmp_path / f"pool.{suffix}") == pool
    assert qc_gym.load(tmp_path / f"pool.{suffix}", chain_cap=1) == pool.replace(chain_cap=1)


@pytest.mark.parametrize("name", ["instance-v2.json", "instance-v2.graphml"])
def test_version_2_of_the_format_opens(name):
    assert qc_gym.load(SAMPLES / name) == SMALL


def test_a_cap_may_be_written_with_a_point(load):
    text = (SAMPLES / "instance-v2.json").read_text("utf-8")
    assert load(text.replace('"chain_cap": 2', '"chain_cap": 2.0'), "pool.json") == SMALL


def test_an_edge_list_cannot_hold_a_pool(tmp_path):
    with pytest.raises(InputError, match=r"\.json"):
        qc_gym.save(SMALL, tmp_path / "pool.csv")
    assert [*tmp_path.iterdir()] == []


def test_either_cap_reads_an_edge_list_as_arcs_and_the_other_is_3(load, rows):
    for caps, both in (({"cycle_cap": 2}, (2, 3)), ({"chain_cap": 0}, (3, 0))):
        pool = load(ARCS, altruists=["n"], **caps)
        assert rows(pool) == [("n", "a", 0.9), ("a", "b", 0.5), ("b", "a", 0.4)]
        assert (pool.altruists, (pool.cycle_cap, pool.chain_cap)) == (("n",), both)


def test_the_donors_column_is_the_source_wherever_it_stands(load, rows):
    assert rows(load("recipient,donor,p\na,n,0.9\n", cycle_cap=3)) == [("n", "a", 0.9)]


def test_an_altruist_is_found_by_its_label_as_typed(load):
    assert load("1,2,0.5\n2,3,0.5\n", cycle_cap=3, altruists=["1"]).altruist.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (ARCS, {"cycle_cap": 3, "altruists": ["b"]}, "line 3.* enters an altruist"),
        (ARCS, {"cycle_cap": 3, "altruists": ["m"]}, '"m"'),
        (ARCS, {"altruists": ["n"]}, "cap"),
        (ARCS, {"cycle_cap": 5}, "cycle.cap"),
        (ARCS, {"chain_cap": -1}, "chain.cap"),
        ("patient,donor,pra,patience\nA,B,0.5,2\n", {"cycle_cap": 3}, "cannot have patience"),
    ],
)
def test_what_a_pool_cannot_be_is_refused(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_a_pair_table_has_every_arc_that_blood_types_allow(load, rows):
    table = "id,patient,donor,pra,altruist\nx,A,B,0.2,no\ny,B,A,0.5,no\nz,O,A,0.1,no\nn,,O,,yes\n"
    pool = load(table, cycle_cap=3)
    expected = [("x", "y", 0.5), ("y", "x", 0.8), ("z", "x", 0.8)]
    assert sorted(rows(pool)) == [("n", "x", 0.8), ("n", "y", 0.5), ("n", "z", 0.9), *expected]
    assert pool.altruists == ("n",)
    assert load(table).num_edges == 1
    assert "--chain-cap" in load.notes


def test_the_example_pool_has_altruists():
    assert len(qc_gym.load(ROOT / "examples" / "exchange.json").altruists) > 0


@needs_shared
@pytest.mark.filterwarnings("ignore::qc_gym.Note")
@pytest.mark.parametrize(
    "names",
    [
        ["kep/uk-100-v1.json", "kep/uk-100-v3.json.xz"],
        ["kep/test1.json", "kep/test1.xml", "kep/test1.yaml"],
        ["preflib/MD-00001-00000100.wmd", "kidney_solver/MD-00001-00000100.input"],
    ],
)
def test_the_layouts_of_one_pool_give_the_same_arcs_and_altruists(names):
    def shape(name):
        pool = qc_gym.load(SHARED / name, cycle_cap=3, arc_success=0.7)
        degrees = [sorted(np.bincount(side, minlength=pool.num_nodes)) for side in pool.ends.T]
        return degrees, len(pool.altruists), pool.num_cycles

    assert all(shape(name) == shape(names[0]) for name in names[1:])


@needs_shared
@pytest.mark.filterwarnings("ignore::qc_gym.Note")
def test_the_swaps_of_a_real_pool_are_its_two_way_graph():
    path = SHARED / "kep" / "uk-100-v3.json.xz"
    pool = qc_gym.load(path, cycle_cap=2)
    with pytest.warns(qc_gym.Note, match="altruist.*--chain-cap"):
        graph = qc_gym.load(path)
    swaps = pool.probability[pool.cycles].prod(axis=1)
    assert sorted(swaps) == pytest.approx(sorted(graph.probability))


@pytest.mark.parametrize(
    "ends",
    [
        "recipient,giver",
        "patient,provider",
        "donor_to,donor_from",
        "toPair,fromPair",
        "target,source",
    ],
)
def test_the_headers_words_give_an_arcs_direction(load, rows, ends):
    assert rows(load(f"{ends},p\nb,a,0.5\na,b,0.4\n", cycle_cap=2))[0] == ("a", "b", 0.5)
    assert load.notes == ""


def test_a_direction_that_the_order_decides_is_noted_and_columns_overrule_any(load, rows):
    assert rows(load("east,west,p\nb,a,0.5\n", cycle_cap=2)) == [("b", "a", 0.5)]
    assert 'took "east" for the donors' in load.notes
    assert rows(load(None, cycle_cap=2, columns="u=west")) == [("a", "b", 0.5)]
    told = load("recipient,donor,p\nb,a,0.5\n", cycle_cap=2, columns="u=recipient,v=donor")
    assert rows(told) == [("b", "a", 0.5)]


def test_a_cap_that_nothing_can_use_gets_a_note(load):
    load(ARCS, chain_cap=2)
    assert load.notes.endswith("has no altruists, and so no chains. --altruist LABEL marks one")
    load("donor,recipient,p\nD1,R2,0.5\nD2,R1,0.5\n", cycle_cap=3)
    assert "has no cycles" in load.notes


def test_repeated_arcs_are_further_donors_under_one_probability(load):
    assert load("u,v\na,b\na,b\nb,a\n", cycle_cap=2, probability=0.5).probability.tolist() == [
        0.75,
        0.5,
    ]


@pytest.mark.parametrize("suffix", ["json", "graphml"])
def test_a_pool_with_no_arcs_comes_back(tmp_path, suffix):
    for pool in (qc_gym.Pool.from_arcs([]), qc_gym.Pool.from_arcs([], 0, nodes=[0, 1])):
        qc_gym.save(pool, tmp_path / f"pool.{suffix}")
        assert qc_gym.load(tmp_path / f"pool.{suffix}") == pool


def test_a_graph_file_read_without_caps_says_how_to_include_its_altruists(load):
    graph = nx.DiGraph([("n", "a"), ("a", "b"), ("b", "a")])
    graph.nodes["n"]["altruist"] = True
    load("\n".join(nx.generate_graphml(graph)), "a.graphml", arc_success=0.5)
    assert "left out 1 altruist. For their chains, give --chain-cap" in load.notes
