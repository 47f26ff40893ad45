"""What we raise and warn about. Commands print these without a traceback."""

import codecs
import difflib
import itertools
import numbers
import sys
import traceback
import warnings
from collections.abc import Iterable, Sequence

IN_ASCII = "qc_gym.in_ascii"
"""The name of a codec error handler, which spells out our symbols and escapes the rest."""

_SPELLINGS = {
    "μ": "mu", "σ": "sigma", "ε": "epsilon", "Σ": "sum ", "±": "+/-", "÷": "/", "×": "x", "·": "*",
    "−": "-", "–": "-", "─": "-", "≤": "<=", "≥": ">=", "…": "...", "²": "^2", "⌊": "floor(",
    "⌋": ")", "→": "->",
}  # fmt: skip


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, if there is one, the way out."""


class PolicyError(InputError):
    """A policy raised an exception, chose a masked action, or asked for the hidden scenario."""


class Note(UserWarning):
    """A warning about something that was done with your input, such as dropping an edge."""


def note(message: str) -> None:
    """Warn, from the first line outside this package: that is the one the user wrote."""
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
    )
    ours = itertools.takewhile(lambda name: name.partition(".")[0] == "qc_gym", modules)
    warnings.warn(message, Note, stacklevel=len(list(ours)) + 1)


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one."""
    by_lower_case = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f' Did you mean "{by_lower_case[nearest[0]]}"?' if nearest else ""
    return InputError(f'unknown {kind} "{name}".{hint} Known: {", ".join(by_lower_case.values())}')


def counted(count: int, thing: str) -> str:
    """As in 1 edge, or 1,200 edges."""
    return f"{count:,} {thing}{'s' * (count != 1)}"


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int, if it is a whole number in range."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}")


def printable(text: object) -> str:
    """A user's text with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(text))


def quoted(text: object) -> str:
    """The user's text, short and safe, for a message."""
    whole = str(text)
    return f'"{printable(whole[:60])}{"…" * (len(whole) > 60)}"'


def listed(names: Sequence[object], most: int = 8) -> str:
    """The first few of the user's names, for a message."""
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(map(quoted, names[:most])) + more


def note_unused(place: object, names: Iterable[str], what: str = "column") -> None:
    if unused := list(names):
        note(f"{place}: did not use the {what}{'s' * (len(unused) > 1)} {listed(unused)}")


def legible(text: str) -> str:
    """`text` in the characters that standard output can show."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, IN_ASCII).decode(encoding)


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(each, ascii(each)[1:-1]) for each in lacking), error.end


codecs.register_error(IN_ASCII, _in_ascii)
