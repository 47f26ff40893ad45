"""Files that a real one's fault was reduced to, each with its right reading, and their kin."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from qc_gym import InputError
from tests.formats.hints import hints
from tests.pools import Model

FAULTS = Path(__file__).parent / "samples" / "faults"
CAPS = {"cycle_cap": 3, "chain_cap": 3}
SURE = {**CAPS, "arc_success": 1}


@pytest.fixture
def fault(load, tmp_path):
    shutil.copytree(FAULTS, tmp_path, dirs_exist_ok=True)
    return lambda name, **options: load(None, name, **options)


def shape(pool):
    """Its pairs, its altruists, and the most transplants if every arc exists, by brute force."""
    model, altruists = Model(pool), len(pool.altruists)
    return pool.num_nodes - altruists, altruists, model.most(model.start)


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("zero-score.input", SURE, (5, 0, 2)),
        ("zero-weight.wmd", SURE, (3, 0, 3)),
        ("zero-weight.wmd", CAPS, (3, 0, 3)),
        ("arcs.ginput", SURE, (3, 1, 3)),
        ("recipients-inside.xml", CAPS, (2, 0, 2)),
    ],
)
def test_who_is_an_altruist(fault, name, options, right):
    assert shape(fault(name, **options)) == right


@pytest.mark.parametrize(
    ("arcs", "altruists"),
    [
        ("a.input", "a.NDDS"),
        ("a_input.txt", "a_ndds.txt"),
        ("a.input.txt", "a.ndds.txt"),
        ("a.txt", "a.ndds"),
    ],
)
def test_the_altruists_file_is_found_beside_the_arcs(load, tmp_path, arcs, altruists):
    shutil.copy(FAULTS / "arcs.gndds", tmp_path / altruists)
    assert shape(load((FAULTS / "arcs.ginput").read_text(), arcs, **SURE)) == (3, 1, 3)


def test_the_altruists_file_alone_is_no_pool(fault):
    with pytest.raises(InputError, match=r"Give the arcs\.ginput instead"):
        fault("arcs.gndds", **SURE)


def test_a_graph_that_does_not_say_its_direction_takes_the_users(fault, load, rows):
    assert rows(fault("no-direction.json", directed="arcs")) == [("a", "b", 0.25)]
    assert fault("no-direction.json", **CAPS).num_arcs == 3
    assert fault("no-direction.json").num_edges == 2
    assert "use --directed arcs" in load.notes
    links = json.loads((FAULTS / "no-direction.json").read_text())["links"]
    cytoscape = json.dumps({"elements": {"edges": [{"data": link} for link in links]}})
    edge = '<edge source="{source}" target="{target}"><data key="p">{p}</data></edge>'
    graphml = f"<graphml><graph>{''.join(map(edge.format_map, links))}</graph></graphml>"
    for text in (cytoscape, graphml):
        assert rows(load(text, directed="arcs")) == [("a", "b", 0.25)]


@pytest.mark.parametrize("drawing", ["w 3", "c Red p Dashed", "h1 0 a2 30 l x", "W 2 s 9"])
def test_pajeks_drawing_keys_are_no_data(load, rows, drawing):
    text = (FAULTS / "line-width.net").read_text().replace("w 3", drawing)
    graph = load(text, columns="p=weight")
    assert (rows(graph), graph.weight) == ([("a", "c", 0.5), ("b", "c", 0.25)], None)


@pytest.mark.parametrize("place", ["0.0 0.0 ellipse", "0.1 0.2 0.5 box", "0.1 0.2", ""])
def test_pajeks_one_number_is_an_arcs_probability(load, rows, place):
    pool = load((FAULTS / "pool.net").read_text().replace("0.0 0.0 ellipse", place), **CAPS)
    assert rows(pool) == [("n", "a", 0.9), ("a", "b", 0.5), ("b", "a", 0.4)]
    assert (pool.weight, pool.altruists) == (None, ("n",))


def test_a_column_of_no_failures_gets_a_note(fault, load):
    assert fault("no-failures.input", **CAPS).probability.tolist() == [1, 1]
    assert "no arc can fail. If some may, use --arc-success" in load.notes


@pytest.mark.parametrize("options", [CAPS, {"directed": "arcs"}])
@pytest.mark.parametrize(
    "content",
    [
        "u,v,p\na,b,0.5\nb,a,0.4\n",
        "u,v,failure\na,b,0.5\nb,a,0.4\n",
        ",a,b\na,0,0.5\nb,0.4,0\n",
        "2 2\n0 1 1 0 0.5\n1 0 1 0 0.4\n-1 -1 -1\n",
        (FAULTS / "no-direction.json").read_text(),
    ],
)
def test_arc_success_says_that_it_replaces_a_files_own_probabilities(load, content, options):
    assert set(load(content, arc_success=1, **options).probability) == {1}
    assert "used --arc-success in place of the file's own" in load.notes


FOURTH = {
    "score": (85, 75), "cPRA": (85, 0), "PRA (%)": (0.2, 0.9), "remarks": ("ask again", ""),
    "date": ("2026-01-01", "2026-01-02"), "source": ("lab", "model"), "to": ("x", "y"),
    "id": (1, 2), "donor id": (7, 8), "donor blood type": ("O", "AB"), "2026": (1, 0),
    "result": ("yes", "no"), "start": (1, 2), "altruist": ("no", "no"), "success": (1, 0),
}  # fmt: skip


@pytest.mark.parametrize(("first", "second"), [("P1", "P2"), ("A", "B"), ("0", "1")])
@pytest.mark.parametrize("name", FOURTH)
def test_arcs_load_with_any_fourth_column(load, rows, name, first, second):
    table = [
        ["donor", "patient", "probability", name],
        [first, second, 0.5, FOURTH[name][0]],
        [second, first, 0.6, FOURTH[name][1]],
    ]
    for order in ((0, 1, 2, 3), (3, 2, 1, 0)):
        pool = load("".join(",".join(str(row[i]) for i in order) + "\n" for row in table), **CAPS)
        assert rows(pool) == [(first, second, 0.5), (second, first, 0.6)]
        assert pool.weight is None
        assert "no header" not in load.notes


def test_the_sample_with_a_fourth_column(fault, load, rows):
    assert rows(fault("fourth-column.csv", **CAPS)) == [("P1", "P2", 0.5), ("P2", "P1", 0.6)]
    assert "--weights score" in load.notes


def test_a_row_that_says_failure_is_no_second_header(fault, rows):
    assert rows(fault("cut-short-log.csv", **SURE)) == [("P1", "P2", 1)]


def test_a_table_of_pairs_stays_one_beside_a_column_of_probabilities(load):
    assert load("patient,donor,pra,p\nA,O,0.1,0.5\nO,A,0.2,0.5\n").pairs.patient == ("A", "O")


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [("match-run.csv", SURE, (3, 1, 3)), ("prefixed-header.csv", CAPS, (2, 1, 2))],
)
def test_unknown_names_are_listed_with_the_columns_that_work(fault, name, options, right):
    with pytest.raises(InputError) as refusal:
        fault(name, **options)
    names = (FAULTS / name).read_text().splitlines()[0].split(",")
    assert ", ".join(f'"{each}"' for each in names) in str(refusal.value)
    assert "no header" not in str(refusal.value)
    (hint,) = hints(refusal.value).values()
    assert shape(fault(name, **options, **hint)) == right


@pytest.mark.parametrize("columns", ["-,-,v,-,u,-", "u=Pair of donor,v=Pair of candidate"])
def test_each_donor_without_a_pair_is_an_altruist_of_their_own(load, rows, columns):
    header, *body = (FAULTS / "match-run.csv").read_text().splitlines()
    pool = load("\n".join([header, "7,103,3,3,,50", *body]), columns=columns, **SURE)
    assert pool.altruists == ("altruist 3", "altruist 900")
    assert rows(pool)[:2] == [("altruist 3", "3", 1), ("2", "1", 1)]


def test_two_unknown_names_get_their_columns_too(load, rows):
    with pytest.raises(InputError, match="could be the header or an edge") as refusal:
        load("Spender,Empfänger\nP1,P2\n", **SURE)
    (hint,) = hints(refusal.value).values()
    assert rows(load(None, **SURE, **hint)) == [("P1", "P2", 1)]
    assert rows(load("Spender,Empfänger\n1,2\n", columns="u,v", **SURE)) == [("1", "2", 1)]
    load("Spender,Empfänger\nP1,P2\n", columns="u,v", **SURE)
    assert 'read "Spender, Empfänger" as data' in load.notes


def test_arcs_between_letters_are_no_blood_types(load):
    assert load("donor,patient,score\nA,B,3\nB,A,4\nC,A,1\n", **SURE).labels == ("A", "B", "C")


def test_arcs_that_carry_their_peoples_data_are_arcs_and_point_to_people(load):
    text = "donor_id,donor_abo,patient_id,patient_abo,cpra\n1,O,2,A,10\n1,O,3,A,20\n3,A,2,A,10\n"
    with pytest.raises(InputError, match=r'"cpra".*--people FILE'):
        load(text, **CAPS)
    assert load(text, **SURE).num_arcs == 3
    assert "--people FILE" in load.notes


def test_a_row_of_totals_under_unused_columns_is_no_arc(load):
    with pytest.raises(InputError, match=r"line 4: .*row of totals"):
        load("run,u,v,points\n7,1,2,30\n7,2,1,40\nTotal,3,3,70\n", **SURE)


def test_a_name_that_the_header_lacks_is_said(load):
    with pytest.raises(InputError, match=r'the column "odds", and there is none.*"u", "v", "q"'):
        load("u,v,q\na,b,0.5\n", columns="p=odds")


def test_recipients_inside_the_xml_are_read(fault):
    pool = fault("recipients-inside.xml", **CAPS)
    assert (pool.pra.tolist(), pool.blood_types(1)) == ([0.1, 0.9], ("A", ("A",)))


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("trailer.input", "INESC TEC"),
        ("named-counts.txt", "Delorme"),
        ("bracket-lists.txt", "Riascos-Alvarez"),
        ("sections.csv", "kepLib"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_rare_layout_is_refused_by_name(load, name, layout, ending):
    with pytest.raises(InputError, match=f"is a pool in {layout}.*does not read"):
        load((FAULTS / name).read_text().replace("\n", ending), name, **SURE)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_array])
def test_scipys_unsigned_integers_are_read(load, rows, form):
    file = io.BytesIO()
    scipy.io.mmwrite(file, form(np.array([[0, 1], [1, 0]], np.uint64)))
    assert b"unsigned-integer" in file.getvalue()
    assert rows(load(file.getvalue(), probability=0.5)) == [("1", "2", 0.5)]


@pytest.mark.parametrize(
    "text",
    ["%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 +2.5E-01\n", "1 2 +2.5E-01\n"],
)
def test_a_number_may_have_a_plus_sign(load, rows, text):
    assert rows(load(text)) == [("1", "2", 0.25)]
