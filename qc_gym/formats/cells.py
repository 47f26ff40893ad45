"""What one cell means: a label, a number, a blood type, a yes or a no."""

import math
import re
import unicodedata

_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\x00\u200b\u200e\u200f\ufeff"
_SPREADSHEET_ERROR = re.compile(r"#(N/A|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!|NAME\?)")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?(e[+-]?\d+)?")
_BLOOD_TYPE = re.compile(r"(ab|a|b|o|0)(?:rhd?)?(?:[-+−–](?:ve)?|pos(?:itive)?|neg(?:ative)?)?")
_ALTRUIST = re.compile(r"altruist|alturist|\bndd|non.?directed", re.IGNORECASE)
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|mean|average)\s*:?", re.IGNORECASE)
_PLAIN_MARKS = str.maketrans(",\uff0e−", "..-")

YES = frozenset({"1", "1.0", "yes", "y", "true"})
NO = frozenset({"0", "0.0", "no", "n", "false"})
SUCCESS = YES | {"success", "succeeded", "pass", "passed", "compatible"}
FAILURE = NO | {"failure", "fail", "failed", "incompatible"}
TRANSPLANTED = frozenset({"transplanted", "went ahead"})
HELD = frozenset({"held", "on hold"})
WITHDRAWN = frozenset({"withdrawn", "withdrew", "withdraws", "withdrawal"})
UNTESTED = frozenset({"pending", "untested", "not tested", "cancelled", "canceled"})
UNKNOWN = frozenset({"", "-", "?", "na", "n/a", "nan", "none", "null", "unknown"})
AMBIGUOUS_RESULTS = frozenset({"positive", "negative", "pos", "neg", "+", "-", "+ve", "-ve"})


def trimmed(cell: str) -> str:
    return cell.strip(_PADDING)


def as_text_cell(text: str) -> str:
    """`text` behind an apostrophe, if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def label(cell: str) -> str:
    """The label in a cell. Undoes `as_text_cell`, and stores each accent in one way."""
    if cell.startswith("'") and _FORMULA.match(cell):
        cell = cell[1:]
    return unicodedata.normalize("NFC", cell)


def is_spreadsheet_error(cell: str) -> bool:
    return _SPREADSHEET_ERROR.fullmatch(cell) is not None


def number(cell: str) -> float:
    """The number in a cell, with either decimal mark and without its % sign; NaN if none."""
    if "_" in cell:  # float() would read 1_0 as ten
        return math.nan
    try:
        return float(cell)
    except ValueError:
        digits = cell.translate(_PLAIN_MARKS).removesuffix("%")
    try:
        return float(digits)
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def is_fraction(cell: str) -> bool:
    """Whether it is a percentage or lies between 0 and 1, as labels and counts seldom do."""
    return cell.endswith("%") or 0 < number(cell) < 1


def is_total(cell: str) -> bool:
    return _TOTAL.fullmatch(cell) is not None


def blood_type(cell: str) -> str | None:
    """O, A, B or AB, whatever the letter case and the rhesus factor."""
    match = _BLOOD_TYPE.fullmatch(re.sub(r"[\s().]", "", cell).casefold())
    return match and match[1].upper().replace("0", "O")


def says_altruist(cell: str) -> bool:
    return _ALTRUIST.search(cell) is not None


def is_result(cell: str) -> bool:
    kinds = (SUCCESS, FAILURE, TRANSPLANTED, HELD, WITHDRAWN, UNTESTED, AMBIGUOUS_RESULTS)
    return any(cell.casefold() in words for words in kinds)
