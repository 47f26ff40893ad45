"""Tables that are matrices: a row and a column for each node, with or without their labels."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence

from qc_gym.errors import InputError, counted, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.tables import column
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.headers import MATRIX, is_numbering
from qc_gym.formats.tables.layout import TableLayout, data_rows
from qc_gym.formats.tables.rows import Mark, Row
from qc_gym.instances.column_names import is_unnamed

_BLANKS = frozenset({"", "NA", "NaN", "nan", "-"})

_Cells = Sequence[Sequence[str]]


@dataclasses.dataclass(frozen=True)
class Grid:
    """A matrix's entries that are not zero."""

    row_labels: list[str]
    column_labels: list[str]
    positions: list[tuple[int, int]]
    values: Column
    is_plainly_matrix: bool = True  # or else it might be any table of small numbers


def numbered(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]


def grid_layout(sample: Sequence[Row], has_header: bool) -> TableLayout | None:
    """The layout of a matrix, if the rows are one. `has_header`: they have an edge list's too."""
    wide = (i for i, row in enumerate(sample) if row.mark is Mark.NONE and len(row.cells) > 1)
    at = next(wide, len(sample))
    body = [row.cells for row in data_rows(sample[at + 1 :])]
    if not body:
        return None
    head, width = sample[at], max(map(len, body))
    if not has_header and width == len(head.cells) == min(map(len, body)):
        if _are_labels(head.cells) and _is_matrix(body):
            return TableLayout(MATRIX, {}, width, at + 1, head)
        if head.cells[0] and _is_matrix([head.cells, *body]):
            return TableLayout(MATRIX, {}, width, at)
    if width == len(head.cells) + 1 and (head.quoted or _are_labels(head.cells)):
        head = head._replace(cells=["", *head.cells])  # as R writes it
    corner, *names = head.cells
    labels, values = [row[0] for row in body], [row[1:] for row in body]
    if width > len(head.cells) or cells.is_number(corner) or len(names) < 2:
        return None
    if is_numbering(names):
        is_grid = _is_matrix(values)
    elif len(set(labels)) > 1 and set(labels) <= set(names):
        entries = [cell for row in values for cell in row]
        is_grid = 2 * sum(math.isnan(_value(cell)) for cell in entries) < len(entries)
    else:
        are_names = is_unnamed(corner) or _are_labels(names)
        # Under a title or a header of unknown names, the first column could be an edge's end.
        could_be_end = not (head.quoted or is_unnamed(sample[at].cells[0]))
        is_grid = not has_header and are_names and _is_matrix(values, ends=could_be_end)
    if not is_grid:
        return None
    return TableLayout(MATRIX, {}, len(head.cells), at + 1, head, has_row_names=True)


def _are_labels(names: Sequence[str]) -> bool:
    return is_numbering(names) or (all(names) and not any(map(cells.is_number, names)))


def _value(cell: str) -> float:
    return 0 if cell in _BLANKS else cells.number(cell) / (100 if cell.endswith("%") else 1)


def _is_matrix(rows: _Cells, ends: int = 0) -> bool:
    """Whether every cell is a probability, and the rows make no sense as edges at nodes 0 and 1.

    `ends` counts the columns beside these that could hold an edge's end.
    """
    width = max(map(len, rows))
    values = [[*map(_value, row), *[0] * (width - len(row))] for row in rows]
    if len(rows) < 2 or not all(0 <= value <= 1 for row in values for value in row):
        return False
    columns = [list(each) for each in zip(*values, strict=True)]
    ends += sum(set(each) <= {0, 1} for each in columns)
    return ends < 2 or (len(rows) > 2 and (width > 3 or columns == values))


def gather_grid(
    file: str, layout: TableLayout, body: Iterable[Row], place: Callable[[int], str]
) -> Grid:
    first = int(layout.has_row_names)
    lines: list[int] = []
    names, positions, texts = [], [], []
    for line, row, mark, _ in body:
        if mark is Mark.COMMENT:
            continue
        if len(row) > layout.width or (len(row) < layout.width and not layout.has_row_names):
            count = counted(len(row), "cell")
            raise InputError(f"{place(line)}: has {count} where the matrix has {layout.width}")
        for index, cell in enumerate(row[first:]):
            if _value(cell) != 0:
                positions.append((len(lines), index))
                texts.append(cell)
        limits.check_limit(file, len(texts), 2 * limits.MAX_EDGES, "entries")
        names.append(row[0])
        lines.append(line)
    across = numbered(layout.width)
    if header := layout.header:
        across = _labels(Column(file, "", header.cells[first:], lambda _: place(header.line)))
    if layout.has_row_names:
        down = _labels(Column(file, "", names, lambda row: place(lines[row])))
    else:
        down = across if len(across) == len(lines) else numbered(len(lines))

    def entry_place(entry: int) -> str:
        row, index = positions[entry]
        return f"{place(lines[row])}, column {first + index + 1}"

    has_blank_corner = bool(first and header and is_unnamed(header.cells[0]))
    return Grid(down, across, positions, Column(file, "", texts, entry_place), has_blank_corner)


def _labels(given: Column) -> list[str]:
    labels = column.labels(given)
    seen = set()
    for at, label in enumerate(labels):
        if label in seen:
            raise InputError(f"{given.place(at)}: the label {quoted(label)} is given twice")
        seen.add(label)
    if cells.is_total(labels[-1]):
        raise given.error(len(labels) - 1, "label", "heads totals, which are no data. Remove them")
    return labels
