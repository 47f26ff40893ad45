"""What a file says of its nodes. Every format gives it as text, and it is understood here."""

import dataclasses
import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.errors import InputError, note, quoted
from qc_gym.formats import cells
from qc_gym.formats.options import Options
from qc_gym.formats.tables import column
from qc_gym.formats.tables.column import Column
from qc_gym.instances.graph import UNLIMITED, Instance
from qc_gym.instances.pairs import BLOOD_TYPES, Pairs
from qc_gym.instances.pool import Pool, refuse_variant

Floats = NDArray[np.float64]

# A column that has no such cell is about something else, as `donor` is if it holds names.
_TELLING = {
    "patient": cells.blood_type,
    "donor": lambda cell: cells.blood_type(re.split("[/,;|&]", cell)[0]),
    "kind": cells.says_altruist,
    "priority": cells.is_number,
}
_UNSAID = cells.UNKNOWN | {"never"}


def telling(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns that say something in their roles."""
    return {
        role: each
        for role, each in columns.items()
        if any(map(_TELLING.get(role, bool), dict.fromkeys(each.cells)))
    }


@dataclasses.dataclass(frozen=True)
class Roster:
    """The nodes, with a column for each role of `headers.PEOPLE` that the file has."""

    labels: Sequence[Hashable]
    altruist: NDArray[np.bool_]
    columns: Mapping[str, Column] = dataclasses.field(default_factory=dict)
    pra_unit: str | None = None
    """The one that the format lays down, if any."""
    schedule: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """A saved programme's rounds, periods and notice; or a format's `default_periods`."""

    @classmethod
    def of(cls, labels: Sequence[Hashable], columns: Mapping[str, Column], **rest: Any) -> "Roster":
        if "altruist" in columns:
            altruist = column.altruist_flags(columns["altruist"])
        elif "kind" in columns:
            altruist = [cells.says_altruist(cell) for cell in columns["kind"].cells]
        else:
            altruist = [False] * len(labels)
        return cls(labels, np.array(altruist, np.bool_), columns, **rest)

    def only(self, nodes: Sequence[int]) -> "Roster":
        return dataclasses.replace(
            self,
            labels=[self.labels[node] for node in nodes],
            altruist=self.altruist[list(nodes)],
            columns={role: each.only(nodes) for role, each in self.columns.items()},
        )

    @property
    def paired(self) -> list[int]:
        return np.flatnonzero(~self.altruist).tolist()

    def with_altruists(self, labels: Iterable[Hashable], place: object) -> "Roster":
        """A flag holds text, where labels may be numbers."""
        index: dict[Hashable, int] = {str(label): node for node, label in enumerate(self.labels)}
        index |= {label: node for node, label in enumerate(self.labels)}
        altruist = self.altruist.copy()
        for label in labels:
            if (node := index.get(label, index.get(str(label)))) is None:
                raise InputError(f"{place}: has no node {quoted(label)} to make an altruist")
            altruist[node] = True
        return dataclasses.replace(self, altruist=altruist)

    def pra(self, options: Options) -> Floats | None:
        """Each patient's, and 0 for an altruist. With --arc-success, no chance rests on it."""
        if "pra" not in self.columns:
            return None
        pra, paired = np.zeros(len(self.labels)), self.paired
        try:
            pra[paired] = column.pra(self.columns["pra"].only(paired), options, self.pra_unit)
        except InputError as error:
            if options.arc_success is None:
                is_blank = options.people and "" in self.columns["pra"].only(paired).cells
                hint = '. An altruist needs none, but a yes in the column "altruist"' * bool(
                    is_blank
                )
                raise InputError(f"{error}{hint}") from None
            note(f"{error}. No PRA was kept")
            return None
        return pra

    def priority(self, options: Options) -> Floats | None:
        if "priority" not in self.columns:
            return None
        priority, given = np.ones(len(self.labels)), self.columns["priority"].only(self.paired)
        priority[self.paired] = column.weights(given, options, given, "priority")
        return priority

    def of_pool(self, options: Options, place: object) -> dict[str, Any]:
        """The blood types and priorities, as keywords of `Pool`."""
        if min(self._patience() or [UNLIMITED]) < UNLIMITED:
            refuse_variant(place, "patience")
        keywords: dict[str, Any] = {}
        if "patient" in self.columns:
            types = np.full(len(self.labels), -1)
            given = column.possible_blood_types(self.columns["patient"].only(self.paired), False)
            types[self.paired] = [BLOOD_TYPES.index(each[0]) if each else -1 for each in given]
            keywords["patient_blood"] = types
        if "donor" in self.columns:
            donors = column.possible_blood_types(self.columns["donor"], True)
            keywords["donor_blood"] = [[each in own for each in BLOOD_TYPES] for own in donors]
        if (priority := self.priority(options)) is not None:
            keywords["priority"] = priority
        return keywords

    def of_graph(self, pra: Floats | None) -> dict[str, Any]:
        """The pairs, if all are known, and the patience, as keywords of `Instance`."""
        if given := self.columns.get("priority"):
            note(f"{given.file}: did not use {quoted(given.name)}, which needs a pool. Give a cap")
        pairs = None
        if pra is not None and {"patient", "donor"} <= self.columns.keys():
            patients = column.possible_blood_types(self.columns["patient"], False)
            donors = column.possible_blood_types(self.columns["donor"], True)
            if all(len(set(each)) == 1 for each in patients + donors):
                pairs = Pairs([one[0] for one in patients], [one[0] for one in donors], [*pra])
        return {"pairs": pairs, "patience": self._patience()}

    def _patience(self) -> list[int] | None:
        return column.patience(self.columns["patience"]) if "patience" in self.columns else None

    def stays(self) -> tuple[dict[Hashable, int], dict[Hashable, int]]:
        """The arrivals, and the departures of those who leave, by label."""
        arrival, departure = self._periods("arrival", 0), self._periods("departure", math.inf)
        for node, (first, gone) in enumerate(zip(arrival, departure, strict=True)):
            if gone <= first:
                fault = f"is not after the arrival of {quoted(self.labels[node])}, at {first:g}"
                raise self.columns["departure"].error(node, "departure", fault)
        arrivals, departures = (
            {label: int(t) for label, t in zip(self.labels, times, strict=True) if t < math.inf}
            for times in (arrival, departure)
        )
        return arrivals, departures

    def _periods(self, role: str, blank: float) -> list[float]:
        if (given := self.columns.get(role)) is None:
            return [blank] * len(self.labels)
        texts = ["" if cell.casefold() in _UNSAID else cell for cell in given.cells]
        return column.whole_numbers(
            dataclasses.replace(given, cells=texts), f"{role} period", blank
        )


class Loaded(NamedTuple):
    instance: Instance | Pool
    people: Roster
    """Of the instance's nodes."""
