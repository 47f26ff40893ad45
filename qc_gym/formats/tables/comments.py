"""Comments and titles above a table, which may say that its numbers are chances of failure."""

import itertools
import re
from collections.abc import Iterable

from qc_gym.errors import InputError, note
from qc_gym.formats.tables.headers import IGNORED, MATRIX
from qc_gym.formats.tables.layout import TableLayout
from qc_gym.formats.tables.reading import Reading
from qc_gym.formats.tables.rows import Mark, Row
from qc_gym.instances.column_names import may_name_failure, names_role

_LEAD = re.compile(r"^[#%/\s]*(\w+\s*:)?")  # as in "# columns:"
_CHANCE = re.compile(r"\b(prob(s|abilit\w+)?|chances?|likelihoods?)\b", re.IGNORECASE)
_FAILS = re.compile(
    r"\b(fail(s|ed|ing|ures?)?\b(?!-)|(not|n't)[ ,](exist|succeed|match)|absent|rejected)",
    re.IGNORECASE,
)
_SUCCESS = re.compile(r"(?<!not[ ,])succe|\b(1|one)[ ,]*(-|−|minus)", re.IGNORECASE)


def heed_comments(reading: Reading, layout: TableLayout, told: bool) -> list[str]:
    """The columns' names. If a comment names p's column as failure, `layout` is put right."""
    names = layout.header.cells if layout.header else []
    header_line = layout.header.line if layout.header else None
    below = itertools.takewhile(
        lambda row: row.mark is Mark.COMMENT, reading.sample[layout.start :]
    )
    remarks = [row for row in (*reading.sample[: layout.start], *below) if row.line != header_line]
    if layout.kind is MATRIX:
        corner = names[:1] if layout.has_row_names else []
        refuse_matrix_of_failures(reading.file, [*corner, *map(_text, remarks)])
    at = layout.columns.get("p")
    if at is None:
        return names
    is_named = at < len(names) and names_role("p", names[at])
    for row in reversed(remarks):
        words = _as_header(row, layout.width)
        if words and names_role("failure", words[at]) and not is_named:
            if not told:
                layout.columns["failure"] = layout.columns.pop("p")
            return words
        speaks = _speaks_of_failure(_text(row))
        if not told and (speaks or (words and may_name_failure(words[at]))):
            if is_named or _SUCCESS.search(_text(row)):
                place = reading.place(row.line)
                note(f"{place}: speaks of failure, but column {at + 1} was read as success")
                break
            raise _unclear(reading.place(row.line), layout, at)
    return names


def refuse_matrix_of_failures(file: object, remarks: Iterable[str]) -> None:
    if any(_speaks_of_failure(text) and not _SUCCESS.search(text) for text in remarks):
        raise InputError(
            f"{file}: speaks of the chance of failure, and in such a matrix 0 could be a sure edge"
            " or none. Write chances of success, with 0 for no edge"
        )


def _text(row: Row) -> str:
    return ",".join(row.cells)


def _as_header(row: Row, width: int) -> list[str] | None:
    """The row's words, if there is one for each column, whatever separates them."""
    for text in (",".join(row.cells), " ".join(row.cells)):
        words = re.split(r"\s*[,;|\t]\s*" if "," in text else r"\s+", _LEAD.sub("", text).strip())
        if len(words := [word for word in words if word]) == width:
            return words
    return None


def _speaks_of_failure(text: str) -> bool:
    """Whether the text names the chance of failure. "failure-aware" alone does not."""
    if _CHANCE.search(text) and _FAILS.search(text):
        return True
    words = re.findall(r"[^\W_]+", text[:1000])
    runs = ("".join(words[at : at + n]) for at in range(len(words)) for n in range(1, 5))
    named = {run.casefold() for run in runs if names_role("failure", run)}
    is_whole = len(words) == 1 and bool(named)
    return is_whole or any(re.search("prob|chance|likel|rate|risk|^p|p$", run) for run in named)


def _unclear(place: str, layout: TableLayout, at: int) -> InputError:
    role_at = {index: role for role, index in layout.columns.items()}
    as_failure, as_success = (
        ",".join((role_at | {at: role}).get(index, IGNORED) for index in range(layout.width))
        for role in ("failure", "p")
    )
    return InputError(
        f"{place}: suggests that column {at + 1} is the chance of failure. If so, use --columns"
        f" {as_failure}. If it is the chance of success, put the header {as_success} above the data"
    )
