"""What the user can say about a file, where the file itself leaves room for doubt."""

import dataclasses
import numbers

from qc_gym.errors import InputError, unknown

WHITESPACE = " "

_CHOICES = {
    "unit": ("fraction", "percent"),
    "decimal": ("point", "comma"),
    "directed": ("arcs", "edges"),
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}


@dataclasses.dataclass
class Options:
    """The keywords of `qc_gym.load`, checked and in one spelling."""

    arc_success: float | None = None
    unit: str | None = None
    columns: str | None = None
    directed: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "arc_success" and not isinstance(value, str | None):
                raise InputError(f"--{name} must be text, not {value!r}")
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                if value.lower() not in choices:
                    raise unknown(f"--{name}", value, choices)
                setattr(self, name, value.lower())
        if (chance := self.arc_success) is not None:
            if not (isinstance(chance, numbers.Real) and 0 < float(chance) <= 1):
                raise InputError(f"--arc-success must be above 0 and at most 1, not {chance!r}")
            self.arc_success = float(chance)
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
                    f"--encoding {self.encoding!r} is unknown. Try one such as utf-8 or cp1250"
                ) from None
