"""The layout of a table whose columns have no names, going by its cells."""

import shlex
from collections import Counter
from collections.abc import Callable, Sequence

from qc_gym.errors import printable, quoted
from qc_gym.formats import cells
from qc_gym.formats.tables.headers import (
    EDGE_LIST,
    LOG,
    PAIR_TABLE,
    PEOPLE,
    Kind,
    fits,
    is_numbering,
)
from qc_gym.formats.tables.layout import TableLayout, data_rows
from qc_gym.formats.tables.rows import Mark, Row


def from_cells(sample: Sequence[Row], kinds: Sequence[Kind], spaced: bool) -> TableLayout | None:
    at = numbered_header(sample)
    if at is None:
        layout = _from_cells(sample, kinds)
        if layout and layout.kind is EDGE_LIST and not layout.doubt:
            _doubt_first_row(layout, sample, spaced)
        return layout
    header, body = sample[at], list(sample[at + 1 :])
    if header.cells[0] and all(len(row.cells) > len(header.cells) for row in data_rows(body)):
        header = header._replace(cells=["", *header.cells])
    if not header.cells[0]:
        body = [row._replace(cells=["", *row.cells[1:]]) for row in body]  # without the row names
    layout = _from_cells(body, kinds)
    if layout is None or layout.width != len(header.cells):
        return None
    layout.header, layout.start, layout.guessed = header, at + 1, True
    return layout


def numbered_header(sample: Sequence[Row]) -> int | None:
    """The place of a first row that merely numbers the columns, as pandas and R do."""
    at = _first_wide_row(sample)
    if at is None:
        return None
    names, body = sample[at].cells, [row.cells for row in data_rows(sample[at + 1 :])]
    if not body or not is_numbering(names if names[0] else names[1:]):
        return None
    if not names[0] or all(len(row) > len(names) for row in body):
        return at
    # 0,1,2 can be an edge too, and V1,V2 can, unless the rows below are of another sort.
    stem = names[0].rstrip("01")
    for column in zip(*body, strict=False):
        alike = [cell.startswith(stem) and cell[len(stem) :].isdecimal() for cell in column]
        if not any(alike) or (not stem and all(0 <= cells.number(cell) <= 1 for cell in column)
                              and any(map(cells.is_fraction, column))):  # fmt: skip
            return at
    return None


def _first_wide_row(sample: Sequence[Row]) -> int | None:
    wide = (i for i, row in enumerate(sample) if row.mark is Mark.NONE and len(row.cells) > 1)
    return next(wide, None)


def _doubt_first_row(layout: TableLayout, sample: Sequence[Row], spaced: bool) -> None:
    """A header that we do not know must not become an edge."""
    first, *rest = (row.cells for row in data_rows(sample[layout.start :]))
    if "p" in layout.columns:
        in_doubt = not spaced and is_numbering(first)
    else:
        known = {cell for row in rest for cell in row}
        in_doubt = not any(cell in known or cells.is_number(cell) for cell in first)
    if in_doubt and (rest or "p" not in layout.columns):
        layout.doubt = f"{quoted(', '.join(first))} could be the header or an edge"
        layout.way_out = (
            f"Put the header {','.join(layout.columns)} in its place, or above it if it is an edge"
        )
        if "p" not in layout.columns and "," not in "".join(first):
            named = shlex.quote(printable(f"u={first[0]},v={first[-1]}"))
            layout.way_out += f". To keep it as the header, use --columns {named}"


def _from_cells(sample: Sequence[Row], kinds: Sequence[Kind]) -> TableLayout | None:
    data = [row.cells for row in data_rows(sample) if len(row.cells) > 1]
    telling = cells.is_result if LOG in kinds else cells.is_number
    if any(len(row) > 2 and any(map(telling, row)) for row in data):
        data = [row for row in data if any(map(telling, row))]
    if not data:
        return None
    width = Counter(map(len, data)).most_common(1)[0][0]
    body = [row for row in data if len(row) == width]
    table = {i: column for i, column in enumerate(zip(*body, strict=True)) if any(column)}
    if PEOPLE in kinds:
        return None
    if LOG in kinds:
        layout = _guess_log(table, width)
    else:
        pairs = _guess_pairs(table, width) if PAIR_TABLE in kinds else None
        layout = pairs or _guess_edges(table, width)
    if layout is not None:
        places = (i for i, row in enumerate(sample) if row.mark is not Mark.COMMENT)
        if layout.columns.keys() == {"u", "v"}:
            places = (i for i in places if sample[i].mark is Mark.NONE)  # any two words would fit
        layout.start = next((i for i in places if fits(sample[i].cells, layout.columns)), 0)
    return layout


_Columns = dict[int, tuple[str, ...]]


def mostly(test: Callable[[str], object], table: _Columns) -> list[int]:
    """The columns that pass, allowing for bad cells, which get their own errors later."""
    return [
        i for i, column in table.items() if 2 * sum(map(bool, map(test, column))) >= len(column)
    ]


def _guess_log(table: _Columns, width: int) -> TableLayout | None:
    if len(table) < 3:
        return None
    third, results = list(table)[2], mostly(cells.is_result, table)
    result = results[0] if len(results) == 1 and len(table) == 3 else third
    if third in mostly(cells.is_number, table) and all(map(cells.is_number, table[result])):
        result = third  # in "1,2,7" the 7 is a bad result, not a label
    u, v, *_ = (index for index in table if index != result)
    return TableLayout(LOG, {"u": u, "v": v, "result": result}, width)


def _guess_pairs(table: _Columns, width: int) -> TableLayout | None:
    blood = [i for i in mostly(cells.blood_type, table) if i not in mostly(cells.is_number, table)]
    if len(blood) != 2 or any(
        len(set(map(cells.blood_type, table[i])) - {None}) == 0 for i in blood
    ):
        return None
    before = [index for index in table if index < blood[0]]
    after = [index for index in table if index > blood[0] and index != blood[1]]
    spellings = {cell.casefold() for index in blood for cell in table[index]}
    odd_ones = [cell for cell in spellings if cells.blood_type(cell) is None]
    if not (before and after) and (spellings <= {"a", "b", "0"} or odd_ones):
        return None  # nodes called a and b
    columns = {"patient": blood[0], "donor": blood[1]}
    if len(before) == 1 and (after or not any("." in cell for cell in table[before[0]])):
        columns["id"] = before.pop()
    rest = before + after
    if len(rest) == 1:
        columns["pra"] = rest[0]
    doubt = (
        "no column has a known name, and more than one column could be PRA"
        if len(rest) > 1
        else None
    )
    return TableLayout(PAIR_TABLE, columns, width, guessed=True, doubt=doubt)


def _guess_edges(table: _Columns, width: int) -> TableLayout | None:
    numeric = mostly(cells.is_number, table)
    fractional = [index for index in numeric if any(map(cells.is_fraction, table[index]))]
    if len(table) == 2 and not fractional:
        return TableLayout(EDGE_LIST, dict(zip("uv", table, strict=True)), width)
    if len(table) < 3 or not numeric:
        return None
    first, *_, last = table
    if len(table) == 4 and numeric == [first, last] and is_numbering(table[first]):
        u, v, p = list(table)[1:]  # after pandas' row numbers
        return TableLayout(EDGE_LIST, {"u": u, "v": v, "p": p}, width, guessed=True)
    third = list(table)[2]
    likely = fractional or numeric
    if third not in likely and not fractional and len(numeric) > 1:
        likely = [third]  # numbered nodes, and a third column of bad probabilities
    p = third if third in likely else likely[0]
    u, v, *extra = (index for index in table if index != p)
    doubt = None
    rivals = len(fractional) > 1 or any(index in numeric for index in extra)
    if rivals or (p != third and extra):
        doubt = (
            f"no column has a known name, and its {len(table)} columns can be read in several ways"
        )
    could_be_pairs = len(table[u]) > 1 and all(map(cells.blood_type, table[u] + table[v]))
    unusual = p != third or bool(extra) or could_be_pairs
    return TableLayout(EDGE_LIST, {"u": u, "v": v, "p": p}, width, guessed=unusual, doubt=doubt)
