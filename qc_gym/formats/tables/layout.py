"""Where a table's data begins and what its columns hold, judged from its first rows."""

import dataclasses
from collections.abc import Sequence

from qc_gym.formats.cells import is_number
from qc_gym.formats.tables.headers import Kind, fits
from qc_gym.formats.tables.rows import Mark, Row


@dataclasses.dataclass
class TableLayout:
    kind: Kind
    columns: dict[str, int]
    width: int
    start: int = 0  # the data's first row, as an index into the sample
    header: Row | None = None
    guessed: bool = False  # from the cells alone, in a way worth telling
    doubt: str | None = None  # why this reading must not be used without the user's word
    way_out: str | None = None  # of that doubt, if there is a better one than the kind's
    has_row_names: bool = False  # in a first column that holds no data

    def count_fitting(self, sample: Sequence[Row], spaced: bool) -> int:
        widths = range(self.width if spaced else 0, self.width + 1)
        data = data_rows(sample[self.start :])
        return sum(len(row.cells) in widths and fits(row.cells, self.columns) for row in data)

    @property
    def has_full_header(self) -> bool:
        return self.header is not None and self.kind.is_complete(self.columns)


def data_rows(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row.mark is not Mark.COMMENT]


def may_be_names(sample: Sequence[Row], at: int) -> bool:
    """Whether a row may be a header, known or not: it has no number, and no label of the data."""
    if at >= len(sample):
        return False
    row = sample[at]
    if row.mark is not Mark.NONE or len(row.cells) < 2 or any(map(is_number, row.cells)):
        return False
    body = [each.cells for each in data_rows(sample[at + 1 :]) if each.cells != row.cells]
    first = set(filter(None, row.cells[:2]))
    return bool(body) and all(first.isdisjoint(cells) for cells in body)


def next_data(sample: Sequence[Row], start: int) -> Row | None:
    return next((row for row in sample[start:] if row.mark is not Mark.COMMENT), None)
