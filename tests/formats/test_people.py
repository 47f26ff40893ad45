"""Arcs and people in two tables."""

import io
import json

import networkx as nx
import openpyxl
import pytest

from qc_gym import InputError, Pairs
from tests.formats.hints import hints

ARCS = "donor,recipient,p\nn,a,0.9\na,b,0.5\nb,a,0.4\n"
BODY = "a,A,B,10,no\nb,B,A,85,no\nn,,O,,yes\n"
CLEAN = "id,patient,donor,cPRA,altruist\n" + BODY

AS_PEOPLE_SAVE_IT = {
    "clean": CLEAN,
    "utf-16, tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "long names": "Pair ID,Recipient blood group,Donor ABO,cPRA (%),NDD\n" + BODY,
    "titles and empty rows": "Export\n\n" + CLEAN + ",,,,\n",
    "another order": "cpra;donor;id;patient;altruist\n;0+;n;;TRUE\n0,85;A-;b;b;\n0,1;B;a;A pos;\n",
    "kinds": "id,type,patient,donor,cpra\na,Spouse,A,B,10%\nb,Pair,B,A,85%\nn,Altruist,N/A,O,N/A\n",
    "names beside types": (
        "pair,patient,patient blood,donor,donor blood,pra,altruist,centre\n"
        "a,Al,A,Bo,B,10,0,x\nb,Cy,B,Di,A,85,0,x\nn,,,Ed,O,,1,y\n"
    ),
    "a row twice": CLEAN + "a,A,B,10,no\n",
}


@pytest.fixture
def join(load, tmp_path):
    def load_both(people, arcs=ARCS, **options):
        path = tmp_path / "people.csv"
        path.write_bytes(people.encode() if isinstance(people, str) else people)
        return load(arcs, "arcs.csv", people=path, **options)

    return load_both


def people_of(pool):
    nodes = enumerate(pool.labels)
    return {label: (*pool.blood_types(n), pool.pra[n], pool.altruist[n]) for n, label in nodes}


RIGHT = {
    "n": (None, ("O",), 0, True),
    "a": ("A", ("B",), 0.1, False),
    "b": ("B", ("A",), 0.85, False),
}


@pytest.mark.parametrize("people", AS_PEOPLE_SAVE_IT.values(), ids=AS_PEOPLE_SAVE_IT)
def test_a_table_as_people_save_it_reads_like_a_clean_one(join, rows, people):
    pool = join(people, chain_cap=3)
    assert rows(pool) == [("n", "a", 0.9), ("a", "b", 0.5), ("b", "a", 0.4)]
    assert people_of(pool) == RIGHT


def test_arcs_without_chances_take_them_from_the_patients_cpra(join, load, rows):
    arcs = "recipient,donor\na,n\nb,a\na,b\n"
    assert rows(join(CLEAN, arcs, chain_cap=3)) == [
        ("n", "a", 0.95),
        ("a", "b", 0.5),
        ("b", "a", 0.95),
    ]
    graph = join(CLEAN, arcs)
    assert (rows(graph), graph.pairs) == ([("a", "b", 0.475)], Pairs("AB", "BA", [0.1, 0.85]))
    assert "left out 1 altruist" in load.notes


def test_an_id_that_is_only_in_the_arcs_is_an_error(join):
    with pytest.raises(InputError, match=r'arcs.csv, line 5: people.csv has no row for "c", "7"$'):
        join(CLEAN, ARCS + "b,c,0.5\nc,7,0.5\n", chain_cap=3)
    with pytest.raises(InputError, match=r'no row for "007"\. It has one for "7"'):
        join(CLEAN + "7,O,A,0,no\n", ARCS + "b,007,0.5\n", chain_cap=3)


def test_an_id_that_is_only_among_the_people_is_named_and_kept(join, load):
    assert join(CLEAN + "z,O,A,99,no\n", chain_cap=3).labels == ("n", "a", "b", "z")
    assert 'has 1 node in no arc, kept as unmatchable: "z"' in load.notes


def test_a_databases_arcs_may_go_by_the_donors_and_patients_own_ids(join, rows):
    people = (
        "pair_id,patient_id,donor_id,patient_abo,donor_abo,cpra\n"
        "1,2,3,A,B,10\n1,2,1,A,O,10\n2,1,2,B,A,85\n,,9,,O,\n"
    )
    arcs = "donor_id,patient_id,p,score\n3,1,0.5,4\n1,1,0.5,7\n2,2,0.4,1\n9,2,0.9,2\n"
    pool = join(people, arcs, chain_cap=3, weights="score")
    assert rows(pool) == [("1", "2", 0.75), ("2", "1", 0.4), ("9", "1", 0.9)]
    assert (pool.altruists, pool.weight.tolist()) == (("9",), [7, 1, 2])
    assert pool.blood_types(0) == ("A", ("O", "B"))
    by_pair = join(people, "donor pair,patient pair,p\n1,2,0.5\n", chain_cap=3)
    assert rows(by_pair) == [("1", "2", 0.5)]


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (CLEAN.replace("b,B,", "b,C,"), 'line 3: blood type "C"'),
        (CLEAN.replace("85", ""), "line 3: the PRA is missing"),
        (CLEAN.replace("85", "185"), 'line 3: PRA "185"'),
        (CLEAN.replace("yes", "maybe"), 'line 4: altruist flag "maybe"'),
        (CLEAN + "a,O,B,10,no\n", 'line 5: "a" has another "patient" at .*line 2'),
        (CLEAN.replace("b,B", ",B"), "line 3: the node label is missing"),
        ("id,priority\na,2\nb,-1\nn,1\n", 'line 3: priority "-1"'),
        ("id,priority\na,2\nb,inf\nn,1\n", 'line 3: priority "inf"'),
        ("id,priority\na,2\nb,\nn,1\n", "line 3: the priority is missing"),
        ("id,altruist\n", "lists nobody"),
        (BODY, "found no table"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(join, people, message):
    with pytest.raises(InputError, match=f"people.csv.*{message}"):
        join(people, chain_cap=3)


def test_an_arc_into_one_of_its_altruists_is_an_error(join):
    with pytest.raises(InputError, match=r"arcs\.csv, line 5: .*enters an altruist"):
        join(CLEAN, ARCS + "b,n,0.5\n", chain_cap=3)


def test_unknown_names_get_the_columns_that_work(join):
    people = "Paar,Empf,Spender,vPRA-Wert,Art\na,A,B,10,pair\nb,B,A,85,pair\nn,,O,,NDD\n"
    with pytest.raises(InputError, match='The header has "Paar", "Empf"') as refusal:
        join(people, chain_cap=3)
    (hint,) = hints(refusal.value).values()
    assert people_of(join(people, "n,a,0.9\na,b,0.5\nb,a,0.4\n", chain_cap=3, **hint)) == RIGHT


def test_each_table_has_a_unit_of_its_own(join):
    people, arcs = "id,cpra\na,0\nb,1\n", "u,v,p\na,b,50\nb,a,40\n"
    with pytest.raises(InputError, match="--pra-unit fraction or"):
        join(people, arcs, cycle_cap=2, unit="percent")
    pool = join(people, arcs, cycle_cap=2, unit="percent", pra_unit="fraction")
    assert (pool.probability.tolist(), pool.pra.tolist()) == ([0.5, 0.4], [0, 1])


def test_what_is_not_used_is_said(join, load):
    join("id,priority,centre,donor\na,high,x,\nb,low,y,\nn,low,y,\n", chain_cap=3)
    assert 'did not use the columns "priority", "centre"' in load.notes
    join("id,priority\na,2\nb,1\nn,1\n")
    assert 'did not use "priority", which needs a pool' in load.notes


def test_both_tables_may_be_sheets_of_one_workbook(load, tmp_path):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for sheet, text in ((book.active, CLEAN), (book.create_sheet(), ARCS)):
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(file)
    pool = load(file.getvalue(), "a.xlsx", people=tmp_path / "a.xlsx", chain_cap=3)
    assert people_of(pool) == RIGHT


@pytest.mark.parametrize(
    "arcs",
    [
        "2 2\n0 1 1\n1 0 1\n-1 -1 -1\n",
        json.dumps(nx.node_link_data(nx.DiGraph([(0, 1), (1, 0)]), edges="edges")),
        json.dumps(
            {"data": {n: {"sources": [n], "matches": [{"recipient": 1 - n}]} for n in (0, 1)}}
        ),
        ",0,1\n0,0,1\n1,1,0\n",
    ],
)
def test_people_join_arcs_of_any_format(join, arcs):
    pool = join("id,cpra,priority\n1,90,3\n0,30,1\n", arcs, cycle_cap=2)
    assert (pool.probability.tolist(), pool.arc_reward.tolist()) == ([0.5, 0.8], [3, 1])


def test_blood_types_are_kept_from_each_format_that_has_them(load, tmp_path):
    table = "id,patient,donor,pra,altruist\n1,A,B,0.1,0\n2,B,A,0.5,0\n3,AB,O,0,1\n"
    (tmp_path / "pool.dat").write_text(table)
    wmd = "# NUMBER ALTERNATIVES: 3\n1,2,1\n2,1,1\n3,1,1\n"
    donors = {"1": ([1], "B", 2), "2": ([2], "A", 1), "3": ([], "O", 1)}
    kep = {
        "data": {
            name: {"sources": own, "bloodgroup": blood, "matches": [{"recipient": to}]}
            for name, (own, blood, to) in donors.items()
        },
        "recipients": {"1": {"pra": 0.1, "bloodtype": "A"}, "2": {"pra": 0.5, "bloodtype": "B"}},
    }
    for content in (table, wmd, json.dumps(kep)):
        for options in ({}, {"arc_success": 0.5}):
            pool = load(content, chain_cap=3, **options)
            assert [*map(pool.blood_types, range(3))] == [
                ("A", ("B",)),
                ("B", ("A",)),
                (None, ("O",)),
            ]
