import gzip
import io
import json
import random
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from qc_gym import InputError
from qc_gym.engine.instance import AnyInstance

SAMPLES = Path(__file__).parent / "samples"
DONOR = {"paired_recipients": ["1"], "outgoing_transplants": [{"recipient": "2"}]}
FILES = {
    "edges.csv": 'Pool\nu,v,p,weight\n"a b",b,0.5,2\n# note\nb,c,45%,1.5\n#1,c,1,1\n',
    "bare.txt": "1 2 0.5\n2 3 0,25\n3 1 1\n",
    "bare-pairs.txt": "1;A;B;5\n2;B;A;45\n3;O;AB+;0\n",
    "pairs.dat": "Pair,Patient,Donor,%Pra,Altruist\n1,A,B,0.05,0\n2,B,A,0.45,0\n3,O,O,0.9,1\n",
    "new.wmd": "# NUMBER ALTERNATIVES: 2\n# ALTERNATIVE NAME 1: Pair 1\n1,2,1.0\n2,1,1.0\n",
    "old.wmd": "3,3\n1,Pair 1\n2,Pair 2\n3,Alturist 3\n0,1,1\n1,0,1\n0,2,0\n",
    "v1.json": json.dumps({"data": {"9": {"sources": [1], "matches": [{"recipient": 1}]}},
                           "recipients": {"1": {"pra": 0.5}}}),
    "v3.json": json.dumps({"schema": 3, "donors": {"9": DONOR},
                           "recipients": [{"id": "1", "cPRA": 5}, {"id": "2", "cPRA": 50}]}),
    "own.json": (SAMPLES / "instance-v1.json").read_text("utf-8"),
    "later.json": (SAMPLES / "instance-v3.json").read_text("utf-8").replace("small", "sample"),
    "own.graphml": (SAMPLES / "instance-v1.graphml").read_text("utf-8"),
    **{name: (SAMPLES / "small" / name).read_text() for name in (
        "arcs.input", "five-columns.input", "cytoscape.json", "graph.gml", "graph.net",
        "matrix.csv", "networkx.edgelist", "pool.xml", "pool.yaml", "r-table.txt", "square.mtx")},
}  # fmt: skip
PIECES = [
    *'"\',;\t\r\n #%{}[]<>&\x00é²', "", "null", "true", "[]", "{}", "[[1]]", '{"a":1}', '""', "-1",
    "0", "1", "1e999", "NaN", "9" * 400, "0.5", "AB", "u", "p", "pra", "source", "data", "default",
]  # fmt: skip
OPTIONS = [
    {"probability": 0.5}, {"sides": "two"},
    {}, {}, {"arc_success": 0.5}, {"directed": "arcs"}, {"columns": "u,v,p"}, {"unit": "percent"},
    {"columns": "p=weight"}, {"columns": "id,patient,donor,pra"}, {"decimal": "comma"},
    {"encoding": "utf-16"}, {"delimiter": "space"}, {"weights": "score"},
    {"chain_cap": 2}, {"cycle_cap": 3, "arc_success": 0.5, "weights": "score"}, {"rounds": 1},
]  # fmt: skip
TRIALS = 250


def mangled(text, draw):
    """A few words are replaced, dropped, swapped or cut off, which often leaves valid syntax."""
    words = re.findall(r'"[^"\n]*"|\[[^][]*\]|[\w.]+|.', text, re.DOTALL)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(words))
        words[at] = draw.choice([draw.choice(PIECES), draw.choice(words), ""])
    return "".join(words[: draw.choice([None] * 5 + [draw.randrange(len(words))])])


def is_read(load, content, name, **options):
    try:
        return isinstance(load(content, name, follow=False, **options), AnyInstance)
    except InputError as error:
        assert name.split(".")[0] in str(error) or "sample" in str(error)  # noqa: PT017
        return False


@pytest.mark.parametrize("name", FILES)
def test_mangled_text_gives_an_instance_or_our_error(load, name):
    draw = random.Random(name)
    trials = [(mangled(FILES[name], draw), draw.choice(OPTIONS)) for _ in range(TRIALS)]
    assert {is_read(load, text, name, **options) for text, options in trials} == {True, False}


@pytest.mark.parametrize(
    "encode",
    [str.encode, lambda t: t.encode("utf-16"), lambda t: gzip.compress(t.encode(), mtime=0)],
)
def test_flipped_bytes_give_an_instance_or_our_error(load, encode):
    draw = random.Random(0)
    outcomes = set()
    for name, text in list(FILES.items()) * (TRIALS // 25):
        data = bytearray(encode(text))
        data[draw.randrange(len(data))] = draw.randrange(256)
        outcomes.add(is_read(load, bytes(data), name))
    assert False in outcomes


def test_a_mangled_workbook_gives_an_instance_or_our_error(load):
    book, original = openpyxl.Workbook(), io.BytesIO()
    for row in [["u", "v", "p"], ["a", 1, 0.5], [1, "b", 1]]:
        book.active.append(row)
    book.save(original)
    with zipfile.ZipFile(original) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    draw, outcomes = random.Random(0), set()
    for _ in range(TRIALS):
        victim, file = draw.choice([name for name in parts if name.startswith("xl/")]), io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, mangled(text, draw) if name == victim else text)
        outcomes.add(is_read(load, file.getvalue(), "book.xlsx"))
    assert outcomes == {True, False}
