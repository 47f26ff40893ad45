"""What the graph formats share: nodes and edges that carry named attributes."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qc_gym.errors import InputError, note, note_unused, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.graphs import own_format
from qc_gym.formats.graphs.edges import build_edges, left_unsaid
from qc_gym.formats.json_document import checked_text
from qc_gym.formats.options import Options
from qc_gym.formats.pools.people import completed
from qc_gym.formats.pools.roster import Loaded, Roster, telling
from qc_gym.formats.tables import column
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.headers import EDGE_LIST, IGNORED, PEOPLE, ColumnSpec
from qc_gym.formats.tables.table import FileTable
from qc_gym.instances.column_names import match_names, match_spare

_STRUCTURAL = {"source", "target", "index", "id", "key"}

Attributes = dict[str, Any]


@dataclasses.dataclass
class GraphFile:
    nodes: dict[Hashable, Attributes]
    edges: list[Attributes]  # each with its "source" and "target"
    edge_place: Callable[[int], str]
    directed: bool | None  # None if the format cannot say
    attributes: Attributes
    version: object = None  # ours, if `save` wrote the file
    unread: Sequence[str] = ()  # the names of the file's other lists, which might hold edges


def to_instance(graph: GraphFile, path: Path, options: Options) -> Loaded:
    is_ours, schedule = graph.version is not None, {}
    if is_ours:
        options = own_format.stored_options(graph.version, graph.attributes, path, options)
        schedule = own_format.stored_schedule(graph.attributes, path)
        if not options.weights and any("weight" in edge for edge in graph.edges):
            options = dataclasses.replace(options, weights="weight")
    if options.caps is not None and graph.directed is False and graph.edges:
        raise InputError(
            f"{path}: holds a two-way graph, and cycles and chains need arcs. Leave the caps out"
        )
    if graph.unread and not graph.edges:
        raise InputError(
            f"{path}: lists no edges in the usual place, and {quoted(graph.unread[0])} is not a"
            " part that qc-gym knows"
        )
    if options.sides == "two":
        raise InputError(f"{path}: says what its nodes are, so --sides two does not apply")
    spec = ColumnSpec.parse(options.columns).only(
        EDGE_LIST.roles + PEOPLE.roles * (not options.people)
    )
    labels = list(graph.nodes)
    node_columns, _ = _columns(
        list(graph.nodes.values()), PEOPLE.completing, ("kind",),
        spec.by_name, path,
        lambda node: f"{path}, node {quoted(labels[node])}",
    )  # fmt: skip
    people = completed(Roster.of(labels, telling(node_columns), schedule=schedule), path, options)
    order = _edge_order(graph.edges)
    edges = [graph.edges[row] for row in order]

    def edge_place(row: int) -> str:
        return graph.edge_place(order[row])

    asked = spec.by_name | ({"score": options.weights} if options.weights else {})
    edge_columns, unused = _columns(
        edges, ("p", "failure", "weight"), ("score",), asked, path, edge_place
    )
    u, v = ([edge[end] for edge in edges] for end in ("source", "target"))
    for row, ends in enumerate(zip(u, v, strict=True)):
        for end in ends:
            if end not in graph.nodes:
                raise InputError(f"{edge_place(row)}: {quoted(end)} is not among the nodes")

    directed = _reading_of_direction(graph, EDGE_LIST.is_complete(edge_columns), options, path)
    places = Column(str(path), "", [""] * len(edges), edge_place)
    table = FileTable(EDGE_LIST, {"u": places, **edge_columns}, {} if spec.by_name else unused)
    instance, people = build_edges(path, people, u, v, table, directed, options)
    note_unused(path, left_unsaid(table, options), "edge attribute")
    note_unused(path, graph.unread, "part")
    if not is_ours:
        column.note_lookalikes(path, labels)

    name = graph.attributes.get("name") if is_ours else None
    changes: Attributes = (
        {"name": checked_text(name, str(path))} if name and isinstance(name, str) else {}
    )
    if spread := cells.number(str(graph.attributes.get("pra_spread") or 0)):
        if not 0 <= spread < 1:
            given = quoted(graph.attributes["pra_spread"])
            raise InputError(f"{path}: pra_spread {given} is not at least 0 and below 1")
        changes["pra_spread"] = spread
    return Loaded(instance.replace(**changes) if changes else instance, people)


def _edge_order(edges: Sequence[Attributes]) -> Sequence[int]:
    """networkx writes edges by node, so `Instance.to_networkx` records each one's index."""
    indices = [cells.number(str(edge.get("index"))) for edge in edges]
    if any(map(math.isnan, indices)):
        return range(len(edges))
    return sorted(range(len(edges)), key=indices.__getitem__)


def _columns(
    records: Sequence[Attributes],
    roles: Sequence[str],
    spare: Sequence[str],
    by_name: Mapping[str, str],
    path: Path,
    place: Callable[[int], str],
) -> tuple[dict[str, Column], dict[str, Sequence[str]]]:
    """The attributes that play `roles`, and the others by name, with their first values."""
    every_name = dict.fromkeys(name for record in records for name in record)
    names = [name for name in every_name if name not in _STRUCTURAL]
    limits.check_limit(path, len(names), limits.MAX_COLUMNS, "attributes")
    found, doubt = match_names(names, roles, by_name)
    if doubt:
        raise InputError(f"{path}: {doubt}. Choose one with --columns ROLE=NAME")
    for role, name in by_name.items():
        if records and role in roles and role not in found and name != IGNORED:
            raise InputError(f"{path}: has no attribute {quoted(name)} to read {role} from")

    def texts(name: str, most: int | None = None) -> list[str]:
        values = (record.get(name) for record in records[:most])
        return ["" if value is None else cells.trimmed(str(value)) for value in values]

    read = found | match_spare(names, found, spare, by_name)
    columns = {
        role: Column(str(path), names[i], texts(names[i]), place) for role, i in read.items()
    }
    unused = [name for index, name in enumerate(names) if index not in found.values()]
    return columns, {name: texts(name, 200) for name in unused}


def _reading_of_direction(
    graph: GraphFile, has_p: bool, options: Options, path: Path
) -> str | None:
    if graph.directed is None or options.caps is not None:
        return options.directed
    if not graph.directed:
        if options.directed == "arcs":
            note(f"{path}: says that it is undirected, so --directed arcs was not used")
        return "edges"
    if (has_p or options.probability is not None) and options.directed is None:
        raise InputError(
            f"{path}: the graph is directed. Use --directed edges if each link is a whole edge, or"
            " --directed arcs if an edge needs an arc each way"
        )
    return options.directed or "arcs"


def names_of(nodes: Mapping[Any, Attributes], keys: Sequence[str]) -> tuple[str, dict[Any, Any]]:
    """The first of `keys` that gives each node a name of its own, and the names by node."""
    for key in keys:
        names = {node: data.get(key) for node, data in nodes.items()}
        are_plain = all(isinstance(name, str | int) for name in names.values())
        if nodes and are_plain and len(set(names.values())) == len(nodes):
            return key, names
    return "", {}


def label_to_json(label: object, place: object) -> Any:
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return [label_to_json(part, place) for part in label]
    if isinstance(label, str):
        return checked_text(label, str(place))
    if isinstance(label, int) or (isinstance(label, float) and math.isfinite(label)):
        return label
    raise InputError(f"{place}: the label {quoted(label)} is not text, a number or a tuple of them")


def label_from_json(value: object, place: str) -> Hashable:
    if isinstance(value, list):
        return tuple(label_from_json(part, place) for part in value)
    if value is None:
        raise InputError(f"{place}: a node's label is missing")
    return label_to_json(value, place)
