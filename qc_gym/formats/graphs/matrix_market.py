"""Matrix Market, as SciPy, MATLAB and R's Matrix write it.

SciPy's own reader takes 0,5 for 0, and passes over whatever else follows a number.
"""

import re
from pathlib import Path

from qc_gym.errors import InputError, quoted
from qc_gym.formats import limits
from qc_gym.formats.cells import trimmed
from qc_gym.formats.options import Options
from qc_gym.formats.tables import rows
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.comments import refuse_matrix_of_failures
from qc_gym.formats.tables.grid import Grid, numbered

_BANNER = re.compile(
    r"%+matrixmarket matrix (coordinate|array) (real|double|(?:unsigned-)?integer|pattern)"
    r" (general|symmetric)"
)
_WHOLE = r"\+?[0-9]{1,15}"
_REAL = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,3})?"


def parse_matrix_market(text: str, path: Path, options: Options) -> Grid:
    limits.check_limit(path, rows.count_lines(text), limits.MAX_ARCS, "lines")
    plain = ((n, " ".join(trimmed(line).lower().split())) for n, line in rows.lines(text, path))
    (number, first), *lines = (each for each in plain if each[1])
    banner = _BANNER.fullmatch(first)
    if banner is None or banner.group(1, 2) == ("array", "pattern"):
        raise InputError(
            f"{path}, line {number}: {quoted(first)} is not a general or symmetric matrix of real"
            " numbers, of integers or of a pattern"
        )
    remarks = [line for _, line in lines if line.startswith("%")]
    refuse_matrix_of_failures(path, remarks + ["failure"] * ("failure" in (options.columns or "")))
    body = [(number, line) for number, line in lines if not line.startswith("%")]
    is_sparse, is_symmetric = banner[1] == "coordinate", banner[3] == "symmetric"
    _check_lines(body, path, is_sparse, has_values=banner[2] != "pattern")
    height, width = _size(body[0][1], len(body) - 1, is_symmetric, path)
    by_columns = ((row, at) for at in range(width) for row in range(at * is_symmetric, height))
    entries = []
    for number, line in body[1:]:
        words = line.split()
        row, at = (int(words[0]) - 1, int(words[1]) - 1) if is_sparse else next(by_columns)
        if not (0 <= row < height and 0 <= at < width):
            raise InputError(f"{path}, line {number}: is outside the {height} by {width} matrix")
        if float(value := "1" if banner[2] == "pattern" else words[-1]):
            places = {(row, at), (at, row)} if is_symmetric else [(row, at)]
            entries += [(position, value, number) for position in places]
    texts = [value for _, value, _ in entries]
    values = Column(str(path), "", texts, lambda entry: f"{path}, line {entries[entry][2]}")
    return Grid(numbered(height), numbered(width), [entry[0] for entry in entries], values)


def _check_lines(
    body: list[tuple[int, str]], path: Path, is_sparse: bool, has_values: bool
) -> None:
    if not body:
        raise InputError(f"{path}: ends before the matrix's size. Is it cut short?")
    size = dict.fromkeys(["rows", "columns", *["entries"] * is_sparse], _WHOLE)
    entry = dict.fromkeys(["row", "column"] * is_sparse, _WHOLE)
    entry |= {"value": _REAL} if has_values else {}
    for fields, lines in ((size, body[:1]), (entry, body[1:])):
        pattern, wanted = re.compile(" ".join(fields.values())), " ".join(fields)
        for number, line in lines:
            if not pattern.fullmatch(line):
                raise InputError(f"{path}, line {number}: {quoted(line)} is not '{wanted}'")


def _size(line: str, listed: int, is_symmetric: bool, path: Path) -> tuple[int, int]:
    height, width, *stated = map(int, line.split())
    limits.check_limit(path, max(height, width), limits.MAX_NODES, "nodes")
    if not (height and width) or (is_symmetric and height != width):
        raise InputError(f"{path}: this matrix cannot be {height} by {width}")
    dense = height * (height + 1) // 2 if is_symmetric else height * width
    limits.check_limit(path, sum(stated), 2 * limits.MAX_EDGES, "entries")
    limits.check_count(path, listed, stated[0] if stated else dense, "entries")
    return height, width
