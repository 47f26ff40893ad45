"""The rows of a data frame of edges or arcs, whose columns go by the names that files use."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, Protocol

from qc_gym.errors import InputError, listed, note, note_unused, quoted
from qc_gym.instances import column_names
from qc_gym.instances.arrays import as_float

_ROLES = ("u", "v", "p", "failure", "weight")
_MISSING = ("", "nan", "None", "<NA>", "NaT")


class DataFrame(Protocol):
    """What is asked of a frame, so that pandas need not be imported."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, key: Any) -> Any: ...


def rows_of(given: Any, name: str, directed: bool) -> Iterable[Sequence[Any]]:
    """`(u, v, p)` or `(u, v, p, weight)` rows from a data frame. Anything else is such rows."""
    if not hasattr(given, "columns"):
        return given
    keys = list(given.columns)
    names = [str(key) for key in keys]
    found = _roles(names, name)
    ends = [names[found[end]] for end in "uv"]
    donor = column_names.donor_column(ends)
    if donor == 1 and directed:
        found["u"], found["v"] = found["v"], found["u"]
    elif (
        donor is None and directed and not (ends[0] == "0" or column_names.names_role("u", ends[0]))
    ):
        note(
            f"{name}: took {quoted(ends[0])} for the donors and {quoted(ends[1])} for the patients"
        )
    elif not directed and sum("donor" in end.casefold() for end in ends) == 1:
        raise InputError(
            f"{name}: the columns {listed(ends)} look like one-way arcs, which Pool.from_arcs"
            " takes. If each row is a whole edge, name them u and v"
        )
    columns = {role: given[keys[found[role]]].to_list() for role in _ROLES if role in found}
    for end in "uv":
        for row, label in enumerate(columns[end]):
            if str(label) in _MISSING and (label == "" or not isinstance(label, str)):
                raise InputError(f"{name}, row {row}: {quoted(names[found[end]])} is missing")
    if "failure" in columns:
        columns["failure"] = [
            float(1 - Decimal(repr(as_float(chance)))) for chance in columns["failure"]
        ]
        note(f"{name}: read {quoted(names[found['failure']])} as the chance of failure")
    note_unused(name, (each for index, each in enumerate(names) if index not in found.values()))
    return zip(*columns.values(), strict=True)


def _roles(names: list[str], name: str) -> column_names.Roles:
    if names in (["0", "1", "2"], ["0", "1", "2", "3"]):
        return dict(zip(("u", "v", "p", "weight"), range(len(names)), strict=False))
    found, doubt = column_names.match_edges(names, _ROLES, {})
    is_complete = "p" in found or "failure" in found
    found = column_names.with_ends_left_over(names, found)
    if doubt or not (is_complete and {"u", "v"} <= found.keys()):
        raise InputError(
            f"{name}: {doubt or 'its names do not say what the columns hold'}. It has"
            f" {listed(names, 40)}. Rename the columns to u, v, p and, if wanted, weight"
        )
    return found
