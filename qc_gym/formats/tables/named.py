"""The layout of a table whose columns are named, by its header or by `--columns`."""

import dataclasses
from collections.abc import Iterator, Sequence

from qc_gym.formats import cells
from qc_gym.formats.tables.guessed import numbered_header
from qc_gym.formats.tables.headers import (
    PAIR_TABLE,
    ColumnSpec,
    Kind,
    fits,
    is_unnamed,
    match_names,
)
from qc_gym.formats.tables.layout import TableLayout, data_rows, next_data
from qc_gym.formats.tables.rows import Mark, Row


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
    for index, row in enumerate(sample):
        if len(row.cells) < 2 or 2 * sum(map(cells.is_number, row.cells)) > len(row.cells):
            continue
        following = next_data(sample, index + 1)
        if spaced and row.mark is Mark.COMMENT and following:
            # In "# u v p", the mark is a word but no column.
            row = row._replace(cells=row.cells[len(row.cells) > len(following.cells) :])
        for kind in kinds:
            layout = _read_header(row, kind, spec)
            if layout is None:
                continue
            layout.start = index + 1
            if following and len(following.cells) == layout.width + 1:
                layout = _with_row_names(layout, row, data_rows(sample[index + 1 :])) or layout
            leads_data = following is not None and fits(following.cells, layout.columns)
            if row.mark is not Mark.NONE:
                same_width = following is not None and len(following.cells) == layout.width
                believed = layout.has_full_header and leads_data and (same_width or not spaced)
            else:
                has_numbers = any(map(cells.is_number, row.cells))
                believed = layout.has_full_header or (leads_data and not has_numbers)
            if believed:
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


def _read_header(row: Row, kind: Kind, spec: ColumnSpec) -> TableLayout | None:
    columns, doubt = match_names(row.cells, kind.roles, spec.by_name)
    named = [index for index, name in enumerate(row.cells) if not is_unnamed(name)]
    others = [index for index in named if index not in columns.values()]
    unnamed_ends = [role for role in "uv" if role not in columns and role not in spec.by_name]
    words = [cell for index, cell in enumerate(row.cells) if index != columns.get("failure")]
    has_data = any(cells.is_number(word) or cells.is_result(word) for word in words)
    is_plain = row.mark is Mark.NONE and not has_data
    if (
        kind is not PAIR_TABLE
        and kind.is_complete(columns)
        and is_plain
        and len(others) == len(unnamed_ends)
    ):
        # An edge has no direction, so the two columns left over can only be its ends.
        columns.update(zip(unnamed_ends, others, strict=True))
    asked = [role for role, name in spec.by_name.items() if role in kind.roles and name != "-"]
    if not all(role in columns for role in (*kind.required, *asked)):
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
    numbered = numbered_header(sample)
    for index, row in enumerate(sample):
        named = match_names(row.cells, kind.required, {})[0].keys() == {*kind.required}
        is_header = index == numbered or (named and not any(map(cells.is_number, row.cells)))
        if row.mark is not Mark.COMMENT and fits(row.cells, columns) and not is_header:
            layout.start = index
            break
    above = [row for row in sample[: layout.start] if row.mark is Mark.NONE]
    if above and len(above[-1].cells) > 1:
        layout.header = above[-1]
        if len(above[-1].cells) == max(columns.values()) == len(sample[layout.start].cells) - 1:
            layout.header = above[-1]._replace(cells=["", *above[-1].cells])  # over row names
    # Rows may not be wider than the first: "a,b,0,5" hides a decimal comma.
    layout.width = max(
        len((layout.header or sample[layout.start]).cells), max(columns.values()) + 1
    )
    return layout
