"""What the user can say about a file, where the file itself leaves room for doubt."""

import dataclasses
import numbers
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

from qc_gym.errors import InputError, unknown
from qc_gym.instances.pool import DEFAULT_CAP, checked_caps

WHITESPACE = " "
NO_WEIGHTS = "none"
CAPS = ("cycle_cap", "chain_cap")

_CHANCES = ("arc_success", "probability")
_TEXTS = ("columns", "delimiter", "encoding", "sheet", "weights")
_CHOICES = {
    "unit": ("fraction", "percent"),
    "pra_unit": ("fraction", "percent"),
    "decimal": ("point", "comma"),
    "directed": ("arcs", "edges"),
    "sides": ("one", "two"),
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}


def flag_of(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


@dataclasses.dataclass
class Options:
    """The keywords of `qc_gym.load` that say how to read, checked and in one spelling."""

    arc_success: float | None = None
    unit: str | None = None
    columns: str | None = None
    directed: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    probability: float | None = None
    sides: str | None = None
    caps: dict[str, int] | None = None
    """Those that are given, if the file is to be read as a pool with cycles and chains."""
    altruists: Sequence[Hashable] = ()
    people: Path | None = None
    pra_unit: str | None = None
    weights: str | None = None

    def __post_init__(self) -> None:
        for name in (*_CHOICES, *_TEXTS):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{flag_of(name)} must be text, not {value!r}")
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                if value.lower() not in choices:
                    raise unknown(flag_of(name), value, choices)
                setattr(self, name, value.lower())
        for name in _CHANCES:
            if (chance := getattr(self, name)) is not None:
                if not (isinstance(chance, numbers.Real) and 0 < float(chance) <= 1):
                    raise InputError(
                        f"{flag_of(name)} must be above 0 and at most 1, not {chance!r}"
                    )
                setattr(self, name, float(chance))
        self._check_pool()
        if self.delimiter is not None:
            self.delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise InputError(
                    f"--delimiter must be one character, tab or space, not {self.delimiter!r}"
                )
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown. Names are like utf-8 and cp1250"
                ) from None

    def _check_pool(self) -> None:
        several = isinstance(self.altruists, Iterable) and not isinstance(self.altruists, str)
        self.altruists = list(self.altruists) if several else [self.altruists]
        if self.caps is None:
            if self.altruists:
                raise InputError("--altruist is for pools with chains. Give --chain-cap L as well")
            return
        checked_caps(*(self.caps.get(key, DEFAULT_CAP) for key in CAPS))
        if self.directed == "edges" or self.sides == "two":
            flag = "--directed edges" if self.directed == "edges" else "--sides two"
            raise InputError(f"{flag} cannot go with a cap: cycles and chains are made of arcs")
        self.directed = "arcs"
