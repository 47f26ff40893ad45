"""The log of tests made so far: `u,v,result` rows, in the order they were made."""

import dataclasses
import enum
import itertools
import re
from pathlib import Path

from qc_gym.errors import InputError, counted, note, quoted
from qc_gym.formats import cells, recognition
from qc_gym.formats.options import Options
from qc_gym.formats.tables import column
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.headers import LOG
from qc_gym.formats.tables.table import read_table
from qc_gym.formats.text import is_utf8, read_bytes
from qc_gym.instances.column_names import donor_column

_SPELLINGS = "success/failure, 1/0, yes/no, true/false, transplanted, held, pending or withdrawn"


class Outcome(enum.Enum):
    """What a row says, with the words that say it."""

    PASSED = cells.SUCCESS
    FAILED = cells.FAILURE
    TRANSPLANTED = cells.TRANSPLANTED
    """It passed, and the transplant was made."""
    HELD = cells.HELD
    """It passed, and no transplant was made."""
    WITHDRAWN = cells.WITHDRAWN
    """The node `u`, which is also `v`, has left."""


@dataclasses.dataclass(frozen=True)
class Entry:
    u: str
    v: str
    outcome: Outcome
    place: str

    @property
    def exists(self) -> bool:
        return self.outcome not in (Outcome.FAILED, Outcome.WITHDRAWN)


def read_log(path: Path, encoding: str | None = None, columns: str | None = None) -> list[Entry]:
    """The log's rows. `encoding` is the instance's, and applies only if the log is not UTF-8."""
    data = read_bytes(path)
    recognition.refuse_binary(data, path)
    options = Options(encoding=None if is_utf8(data) else encoding, columns=columns)
    table = read_table(data, path, [LOG], options)
    if table is None or not table.columns["result"].cells:
        note(f"{path}: lists no queries, so none is taken as made")
        return []
    results = table.columns["result"]
    rows = [row for row, cell in enumerate(results.cells) if cell.casefold() not in cells.UNTESTED]
    if untested := len(results.cells) - len(rows):
        note(f"{path}: left out {counted(untested, 'row')} with no result yet")
    if dates := table.columns.get("date"):
        _note_disorder(dates.only(rows))
    sides = [table.columns[end] for end in "uv"]
    if donor_column([side.name for side in sides]) == 1 and not columns:
        sides.reverse()
    return [_entry(sides, results, row) for row in rows]


def _entry(sides: list[Column], results: Column, row: int) -> Entry:
    word = results.cells[row].casefold()
    if word in cells.AMBIGUOUS_RESULTS:
        fault = "is ambiguous, since a positive crossmatch is a failure. Write success or failure"
        raise results.error(row, "result", fault)
    outcome = next((each for each in Outcome if word in each.value), None)
    if outcome is None:
        raise results.error(row, "result", f"is not one of {_SPELLINGS}")
    if outcome is Outcome.WITHDRAWN:
        sides = [side for side in sides if side.cells[row] not in ("", "-")] or sides
    ends = [column.labels(side.only([row]))[0] for side in sides]
    if outcome is Outcome.WITHDRAWN and ends[0] != ends[-1]:
        raise InputError(
            f"{results.place(row)}: leaves it unclear whether {quoted(ends[0])} or"
            f" {quoted(ends[1])} withdrew. Name that one, and leave the other cell empty"
        )
    return Entry(ends[0], ends[-1], outcome, results.place(row))


def _note_disorder(dates: Column) -> None:
    """Only dates that start with the year have one order in every country."""
    dated = [row for row, cell in enumerate(dates.cells) if re.match(r"\d{4}-\d\d-\d\d", cell)]
    for before, row in itertools.pairwise(dated):
        if dates.cells[row][:10] < dates.cells[before][:10]:
            note(
                f"{dates.place(row)}: is dated before the row above it. Rows were taken in the"
                " file's order, so put the earliest first"
            )
            return
