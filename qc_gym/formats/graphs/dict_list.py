"""What `networkx.write_edgelist` writes by default: two labels and a Python dict on each line.

Its own reader loses the edges' order, passes over short lines, and fails on the `np.float64(0.5)`
that it writes under NumPy 2.
"""

import ast
import re
import warnings
from collections.abc import Hashable
from pathlib import Path

from qc_gym.errors import InputError, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.graphs.graph_file import Attributes, GraphFile
from qc_gym.formats.json_document import check_nesting
from qc_gym.formats.tables import rows

_LABEL = r"(\([^()]*+\)|[^\s,;]++)"  # a grid's nodes are tuples
_LINE = re.compile(rf"{_LABEL}[\s,;]++{_LABEL}[\s,;]++(\{{.*\}})(?:\s+#.*)?")
_NUMPY_SCALAR = re.compile(r"\bnp\.(?:\w+(?=\()|(True|False)_)")


def parse_dict_list(text: str, path: Path) -> GraphFile:
    limits.check_limit(path, rows.count_lines(text), limits.MAX_LINES, "lines")
    nodes: dict[Hashable, Attributes] = {}
    edges: list[Attributes] = []
    lines: list[int] = []
    for number, whole in rows.lines(text, path):
        line = cells.trimmed(whole)
        parts = None if line.startswith("# ") else _LINE.fullmatch(line)
        if parts is None and (not line or line.startswith("#")):
            continue
        data = _literal(parts[3]) if parts else None
        if parts is None or data is None:
            raise InputError(
                f"{path}, line {number}: {quoted(line)} is not two labels without spaces and a"
                " dict of plain values"
            )
        source, target = cells.label(parts[1]), cells.label(parts[2])
        for end in (source, target):
            nodes.setdefault(end, {})
        edges.append(data | {"source": source, "target": target})
        lines.append(number)
    limits.check_limit(path, len(edges), limits.MAX_EDGES, "edges")
    check_nesting(edges, path)
    return GraphFile(nodes, edges, lambda row: f"{path}, line {lines[row]}", None, {})


def _literal(text: str) -> Attributes | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # of odd escapes in strings
            value = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", text))
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return None
    return {str(key): each for key, each in value.items()} if isinstance(value, dict) else None
