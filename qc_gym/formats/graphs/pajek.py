"""Pajek's .net files.

networkx's reader needs every vertex listed, merges those of one label, and takes the heading of a
second section for an edge or passes over it, so that arcs become edges.
"""

import itertools
import re
from collections.abc import Hashable
from pathlib import Path

from qc_gym.errors import InputError, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.graphs.graph_file import Attributes, GraphFile
from qc_gym.formats.options import WHITESPACE
from qc_gym.formats.tables import rows
from qc_gym.formats.tables.grid import numbered

_SECTIONS = ("*network", "*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist")
_DRAWING = re.compile("[wcsal]|ap|l[prca]|lphi|fos|font|[hak][12]", re.IGNORECASE)


def parse_pajek(text: str, path: Path) -> GraphFile:
    limits.check_limit(
        path, rows.count_lines(text), limits.MAX_EDGES + limits.MAX_NODES + 9, "lines"
    )
    labels: dict[str, str] = {}
    details: dict[str, Attributes] = {}
    edges: list[Attributes] = []
    lines: list[int] = []
    directions = set()
    section = ""
    for line, words, mark, _ in rows.split(text, WHITESPACE, path):
        place = f"{path}, line {line}"
        if mark is not rows.Mark.NONE:
            continue
        if words[0].startswith("*"):
            section = _section(words, place, has_vertices=bool(labels))
            if section == "*vertices":
                labels = {number: number for number in numbered(int(words[1]))}
            continue
        count = 1 if section == "*vertices" else None if section.endswith("list") else 2
        for number in [*words, ""][: count or -1]:
            if number not in labels:
                raise InputError(
                    f"{place}: {quoted(number)} is not a vertex from 1 to {len(labels)}"
                )
        if section == "*vertices":
            labels[words[0]] = cells.label(words[1]) if words[1:] else words[0]
            details[words[0]] = _vertex_attributes(words[2:])
            continue
        data = _edge_attributes(words[2:] if count else [])
        for target in words[1:count]:
            edges.append(data | {"source": labels[words[0]], "target": labels[target]})
            lines.append(line)
        directions.add(section.startswith("*arcs"))
        limits.check_limit(path, len(edges), limits.MAX_EDGES, "edges")
    if len(directions) > 1:
        raise InputError(f"{path}: mixes *Arcs and *Edges. Keep one kind")
    if section in ("*network", "*vertices"):
        raise InputError(f"{path}: ends before its *Edges or *Arcs. Is it cut short?")
    nodes: dict[Hashable, Attributes] = {}
    for number, label in labels.items():
        if label in nodes:
            raise InputError(f"{path}: two vertices have the label {quoted(label)}")
        nodes[label] = details.get(number, {})
    return GraphFile(nodes, edges, lambda row: f"{path}, line {lines[row]}", True in directions, {})


def _vertex_attributes(words: list[str]) -> Attributes:
    """Keys and values follow the vertex's coordinates and its shape, which may both be missing."""
    words = list(itertools.dropwhile(cells.is_number, words))
    return dict(zip(words[len(words) % 2 :: 2], words[len(words) % 2 + 1 :: 2], strict=True))


def _edge_attributes(words: list[str]) -> Attributes:
    """Without the keys for drawing, where w is a line's width, and p its pattern if a word."""
    words = ["weight", *words] if len(words) % 2 or (words and cells.is_number(words[0])) else words
    return {
        key: value
        for key, value in itertools.zip_longest(words[::2], words[1::2])
        if not (_DRAWING.fullmatch(key) or (key == "p" and str(value).isalpha()))
    }


def _section(words: list[str], place: str, has_vertices: bool) -> str:
    section = words[0].casefold()
    if section not in _SECTIONS:
        raise InputError(f"{place}: Pajek's {quoted(words[0])} is not read. Save it with *Edges")
    if has_vertices and section in ("*network", "*vertices"):
        raise InputError(f"{place}: starts a second network. Keep one to a file")
    if section == "*vertices":
        if not (words[1:] and words[1].isdecimal() and len(words[1]) < 19):
            raise InputError(f"{place}: *Vertices should be followed by their number")
        limits.check_limit(place, int(words[1]), limits.MAX_NODES, "nodes")
    return section
