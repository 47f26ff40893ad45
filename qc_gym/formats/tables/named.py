"""The layout of a table whose columns are named, by its header or by `--columns`."""

import dataclasses
from collections.abc import Iterator, Sequence

from qc_gym.formats import cells
from qc_gym.formats.tables.guessed import numbered_header
from qc_gym.formats.tables.headers import EDGE_LIST, IGNORED, PAIR_TABLE, ColumnSpec, Kind, fits
from qc_gym.formats.tables.layout import TableLayout, data_rows, may_be_names, next_data
from qc_gym.formats.tables.rows import Mark, Row
from qc_gym.instances.column_names import match_edges, match_names, with_ends_left_over


def from_header(
    sample: Sequence[Row], kinds: Sequence[Kind], spec: ColumnSpec, spaced: bool
) -> TableLayout | None:
    """The best reading by a header. `spaced` says that the rows were split at spaces."""
    layouts = _headed_layouts(sample, kinds, spec, spaced)
    # Of equals, max keeps the first.
    return max(layouts, key=lambda layout: _header_quality(layout, sample), default=None)


def _header_quality(layout: TableLayout, sample: Sequence[Row]) -> tuple[bool, ...]:
    following = next_data(sample, layout.start)
    return (
        layout.has_full_header,
        layout.header is not None and layout.header.mark is Mark.NONE,
        following is None or fits(following.cells, layout.columns),
    )


def _headed_layouts(
    sample: Sequence[Row], kinds: Sequence[Kind], spec: ColumnSpec, spaced: bool
) -> Iterator[TableLayout]:
    is_first = True
    for index, row in enumerate(sample):
        if len(row.cells) < 2 or 2 * sum(map(cells.is_number, row.cells)) > len(row.cells):
            continue
        following = next_data(sample, index + 1)
        if spaced and row.mark is Mark.COMMENT and following:
            # In "# u v p", the mark is a word but no column.
            row = row._replace(cells=row.cells[len(row.cells) > len(following.cells) :])
        layouts = [each for kind in kinds if (each := _read_header(row, kind, spec, is_first))]
        if layouts:
            layout = _best_kind(layouts, data_rows(sample[index + 1 :]), spec)
            layout.start = index + 1
            if following and len(following.cells) == layout.width + 1:
                layout = _with_row_names(layout, row, data_rows(sample[index + 1 :])) or layout
            leads_data = following is not None and fits(following.cells, layout.columns)
            if row.mark is not Mark.NONE:
                same_width = following is not None and len(following.cells) == layout.width
                believed = layout.has_full_header and leads_data and (same_width or not spaced)
            else:
                has_numbers = any(map(cells.is_number, row.cells))
                is_told = any(role in spec.by_name for role in layout.kind.required)
                believed = layout.has_full_header or is_told or (leads_data and not has_numbers)
            if believed:
                is_first = False
                yield layout
                if layout.has_full_header and leads_data and row.mark is Mark.NONE:
                    return


def _with_row_names(layout: TableLayout, header: Row, data: Sequence[Row]) -> TableLayout | None:
    """R's `write.table` starts each row with its name, and gives that column no header."""
    shifted = {role: index + 1 for role, index in layout.columns.items()}
    names = {row.cells[0] for row in data}
    if len(names) < len(data) or not all(
        len(row.cells) == layout.width + 1 and fits(row.cells, shifted) for row in data
    ):
        return None
    # A decimal comma or a label with a space in it makes a row one cell too wide as well.
    chances = [layout.columns[role] for role in ("p", "failure", "pra") if role in layout.columns]
    in_place, moved = (
        any(cells.is_fraction(row.cells[index + shift]) for row in data for index in chances)
        for shift in (0, 1)
    )
    as_r_quotes = header.quoted and all(row.quoted for row in data)
    if in_place or not (as_r_quotes or (moved and all(map(str.isdecimal, names)))):
        return None
    header = header._replace(cells=["", *header.cells])
    return dataclasses.replace(
        layout, columns=shifted, width=layout.width + 1, header=header, has_row_names=True
    )


def _best_kind(layouts: list[TableLayout], body: Sequence[Row], spec: ColumnSpec) -> TableLayout:
    """`donor` and `patient` may head blood types or an arc's ends, and the cells tell which."""
    if [layout.kind for layout in layouts] != [EDGE_LIST, PAIR_TABLE]:
        return layouts[0]
    edges, pairs = layouts
    if {"u", "v"} & spec.by_name.keys():
        return edges
    u, v, patient, donor = (
        [each.cells[i].casefold() for each in body if i < len(each.cells)]
        for i in (layout.columns[role] for layout in layouts for role in layout.kind.required)
    )
    blood, could_be_letters = patient + donor, {*patient, *donor}.isdisjoint({"o", "ab"})
    if edges.columns["u"] not in (pairs.columns["patient"], pairs.columns["donor"]):
        # Ids beside blood types: a pair has one row for each donor, and an arc's ends both recur.
        recur = len(set(u)) < len(u) and len(set(v)) < len(v)
        if edges.has_full_header or recur:
            return edges
    elif edges.has_full_header:
        return pairs if all(map(cells.blood_type, u + v)) and not {*u, *v} <= {*"ab0"} else edges
    share = 1 if could_be_letters and not pairs.has_full_header else 0.5
    return pairs if sum(map(bool, map(cells.blood_type, blood))) >= share * len(blood) else edges


def _read_header(row: Row, kind: Kind, spec: ColumnSpec, is_first: bool) -> TableLayout | None:
    """Only the first may leave its ends unnamed: below a header, "a,b,failure" is data."""
    has_ends = "u" in kind.roles
    columns, doubt = (match_edges if has_ends else match_names)(row.cells, kind.roles, spec.by_name)
    asked = [role for role, name in spec.by_name.items() if role in kind.roles and name != IGNORED]
    if not all(role in columns for role in asked):
        return None
    words = [cell for index, cell in enumerate(row.cells) if index != columns.get("failure")]
    has_data = any(cells.is_number(word) or cells.is_result(word) for word in words)
    is_plain = is_first and row.mark is Mark.NONE and not has_data
    if has_ends and is_plain and kind.is_complete(columns):
        columns = with_ends_left_over(row.cells, columns)
    if not all(role in columns for role in kind.required):
        return None
    return TableLayout(kind, columns, len(row.cells), header=row, doubt=doubt)


def as_told(
    sample: Sequence[Row], kinds: Sequence[Kind], columns: dict[str, int]
) -> TableLayout | None:
    kind = next((k for k in kinds if {*k.required} <= columns.keys() <= {*k.roles}), None)
    wide = [row for row in sample if len(row.cells) > max(columns.values())]
    if kind is None or not wide:
        return None
    layout = TableLayout(kind, dict(columns), max(len(row.cells) for row in wide))
    numbered, is_headed = numbered_header(sample), False
    has_numbers = any(cells.is_number(cell) for row in wide for cell in row.cells)
    for index, row in enumerate(sample):
        if row.mark is Mark.COMMENT:
            continue
        is_numeric = any(map(cells.is_number, row.cells))
        named = match_edges(row.cells, kind.required, {})[0].keys() == {*kind.required}
        is_first = not is_headed and len(row.cells) == layout.width
        if (
            index == numbered
            or (named and not is_numeric)
            or (
                is_first
                and has_numbers
                and may_be_names(sample, index)
                and not (kind.is_complete(columns) and fits(row.cells, columns))
            )
        ):
            layout.start, is_headed = index + 1, True
        elif fits(row.cells, columns) or (is_headed and is_numeric):
            layout.start = index
            break
    first = sample[min(layout.start, len(sample) - 1)]
    above = [row for row in sample[: layout.start] if row.mark is Mark.NONE]
    if above and len(above[-1].cells) > 1:
        layout.header = above[-1]
        if len(above[-1].cells) == max(columns.values()) == len(first.cells) - 1:
            layout.header = above[-1]._replace(cells=["", *above[-1].cells])  # over row names
    # Rows may not be wider than the first: "a,b,0,5" hides a decimal comma.
    layout.width = max(len((layout.header or first).cells), max(columns.values()) + 1)
    return layout
