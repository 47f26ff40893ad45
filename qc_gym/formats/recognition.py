"""Which format a file is in. Its content decides, and its suffix only where that cannot.

The formats that we do not read are here too, so that each is refused by its name.
"""

import re
from pathlib import Path
from typing import Any

from qc_gym.errors import InputError
from qc_gym.formats.text import format_suffix

_WAY_OUT = "Save it as a table of u,v,p in .csv, or as GraphML"

_BINARY = {
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy .npy array",
    rb"PK\x03\x04.{26}\w+\.npy": "a NumPy or SciPy .npz archive",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file",
    rb"PK\x03\x04.{26}[^/]+/data\.pkl": "a PyTorch file",
    rb"PAR1[\x00-\x1f]": "Parquet",
    rb"ARROW1\x00|FEA1\x00": "Arrow or Feather",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB .mat file",
    rb"\x89HDF": "HDF5",
    rb"RD[XA][23]\n|X\n\x00\x00\x00": "R's .rds or .RData",
    rb"SQLite format 3\x00": "an SQLite database",
    rb"<stata_dta>": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
    rb"%PDF-\d": "a PDF",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb".{257}ustar[\x00 ]": "a tar archive",
}

_COMMENTS = r"(?:\s*+[#%][^\r\n]*+)*+\s*+"
_REST = r"[^\r\n]*+[\r\n]"
_GAP = r"[ \t,;]++"
_END = r"[ \t,;]*+[\r\n]\s*+"
_PROLOG = r"\s*+(?:(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\])?\s*>)\s*+)*+"
_COUNTS = rf"{_COMMENTS}\d++{_GAP}\d++{_END}"
_BEFORE_JSON = rf"(?:\s*+(?:(?://|#|```){_REST}|/\*.*?\*/))*+\s*+"  # to be refused as JSON
_YAML = rf"{_COMMENTS}(?:---|[\w\"']++:\s)"

# Each pattern is matched at the text's start. The first to match wins.
_READ = {
    "GraphML": rf"{_PROLOG}<(?:\w+:)?graphml\b",
    "kep_solver XML": rf"{_PROLOG}<data\b[^>]*+>{_PROLOG}<(?:entry|recipients)\b",
    "JSON": _BEFORE_JSON + r"""(?:\{\s*+"[^"\r\n]*+"\s*+:|\[\s*+(?:\[\s*+[\d"]|\{\s*+"))""",
    "Matrix Market": r"\s*+.{0,500}?%MatrixMarket\s",
    "PrefLib arcs": (
        rf'(?:{_REST}){{0,99}}?\s*+"?#\s*(?:NUMBER ALTERNATIVES|ALTERNATIVE NAME \d+)\s*:'
        rf"|{_COUNTS}1{_GAP}(?:Pair|Altruist|Alturist) 1{_END}"
    ),
    "numbered arcs": rf"{_COUNTS}(?:\d{_REST}\s*+)*+-1{_GAP}-1\b",
    "Pajek": rf"{_COMMENTS}\*(?:vertices\s|network\b{_REST}{_COMMENTS}\*vertices\s)",
    "GML": rf"""{_COMMENTS}(?:\w++\s++(?:"[^"]*+"|[\d.]++)\s++){{0,9}}graph\s*+\[\s*+[a-z#\]]""",
    "dict list": rf"{_COMMENTS}[^\r\n{{]++(?<=[\s,;])\{{(?:\}}|'[^'\r\n]*+':)",
    "YAML": rf"(?={_YAML})(?:{_REST})*?donors:[ \t]*+(?:[\r\n]++[ -]|[\[{{])",
}
_REFUSED = {
    "DIMACS": rf"(?:\s*+c\b{_REST})*+\s*+p (?:edges?|col|sp|min|max|asn|mat|tw|cnf)\s++\d++\s++\d",
    "Graphviz DOT": (
        rf"""(?:\s*+(?:/\*.*?\*/|(?://|#){_REST}))*+\s*+(?:strict\s++)?(?:di)?graph\b"""
        r"""\s*+(?:"[^"]*+"|\w++)?\s*+\{"""
    ),
    "GEXF": rf"{_PROLOG}<gexf\b",
    "XGMML": rf"{_PROLOG}<graph\b[^>]*?XGMML",
    "an Excel 2003 XML workbook": rf"{_PROLOG}<Workbook\b",
    "HTML": rf"\s*+<!DOCTYPE html|{_PROLOG}<(?:html|table)[\s>]",
    "XML, but neither GraphML nor a kep_solver pool": (
        rf"\s*+<\?xml|{_PROLOG}<\w[\w:]*+(?:\s[^<>]*+)?>\s*+<"
    ),
    "a networkx adjacency list": rf"#{_REST}\s*+# GMT \w+ \w+ +\d",
    "graph6 or sparse6": r">>(?:graph|sparse|digraph)6<<",
    "LEDA": rf"{_COMMENTS}LEDA\.GRAPH",
    "UCINET DL": r"\s*+dl[\s,]++(?:n|nr|format)\s*+=",
    "GDF": r"\s*+nodedef>",
    "Tulip": r"\s*+\(tlp\s",
    "Netdraw VNA": r"\s*+\*(?:node|tie) data",
    "ARFF": rf"{_COMMENTS}@relation\s",
    "TSPLIB": rf"\s*+NAME\s*+:{_REST}(?:{_REST}){{0,20}}?DIMENSION\s*+:",
    "a pool in Delorme et al.'s text layout": rf"{_COMMENTS}Nr_Pairs\s*+=",
    "a pool in Riascos-Alvarez et al.'s layout": rf"{_COMMENTS}\d++(?:{_GAP}\d++)++{_END}\[\[",
    "a pool in kepLib's layout": rf"{_COMMENTS}problemData\b",
    "RTF": r"\{\\rtf",
    "a Git LFS pointer": r"version https://git-lfs",
}
# These start as a format of ours does, so they are tried first.
_LOOKALIKES = {
    "a PrefLib file of preferences": (
        rf"(?:\s*+#{_REST})*?\s*+#\s*DATA TYPE:\s*(?:soc|soi|toc|toi|cat|tog|mjg|wmg|pwg)\b"
    ),
    "a pool in INESC TEC's layout, with chances of failure after its arcs": (
        rf"{_COUNTS}(?:-?\d++{_GAP}-?\d++{_GAP}-?[\d.]++{_END})++(?:[\d.]++{_END}){{2}}"
    ),
}

# What a damaged or bare file still starts like, for each suffix.
_READ_BY_SUFFIX = {
    ".json": ("JSON", r"\s*+[\[{]"),
    ".graphml": ("GraphML", r"\s*+<"),
    ".wmd": ("PrefLib arcs", rf"{_COMMENTS}(?:\d|$)"),
    ".input": ("numbered arcs", rf"{_COUNTS}\d++{_GAP}\d++{_GAP}\d++(?:\.0)?\b(?![.,]\d)"),
    ".ndds": ("numbered arcs", _COUNTS),
    ".yaml": ("YAML", _YAML),
    ".yml": ("YAML", _YAML),
}
_ADJACENCIES = rf"{_COMMENTS}\d++[ \t]++\d++(?:[ \t]++\d++)*+[ \t]*+[\r\n]"
_REFUSED_BY_SUFFIX = {
    ".adjlist": ("an adjacency list", r"(?!.*\d\.\d)"),
    ".graph": ("METIS", rf"{_ADJACENCIES}(?!.*\d\.\d)"),
    ".metis": ("METIS", _ADJACENCIES),
    ".lgl": ("LGL", r"\s*+# "),
    ".sif": ("Cytoscape's SIF", r"(?!.*\d\.\d)"),
    ".g6": ("graph6", r"[?-~]++\s*+$"),
    ".s6": ("sparse6", ":"),
}


def refuse_binary(data: bytes, path: Path) -> None:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an .xls or a locked workbook. Save it as plain .xlsx")
    for start, name in _BINARY.items():
        if re.match(start, data[:512], re.DOTALL):
            raise _not_read(path, name)


def text_format(text: str, path: Path) -> str:
    """One of the names in `_READ`, or else "table"."""

    def starts(pattern: str) -> bool:
        return re.match(pattern, text, re.IGNORECASE | re.DOTALL) is not None

    for name, pattern in (_LOOKALIKES | _READ | _REFUSED).items():
        if starts(pattern):
            if name not in _READ:
                raise _not_read(path, name)
            return name
    suffix = format_suffix(path)
    if suffix in _REFUSED_BY_SUFFIX and starts(_REFUSED_BY_SUFFIX[suffix][1]):
        raise _not_read(path, _REFUSED_BY_SUFFIX[suffix][0])
    if suffix in _READ_BY_SUFFIX and starts(_READ_BY_SUFFIX[suffix][1]):
        return _READ_BY_SUFFIX[suffix][0]
    return "table"


def unknown_document(document: Any, syntax: str, path: Path) -> InputError:
    """The error for JSON or YAML that is none of our layouts, with its name if it has one."""
    keys = set(document) if isinstance(document, dict) else set()
    values = list(document.values()) if isinstance(document, dict) else document
    layouts = {
        "networkx's adjacency_data": {"adjacency", "nodes"} <= keys,
        "networkx's tree_data": "children" in keys,
        "the JSON Graph Format": bool(keys) and keys <= {"graph", "graphs"},
        "a table from pandas' to_json": "data" in keys and bool(keys & {"columns", "schema"}),
        "a qc-gym result, not an instance": {"summary", "instances"} <= keys,
        "a list of records or a table's columns": isinstance(values, list)
        and bool(values)
        and all(isinstance(value, dict | list) and value for value in values),
    }
    name = next((f" ({name})" for name, fits in layouts.items() if fits), "")
    return InputError(
        f'{path}: is {syntax}{name}, but not a node-link graph ("nodes" and "edges"), Cytoscape'
        f' ("elements") or a kep_solver pool ("donors" or "data"). {_WAY_OUT}'
    )


def _not_read(path: Path, name: str) -> InputError:
    return InputError(f"{path}: is {name}, which qc-gym does not read. {_WAY_OUT}")
