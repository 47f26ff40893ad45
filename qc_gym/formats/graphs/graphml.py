"""GraphML, in and out.

Expat reads it as a stream, which networkx's reader does not: that gives line numbers, keeps the
edges in the file's order, and stops at a limit before the rest is in memory.
"""

import json
from collections.abc import Hashable
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from qc_gym.errors import InputError, note, printable, quoted
from qc_gym.formats import limits
from qc_gym.formats.graphs import graph_file, own_format
from qc_gym.formats.graphs.graph_file import Attributes, GraphFile, label_from_json, label_to_json
from qc_gym.formats.json_document import parse_json
from qc_gym.formats.xml_document import XmlReader

_VERSION = "qc_gym_version"
_LABEL = "qc_gym_label"  # as JSON, for a label that an XML id cannot hold, such as the number 7
_DIRECTED = {"directed": True, "undirected": False}
_TYPES = {str: "string", bool: "boolean", int: "int", float: "double"}


class _GraphmlReader(XmlReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.open: list[tuple[str, Attributes]] = []
        self.text: list[str] = []
        self.keys: dict[str, Attributes] = {}
        self.graphs: list[Attributes] = []
        self.nodes: dict[str, Attributes] = {}
        self.edges: list[Attributes] = []
        self.edge_lines: list[int] = []
        self.unread: dict[str, None] = {}
        self.directed_by_default: bool | None = None
        self.directions: set[bool | None] = set()

    def start(self, tag: str, given: dict[str, str]) -> None:
        parent = self.open[-1][0] if self.open else None
        record: Attributes = given
        if parent is None and tag != "graphml":
            raise self.error(f"is XML, but starts with {quoted(tag)}, not with <graphml>")
        if tag in ("data", "default"):
            self.text.clear()
            self.parser.CharacterDataHandler = self.text.append
        elif tag == "edge" and parent == "graph":
            record = {end: self.required(tag, given, end) for end in ("source", "target")}
            self.edges.append(record)
            self.edge_lines.append(self.line)
            stated = given.get("directed")
            self.directions.add(stated in ("true", "1") if stated else self.directed_by_default)
            limits.check_limit(self.path, len(self.edges), limits.MAX_EDGES, "edges")
        elif tag == "node" and parent == "graph":
            record = {}
            if self.nodes.setdefault(self.required(tag, given, "id"), record) is not record:
                raise self.error(f"the node {quoted(given['id'])} is listed twice")
            limits.check_limit(self.path, len(self.nodes), limits.MAX_NODES, "nodes")
        elif tag in ("node", "edge") and not any(each == "data" for each, _ in self.open):
            raise self.error(f"<{tag}> is inside {quoted(parent)}, not directly inside <graph>")
        elif parent == "graph" and tag not in ("desc", "hyperedge", "graph"):
            self.unread[tag] = None
        elif tag == "key":
            self.keys[self.required(tag, given, "id")] = given
            limits.check_limit(self.path, len(self.keys), limits.MAX_COLUMNS, "attributes")
        elif tag == "hyperedge" or (tag == "graph" and self.graphs):
            raise self.error("has a hyperedge or a second graph. Keep one flat graph to a file")
        elif tag == "graph":
            record = {}
            self.graphs.append(record)
            self.directed_by_default = _DIRECTED.get(given.get("edgedefault", ""))
        self.open.append((tag, record))

    def end(self) -> None:
        tag, given = self.open.pop()
        if tag not in ("data", "default"):
            return
        self.parser.CharacterDataHandler = None
        owner, text = self.open[-1][1], "".join(self.text).strip()
        if tag == "default":
            owner["default"] = text
            return
        key = self.required(tag, given, "key")
        name = self.keys.get(key, {}).get("attr.name", key)
        if text and owner.setdefault(name, text) != text and name not in ("source", "target"):
            raise self.error(f"gives {quoted(name)} a second value")

    def apply_defaults(self) -> None:
        defaults = sum(bool(key.get("default")) for key in self.keys.values())
        values = defaults * (len(self.nodes) + len(self.edges))
        limits.check_limit(self.path, values, limits.MAX_CELLS, "default values")
        for key_id, key in self.keys.items():
            scope = key.get("for", "all")
            for tag, records in (("node", self.nodes.values()), ("edge", self.edges)):
                if key.get("default") and scope in (tag, "all"):
                    for record in records:
                        record.setdefault(key.get("attr.name", key_id), key["default"])


def parse_graphml(text: str, path: Path) -> GraphFile:
    for tag, limit in (("edge", limits.MAX_EDGES), ("node", limits.MAX_NODES)):
        limits.check_limit(path, text.count(f"<{tag} "), limit, f"{tag}s")
    reader = _GraphmlReader(path)
    reader.read(text)
    if not reader.graphs:
        raise InputError(f"{path}: has no <graph>")
    if len(set(map(bool, reader.directions))) > 1:
        raise InputError(f"{path}: mixes directed and undirected edges. Keep one kind")
    reader.apply_defaults()

    def edge_place(row: int) -> str:
        return f"{path}, line {reader.edge_lines[row]}"

    labels = _labels(reader.nodes, path)
    nodes = {labels[name]: node for name, node in reader.nodes.items()}
    if len(nodes) < len(labels):
        raise InputError(f"{path}: two nodes have the same {_LABEL}")
    for edge in reader.edges:
        for end in ("source", "target"):
            edge[end] = labels.get(edge[end], edge[end])
            if not labels:
                nodes.setdefault(edge[end], {})
    attributes = reader.graphs[0]
    directed = None if None in reader.directions else True in reader.directions
    version, unread = attributes.get(_VERSION), list(reader.unread)
    return GraphFile(nodes, reader.edges, edge_place, directed, attributes, version, unread)


def _labels(nodes: dict[str, Attributes], path: Path) -> dict[str, Hashable]:
    """Each node's label, by its id."""
    # igraph numbers its nodes n0, n1, … and keeps the user's labels in an attribute.
    if nodes and all(name == f"n{position}" for position, name in enumerate(nodes)):
        key, names = graph_file.names_of(nodes, ("name", "label"))
        if names:
            note(f'{path}: took the nodes\' labels from their attribute "{key}"')
            return names
    return {
        name: label_from_json(parse_json(node[_LABEL], path), f"{path}, node {quoted(name)}")
        if _LABEL in node
        else name
        for name, node in nodes.items()
    }


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else escape(str(value))


def graphml_text(instance: own_format.Saved, path: Path) -> str:
    pool = own_format.pool_of(instance)
    ids = [printable(label) for label in instance.labels]
    if len(set(ids)) < len(ids):
        ids = [f"n{node}" for node in range(len(ids))]
    keys: dict[str, str] = {}

    def data(scope: str, attributes: Attributes) -> str:
        present = {name: value for name, value in attributes.items() if value is not None}
        for name in present.keys() - keys.keys():
            kind = _TYPES[type(present[name])]
            keys[name] = f'<key id="{name}" for="{scope}" attr.name="{name}" attr.type="{kind}"/>'
        return "".join(f'<data key="{n}">{_text(value)}</data>' for n, value in present.items())

    about = {**own_format.graph_attributes(instance), "name": printable(instance.name)}
    body = [data("graph", {_VERSION: own_format.version_of(instance), **about})]
    for name, label, rest in zip(
        ids, instance.labels, own_format.node_attributes(instance), strict=True
    ):
        typed = None if name == label else json.dumps(label_to_json(label, path))
        body.append(f"<node id={quoteattr(name)}>{data('node', {_LABEL: typed, **rest})}</node>")
    ids = [quoteattr(name) for name in ids]
    for (u, v), rest in zip(pool.ends.tolist(), own_format.edge_attributes(pool), strict=True):
        body.append(f"<edge source={ids[u]} target={ids[v]}>{data('edge', rest)}</edge>")
    return "\n".join([
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *sorted(keys.values()),
        f'<graph edgedefault="{"un" * (not pool.directed)}directed">',
        *body,
        "</graph>\n</graphml>\n",
    ])  # fmt: skip
