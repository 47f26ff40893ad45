import gzip
import io
import json
import zipfile

import pytest

from qc_gym import InputError, Pairs
from qc_gym.formats import limits

PATH = "".join(f"{n},{n + 1},0.5\n" for n in range(20))
LINKS = json.dumps({"edges": [{"source": n, "target": n + 1, "p": 0.5} for n in range(20)]})
GRAPHML = "<graphml><graph>{}</graph></graphml>".format(
    "".join(f'<edge source="{n}" target="{n + 1}"><data key="p">1</data></edge>' for n in range(20))
)


@pytest.mark.parametrize(("limit", "most"), [("MAX_EDGES", 20), ("MAX_NODES", 21)])
@pytest.mark.parametrize(
    ("content", "name"), [(PATH, "a.csv"), (LINKS, "a.json"), (GRAPHML, "a.xml")]
)
def test_a_graph_may_reach_a_limit_but_not_pass_it(load, monkeypatch, limit, most, content, name):
    monkeypatch.setattr(limits, limit, most)
    assert load(content, name).num_edges == 20
    monkeypatch.setattr(limits, limit, most - 1)
    with pytest.raises(InputError, match=f"more than {most - 1} {limit[4:].lower()}"):
        load(content, name)


def test_size_counts_after_decompression(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    text, book = PATH * 10, io.BytesIO()
    with zipfile.ZipFile(book, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", text)
    with pytest.raises(InputError, match="more than 1,000 bytes, which"):
        load(text)
    for packed in (gzip.compress(text.encode()), book.getvalue()):
        with pytest.raises(InputError, match="more than 1,000 bytes once decompressed"):
            load(packed)


def test_a_pair_table_is_checked_before_its_edges_are_built(load, monkeypatch):
    monkeypatch.delattr(Pairs, "edges")
    with pytest.raises(InputError, match="more than 1,000,000 edges"):
        load("patient,donor,pra\n" + "O,O,0.5\n" * 1500)


@pytest.mark.parametrize(
    ("content", "name", "things"),
    [
        ("[" * 100_000, "a.json", "levels of nesting"),
        ("[" * 33 + "]" * 33, "a.json", "levels of nesting"),
        ("<graphml>" + "<a>" * 100_000, "a.graphml", "levels of nesting"),
        ("[" + "[]," * 2_000_000, "a.json", "JSON objects and lists"),
        ("\n" * 1_200_000, "a.csv", "lines"),
        ("a" * 200_000, "a.csv", "characters"),
        ("a," * 2000, "a.csv", "columns"),
    ],
    ids=lambda value: value[:12],
)
def test_other_limits_are_named(load, content, name, things):
    with pytest.raises(InputError, match=f"{things}, which is the limit"):
        load(content, name)
