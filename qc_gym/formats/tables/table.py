"""The one reader under every tabular format: text or a workbook in, named columns out."""

import dataclasses
import itertools
import re
from array import array
from collections.abc import Mapping, Sequence
from pathlib import Path

from qc_gym.errors import InputError, counted, note, quoted
from qc_gym.formats.cells import is_number, is_result, is_spreadsheet_error, is_total
from qc_gym.formats.options import Options
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.comments import heed_comments
from qc_gym.formats.tables.grid import Grid, gather_grid
from qc_gym.formats.tables.headers import IGNORED, MATRIX, ColumnSpec, Kind, fits
from qc_gym.formats.tables.layout import TableLayout, data_rows, may_be_names
from qc_gym.formats.tables.reading import Reading, best_reading
from qc_gym.formats.tables.rows import COMMENT_MARKS, Mark, Row
from qc_gym.formats.tables.unknown_header import refuse_unknown_header
from qc_gym.instances.column_names import is_unnamed, match_spare, normalised


@dataclasses.dataclass(frozen=True)
class FileTable:
    kind: Kind
    columns: dict[str, Column]
    unused: dict[
        str, Sequence[str]
    ]  # the header's other names, spare roles too, with their first cells
    grid: Grid | None = None  # in place of the columns, for a matrix

    def names_beside(self, used: Mapping[str, Column]) -> list[str]:
        """The names of the columns that hold something and are not among `used`."""
        filled = [each.name for each in self.columns.values() if any(each.cells)]
        names = {each.name for each in used.values()}
        return [name for name in dict.fromkeys([*filled, *self.unused]) if name not in names]


def read_table(
    content: bytes | str, path: Path, kinds: Sequence[Kind], options: Options
) -> FileTable | None:
    """The table in a file's content, or None if there is nothing but comments."""
    roles = [role for kind in kinds for role in kind.roles]
    spec = ColumnSpec.parse(options.columns, kinds[0].flag).only(roles)
    best = best_reading(content, path, kinds, spec, options)
    if best is None or all(row.mark is Mark.COMMENT for row in best.sample):
        return None
    if not spec.by_position:
        refuse_unknown_header(best, kinds, spec)
    if best.layout is None:
        first = next(row for row in best.sample if row.mark is not Mark.COMMENT)
        wanted = " or ".join(", ".join(kind.roles[:3]) for kind in kinds if kind is not MATRIX)
        raise InputError(
            f"{best.place(first.line)}: found no table with the columns {options.columns or wanted}"
            f" from {quoted(' '.join(first.cells))} on. {kinds[0].way_out}"
        )
    layout, told = best.layout, bool(spec.by_position)
    if layout.doubt:
        place = best.place((layout.header or best.sample[layout.start]).line)
        raise InputError(f"{place}: {layout.doubt}. {layout.way_out or layout.kind.way_out}")
    _account_for_rows_above(best, layout, told)
    is_bare = told and not layout.header and not layout.kind.is_complete(layout.columns)
    if is_bare and may_be_names(best.sample, layout.start):
        first = best.sample[layout.start]
        note(
            f"{best.place(first.line)}: read {quoted(', '.join(first.cells))} as data. If it is the"
            " header, give --columns by name"
        )
    names = heed_comments(best, layout, told)
    if layout.kind is MATRIX:
        body = itertools.chain(best.sample[layout.start :], best.rest)
        return FileTable(MATRIX, {}, {}, gather_grid(best.file, layout, body, best.place))
    return _gather(best, layout, names, spec, options.weights)


def _account_for_rows_above(reading: Reading, layout: TableLayout, told: bool) -> None:
    """Titles are skipped with a note. A row that may be data is never skipped."""
    header_line = layout.header.line if layout.header else None
    above = [row for row in reading.sample[: layout.start] if row.mark is Mark.NONE]
    titles = [row for row in above if row.line != header_line]
    has_numbers = any(is_number(word) for row in titles for word in " ".join(row.cells).split())
    if has_numbers and "result" not in layout.columns and layout.start == len(reading.sample):
        raise InputError(
            f"{reading.place(titles[0].line)}: is no table that qc-gym knows. Nothing follows what"
            f" looks like a header at {reading.row_word} {header_line}"
        )
    for row in titles:
        shaped = 1 < len(row.cells) <= layout.width
        if layout.header and not told:
            if shaped and layout.has_full_header and fits(row.cells, layout.columns):
                raise InputError(
                    f"{reading.place(row.line)}: this looks like data, but is above the header."
                    " Move it below, or start it with #"
                )
        elif shaped or _ends_like_data(row, layout):
            raise InputError(
                f"{reading.place(row.line)}: {quoted(', '.join(row.cells))} is neither a known"
                f" header nor valid as {', '.join(layout.columns)}. Correct it, or start it with #"
                f" if it is a title. Is it the header? {layout.kind.way_out}"
            )
    if skipped := above if told else titles:
        count = counted(len(skipped), reading.row_word)
        note(f"{reading.file}: skipped {count} above the data, from {quoted(skipped[0].cells[0])}")


def _ends_like_data(row: Row, layout: TableLayout) -> bool:
    """Whether a row of the wrong width, however it is split, ends in a result or a probability."""
    *before, last = re.split(r"[\s,;|]+", " ".join(row.cells).strip())
    if "result" in layout.columns:
        return len(before) > 1 and is_result(last)
    return len(before) > 1 and bool(re.fullmatch(r"0?\.\d+|[\d.]+%", last))


def _gather(
    reading: Reading, layout: TableLayout, names: list[str], spec: ColumnSpec, score: str | None
) -> FileTable:
    asked = {"score": score} if score else {}
    spare = match_spare(names[: layout.width], layout.columns, layout.kind.spare, asked)
    read = layout.columns | spare
    texts: dict[str, list[str]] = {role: [] for role in read}
    targets = [(texts[role].append, index) for role, index in read.items()]
    lines = array("i")
    doubtful: dict[int, bool] = {}  # for a row that may be a comment: whether it looks like data
    remark_line = None
    shared: dict[str, str] = {}  # one string for each spelling, however often it comes
    for line, cells, mark, _ in itertools.chain(reading.sample[layout.start :], reading.rest):
        if mark is Mark.COMMENT or cells == names:
            continue
        if "" in cells or len(cells) < layout.width or cells[0].casefold() == "total":
            if "" in cells and all(is_spreadsheet_error(cell) for cell in cells if cell):
                continue  # a formula that was filled down past the data
            _refuse_totals(reading, layout, line, cells)
        if mark is Mark.DOUBTFUL:
            doubtful[len(lines)] = fits(cells, layout.columns)
        if len(cells) != layout.width:
            if mark is Mark.NONE or doubtful[len(lines)]:
                _check_width(reading, layout, line, cells)
                if len(cells) > layout.width and not cells[layout.width].startswith("#"):
                    remark_line = remark_line or line
            cells = cells + [""] * (layout.width - len(cells))
        for append, index in targets:
            append(shared.setdefault(cells[index], cells[index]))
        lines.append(line)

    def column(role: str, index: int) -> Column:
        name = names[index] if index < len(names) else ""
        return Column(reading.file, name, texts[role], lambda row: reading.place(lines[row]))

    columns = {role: column(role, index) for role, index in read.items()}
    if doubtful:
        columns = _settle_doubtful_rows(columns, layout, doubtful)
    if remark_line:
        note(f"{reading.place(remark_line)}: did not use cells beside the table, here or below")
    if layout.guessed:
        role_at = {index: role for role, index in layout.columns.items()}
        order = ",".join(role_at.get(index, IGNORED) for index in range(layout.width))
        cause = "its header only numbers the columns" if layout.header else "has no header"
        note(f"{reading.file}: {cause}; read as --columns {order}")
    if layout.has_row_names:
        note(f"{reading.file}: took the first column for row names, as the header is one short")
    sample = data_rows(reading.sample[layout.start :])
    unused: dict[str, Sequence[str]] = {
        name: [row.cells[index] for row in sample if index < len(row.cells)]
        for index, name in enumerate(names)
        if index not in layout.columns.values() and normalised(name) and not is_unnamed(name)
    }
    return FileTable(layout.kind, columns, {} if spec.by_position or spec.by_name else unused)


def _refuse_totals(reading: Reading, layout: TableLayout, line: int, cells: list[str]) -> None:
    first = next(filter(None, cells))
    needed = [layout.columns[role] for role in layout.kind.required]
    is_short = reading.spaced and len(cells) < layout.width
    lacks_data = is_short or not all(i < len(cells) and cells[i] for i in needed)
    is_no_label = first.casefold() == "total" and cells[0] and 0 not in layout.columns.values()
    if is_total(first) and (lacks_data or is_no_label):
        raise InputError(
            f"{reading.place(line)}: {quoted(first)} starts a row of totals, which is no data."
            " Remove it, or start it with #"
        )


def _check_width(reading: Reading, layout: TableLayout, line: int, cells: list[str]) -> None:
    """Refuse a row whose cells may have shifted. A remark beside the table is harmless."""
    beyond = cells[layout.width :]
    if reading.is_sheet or (beyond and beyond[0].startswith("#")):
        return
    # A delimiter inside a label or a number pushes a number, or a label's end, off the table.
    ends_in_label = layout.width - 1 in map(layout.columns.get, ("u", "v", "id"))
    pushed = beyond and (ends_in_label or any(map(is_number, beyond)))
    # Between spaces an empty cell leaves no trace either.
    if pushed or reading.spaced:
        raise InputError(
            f"{reading.place(line)}: has {counted(len(cells), 'cell')} where the table"
            f" has {layout.width}. Put quotes around a cell that holds the delimiter, and a #"
            " before a line that holds no data"
        )


def _settle_doubtful_rows(
    columns: dict[str, Column], layout: TableLayout, doubtful: dict[int, bool]
) -> dict[str, Column]:
    """Rows such as "#1,b,0.5" are data if the file's other labels start that way too."""
    some = next(iter(columns.values()))
    plain = [row for row in range(len(some.cells)) if row not in doubtful]
    like_data = [row for row, fitting in doubtful.items() if fitting]
    if not like_data:
        return {role: column.only(plain) for role, column in columns.items()}
    later_ends = [columns[role] for role in "uv" if layout.columns.get(role, 0) > 0]
    are_labels = not plain or any(
        cell.startswith(COMMENT_MARKS) for column in later_ends for cell in column.cells
    )
    which = f"{some.place(like_data[0])}{f' and {len(like_data) - 1} more' * (len(like_data) > 1)}"
    if are_labels:
        note(f"{which}: read as data, though it starts like a comment. A comment starts '# '")
        return columns
    note(f"{which}: skipped as a comment. If it is data, put quotes around its first cell")
    return {role: column.only(plain) for role, column in columns.items()}
