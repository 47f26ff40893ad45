"""What a whole column means. Units and decimal marks are decided for all its cells at once."""

import dataclasses
import math
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from decimal import Decimal

from qc_gym.errors import InputError, counted, note, quoted
from qc_gym.formats import cells
from qc_gym.formats.limits import MAX_NODES, check_limit
from qc_gym.formats.options import Options
from qc_gym.instances.graph import MAX_WEIGHT, checked_patience

_MARKS = re.compile(r"((?<=\d)[\W_]++(?=\d))|[\W_]+")
_THOUSANDS_SPACE = re.compile(r"(?<=\d)\s(?=\d{3}\b)")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


@dataclasses.dataclass(frozen=True)
class Column:
    """A table's column, or one attribute of a graph's nodes or edges, as text."""

    file: str
    name: str
    cells: Sequence[str]
    place: Callable[[int], str]

    def only(self, rows: Sequence[int]) -> "Column":
        kept = [self.cells[row] for row in rows]
        return Column(self.file, self.name, kept, lambda row: self.place(rows[row]))

    def error(self, row: int, what: str, fault: str) -> InputError:
        cell = self.cells[row]
        if cells.is_spreadsheet_error(cell):
            fault = "is a spreadsheet's error. Correct the formula that gives it"
        cause = f"{what} {quoted(cell)} {fault}" if cell else f"the {what} is missing"
        return InputError(f"{self.place(row)}: {cause}")


def labels(column: Column) -> list[str]:
    distinct = dict.fromkeys(column.cells, "")
    check_limit(column.file, len(distinct), MAX_NODES, "nodes")
    for cell in distinct:
        if not cell or cells.is_spreadsheet_error(cell):
            error = column.error(column.cells.index(cell), "node label", "")
            raise InputError(f"{error}. If this line holds no data, start it with #")
        distinct[cell] = cells.label(cell)
    return [distinct[cell] for cell in column.cells]


def note_lookalikes(file: object, nodes: Iterable[Hashable]) -> None:
    """Say so if labels differ only in case, in punctuation, or as 7 does from 7.0."""
    first: dict[str, str] = {}
    twins = []
    for node in nodes:
        if isinstance(node, str):
            plain = node.removesuffix(".0") if cells.is_number(node) else _bare(node)
            if plain and first.setdefault(plain, node) != node:
                twins.append((first[plain], node))
    if twins:
        more = f", as were {counted(len(twins) - 1, 'more such label')}" * (len(twins) > 1)
        note(f"{file}: {' and '.join(map(quoted, twins[0]))} were kept as two nodes{more}")


def _bare(label: str) -> str:
    """Marks between digits stay, since 1-12 is not 11-2."""
    return _MARKS.sub(lambda marks: " " * bool(marks[1]), label.casefold())


def blood_types(column: Column) -> list[str]:
    read = {cell: cells.blood_type(cell) or "" for cell in set(column.cells)}
    types = [read[cell] for cell in column.cells]
    if "" in types:
        raise column.error(types.index(""), "blood type", "is not one of O, A, B, AB")
    return types


def possible_blood_types(column: Column, several: bool) -> list[tuple[str, ...]]:
    """As `blood_types`, where a cell may give none, or `several`, as A/O does."""
    read: dict[str, tuple[str, ...]] = {}
    for cell in dict.fromkeys(column.cells):
        parts = re.split("[/,;|&]", cell) if several and cell.casefold() != "n/a" else [cell]
        known = [part for part in parts if part.strip().casefold() not in cells.UNKNOWN]
        read[cell] = tuple(cells.blood_type(part) or "" for part in known)
        if "" in read[cell]:
            raise column.error(column.cells.index(cell), "blood type", "is not one of O, A, B, AB")
    return [read[cell] for cell in column.cells]


def altruist_flags(column: Column) -> list[bool]:
    """Yes or no for each row, or a word such as altruist or pair. An empty cell is a no."""
    read: dict[str, bool] = {}
    for cell in dict.fromkeys(column.cells):
        word = cell.casefold()
        read[cell] = word in cells.YES or word == "x" or cells.says_altruist(word)
        if not (read[cell] or word in cells.NO or re.search("^$|pair|directed", word)):
            fault = "is not 1/0, yes/no, true/false or altruist/pair"
            raise column.error(column.cells.index(cell), "altruist flag", fault)
    return [read[cell] for cell in column.cells]


def whole_numbers(column: Column, what: str, blank: float) -> list[float]:
    """Whole numbers from 0. `blank` stands for an empty cell, and may be infinite."""
    values = [cells.number(cell) if cell else blank for cell in column.cells]
    for row, value in enumerate(values):
        if not (value == blank or (value >= 0 and value.is_integer())):
            raise column.error(row, what, "is not a whole number of at least 0")
    return values


def patience(column: Column) -> list[int]:
    """Each node's limit. An empty cell means none."""
    limits = whole_numbers(column, "patience", math.inf)
    return [checked_patience(limit, column.file) for limit in limits]


def probabilities(column: Column, options: Options) -> list[float]:
    """Fractions, unless a % sign, the header or `--unit` says percent."""
    values, bare = _numbers(column, "probability")
    unit = options.unit
    if unit is None and any(bare):
        if _header_says_percent(column):
            unit = _unit_by_size(column, "probabilities", bare, "--unit")
        elif len(bare) < len(values) and max(bare) <= 1:
            note(
                f"{column.file}: probabilities without a % sign were read as fractions."
                " If they are percent, use --unit percent"
            )
    return _fractions(column, "probability", values, unit, "--unit")


def complements(chances: Iterable[float]) -> list[float]:
    """1 − each, in decimals: 1 − 0.9 is then the very float that "0.1" gives."""
    return [float(1 - Decimal(repr(chance))) for chance in chances]


def pra(column: Column, options: Options, usual_unit: str | None = None) -> list[float]:
    """PRA as fractions. `usual_unit` is the one that the file's format lays down, if any."""
    values, bare = _numbers(column, "PRA")
    # Beside a table of people, --unit is for the arcs' probabilities.
    flag, unit = ("--pra-unit", None) if options.people else ("--unit", options.unit)
    unit = options.pra_unit or unit
    if unit is None and any(bare):
        if usual_unit == ("percent" if max(bare) > 1 else "fraction"):
            unit = usual_unit
        elif usual_unit == "percent":
            unit = usual_unit
            note(
                f"{column.file}: PRA was read as percent, as this format has it, though no value"
                f" is above 1. If that is wrong, use {flag} fraction"
            )
        else:
            unit = _unit_by_size(column, "PRA", bare, flag)
    return _fractions(column, "PRA", values, unit, flag)


def weights(column: Column, options: Options, beside: Column, what: str = "weight") -> list[float]:
    """Weights. The probabilities `beside` them show which decimal mark the file uses."""
    texts = [_THOUSANDS_SPACE.sub("", cell) for cell in column.cells]
    if options.decimal:
        mark = "," if options.decimal == "point" else "."
        grouped = re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d+)?")
        texts = [text.replace(mark, "") if grouped.fullmatch(text) else text for text in texts]
    else:
        _refuse_doubtful_marks(column, beside, what)
    values = [math.nan if text.endswith("%") else cells.number(text) for text in texts]
    for row, value in enumerate(values):
        if not 0 <= value <= MAX_WEIGHT:
            grouping = len(re.findall("[.,]", texts[row])) > 1
            hint = ". For thousands, use --decimal point or --decimal comma" * grouping
            raise column.error(row, what, f"is not a number from 0 to {MAX_WEIGHT:g}{hint}")
    return values


def _refuse_doubtful_marks(column: Column, beside: Column, what: str) -> None:
    in_doubt = _THOUSANDS_OR_DECIMALS.fullmatch
    decimal_comma = any("," in cell for cell in beside.cells) or any(
        "," in cell and not in_doubt(cell) and cells.is_number(cell) for cell in column.cells
    )
    other_mark = "." if decimal_comma else ","
    for row, cell in enumerate(column.cells):
        if other_mark in cell and in_doubt(cell):
            fault = "could hold thousands or decimals. Use --decimal point or --decimal comma"
            raise column.error(row, what, fault)


def _numbers(column: Column, what: str) -> tuple[list[float], list[float]]:
    """Every cell's number, and the numbers of the cells that have no % sign."""
    values = [cells.number(cell) for cell in column.cells]
    for row, value in enumerate(values):
        if not 0 <= value <= 100:
            raise column.error(row, what, "is not a number from 0 to 1, or from 0% to 100%")
    return values, [v for v, cell in zip(values, column.cells, strict=True) if cell[-1] != "%"]


def _header_says_percent(column: Column) -> bool:
    return re.search("%|percent|pct", column.name, re.IGNORECASE) is not None


def _unit_by_size(column: Column, what: str, bare: list[float], flag: str) -> str:
    largest = max(bare)
    between, above = sum(0 < value < 1 for value in bare), sum(value > 1 for value in bare)
    if above:
        doubt = between > above and "most values are below 1, but this one is not"
    elif len(bare) < len(column.cells):
        doubt = "other values have a % sign, but this one has none"
    else:
        doubt = not between and "every value is 0 or 1"
    if doubt:
        texts = enumerate(column.cells)
        row = next(row for row, cell in texts if cell[-1] != "%" and cells.number(cell) == largest)
        raise InputError(
            f"{column.place(row)}: {quoted(column.cells[row])} leaves it unclear whether to read"
            f" {what} as fractions or percent: {doubt}. Use {flag} fraction or {flag} percent"
        )
    unit, shown, other = (
        ("percent", "percent", "fraction") if above else ("fraction", "fractions", "percent")
    )
    note(
        f"{column.file}: read {what} as {shown}, as the largest value is {largest:g}."
        f" If that is wrong, use {flag} {other}"
    )
    return unit


def _fractions(
    column: Column, what: str, values: list[float], unit: str | None, flag: str
) -> list[float]:
    for row, cell in enumerate(column.cells):
        if unit == "percent" or cell[-1] == "%":
            # Moving the point gives the very float that "0.333" gives; 33.3 / 100 does not.
            values[row] = float(Decimal(repr(values[row])).scaleb(-2))
        elif values[row] > 1:
            # One large value among fractions is a slip, and the flag would spoil the others.
            numbers = [cells.number(each) for each in column.cells if each[-1] != "%"]
            like_percent = sum(n > 1 for n in numbers) > sum(0 < n < 1 for n in numbers)
            hint = f". If the column is in percent, use {flag} percent" * like_percent
            raise column.error(row, what, f"is not a number from 0 to 1{hint}")
    return values
