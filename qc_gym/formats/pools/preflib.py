"""PrefLib's .wmd arc lists, in the present layout and in the older one."""

import dataclasses
import itertools
import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from qc_gym.errors import InputError, note
from qc_gym.formats import cells, limits
from qc_gym.formats.cells import quoted
from qc_gym.formats.options import Options
from qc_gym.formats.pools import arcs
from qc_gym.formats.pools.pair_table import PairRows, read_pairs
from qc_gym.formats.tables import rows
from qc_gym.formats.tables.headers import PAIR_TABLE
from qc_gym.formats.tables.table import read_table
from qc_gym.formats.text import file_beside, read_bytes, stem
from qc_gym.instances.pairs import Pairs, success_by_pra

_FIELD = re.compile(
    r"#\s*(NUMBER ALTERNATIVES|NUMBER EDGES|ALTERNATIVE NAME (\d{1,9}))\s*:(.*)", re.I
)
_ALTRUIST = re.compile("altruist|alturist", re.I)
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")

_Lines = Iterator[tuple[int, str]]


@dataclasses.dataclass
class _Heading:
    names: dict[int, str]  # by node number, from 1
    nodes: int
    arcs: int | None
    first_number: int  # what the arcs call the first node


def read_wmd(text: str, path: Path, options: Options) -> arcs.ArcList:
    """Nodes are labelled by their numbers from 1, as in the .dat file."""
    limits.check_limit(path, rows.count_lines(text), limits.MAX_ARCS, "lines")
    trimmed = ((number, _plain(line)) for number, line in rows.lines(text, path))
    heading, lines = _read_heading((each for each in trimmed if each[1]), path)
    ends, is_real = _read_arcs(lines, heading, path)
    numbers = [str(node + 1) for node in range(heading.nodes)]
    altruists = {str(number) for number, name in heading.names.items() if _ALTRUIST.search(name)}
    pool = None if options.arc_success is not None else _pool_beside(path, numbers, options)
    # Without the .dat, an altruist shows as a node whose incoming arcs all weigh 0.
    by_weight = np.setdiff1d(ends[~is_real, 1], ends[is_real, 1])
    altruists.update(pool.altruists if pool else (numbers[node] for node in by_weight))
    is_pair = np.array([number not in altruists for number in numbers], bool)
    labels = list(itertools.compress(numbers, is_pair))
    others = list(itertools.compress(numbers, ~is_pair))

    if unreal := int((is_pair[ends].all(axis=1) & ~is_real).sum()):
        note(f"{path}: left out {unreal} arc{'s' * (unreal > 1)} of weight 0")
    # A pair has one donor, so an arc given twice is still one arc.
    kept = np.unique(arcs.pairs_first(is_pair)[ends[is_real]] @ [len(numbers), 1])
    ends = np.column_stack(np.divmod(kept, max(len(numbers), 1)))
    if pool is None:

        def read_pra() -> list[float]:
            table = _pool_beside(path, numbers, dataclasses.replace(options, arc_success=None))
            pra = dict(zip(table.labels, table.pairs.pra, strict=True))
            return [pra.get(label, 0) for label in labels]

        pra = arcs.pra_if_given(read_pra, options)
        return arcs.ArcList(labels, ends, options.arc_success or 0, others, pra=pra)
    row = {label: row for row, label in enumerate(pool.labels)}
    fields = (pool.pairs.patient, pool.pairs.donor, pool.pairs.pra)
    pairs = Pairs(*([field[row[label]] for label in labels] for field in fields))  # type: ignore[arg-type]
    success = success_by_pra([*pairs.pra, *[0] * len(others)])[ends[:, 1]]
    return arcs.ArcList(labels, ends, success, others, pairs, pairs.pra)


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


def _read_arcs(lines: _Lines, heading: _Heading, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each arc's ends from 0, and whether it is a transplant: those into altruists weigh 0."""
    node_at = {str(node + heading.first_number): node for node in range(heading.nodes)}
    ends, is_real = array("i"), array("b")
    for number, line in lines:
        if line.startswith("#"):
            continue
        fields = _SEPARATOR.split(line)
        weight = cells.number(fields[2]) if len(fields) == 3 else math.nan
        if math.isnan(weight):
            raise InputError(f"{path}, line {number}: {quoted(line)} is not 'from,to,weight'")
        for end in fields[:2]:
            if end not in node_at:
                raise InputError(
                    f"{path}, line {number}: there is no node {quoted(end)}. This file's arcs"
                    f" number its {heading.nodes} nodes from {heading.first_number}"
                )
            ends.append(node_at[end])
        is_real.append(weight != 0)
    limits.check_count(path, len(is_real), heading.arcs, "arcs")
    return np.array(ends, np.int64).reshape(-1, 2), np.array(is_real, bool)


def _pool_beside(path: Path, numbers: list[str], options: Options) -> PairRows:
    beside = file_beside(path, ".dat")
    if beside is None:
        raise arcs.missing_pra(path, f"gives no PRA, and there is no {stem(path)}.dat beside it")
    table = read_table(read_bytes(beside), beside, [PAIR_TABLE], options)
    pool = read_pairs(table, beside, options) if table and table.kind is PAIR_TABLE else None
    if pool is None or {*pool.labels, *pool.altruists} != set(numbers):
        raise arcs.missing_pra(
            beside, f"does not list the pairs 1 to {len(numbers)} of {path.name}"
        )
    return pool
