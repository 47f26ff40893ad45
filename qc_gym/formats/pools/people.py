"""`--people`: a table of the pairs and altruists, joined to the arcs by id."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path

import numpy as np

from qc_gym.errors import InputError, counted, listed, note, note_unused, quoted
from qc_gym.formats import limits, recognition
from qc_gym.formats.options import Options
from qc_gym.formats.pools.roster import Roster, telling
from qc_gym.formats.tables import column
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.headers import PEOPLE, ColumnSpec
from qc_gym.formats.tables.table import read_table
from qc_gym.formats.text import is_utf8, read_bytes
from qc_gym.instances.column_names import names_role

# A donor's and a patient's own id, and the role that such a column is first taken for.
_OWN_IDS = {"giver": "donor", "taker": "patient"}


@dataclasses.dataclass(frozen=True)
class PeopleTable:
    path: Path
    roster: Roster
    pair_of: dict[str, dict[str, str]]
    """For "giver" and "taker", where they have ids of their own: the node of each."""

    def nodes(self, ends: list[str], name: str, role: str) -> list[str]:
        """The nodes at one end of the arcs, whose column may name people in place of pairs."""
        pair_of, distinct = self.pair_of.get(role, {}), set(ends)
        as_own, as_pairs = len(distinct & pair_of.keys()), len(distinct & {*self.roster.labels})
        names_people = names_role(role, name) and "pair" not in name.casefold()
        if as_own < as_pairs + (not names_people) or not as_own:
            return ends
        if as_own == as_pairs and any(pair_of.get(end, end) != end for end in distinct):
            note(f"{self.path}: took the arcs' {quoted(name)} for {_OWN_IDS[role]}s' own ids")
        return [pair_of.get(end, end) for end in ends]

    def joined(self, own: Roster, place: Callable[[Hashable], object]) -> Roster:
        """The arcs' nodes with what this table says of them, and then those who have no arcs."""
        row_of = {label: row for row, label in enumerate(self.roster.labels)}
        if strangers := [label for label in own.labels if str(label) not in row_of]:
            # Spreadsheets drop the zeros of 007, and people change letter case.
            near = [each for each in row_of if _plain(each) == _plain(strangers[0])]
            raise InputError(
                f"{place(strangers[0])}: {self.path.name} has no row for {listed(strangers)}"
                + (f". It has one for {quoted(near[0])}" if near else "")
            )
        rows = [row_of.pop(str(label)) for label in own.labels]
        if alone := list(row_of):
            count = counted(len(alone), "node")
            note(f"{self.path}: has {count} in no arc, kept as unmatchable: {listed(alone)}")
        people = self.roster.only([*rows, *row_of.values()])
        kept = {role: _padded(each, len(alone), self.path) for role, each in own.columns.items()}
        return Roster(
            [*own.labels, *alone],
            people.altruist | np.pad(own.altruist, (0, len(alone))),
            kept | dict(people.columns),
            None if "pra" in people.columns else own.pra_unit,
            own.schedule,
        )


def completed(own: Roster, path: Path, options: Options) -> Roster:
    """With what --people and --altruist add to a file's own nodes."""
    if table := read_people(options):
        own = table.joined(own, lambda _: path)
    return own.with_altruists(options.altruists, path)


def read_people(options: Options) -> PeopleTable | None:
    if (path := options.people) is None:
        return None
    data = read_bytes(path)
    recognition.refuse_binary(data, path)
    by_name = options.columns if ColumnSpec.parse(options.columns).by_name else None
    encoding = None if is_utf8(data) else options.encoding
    table = read_table(data, path, [PEOPLE], Options(columns=by_name, encoding=encoding))
    if table is None or not table.columns["id"].cells:
        raise InputError(f"{path}: lists nobody. {PEOPLE.way_out}")
    limits.check_limit(path, len(table.columns["id"].cells), limits.MAX_NODES, "nodes")
    columns = telling(table.columns)
    for role, other in _OWN_IDS.items():
        if (
            (given := table.columns.get(other))
            and other not in columns
            and names_role(role, given.name)
        ):
            columns.setdefault(role, given)
    note_unused(table.columns["id"].file, table.names_beside(columns))
    labels, lone_donors = pairs_or_donors(table.columns["id"], columns.get("giver"))
    columns.pop("id", None)
    pair_of = {role: _pair_of(columns.pop(role), labels) for role in _OWN_IDS if role in columns}
    roster = _one_row_each(labels, columns).with_altruists(lone_donors, path)
    return PeopleTable(path, roster, pair_of)


def pairs_or_donors(
    pairs: Column, donors: Column | None, other_pairs: Sequence[str] = ()
) -> tuple[list[str], list[str]]:
    """Each row's label, and those of the altruists: the donors who have an id but no pair."""
    rows = [row for row, cell in enumerate(pairs.cells) if not cell] if donors else []
    if donors is None or not rows:
        return column.labels(pairs), []
    lone = column.labels(donors.only(rows))
    if not set(lone).isdisjoint([*pairs.cells, *other_pairs]):
        lone = [f"altruist {label}" for label in lone]
    others = iter(column.labels(pairs.only([row for row, cell in enumerate(pairs.cells) if cell])))
    in_order, altruists = iter(lone), list(dict.fromkeys(lone))
    who = f"the donors with no {quoted(pairs.name)}"
    note(f"{pairs.file}: took {who} for altruists: {listed(altruists)}")
    return [next(others if cell else in_order) for cell in pairs.cells], altruists


def _pair_of(ids: Column, labels: Sequence[str]) -> dict[str, str]:
    """Nothing, if the column's values come in several pairs and so are no ids."""
    rows = [row for row, cell in enumerate(ids.cells) if cell]
    found = set(zip(column.labels(ids.only(rows)), (labels[row] for row in rows), strict=True))
    return dict(found) if len(dict(found)) == len(found) else {}


def _one_row_each(labels: Sequence[str], columns: dict[str, Column]) -> Roster:
    """A patient with several donors has a row for each. These must agree on all else."""
    rows_of: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows_of.setdefault(label, []).append(row)
    merged = {}
    for role, each in columns.items():
        texts, places = [], []
        for label, rows in rows_of.items():
            said = {each.cells[row]: row for row in reversed(rows) if each.cells[row]}
            if len(said) > 1 and role != "donor":
                first, second = sorted(said.values())[:2]
                raise InputError(
                    f"{each.place(second)}: {quoted(label)} has another {quoted(each.name)} at"
                    f" {each.place(first)}. Only the donor may differ between a pair's rows"
                )
            texts.append("/".join(said))
            places.append(min(said.values(), default=rows[0]))
        merged[role] = dataclasses.replace(each.only(places), cells=texts)
    return Roster.of(list(rows_of), merged)


def _padded(own: Column, more: int, elsewhere: Path) -> Column:
    def place(row: int) -> str:
        return own.place(row) if row < len(own.cells) else str(elsewhere)

    return Column(own.file, own.name, [*own.cells, *[""] * more], place)


def _plain(label: Hashable) -> str:
    return str(label).casefold().removesuffix(".0").lstrip("0")
