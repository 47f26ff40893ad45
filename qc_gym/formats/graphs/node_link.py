"""Node-link JSON, as networkx and D3 write it. Our own format is this with a version."""

import itertools
import json
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

from qc_gym.errors import InputError, quoted
from qc_gym.formats import limits
from qc_gym.formats.graphs import graph_file, own_format
from qc_gym.formats.graphs.graph_file import Attributes, GraphFile, label_from_json, label_to_json
from qc_gym.formats.json_document import expect, unread_parts

FORMAT = "qc-gym instance"


def is_node_link(document: dict[str, Any]) -> bool:
    """Many other documents have "links", so those that list no edge must list nodes."""
    edges = document.get("edges", document.get("links"))
    return document.get("format") == FORMAT or bool(edges) or (edges == [] and "nodes" in document)


def from_cytoscape(document: dict[str, Any], path: Path) -> dict[str, Any]:
    """The node-link form of Cytoscape's JSON, which wraps each node and edge in "data"."""
    place, elements = f'{path}, "elements"', document["elements"]

    def unwrapped(items: object) -> list[Attributes]:
        wrapped = (expect(item, dict, place) for item in expect(items, list, place))
        return [expect(item.get("data"), dict, f'{place}, "data"') for item in wrapped]

    if isinstance(elements, list):
        both = unwrapped(elements)
        edges = [data for data in both if "source" in data]
        parts = {"nodes": [data for data in both if "source" not in data], "edges": edges}
    else:
        parts = dict(expect(elements, dict, place))
        parts |= {key: unwrapped(parts.get(key, [])) for key in ("nodes", "edges")}
    if not (parts["nodes"] or parts["edges"]):
        raise InputError(f'{place}: lists no "nodes" and no "edges"')
    if "multigraph" in document and all("value" in node for node in parts["nodes"]):
        # networkx writes ids as text, and its edges refer to the true labels, kept in "value".
        parts["nodes"] = [node | {"id": node["value"]} for node in parts["nodes"]]
    elif all("SUID" in node for node in parts["nodes"]):
        # Cytoscape itself makes up ids, and keeps the user's labels in "name".
        _, names = graph_file.names_of({str(n.get("id")): n for n in parts["nodes"]}, ["name"])
        for data, keys in ((parts["nodes"], ["id"]), (parts["edges"], ["source", "target"])):
            for record, key in itertools.product(data, keys):
                record[key] = names.get(str(record.get(key)), record.get(key))
    return parts | {"directed": document.get("directed"), "graph": _pairs_as_dict(document)}


def _pairs_as_dict(document: dict[str, Any]) -> object:
    """The graph's own attributes, which networkx writes as a list of pairs."""
    about = document.get("data")
    if not isinstance(about, list):
        return about
    return {str(pair[0]): pair[1] for pair in about if isinstance(pair, list) and len(pair) == 2}


def parse_node_link(document: dict[str, Any], path: Path) -> GraphFile:
    if "edges" in document and "links" in document:
        raise InputError(f'{path}: has both "edges" and "links". Remove one')
    key = "links" if "links" in document else "edges"
    edges = expect(document.get(key), list, f'{path}, "{key}"')
    listed = expect(document.get("nodes", []), list, f'{path}, "nodes"')
    limits.check_limit(path, len(edges), limits.MAX_EDGES, "edges")
    limits.check_limit(path, len(listed), limits.MAX_NODES, "nodes")

    nodes: dict[Hashable, Attributes] = {}
    for position, node in enumerate(listed):
        place = f"{path}, nodes[{position}]"
        attributes = node if isinstance(node, dict) else {"id": node}
        label = label_from_json(attributes.get("id", attributes.get("name")), place)
        if nodes.setdefault(label, attributes) is not attributes:
            raise InputError(f"{place}: the node {quoted(label)} is listed twice")
    # D3's nodes may have names and no ids, and then its links count positions.
    by_position = all("id" not in node and isinstance(name, str) for name, node in nodes.items())
    label_at: dict[Hashable, Hashable] = dict(enumerate(nodes)) if by_position else {}

    def edge_place(row: int) -> str:
        return f"{path}, {key}[{row}]"

    for row, edge in enumerate(edges):
        place = edge_place(row)
        expect(edge, dict, place)
        for end in ("source", "target"):
            if end not in edge:
                raise InputError(f'{place}: has no "{end}"')
            label = label_from_json(edge[end], place)
            edge[end] = label_at.get(label, label)
            if not listed:
                nodes.setdefault(label, {})
    about, stated = document.get("graph"), document.get("directed")
    return GraphFile(
        nodes,
        edges,
        edge_place,
        directed=None if stated is None else str(stated).casefold() in ("true", "1"),
        attributes=about if isinstance(about, dict) else {},
        version=document.get("version", "none") if document.get("format") == FORMAT else None,
        unread=unread_parts(document, ("nodes", key, "graph")),
    )


def node_link_text(instance: own_format.Saved, path: Path) -> str:
    """One node or edge a line, so that files compare well."""
    pool = own_format.pool_of(instance)
    labels = [label_to_json(label, path) for label in instance.labels]
    nodes = zip(labels, own_format.node_attributes(instance), strict=True)
    edges = zip(pool.ends.tolist(), own_format.edge_attributes(pool), strict=True)
    heading = {
        "format": FORMAT,
        "version": own_format.version_of(instance),
        "directed": pool.directed,
        "multigraph": False,
        "graph": own_format.graph_attributes(instance),
    }
    encode = json.JSONEncoder(ensure_ascii=False).encode

    def listing(records: Iterable[Attributes]) -> str:
        return "[" + ",".join(f"\n  {encode(record)}" for record in records) + "\n ]"

    node_list = listing({"id": label, **rest} for label, rest in nodes)
    edge_list = listing(
        {"source": labels[u], "target": labels[v], **rest} for (u, v), rest in edges
    )
    return f'{json.dumps(heading)[:-1]},\n "nodes": {node_list},\n "edges": {edge_list}\n}}\n'
