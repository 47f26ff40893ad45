"""PrefLib's .wmd arc lists, in the present layout and in the older one."""

import dataclasses
import itertools
import re
import sys
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from qc_gym.errors import InputError, note, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.options import Options
from qc_gym.formats.pools.arcs import ArcList, Ends
from qc_gym.formats.pools.pair_table import read_pairs
from qc_gym.formats.pools.roster import Roster
from qc_gym.formats.tables import rows
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.headers import PAIR_TABLE
from qc_gym.formats.tables.table import read_table
from qc_gym.formats.text import file_beside, read_bytes, stem

_FIELD = re.compile(
    r"#\s*(NUMBER ALTERNATIVES|NUMBER EDGES|ALTERNATIVE NAME (\d{1,9}))\s*:(.*)", re.I
)
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")

_Lines = Iterator[tuple[int, str]]


@dataclasses.dataclass
class _Heading:
    names: dict[int, str]  # by node number, from 1
    nodes: int
    arcs: int | None
    first_number: int  # what the arcs call the first node


def read_wmd(text: str, path: Path, options: Options) -> ArcList:
    """Nodes are labelled by their numbers from 1, as in the .dat file."""
    limits.check_limit(path, rows.count_lines(text), limits.MAX_ARCS, "lines")
    trimmed = ((number, _plain(line)) for number, line in rows.lines(text, path))
    heading, lines = _read_heading((each for each in trimmed if each[1]), path)
    ends, scores = _read_arcs(lines, heading, path)
    people = _people_beside(path, [str(node + 1) for node in range(heading.nodes)], options)
    named = [n for n, name in heading.names.items() if cells.says_altruist(name)]
    listed = ArcList(
        people.with_altruists(named, path),
        ends,
        scores.place,
        score=scores,
        without_chances=f"gives no PRA, and there is no {stem(path)}.dat beside it that does",
        keeps_pairs=options.arc_success is None,
    ).pairs_first()
    # A pair has one donor, so an arc given twice is still one arc.
    return listed.only(np.unique(listed.ends @ [heading.nodes, 1], return_index=True)[1])


def _plain(line: str) -> str:
    """Without the quotes and the empty cells that a spreadsheet adds."""
    return cells.trimmed(line).replace('"', "").rstrip(",; \t")


def _read_heading(lines: _Lines, path: Path) -> tuple[_Heading, _Lines]:
    names: dict[int, str] = {}
    counts: dict[str, int] = {}
    first = []
    for number, line in lines:
        if not line.startswith("#"):
            first.append((number, line))
            break
        if field := _FIELD.match(line):
            if field[2]:
                names[int(field[2])] = field[3]
            else:
                counts[field[1].upper()] = _whole(field[3].strip(), path, number)
    if names or counts:
        nodes = counts.get("NUMBER ALTERNATIVES", max(names, default=0))
        limits.check_limit(path, nodes, limits.MAX_NODES, "nodes")
        return _Heading(names, nodes, counts.get("NUMBER EDGES"), 1), itertools.chain(first, lines)

    if not first or len(sizes := _SEPARATOR.split(first[0][1])) != 2:
        raise InputError(
            f"{path}: starts neither with PrefLib's '# NUMBER ALTERNATIVES' nor with 'nodes,arcs'"
        )
    nodes, arc_count = (_whole(size, path, first[0][0]) for size in sizes)
    limits.check_limit(path, nodes, limits.MAX_NODES, "nodes")
    for node, (number, line) in enumerate(itertools.islice(lines, nodes), 1):
        index, *name = _SEPARATOR.split(line, maxsplit=1)
        if index != str(node):
            raise InputError(f"{path}, line {number}: expected node {node}, not {quoted(line)}")
        names[node] = "".join(name)
    if len(names) < nodes:
        raise InputError(f"{path}: names {len(names)} of its {nodes} nodes. Is it cut short?")
    return _Heading(names, nodes, arc_count, 0), lines


def _whole(text: str, path: Path, line: int) -> int:
    if not (text.isdecimal() and len(text) < 19):
        raise InputError(f"{path}, line {line}: {quoted(text)} is not a whole number")
    return int(text)


def _read_arcs(lines: _Lines, heading: _Heading, path: Path) -> tuple[Ends, Column]:
    """Each arc's ends from 0, and its score."""
    node_at = {str(node + heading.first_number): node for node in range(heading.nodes)}
    ends, places, scores = array("i"), array("i"), []
    for number, line in lines:
        if line.startswith("#"):
            continue
        fields = _SEPARATOR.split(line)
        if len(fields) != 3 or not cells.is_number(fields[2]):
            raise InputError(f"{path}, line {number}: {quoted(line)} is not 'from,to,weight'")
        for end in fields[:2]:
            if end not in node_at:
                raise InputError(
                    f"{path}, line {number}: there is no node {quoted(end)}. This file's arcs"
                    f" number its {heading.nodes} nodes from {heading.first_number}"
                )
            ends.append(node_at[end])
        places.append(number)
        scores.append(sys.intern(fields[2]))
    limits.check_count(path, len(scores), heading.arcs, "arcs")
    score = Column(str(path), "score", scores, lambda row: f"{path}, line {places[row]}")
    return np.array(ends, np.int64).reshape(-1, 2), score


def _people_beside(path: Path, numbers: list[str], options: Options) -> Roster:
    """Those of the .dat file, which only adds to what is known if the chances are given."""
    if (beside := file_beside(path, ".dat")) is None:
        return Roster.of(numbers, {})
    try:
        table = read_table(read_bytes(beside), beside, [PAIR_TABLE], options)
        people = read_pairs(table, beside) if table and table.kind is PAIR_TABLE else None
        if people is None or set(people.labels) != set(numbers):
            raise InputError(
                f"{beside}: does not list the pairs 1 to {len(numbers)} of {path.name}"
            )
    except InputError as error:
        if options.arc_success is None and options.people is None:
            raise
        note(f"{error}. That file was not used")
        return Roster.of(numbers, {})
    row = {label: row for row, label in enumerate(people.labels)}
    return people.only([row[number] for number in numbers])
