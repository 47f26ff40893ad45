"""The error for a header whose names do not settle the columns, with a reading that may."""

import itertools
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence

from qc_gym.errors import InputError, listed, printable, quoted
from qc_gym.formats import cells
from qc_gym.formats.tables.guessed import mostly
from qc_gym.formats.tables.headers import (
    IGNORED,
    LOG,
    MATRIX,
    PAIR_TABLE,
    PEOPLE,
    ColumnSpec,
    Kind,
    fits,
)
from qc_gym.formats.tables.layout import data_rows, may_be_names
from qc_gym.formats.tables.reading import Reading
from qc_gym.instances.column_names import (
    Roles,
    donor_column,
    is_unnamed,
    match_edges,
    match_names,
    may_name_failure,
    names_role,
    normalised,
)

_MOST_TITLES = 20
_MOST_ENDS = 30

_Columns = dict[int, tuple[str, ...]]


def refuse_unknown_header(reading: Reading, kinds: Sequence[Kind], spec: ColumnSpec) -> None:
    """Raise if the table has a header, and that is not enough to read it by."""
    layout, sample = reading.layout, reading.sample
    if layout and layout.header and layout.doubt and not layout.guessed:
        at: int | None = sample.index(layout.header) if layout.header in sample else None
        cause = layout.doubt
    elif layout and (layout.header or layout.kind is MATRIX or layout.way_out):
        return
    else:
        at, cause = _header_at(reading), "these names do not say what the columns hold"
    if at is None:
        return
    names = sample[at].cells
    for role, name in spec.by_name.items():
        if name != IGNORED and normalised(name) not in map(normalised, names):
            cause = f"{kinds[0].flag} gives {role} the column {quoted(name)}, and there is none"
    body = [row.cells + [""] * len(names) for row in data_rows(sample[at + 1 :])]
    filled = {i: tuple(filter(None, (row[i] for row in body))) for i in range(len(names))}
    roles = _likely_roles(names, {i: each for i, each in filled.items() if each}, kinds)
    way_out = kinds[0].way_out
    if roles:
        way_out = f"If this reading is right, use {kinds[0].flag} {_spelt(roles, names)}"
    raise InputError(
        f"{reading.place(sample[at].line)}: {cause}. The header has {listed(names, 40)}. {way_out}"
    )


def _header_at(reading: Reading) -> int | None:
    """The first row above the data that may name all its columns."""
    sample, layout = reading.sample, reading.layout
    width = Counter(len(row.cells) for row in data_rows(sample)).most_common(1)[0][0]
    start = layout.start if layout and fits(sample[layout.start].cells, layout.columns) else None
    for at, row in enumerate(sample[:_MOST_TITLES][:start]):
        is_wide = len(row.cells) == width or (len(row.cells) > width > 1 and not reading.spaced)
        if is_wide and may_be_names(sample, at):
            return at
        if is_wide and start is None and any(map(cells.is_number, row.cells)):
            break
    return None


def _likely_roles(names: list[str], table: _Columns, kinds: Sequence[Kind]) -> Roles:
    """By the names that are known, and by the cells under the others."""
    numeric = mostly(cells.is_number, table)
    chances = [
        i
        for i in numeric
        if any(map(cells.is_fraction, table[i]))
        and all(cell.endswith("%") or cells.number(cell) <= 1 for cell in table[i])
    ]
    blood = [i for i in table if i not in numeric and all(map(cells.blood_type, table[i]))]
    is_a_and_b = {cell.casefold() for i in blood for cell in table[i]} <= {"a", "b"}
    is_of_edges = any(names_role(role, name) for role in ("u", "v", "p") for name in names)
    are_pairs = len(blood) == 2 and not (is_of_edges or (is_a_and_b and len(names) == 3))
    if PEOPLE in kinds or (PAIR_TABLE in kinds and are_pairs):
        roles = _of_people(names, table, blood, chances)
        return roles if "id" in roles or PEOPLE not in kinds else {}
    roles, doubt = match_edges(names, kinds[0].roles, {})[0], match_edges(names, ("u", "v"), {})[1]
    if LOG in kinds:
        _fill(roles, "result", reversed(mostly(cells.is_result, table)))
    elif not kinds[0].is_complete(roles):
        for i in [i for i in chances if i not in roles.values()][:1]:
            roles["failure" if may_name_failure(names[i]) else "p"] = i
    if doubt or not {"u", "v"} <= roles.keys():
        roles = {role: i for role, i in roles.items() if role not in ("u", "v")}
        free = {i: set(table[i]) for i in table if i not in (*roles.values(), *chances)}
        # An arc's two ends are drawn from one set of labels.
        pairs = itertools.combinations(list(free)[:_MOST_ENDS], 2)
        ends = max(pairs, key=lambda two: len(free[two[0]] & free[two[1]]), default=())
        roles = dict(zip("uv", ends, strict=False)) | roles
    if not {*kinds[0].required} <= roles.keys():
        return {}
    if donor_column([names[roles[end]] for end in "uv"]) == 1:
        roles["u"], roles["v"] = roles["v"], roles["u"]
    return roles


def _of_people(names: list[str], table: _Columns, blood: list[int], chances: list[int]) -> Roles:
    roles = match_names(names, PEOPLE.roles, {})[0]
    roles = {r: i for r, i in roles.items() if r not in ("patient", "donor") or i in blood}
    if len(blood) == 2:
        donors = donor_column([names[i] for i in blood]) != 0
        roles |= {"patient": blood[not donors], "donor": blood[donors]}
    _fill(roles, "pra", [*(i for i in table if "pra" in names[i].casefold()), *chances])
    _fill(roles, "altruist", (i for i in table if any(map(cells.says_altruist, table[i]))))
    _fill(roles, "id", (i for i in table if len(set(table[i])) == len(table[i])))
    return roles


def _fill(roles: Roles, role: str, likely: Iterable[int]) -> None:
    for index in likely:
        if index not in roles.values():
            roles.setdefault(role, index)


def _spelt(roles: Roles, names: list[str]) -> str:
    """As the flag takes them: by name, unless a name would not do."""
    used = [names[index] for index in roles.values()]
    if any("," in n or is_unnamed(n) or printable(n) != n or names.count(n) > 1 for n in used):
        role_at = {index: role for role, index in roles.items()}
        return ",".join(role_at.get(index, IGNORED) for index in range(len(names)))
    return shlex.quote(",".join(f"{role}={names[index]}" for role, index in roles.items()))
