"""The `.input` files of kidney_solver and of Dickerson's KidneyExchange.

A block is a line of two counts (donors, arcs), then its arcs, then a line of -1. An arc is `from to
score`, with nodes counted from 0. kidney_solver keeps its altruists in a second block, numbered
apart, which is usually an `.ndds` file. Dickerson numbers them with the pairs, and adds two
columns: 1 for the dummy arcs that lead into them, and each arc's chance of failure.
"""

import dataclasses
import math
import re
import sys
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qc_gym.errors import InputError, note, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.options import Options
from qc_gym.formats.pools.arcs import ArcList
from qc_gym.formats.pools.roster import Roster
from qc_gym.formats.tables import column, rows
from qc_gym.formats.tables.column import Column
from qc_gym.formats.text import decode, file_beside, format_suffix, read_bytes, stem

_Lines = Iterator[tuple[int, list[str]]]


@dataclasses.dataclass(frozen=True)
class _Block:
    path: Path
    donors: int
    numbers: NDArray[np.float64]  # a row for each arc
    lines: NDArray[np.int32]

    @property
    def ends(self) -> NDArray[np.int64]:
        return self.numbers[:, :2].astype(np.int64)


def read_input(text: str, path: Path, options: Options) -> ArcList:
    if format_suffix(path).endswith("ndds"):
        arcs_file = stem(path) + format_suffix(path).replace("ndds", "input")
        raise InputError(f"{path}: lists only altruists' arcs. Give the {arcs_file} instead")
    pool, apart = _blocks(text, path, options)
    width = pool.numbers.shape[1]
    is_dummy = pool.numbers[:, 3] == 1 if width > 3 else np.zeros(len(pool.ends), bool)
    altruist = np.isin(np.arange(pool.donors), pool.ends[is_dummy, 1])
    _refuse(pool, ~is_dummy & altruist[pool.ends[:, 1]], "is no dummy, yet leads into an altruist")
    labels = [*map(str, range(pool.donors)), *(f"altruist {n}" for n in range(apart.donors))]
    people = Roster(labels, np.append(altruist, np.ones(apart.donors, bool)))
    blocks = [pool, apart] if len(apart.lines) else [pool]

    def place(row: int) -> str:
        block, at = (pool, row) if row < len(pool.lines) else (apart, row - len(pool.lines))
        return f"{block.path}, line {block.lines[at]}"

    scores = [sys.intern(repr(score)) for each in blocks for score in each.numbers[:, 2].tolist()]
    failures = None
    if all(each.numbers.shape[1] == 5 for each in blocks):
        failures = [failure for each in blocks for failure in each.numbers[:, 4].tolist()]
    listed = ArcList(
        people,
        np.vstack([pool.ends, apart.ends + np.array([pool.donors, 0])]),
        place,
        None if failures is None else np.array(column.complements(failures)),
        score=Column(str(path), "score", scores, place),
        without_chances="gives its arcs scores, but no chances",
    )
    listed = listed.only(np.flatnonzero(~np.pad(is_dummy, (0, len(apart.lines))))).pairs_first()
    if listed.success is not None and options.arc_success is None:
        note(f"{path}: read column 5 as the chance of failure, so an arc's success is 1 minus it")
        if (listed.success == 1).all():
            note(f"{path}: column 5 is all 0, so no arc can fail. If some may, use --arc-success P")
    return listed


def _blocks(text: str, path: Path, options: Options) -> tuple[_Block, _Block]:
    """The pairs' block, and the altruists', which follows or is in a file beside this one."""
    lines = _lines(text, path)
    pool = _read_block(lines, path)
    if pool is None:
        raise InputError(f"{path}: has nothing but comments")
    altruists = _read_block(lines, path, pool.donors)
    if altruists is None and (beside := _altruists_file(path)):
        lines, path = _lines(decode(read_bytes(beside), beside, options.encoding), beside), beside
        altruists = _read_block(lines, path, pool.donors)
    if extra := next(lines, None):
        raise InputError(f"{path}, line {extra[0]}: comes after the altruists' last arc")
    return pool, altruists or _Block(path, 0, np.zeros((0, 3)), np.zeros(0, np.int32))


def _altruists_file(path: Path) -> Path | None:
    """As a.gndds is to a.ginput, and a_ndds.txt to a_input.txt; or else a.ndds."""
    own = format_suffix(path).replace("input", "ndds")
    renamed = path.with_name("ndds".join(path.name.rsplit("input", 1)))
    found = file_beside(path, own) if "ndds" in own else None
    found = found or (renamed if renamed != path and renamed.is_file() else None)
    return found or file_beside(path, ".ndds")


def _lines(text: str, path: Path) -> _Lines:
    limits.check_limit(path, rows.count_lines(text), limits.MAX_ARCS, "lines")
    for number, line in rows.lines(text, path):
        fields = re.findall(r"[^\s,;]+", line.partition("#")[0])
        if fields:
            yield number, fields


def _read_block(lines: _Lines, path: Path, pairs: int | None = None) -> _Block | None:
    """The next block, if any. Its arcs lead to its own donors, unless `pairs` counts others."""
    line, counts = next(lines, (0, []))
    if not counts:
        return None
    if len(counts) != 2 or not all(count.isdecimal() and len(count) < 19 for count in counts):
        raise InputError(f"{path}, line {line}: {quoted(' '.join(counts))} is not two counts")
    donors, expected = map(int, counts)
    limits.check_limit(path, donors, limits.MAX_NODES, "nodes")
    values, places, width = array("d"), array("i"), 0
    for line, fields in lines:
        if set(fields) == {"-1"}:
            break
        width = width or len(fields)
        numbers = [cells.number(field) for field in fields]
        if len(fields) != width or not 3 <= width <= 5 or math.isnan(sum(numbers)):
            wanted = " ".join(["from", "to", "score", "dummy", "failure"][: max(width, 3)])
            raise InputError(f"{path}, line {line}: {quoted(' '.join(fields))} is not '{wanted}'")
        values.extend(numbers)
        places.append(line)
    limits.check_count(path, len(places), expected, "arcs")
    block = _Block(
        path, donors, np.array(values).reshape(-1, width or 3), np.array(places, np.int32)
    )
    for side, count in enumerate((donors, donors if pairs is None else pairs)):
        is_node = np.isin(block.numbers[:, side], np.arange(count))
        _refuse(block, ~is_node, f"has an end that is not among the nodes 0 to {count - 1}")
    is_repeat = np.ones(len(places), bool)
    is_repeat[np.unique(block.ends @ [limits.MAX_NODES, 1], return_index=True)[1]] = False
    _refuse(block, is_repeat, "is given twice")
    if width > 3:
        _refuse(block, ~np.isin(block.numbers[:, 3], (0, 1)), "has no 0 or 1 in column 4")
    if width > 4:
        is_chance = (block.numbers[:, 4] >= 0) & (block.numbers[:, 4] <= 1)
        _refuse(block, ~is_chance, "has a chance of failure that is not from 0 to 1")
    return block


def _refuse(block: _Block, is_bad: NDArray[np.bool_], fault: str) -> None:
    if is_bad.any():
        raise InputError(f"{block.path}, line {block.lines[is_bad.argmax()]}: this arc {fault}")
