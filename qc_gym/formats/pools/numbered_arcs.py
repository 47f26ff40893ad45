"""The `.input` files of kidney_solver and of Dickerson's KidneyExchange.

A block is a line of two counts (donors, arcs), then its arcs, then a line of -1. An arc is `from to
score`, with nodes counted from 0. kidney_solver keeps its altruists in a second block, numbered
apart, which is usually an `.ndds` file. Dickerson numbers them with the pairs, and adds two
columns: 1 for the dummy arcs that lead into them, and each arc's chance of failure.
"""

import dataclasses
import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qc_gym.errors import InputError, note
from qc_gym.formats import cells, limits
from qc_gym.formats.cells import quoted
from qc_gym.formats.options import Options
from qc_gym.formats.pools import arcs
from qc_gym.formats.tables import column, rows
from qc_gym.formats.text import decode, file_beside, format_suffix, read_bytes, stem

_Lines = Iterator[tuple[int, list[str]]]


@dataclasses.dataclass(frozen=True)
class _Block:
    donors: int
    numbers: NDArray[np.float64]  # a row for each arc
    lines: NDArray[np.int32]

    @property
    def ends(self) -> NDArray[np.int64]:
        return self.numbers[:, :2].astype(np.int64)


def read_input(text: str, path: Path, options: Options) -> arcs.ArcList:
    if format_suffix(path) == ".ndds":
        raise InputError(f"{path}: lists only altruists' arcs. Give the {stem(path)}.input instead")
    pool, apart = _blocks(text, path, options)
    ends, width = pool.ends, pool.numbers.shape[1]
    is_dummy = pool.numbers[:, 3] == 1 if width > 3 else np.zeros(len(ends), bool)
    is_pair = ~np.isin(np.arange(pool.donors), ends[is_dummy, 1])
    _refuse(path, pool, ~is_dummy & ~is_pair[ends[:, 1]], "is no dummy, yet leads into an altruist")

    index = arcs.pairs_first(is_pair)
    labels = [str(node) for node in np.flatnonzero(is_pair)]
    altruists = [str(node) for node in np.flatnonzero(~is_pair)]
    ends, numbers = index[ends[~is_dummy]], [pool.numbers[~is_dummy]]
    if apart:
        altruists += [f"altruist {node}" for node in range(apart.donors)]
        givers, takers = apart.ends.T
        ends = np.vstack([ends, np.column_stack([pool.donors + givers, index[takers]])])
        numbers += [apart.numbers] if len(givers) else []
    return arcs.ArcList(labels, ends, _success(numbers, path, options), altruists)


def _success(
    blocks: list[NDArray[np.float64]], path: Path, options: Options
) -> float | list[float]:
    has_failures = all(numbers.shape[1] == 5 for numbers in blocks)
    if options.arc_success is not None:
        if has_failures:
            note(f"{path}: used --arc-success in place of the file's chances of failure")
        return options.arc_success
    if not has_failures:
        raise arcs.missing_pra(path, "gives its arcs scores, but no chances")
    note(f"{path}: read column 5 as the chance of failure, so an arc's success is 1 minus it")
    return column.complements(np.vstack(blocks)[:, 4].tolist())


def _blocks(text: str, path: Path, options: Options) -> tuple[_Block, _Block | None]:
    """The pairs' block, and the altruists' if it follows or is in a file beside this one."""
    lines = _lines(text, path)
    pool = _read_block(lines, path)
    if pool is None:
        raise InputError(f"{path}: has nothing but comments")
    altruists = _read_block(lines, path, pool.donors)
    if altruists is None and (beside := file_beside(path, ".ndds")):
        lines, path = _lines(decode(read_bytes(beside), beside, options.encoding), beside), beside
        altruists = _read_block(lines, path, pool.donors)
    if extra := next(lines, None):
        raise InputError(f"{path}, line {extra[0]}: comes after the altruists' last arc")
    return pool, altruists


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
    block = _Block(donors, np.array(values).reshape(-1, width or 3), np.array(places, np.int32))
    for side, count in enumerate((donors, donors if pairs is None else pairs)):
        is_node = np.isin(block.numbers[:, side], np.arange(count))
        _refuse(path, block, ~is_node, f"has an end that is not among the nodes 0 to {count - 1}")
    is_repeat = np.ones(len(places), bool)
    is_repeat[np.unique(block.ends @ [limits.MAX_NODES, 1], return_index=True)[1]] = False
    _refuse(path, block, is_repeat, "is given twice")
    if width > 3:
        _refuse(path, block, ~np.isin(block.numbers[:, 3], (0, 1)), "has no 0 or 1 in column 4")
    if width > 4:
        is_chance = (block.numbers[:, 4] >= 0) & (block.numbers[:, 4] <= 1)
        _refuse(path, block, ~is_chance, "has a chance of failure that is not from 0 to 1")
    return block


def _refuse(path: Path, block: _Block, is_bad: NDArray[np.bool_], fault: str) -> None:
    if is_bad.any():
        raise InputError(f"{path}, line {block.lines[is_bad.argmax()]}: this arc {fault}")
