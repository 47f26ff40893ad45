"""Programmes, from files and into them."""

import json
import lzma
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import qc_gym
from qc_gym import InputError, Programme
from qc_gym.problems.registry import problem_of
from tests.cases import SHARED, TRIANGLE, needs_shared
from tests.pools import SMALL

SAMPLES = Path(__file__).with_name("samples")
ARCS = "donor,recipient,p\nn,a,0.9\na,b,0.5\nb,a,0.4\n"
STAYS = "id,altruist,arrival,departure\na,no,0,3\nb,no,1,\nn,yes,2,5\n"
EVERYTHING = Programme(
    SMALL.replace(
        weight=[1, 2, 3, 4, 5, 6, 0.5],
        priority=[2, 1, 2, 1, 1],
        patient_blood=[0, 1, 2, 3, -1],
        donor_blood=[[0, 1, 1, 0], [1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0]],
    ),
    rounds=2,
    periods=4,
    arrival={"b": 1, "n": 3},
    departure={"a": 2},
    notice=True,
)


@pytest.fixture
def join(load, tmp_path):
    def load_both(people=STAYS, **options):
        (tmp_path / "people.csv").write_text(people)
        return load(ARCS, people=tmp_path / "people.csv", **{"chain_cap": 3} | options)

    return load_both


@pytest.mark.parametrize("name", ["instance-v3.json", "instance-v3.graphml"])
def test_version_3_of_the_format_opens(name):
    assert qc_gym.load(SAMPLES / name) == EVERYTHING


@pytest.mark.parametrize("name", ["a.json", "a.graphml"])
@pytest.mark.parametrize(
    "programme",
    [EVERYTHING, Programme(SMALL, None, periods=3), Programme(TRIANGLE, 1, 2, {"a": 1}, name="x")],
    ids=repr,
)
def test_a_saved_programme_comes_back_whole(load, tmp_path, name, programme):
    qc_gym.save(programme, tmp_path / name)
    back = load(None, name)
    assert (back, back.name, type(back.pool), load.notes) == (
        programme, programme.name, type(programme.pool), "",
    )  # fmt: skip
    assert load(None, name, rounds=5) == programme.replace(rounds=5)
    with pytest.raises(InputError, match=r"\.json"):
        qc_gym.save(programme, tmp_path / "a.csv")


def test_networkx_reads_a_saved_programme():
    graph = nx.read_graphml(SAMPLES / "instance-v3.graphml")
    assert (graph.graph["notice"], graph.nodes["b"]["arrival"]) == (True, 1)


def test_stays_are_followed_with_rounds_and_noted_without(join, load):
    pool = join()
    assert "did not use its arrivals and departures" in load.notes
    assert "--rounds R" in load.notes
    stays = {"arrival": {"b": 1, "n": 2}, "departure": {"a": 3, "n": 5}}
    assert join(rounds=2) == Programme(pool, 2, periods=5, **stays)
    assert "span 5 periods" in load.notes
    assert join(rounds="all", periods=3, notice=True) == Programme(
        pool, None, 3, **stays, notice=True
    )


def test_without_caps_the_pairs_stays_go_with_the_two_way_graph(join):
    programme = join(chain_cap=None, rounds=1)
    assert (programme.pool.labels, dict(programme.departure)) == (("a", "b"), {"a": 3})


def test_a_table_of_pairs_may_have_stays(load):
    programme = load("id,patient,donor,pra,arrival\nx,A,B,0.1,0\ny,B,A,0.2,3\n", rounds=1)
    assert (programme.periods, programme.arrival["y"]) == (4, 3)


def test_stays_are_drawn_for_a_file_that_has_none(load):
    arcs = "".join(f"{n},{n + 1},0.5\n" for n in range(1999))
    options = {"cycle_cap": 3, "rounds": 1, "periods": 4}
    programme = load(arcs, attrition=0.5, **options)
    arrives, leaves = programme.schedule.arrives, programme.schedule.leaves
    # Each share has a standard error of about .01.
    assert np.bincount(arrives) / 2000 == pytest.approx([0.25] * 4, abs=0.04)
    stays = (leaves - arrives)[arrives < 3]
    assert [(stays == 1).mean(), (stays == 2).mean()] == pytest.approx([0.5, 0.25], abs=0.05)
    assert programme == load(arcs, attrition=0.5, **options)
    assert (load(arcs, **options).schedule.leaves > 4).all()
    assert "--attrition" in load.notes
    assert load(arcs, cycle_cap=3, rounds=3) == Programme(programme.pool, 3)


@pytest.mark.parametrize(
    ("people", "options", "message"),
    [
        (STAYS.replace("2,5", "2,2"), {"rounds": 1}, 'line 4: departure "2" is not after .*"n"'),
        (STAYS.replace("1,", "2026-01-01,"), {"rounds": 1}, "line 3: arrival period .*whole"),
        (STAYS.replace("1,", "1.5,"), {"rounds": 1}, "line 3: arrival period"),
        (STAYS.replace(",5", ",5000"), {"rounds": 1}, "periods must be .* to 1,000"),
        (STAYS, {"rounds": 0}, "at least 1"),
        (STAYS, {"rounds": 1, "periods": 2}, '"n" arrives in period 2'),
        (STAYS, {"rounds": 1, "attrition": 0.1}, "of its own"),
        (STAYS, {"periods": 9}, "--periods is for programmes"),
        ("id,altruist\na,0\nb,0\nn,1\n", {"rounds": 1, "attrition": 0.1}, "goes with --periods"),
        ("id,altruist\na,0\nb,0\nn,1\n", {"rounds": 1, "periods": 2, "attrition": 2}, "attrition"),
        ("id,patience\na,1\nb,1\nn,1\n", {"rounds": 1, "chain_cap": None}, "cannot go with rounds"),
    ],
)
def test_bad_input_is_refused(join, people, options, message):
    with pytest.raises(InputError, match=message):
        join(people, **options)


def test_kep_solvers_absences_and_failures_get_notes(load):
    donors = [
        {"id": f"D{n}", "paired_recipients": own, "outgoing_transplants": [{"recipient": "1"}]}
        for n, own in enumerate((["0"], ["1"], []))
    ]
    donors[2] |= {"arrival": 1, "departure": 2}
    recipients = [
        {"id": "0", "cPRA": 5, "arrival": 0, "departure": 7, "temporary_departures": [2]},
        {"id": "1", "cPRA": 50, "arrival": 3, "departure": 5, "temporary_departures": []},
    ]
    document = {"schema": 3, "donors": donors, "recipients": recipients}
    document["failing_transplants"] = [{"donor": "D0", "recipient": "1"}]
    programme = load(json.dumps(document), chain_cap=3, rounds=2)
    assert (programme.periods, dict(programme.arrival)) == (6, {"0": 0, "1": 3, "D2": 1})
    assert dict(programme.departure) == {"0": 7, "1": 5, "D2": 2}
    assert '"temporary_departures": everyone is present' in load.notes
    assert '"failing_transplants": failures are drawn' in load.notes


@needs_shared
def test_a_real_dynamic_file_keeps_everyones_stay(load):
    data = (SHARED / "programmes" / "uk-dynamic.json.xz").read_bytes()
    document = json.loads(lzma.decompress(data))
    people = document["recipients"] | document["donors"]
    programme = load(data, chain_cap=3, rounds=2)
    assert (programme.periods, programme.num_nodes) == (8, 168)
    for label in programme.labels:
        stay = programme.arrival[label], programme.departure[label]
        assert stay == (people[label]["arrival"], people[label]["departure"])
    assert load(data, chain_cap=3) == programme.pool
    assert "--rounds R" in load.notes
    best = [problem_of(each).best_possible(each) for each in (programme, programme.pool)]
    assert [each["max_matching"] for each in best] == [46, 64]
