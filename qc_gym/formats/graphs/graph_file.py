"""What the graph formats share: nodes and edges that carry named attributes."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qc_gym.errors import InputError, note
from qc_gym.formats import cells, limits
from qc_gym.formats.cells import quoted
from qc_gym.formats.graphs.edges import build_edges
from qc_gym.formats.json_document import checked_text
from qc_gym.formats.options import Options
from qc_gym.formats.pools.arcs import find_altruists, note_altruists
from qc_gym.formats.tables import column
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.headers import EDGE_LIST, IGNORED, ColumnSpec, match_names
from qc_gym.formats.tables.table import FileTable, note_unused
from qc_gym.instances.graph import UNLIMITED, Instance
from qc_gym.instances.pairs import Pairs
from qc_gym.instances.pool import Pool, refuse_variant

VERSIONS = {Instance.problem: 1, Pool.problem: 2}
"""Of the attributes that `save` writes. Version 2 adds pools, so graphs are still written as 1."""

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


def to_instance(graph: GraphFile, path: Path, options: Options) -> Instance | Pool:
    if graph.version is not None:
        if cells.number(str(graph.version)) not in VERSIONS.values():
            raise InputError(
                f"{path}: has format version {quoted(graph.version)}, and this qc-gym reads"
                f" up to version {max(VERSIONS.values())}. Upgrade qc-gym"
            )
        # Our own files leave nothing in doubt, so flags meant for other files pass them by.
        options = Options(
            unit="fraction",
            decimal="point",
            arc_success=options.arc_success,
            caps=_stored_caps(graph, path, options),
            altruists=options.altruists,
        )
    if options.caps is not None and graph.directed is False and graph.edges:
        raise InputError(
            f"{path}: holds a two-way graph, and cycles and chains need arcs. Leave the caps out"
        )
    if graph.unread and not graph.edges:
        raise InputError(
            f"{path}: lists no edges in the usual place, and {quoted(graph.unread[0])} is not a"
            " part that qc-gym knows"
        )
    if options.sides == "two" and graph.version is None:
        raise InputError(f"{path}: says what its nodes are, so --sides two does not apply")
    spec = ColumnSpec.parse(options.columns)
    labels = list(graph.nodes)
    node_columns, _ = _columns(
        list(graph.nodes.values()), ("patient", "donor", "pra", "patience", "altruist"), spec, path,
        lambda node: f"{path}, node {quoted(labels[node])}",
    )  # fmt: skip
    order = _edge_order(graph.edges)
    edges = [graph.edges[row] for row in order]

    def edge_place(row: int) -> str:
        return graph.edge_place(order[row])

    edge_columns, unused = _columns(edges, ("p", "failure", "weight"), spec, path, edge_place)
    u, v = ([edge[end] for edge in edges] for end in ("source", "target"))
    for row, ends in enumerate(zip(u, v, strict=True)):
        for end in ends:
            if end not in graph.nodes:
                raise InputError(f"{edge_place(row)}: {quoted(end)} is not among the nodes")

    directed = _reading_of_direction(graph, EDGE_LIST.is_complete(edge_columns), options, path)
    pairs = _pairs(node_columns, path, options) if options.caps is None else None
    pra: Sequence[float] | None = pairs.pra if pairs else None
    if options.caps is not None:
        options, pra = _of_pool(graph, node_columns, path, options)
    elif pra is None and directed == "arcs" and "pra" in node_columns and not options.arc_success:
        pra = column.pra(node_columns["pra"], options)
    if options.caps is None and directed == "arcs" and "altruist" in node_columns:
        note_altruists(path, sum(column.flags(node_columns["altruist"], "altruist flag")))
    places = Column(str(path), "", [""] * len(edges), edge_place)
    table = FileTable(EDGE_LIST, {"u": places, **edge_columns}, unused)
    instance = build_edges(path, labels, u, v, table, directed, options, pra)
    note_unused(path, unused, "edge attribute")
    note_unused(path, graph.unread, "part")
    if graph.version is None:
        column.note_lookalikes(path, labels)

    spread = graph.attributes.get("pra_spread") or 0
    if not 0 <= cells.number(str(spread)) < 1:
        raise InputError(f"{path}: pra_spread {quoted(spread)} is not at least 0 and below 1")
    name = graph.attributes.get("name") if graph.version is not None else None
    name = checked_text(name, str(path)) if name and isinstance(name, str) else path.name
    if isinstance(instance, Pool):
        return instance.replace(name=name)
    return instance.replace(
        name=name,
        patience=column.patience(node_columns["patience"]) if "patience" in node_columns else None,
        pairs=pairs,
        pra_spread=cells.number(str(spread)),
    )


def _stored_caps(graph: GraphFile, path: Path, options: Options) -> dict[str, int] | None:
    """A saved pool's caps, unless the user gives others."""
    if cells.number(str(graph.version)) != VERSIONS[Pool.problem]:
        return options.caps
    caps = {}
    for key in ("cycle_cap", "chain_cap"):
        if not (text := str(graph.attributes.get(key)).removesuffix(".0")).isdecimal():
            raise InputError(f"{path}: the pool's {key} is {quoted(text)}, not a whole number")
        caps[key] = int(text)
    return caps | (options.caps or {})


def _of_pool(
    graph: GraphFile, columns: dict[str, Column], path: Path, options: Options
) -> tuple[Options, list[float] | None]:
    """The options with the file's own altruists, and each node's PRA."""
    if "patience" in columns and min(column.patience(columns["patience"])) < UNLIMITED:
        refuse_variant(path, "patience")
    if graph.attributes.get("pra_spread"):
        refuse_variant(path, "uncertain PRA")
    labels = list(graph.nodes)
    flags = column.flags(columns["altruist"], "altruist flag") if "altruist" in columns else []
    altruists = [*options.altruists, *itertools.compress(labels, flags)]
    options = dataclasses.replace(options, altruists=altruists)
    if "pra" not in columns:
        return options, None
    paired = np.setdiff1d(range(len(labels)), find_altruists(labels, path, options)).tolist()
    pra = np.zeros(len(labels))
    pra[paired] = column.pra(columns["pra"].only(paired), options)
    return options, pra.tolist()


def _edge_order(edges: Sequence[Attributes]) -> Sequence[int]:
    """networkx writes edges by node, so `Instance.to_networkx` records each one's index."""
    indices = [cells.number(str(edge.get("index"))) for edge in edges]
    if any(map(math.isnan, indices)):
        return range(len(edges))
    return sorted(range(len(edges)), key=indices.__getitem__)


def _columns(
    records: Sequence[Attributes],
    roles: Sequence[str],
    spec: ColumnSpec,
    path: Path,
    place: Callable[[int], str],
) -> tuple[dict[str, Column], dict[str, Sequence[str]]]:
    """The attributes that play `roles`, and the others by name, with their first values."""
    every_name = dict.fromkeys(name for record in records for name in record)
    names = [name for name in every_name if name not in _STRUCTURAL]
    limits.check_limit(path, len(names), limits.MAX_COLUMNS, "attributes")
    found, doubt = match_names(names, roles, spec.by_name)
    if doubt:
        raise InputError(f"{path}: {doubt}. Choose one with --columns ROLE=NAME")
    for role, name in spec.by_name.items():
        if records and role in roles and role not in found and name != IGNORED:
            raise InputError(f"{path}: has no attribute {quoted(name)} to read {role} from")

    def texts(name: str, most: int | None = None) -> list[str]:
        values = (record.get(name) for record in records[:most])
        return ["" if value is None else cells.trimmed(str(value)) for value in values]

    columns = {
        role: Column(str(path), names[i], texts(names[i]), place) for role, i in found.items()
    }
    unused = [name for index, name in enumerate(names) if index not in found.values()]
    return columns, {} if spec.by_name else {name: texts(name, 200) for name in unused}


def _reading_of_direction(
    graph: GraphFile, has_p: bool, options: Options, path: Path
) -> str | None:
    if graph.directed is None or options.caps is not None:
        return options.directed
    if not graph.directed:
        return "edges"
    if (has_p or options.probability is not None) and options.directed is None:
        raise InputError(
            f"{path}: the graph is directed. Use --directed edges if each link is a whole edge, or"
            " --directed arcs if an edge needs an arc each way"
        )
    return options.directed or "arcs"


def _pairs(columns: dict[str, Column], path: Path, options: Options) -> Pairs | None:
    given = [columns[role] for role in ("patient", "donor", "pra") if role in columns]
    if len(given) == 3 and any(map(cells.blood_type, given[0].cells)):
        patient, donor, pra = given
        return Pairs(
            column.blood_types(patient), column.blood_types(donor), column.pra(pra, options)
        )
    if "patient" in columns or "donor" in columns:
        note(f"{path}: kept no pair data, which needs both blood types and PRA on every node")
    return None


def names_of(nodes: Mapping[Any, Attributes], keys: Sequence[str]) -> tuple[str, dict[Any, Any]]:
    """The first of `keys` that gives each node a name of its own, and the names by node."""
    for key in keys:
        names = {node: data.get(key) for node, data in nodes.items()}
        are_plain = all(isinstance(name, str | int) for name in names.values())
        if nodes and are_plain and len(set(names.values())) == len(nodes):
            return key, names
    return "", {}


def node_attributes(instance: Instance | Pool) -> Iterator[Attributes]:
    for node in range(instance.num_nodes):
        attributes: Attributes = {}
        if isinstance(instance, Pool):
            pra = {} if instance.pra is None else {"pra": float(instance.pra[node])}
            yield {"altruist": 1} if instance.altruist[node] else pra
            continue
        if pairs := instance.pairs:
            attributes.update(
                patient=pairs.patient[node], donor=pairs.donor[node], pra=pairs.pra[node]
            )
        if instance.patience is not None:
            limit = int(instance.patience[node])
            attributes["patience"] = None if limit == UNLIMITED else limit
        yield attributes


def edge_attributes(instance: Instance | Pool) -> Iterator[Attributes]:
    weights = None if instance.weight is None else instance.weight.tolist()
    for edge, p in enumerate(instance.probability.tolist()):
        yield {"p": p, **({} if weights is None else {"weight": weights[edge]}), "index": edge}


def graph_attributes(instance: Instance | Pool) -> Attributes:
    if isinstance(instance, Pool):
        caps = {"cycle_cap": instance.cycle_cap, "chain_cap": instance.chain_cap}
        return {"name": instance.name, **caps}
    spread = {"pra_spread": instance.pra_spread} if instance.pra_spread else {}
    return {"name": instance.name, **spread}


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
