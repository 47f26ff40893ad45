"""The kinds of table, the roles of their columns, and `--columns`."""

import dataclasses
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence

from qc_gym.errors import InputError, unknown
from qc_gym.formats import cells

IGNORED = "-"

_LOOKS_RIGHT: dict[str, Callable[[str], object]] = {
    "u": bool,
    "v": bool,
    "p": cells.is_number,
    "failure": cells.is_number,
    "result": cells.is_result,
    "donor": cells.blood_type,
}


@dataclasses.dataclass(frozen=True)
class Kind:
    """A kind of table, by the roles of its columns."""

    required: tuple[str, ...]
    completing: tuple[str, ...]  # a header that has any of these too is surely one
    optional: tuple[str, ...]
    spare: tuple[str, ...]  # looked for last, as they only may be of use
    way_out: str
    flag: str = "--columns"

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.required, *self.completing, *self.optional)))

    def is_complete(self, columns: Container[str]) -> bool:
        return any(role in columns for role in self.completing)


_IN_ORDER = (
    "Give --columns each column's role, in order and between commas: u and v (an edge's ends), p"
    " (its chance of success) or failure, weight, or - to skip; for pairs, id, patient, donor, pra"
)
_OF_A_NODE = ("altruist", "patience", "priority", "arrival", "departure")
EDGE_LIST = Kind(("u", "v"), ("p", "failure"), ("weight",), ("score", "giver"), _IN_ORDER)
MATRIX = Kind((), ("p",), (), (), _IN_ORDER)
PAIR_TABLE = Kind(("patient", "donor"), ("pra",), ("id", *_OF_A_NODE), ("kind",), _IN_ORDER)
PEOPLE = Kind(
    ("id",), ("patient", "donor", "pra", *_OF_A_NODE), (), ("kind", "giver", "taker"),
    f"Name the columns in a header: id, and any of patient, donor, pra, {', '.join(_OF_A_NODE)}",
)  # fmt: skip
LOG = Kind(
    ("u", "v", "result"), ("result",), (), ("date",),
    "Name the columns in a header: u,v,result", "--log-columns",
)  # fmt: skip


@dataclasses.dataclass(frozen=True)
class ColumnSpec:
    """`--columns`: either roles in the columns' order, or roles by the columns' names."""

    by_position: dict[str, int]
    by_name: dict[str, str]

    @classmethod
    def parse(cls, spec: str | None, flag: str = "--columns") -> "ColumnSpec":
        items = [[part.strip() for part in item.split("=", 1)] for item in (spec or "").split(",")]
        roles = [item[0].lower() for item in items if item[0] not in ("", IGNORED)]
        known = LOG.roles if flag == LOG.flag else EDGE_LIST.roles + PAIR_TABLE.roles
        for role in roles:
            if role not in known:
                raise InputError(f"{flag}: {unknown('role', role, known)}")
        if len(set(roles)) < len(roles) or len(set(map(len, items))) > 1:
            raise InputError(
                f"{flag} names each role once: in order, as in u,v,-,p, or by name, as in p=Score"
            )
        if {"p", "failure"} <= {item[0].lower() for item in items if item[-1] != IGNORED}:
            raise InputError("--columns names the chance of success (p) or of failure, not both")
        if len(items[0]) == 2:
            return cls({}, {role.lower(): name for role, name in items})
        order = [item[0].lower() for item in items]
        return cls({role: order.index(role) for role in roles}, {})

    def only(self, roles: Iterable[str]) -> "ColumnSpec":
        """The names for one table, where the flag serves two."""
        named = {role: self.by_name[role] for role in roles if role in self.by_name}
        return ColumnSpec(self.by_position, named)


def is_numbering(names: Sequence[str]) -> bool:
    """Whether these are the names that tools give to nameless columns: 0, 1, 2 or V1, V2, V3."""
    first = re.fullmatch(r"0|(V|X|x|Var|[Cc]ol(?:umn)?[ _]?)([01])", names[0]) if names else None
    if first is None:
        return False
    stem, start = first[1] or "", int(first[2] or 0)
    return all(name == f"{stem}{number}" for number, name in enumerate(names, start))


def fits(row: Sequence[str], columns: Mapping[str, int]) -> bool:
    """Whether a row has the look of data under these columns."""
    return all(
        index < len(row) and _LOOKS_RIGHT[role](row[index])
        for role, index in columns.items()
        if role in _LOOKS_RIGHT
    )
