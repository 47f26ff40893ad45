"""The ways to read a file as a table: each sheet of a workbook, or text at each delimiter."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from qc_gym.errors import InputError, note, quoted
from qc_gym.formats import limits
from qc_gym.formats.options import WHITESPACE, Options
from qc_gym.formats.tables import rows
from qc_gym.formats.tables.grid import grid_layout
from qc_gym.formats.tables.guessed import from_cells
from qc_gym.formats.tables.headers import MATRIX, ColumnSpec, Kind
from qc_gym.formats.tables.layout import TableLayout
from qc_gym.formats.tables.named import as_told, from_header
from qc_gym.formats.tables.rows import Mark, Row
from qc_gym.formats.text import decode

# Commas come late because they may be decimal marks, and spaces last because labels hold them.
_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
_SAMPLE_ROWS = 200
_SAMPLE_ROWS_WITH_COMMENTS = 5000


@dataclasses.dataclass(frozen=True)
class Reading:
    """One way to read the file: a sheet of a workbook, or text split at one delimiter."""

    file: str
    is_sheet: bool
    sample: list[Row]
    rest: Iterator[Row]
    layout: TableLayout | None
    spaced: bool

    @property
    def row_word(self) -> str:
        return "row" if self.is_sheet else "line"

    def place(self, line: int) -> str:
        return f"{self.file}, {self.row_word} {line}"

    def quality(self) -> tuple[int, int]:
        if self.layout is None:
            return -1, 0
        if self.layout.columns.keys() == {"u", "v"} and not self.layout.header:
            return 0, 0  # any two cells fit, so this is the last resort
        fitting = self.layout.count_fitting(self.sample, self.spaced)
        sure = self.layout.has_full_header or self.layout.kind is MATRIX
        return sure and (fitting > 0 or not self.spaced), fitting


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def best_reading(
    content: bytes | str, path: Path, kinds: Sequence[Kind], spec: ColumnSpec, options: Options
) -> Reading | None:
    if isinstance(content, bytes) and is_workbook(content):
        readings = _sheets(content, path, kinds, spec, options.sheet)
    else:
        text = content if isinstance(content, str) else decode(content, path, options.encoding)
        readings = _splittings(text, path, kinds, spec, options.delimiter)
    return max(readings, key=Reading.quality, default=None)


def _find_layout(
    sample: Sequence[Row], kinds: Sequence[Kind], spec: ColumnSpec, spaced: bool
) -> TableLayout | None:
    tables = [kind for kind in kinds if kind is not MATRIX]
    if spec.by_position:
        return as_told(sample, tables, spec.by_position)
    headed = from_header(sample, tables, spec, spaced)
    if spec.by_name:
        return headed
    grid = grid_layout(sample, has_header=headed is not None) if MATRIX in kinds else None
    return grid or headed or from_cells(sample, tables, spaced)


def _begin(
    file: str, is_sheet: bool, all_rows: Iterator[Row], kinds: Sequence[Kind], spec: ColumnSpec,
    spaced: bool = False,
) -> Reading:  # fmt: skip
    sample: list[Row] = []
    wanted = _SAMPLE_ROWS
    for row in all_rows:
        if len(sample) < _SAMPLE_ROWS_WITH_COMMENTS or row.mark is not Mark.COMMENT:
            sample.append(row)
            limits.check_limit(file, len(row.cells), limits.MAX_COLUMNS, "columns")
        wanted -= row.mark is not Mark.COMMENT
        if not wanted:
            break
    return Reading(
        file, is_sheet, sample, all_rows, _find_layout(sample, kinds, spec, spaced), spaced
    )


def _sheets(
    data: bytes, path: Path, kinds: Sequence[Kind], spec: ColumnSpec, wanted: str | None
) -> list[Reading]:
    from qc_gym.formats.tables.workbook import sheets

    found = sheets(data, path, wanted)
    readings = {
        name: _begin(f"{path}, sheet {quoted(name)}", True, sheet, kinds, spec)
        for name, sheet in found.items()
    }
    filled = {name: each.quality()[0] for name, each in readings.items() if each.quality()[1]}
    rivals = [quoted(name) for name, headed in filled.items() if headed == max(filled.values())]
    if len(rivals) > 1:
        raise InputError(f"{path}: sheets {', '.join(rivals)} each hold a table. Choose a --sheet")
    if len(filled) > 1:
        note(f"{path}: read sheet {rivals[0]}, the one with a header. For another, use --sheet")
    return [readings[name] for name in filled or readings]


def _splittings(
    text: str, path: Path, kinds: Sequence[Kind], spec: ColumnSpec, delimiter: str | None
) -> list[Reading]:
    limits.check_limit(path, rows.count_lines(text), limits.MAX_LINES, "lines")
    if declared := re.match(r'"?sep=([^"\r\n])"?[\r\n]', text):
        delimiter = delimiter or declared[1]
    present = [each for each in _DELIMITERS if each in text or each == WHITESPACE]
    readings: list[Reading] = []
    failure = None
    for each in [delimiter] if delimiter else present:
        spaced = each == WHITESPACE
        if not spaced:
            limits.check_limit(path, text.count(each), limits.MAX_CELLS, "cells")
        try:
            reading = _begin(str(path), False, rows.split(text, each, path), kinds, spec, spaced)
        except InputError as error:  # quotes that are sound under one delimiter break under another
            failure = failure or error
            continue
        if spaced and readings and _has_other_delimiter(reading.sample):
            break
        readings.append(reading)
        headed, fitting = reading.quality()
        if headed > 0 and reading.layout and fitting == len(reading.sample) - reading.layout.start:
            return [reading]
    if failure and not any(reading.quality()[1] for reading in readings):
        raise failure
    return readings


def _has_other_delimiter(sample: list[Row]) -> bool:
    """Whether rows split at spaces are really like "a, b, 0.5"."""
    marks = (",", ";", "|")
    ends = [any(cell.endswith(marks) for cell in row.cells[:2]) for row in sample]
    return 2 * sum(ends) > len(ends)
