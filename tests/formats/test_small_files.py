"""Small files, each with a trap that a real file or a common tool's output holds."""

import shutil
from pathlib import Path

import pytest

from qc_gym import InputError
from tests.formats.hints import hints

SMALL = Path(__file__).parent / "samples" / "small"
PATH = [("ash", "elm", 0.5), ("elm", "oak", 0.25)]
FAILED = [("ash", "elm", 0.9), ("elm", "oak", 0.8)]
NUMBERED = [("1", "2", 0.5), ("2", "3", 0.5)]
ARCS, EVEN = {"arc_success": 0.8}, {"probability": 0.5}

RIGHT = {
    "cytoscape.json": ({}, PATH, ""),
    "failure-in-comment.csv": ({}, FAILED, "as the chance of failure"),
    "failure-column.csv": ({}, FAILED, "as the chance of failure"),
    "wmd-named.txt": (ARCS, [("1", "2", 0.64)], "left out 1 altruist"),
    "pandas-header.csv": ({}, PATH, "only numbers the columns"),
    "square.mtx": ({}, [("1", "2", 0.5), ("2", "3", 0.25)], ""),
    "rectangular.mtx": ({}, [("row 1", "column 2", 0.5), ("row 1", "column 3", 0.25)], "two sides"),
    "arcs.input": (ARCS, [("0", "1", 0.64)], "left out 1 altruist"),
    "five-columns.input": ({}, [("0", "1", 0.63)], "left out 1 altruist"),
    "pool.xml": (ARCS, [("1", "2", 0.64)], ""),
    "pool.yaml": (ARCS, [("1", "2", 0.64)], ""),
    "networkx.edgelist": ({}, PATH, ""),
    "matrix.csv": ({}, PATH, ""),
    "r-table.txt": ({}, PATH, "row names"),
    "graph.gml": ({}, PATH[:1], ""),
    "graph.net": ({}, PATH[:1], 'read "weight" as them'),
    "two-columns.txt": (EVEN, NUMBERED, ""),
    "self-loop.txt": (EVEN, NUMBERED, "left out 1 self-loop"),
    "label-case.csv": ({}, [PATH[0], ("ASH", "oak", 0.25)], '"ash" and "ASH" were kept as two'),
    "two-sides.csv": ({}, [("1", "2", 0.5), ("2", "3", 0.25), ("1", "3", 0.4)], "--sides two"),
    "failing-transplants.json": (
        {},
        [("1", "2", 0.9025)],
        'not use the part "failing_transplants"',
    ),
}


@pytest.mark.parametrize("suffix", [None, ".csv", ".json", ".wmd", ".graphml"])
@pytest.mark.parametrize("name", RIGHT)
def test_it_is_read_right_whatever_its_suffix(load, rows, tmp_path, name, suffix):
    options, edges, note = RIGHT[name]
    if suffix == ".wmd" and name in ("pandas-header.csv", "two-columns.txt", "self-loop.txt"):
        suffix = ".dat"  # bare numbers could be a damaged .wmd
    shutil.copy(SMALL / "arcs.ndds", tmp_path)
    saved_as = Path(name).stem + suffix if suffix else name
    instance = load((SMALL / name).read_bytes(), saved_as, **options)
    assert [(u, v, round(p, 12)) for u, v, p in rows(instance)] == edges
    assert note in load.notes if note else not load.notes


@pytest.mark.parametrize("name", [name for name, (options, *_) in RIGHT.items() if options])
def test_the_first_hint_is_the_one_flag_that_is_needed(load, name):
    with pytest.raises(InputError) as refusal:
        load((SMALL / name).read_bytes(), name)
    assert next(iter(hints(refusal.value).values())).keys() == RIGHT[name][0].keys()


def test_dimacs_is_refused_by_name(load):
    with pytest.raises(InputError, match="is DIMACS"):
        load((SMALL / "graph.dimacs").read_bytes())


def test_two_sides_are_kept_apart_on_request(load, rows):
    assert rows(load((SMALL / "two-sides.csv").read_bytes(), sides="two")) == [
        ("worker 1", "task 2", 0.5), ("worker 2", "task 3", 0.25), ("worker 1", "task 3", 0.4),
    ]  # fmt: skip


def test_preflibs_altruist_is_no_pair_under_directed_arcs(load):
    text = (SMALL / "wmd-named.txt").read_text()
    assert load(text, "pool.txt", directed="arcs", **ARCS).labels == ("1", "2")


def test_preflibs_arcs_may_have_been_through_a_spreadsheet(load):
    text = (SMALL / "wmd-named.txt").read_text()
    saved = "".join('"' + line.replace(",", '","') + '",,\n,,\n' for line in text.splitlines())
    assert load(saved, **ARCS) == load(text, **ARCS)


def gifts(pool):
    arcs = map(pool.edge_labels, range(pool.num_arcs))
    return [arc for arc in arcs if arc[0] in pool.altruists]


@pytest.mark.parametrize(
    ("name", "arc"),
    [
        ("arcs.input", ("altruist 0", "2")),
        ("five-columns.input", ("2", "0")),
        ("wmd-named.txt", ("3", "1")),
    ],
)
def test_readers_keep_the_altruists_arcs(load, tmp_path, name, arc):
    shutil.copy(SMALL / "arcs.ndds", tmp_path)
    assert gifts(load((SMALL / name).read_text(), name, chain_cap=1, **ARCS)) == [arc]


def test_a_kep_altruist_is_told_from_the_recipient_with_the_same_id(load):
    text = '{"data": {"1": {"matches": [{"recipient": 1}]}, "2": {"sources": [1]}}}'
    assert gifts(load(text, chain_cap=1, **ARCS)) == [("altruist 1", "1")]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("arcs.input", "1\t2\t1\n", "", "lists 2 arcs, but its heading says 3"),
        ("arcs.input", "1\t2\t1", "1\t3\t1", "line 4: this arc has an end that is not among"),
        ("arcs.input", "1\t2\t1", "1\t0\t1", "line 4: this arc is given twice"),
        ("arcs.ndds", "", "", "Give the arcs.input instead"),
        ("five-columns.input", "0 0.3", "0 30", "line 3: .*chance of failure that is not"),
        ("five-columns.input", "1 2 0.0 1", "1 2 1.0 0", "line 6: .*leads into an altruist"),
        ("square.mtx", "3 2 0.25\n", "", "lists 1 entries, but its heading says 2"),
        ("square.mtx", "0.25", "0,25", "line 4"),
        ("square.mtx", "real", "complex", "line 1"),
        ("square.mtx", "3 3 2", "% failure probabilities\n3 3 2", "chance of failure"),
        ("square.mtx", "3 3 2", "999999999 999999999 2", "nodes, which is the limit"),
        ("square.mtx", "%%", "My matrix\n%%", "line 1"),
        ("wmd-named.txt", "# NUMBER A", "My pool\n# NUMBER A", "line 1"),
        ("cytoscape.json", '{"data": []', '// saved today\n{"data": []', "line 1.*not valid JSON"),
        ("matrix.csv", "oak,0,0.25,0\n", "", 'no row for "oak"'),
        ("graph.net", "*Edges\n1 2 0.5\n", "", "cut short"),
        ("graph.net", "1 2 0.5", "1 2 0.5\n*Arcs\n2 1 0.5", r"mixes \*Arcs and \*Edges"),
        ("graph.net", "1 2 0.5", "1 3 0.5", 'line 5: "3" is not a vertex'),
        ("graph.gml", "target 1", "target 7", "not valid GML"),
        ("graph.gml", "p 0.5", "a [ " * 99, "levels of nesting"),
        ("networkx.edgelist", "oak {'p': 0.25}", "oak", "line 2"),
        ("networkx.edgelist", "0.25", "print(1)", "line 2"),
        ("cytoscape.json", '"edges"', '"links_"', '"links_" is not a part'),
        ("pool.xml", "matches>", "transplants>", 'no "match" inside "transplants"'),
        ("pool.yaml", "matches", "outgoing_matches", 'but has "outgoing_matches"'),
        ("pool.yaml", "'12'", "'11'", 'line 4: the key "11" is given twice'),
        ("pool.yaml", "40.0", "[" * 99, "levels of nesting"),
    ],
)
def test_a_damaged_file_never_gives_part_of_a_graph(load, name, old, new, message):
    with pytest.raises(InputError, match=message):
        load((SMALL / name).read_text().replace(old, new), name, **ARCS)
