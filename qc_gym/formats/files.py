"""`load` and `save`: which reader or writer a file needs. Slow imports wait until they are used."""

import dataclasses
import importlib
import os
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any

from qc_gym.errors import InputError, note
from qc_gym.formats import limits, recognition
from qc_gym.formats.atomic import write_whole
from qc_gym.formats.changes import CHANGES, changed, with_stays
from qc_gym.formats.graphs import node_link
from qc_gym.formats.graphs.dict_list import parse_dict_list
from qc_gym.formats.graphs.edge_list import edge_list_text, read_edge_list
from qc_gym.formats.graphs.graph_file import to_instance
from qc_gym.formats.graphs.matrix import read_matrix
from qc_gym.formats.graphs.matrix_market import parse_matrix_market
from qc_gym.formats.graphs.own_format import Saved, pool_of
from qc_gym.formats.graphs.pajek import parse_pajek
from qc_gym.formats.json_document import parse_json
from qc_gym.formats.options import CAPS, Options
from qc_gym.formats.pools import arcs, kep
from qc_gym.formats.pools.kep_xml import parse_kep_xml
from qc_gym.formats.pools.numbered_arcs import read_input
from qc_gym.formats.pools.pair_table import read_pair_table
from qc_gym.formats.pools.people import completed
from qc_gym.formats.pools.preflib import read_wmd
from qc_gym.formats.pools.roster import Loaded
from qc_gym.formats.tables.headers import EDGE_LIST, MATRIX, PAIR_TABLE
from qc_gym.formats.tables.reading import is_workbook
from qc_gym.formats.tables.table import read_table
from qc_gym.formats.text import COMPRESSED_SUFFIXES, decode, format_suffix, read_bytes
from qc_gym.formats.xml_document import declared_encoding
from qc_gym.instances.graph import Instance
from qc_gym.instances.pool import Pool
from qc_gym.instances.programme import Programme


def load(
    path: str | os.PathLike[str],
    *,
    arc_success: float | None = None,
    unit: str | None = None,
    columns: str | None = None,
    directed: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    probability: float | None = None,
    sides: str | None = None,
    cycle_cap: int | None = None,
    chain_cap: int | None = None,
    altruists: Iterable[Hashable] = (),
    people: str | os.PathLike[str] | None = None,
    pra_unit: str | None = None,
    weights: str | None = None,
    sensitised_priority: float | None = None,
    rounds: int | str | None = None,
    periods: int | None = None,
    attrition: float | None = None,
    notice: bool | None = None,
) -> Instance | Pool | Programme:
    """Read an instance from a file, which may be compressed.

    The file is a table of edges, arcs or pairs, or a matrix (as text or .xlsx); a pool of PrefLib,
    kep_solver, kidney_solver or KidneyExchange; GraphML, GML, Pajek, Matrix Market, or node-link
    or Cytoscape JSON; or what `save` wrote. Most need no option. What is assumed or left out is
    said in a `Note`.

    Args:
        path: the file.
        arc_success: each arc's chance of success, in place of the file's own or of PRA.
        unit: "fraction" or "percent", for probabilities or PRA without a % sign.
        columns: the columns' roles, in order ("u,v,-,p") or by name ("p=Score,weight=Gain").
        directed: "arcs" if an edge needs a link each way, or "edges" if each link is one.
        delimiter: what separates cells: a character, "tab" or "space".
        decimal: "point" or "comma", for weights such as 1,234.
        encoding: the text's encoding, if it has no byte-order mark.
        sheet: the name of the workbook's sheet to read.
        probability: every edge's probability, for a graph that gives none.
        sides: "two" if the columns of ends, or a matrix's rows and columns, are separate sets of
            nodes even where their labels agree; "one" if they are the same set.
        cycle_cap: the most pairs in a cycle. Either cap makes a `Pool`. The other is then 3, or
            what a saved pool has.
        chain_cap: the most transplants in a chain.
        altruists: the labels of nodes that are altruists, where the file does not say.
        people: a table with a row for each node: its id, and any of its blood types, cPRA,
            altruist flag, priority, arrival and departure.
        pra_unit: as `unit`, for PRA alone. The table of people goes only by this.
        weights: the column that holds the weights, "score" for a pool's scores, or "none".
        sensitised_priority: the priority of every patient with a cPRA of 80% or more.
        rounds: the rounds of tests in a period, or "all". It makes a `Programme`, with the file's
            arrivals and departures if it has them.
        periods: the programme's length. If the file has no arrivals, they are drawn over it.
        attrition: where arrivals are drawn, a node's chance of leaving after each period.
        notice: whether policies are told who leaves at the end of the present period.

    Returns:
        A `Programme` if `rounds` is given, else a `Pool` if a cap is, and else an `Instance`. What
        `save` wrote comes back as it was.

    Raises:
        InputError: if the file is damaged, past a limit, or can be read in two ways. The message
            gives the place, and the option that settles it.

    Example:
        >>> qc_gym.load("examples/chain.csv", chain_cap=2, altruists=["N"])
        <Pool 'chain.csv': pairs=4, altruists=1, arcs=7, cycles=2, cycle_cap=3, chain_cap=2>
    """
    return _load(False, **locals())


def load_pool(path: str | os.PathLike[str], **options: Any) -> Any:
    """As `load`, but a pool even if neither cap is given."""
    loaded = _load(True, path, **options)
    if isinstance(loaded, Programme):
        raise InputError(f"{path}: is {loaded.kind}. Its environment is {loaded.env_id}")
    return loaded


def _load(is_pool: bool, path: object, people: object = None, **given: Any) -> Saved:
    caps = {key: cap for key in CAPS if (cap := given.pop(key, None)) is not None}
    changes = {key: value for key in CHANGES if (value := given.pop(key, None)) is not None}
    options = Options(
        **given,
        caps=caps if caps or is_pool else None,
        people=None if people is None else _as_path(people),
    )
    path = _as_path(path)
    instance, roster = _read(path, options)
    if isinstance(instance, Pool) and caps and not is_pool:
        arcs.note_idle_caps(instance, path, options)
    return changed(with_stays(instance, roster, changes), **changes)


def _read(path: Path, options: Options) -> Loaded:
    data = read_bytes(path)
    recognition.refuse_binary(data, path)
    if is_workbook(data):
        return _load_table(data, path, options)
    text = decode(data, path, options.encoding or declared_encoding(data))
    del data
    return _load_text(text, path, options)


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {type(path).__name__}")
    return Path(os.path.expanduser(path))


def _load_text(text: str, path: Path, options: Options) -> Loaded:
    match name := recognition.text_format(text, path):
        case "table":
            return _load_table(text, path, options)
        case "JSON":
            return _load_document(parse_json(text, path), name, path, options)
        case "YAML":
            from qc_gym.formats.yaml_document import parse_yaml

            return _load_document(parse_yaml(text, path), name, path, options)
        case "kep_solver XML":
            return _load_document(parse_kep_xml(text, path), "XML", path, options)
        case "PrefLib arcs":
            return _load_arcs(read_wmd, text, path, options)
        case "numbered arcs":
            return _load_arcs(read_input, text, path, options)
        case "Matrix Market":
            return read_matrix(parse_matrix_market(text, path, options), path, options)
        case "GraphML":
            from qc_gym.formats.graphs.graphml import parse_graphml

            graph = parse_graphml(text, path)
        case "GML":
            from qc_gym.formats.graphs.gml import parse_gml

            graph = parse_gml(text, path)
        case "Pajek":
            graph = parse_pajek(text, path)
        case _:
            graph = parse_dict_list(text, path)
    return to_instance(graph, path, options)


def _load_table(content: bytes | str, path: Path, options: Options) -> Loaded:
    kinds = [EDGE_LIST, MATRIX] if options.people else [EDGE_LIST, PAIR_TABLE, MATRIX]
    table = read_table(content, path, kinds, options)
    if table is None:
        raise InputError(f"{path}: is empty. A graph with no edges needs the header u,v,p")
    if table.grid:
        return read_matrix(table.grid, path, options)
    if len(table.unused) > len(table.columns) and not next(iter(table.columns.values())).cells:
        raise InputError(f"{path}: is no table that qc-gym knows. Nothing follows its header")
    if table.kind is EDGE_LIST:
        return read_edge_list(table, path, options)
    return read_pair_table(table, path, _of_pool(path, options))


def _load_document(document: Any, syntax: str, path: Path, options: Options) -> Loaded:
    if isinstance(document, dict):
        if "elements" in document and not node_link.is_node_link(document):
            document = node_link.from_cytoscape(document, path)
        if node_link.is_node_link(document):
            return to_instance(node_link.parse_node_link(document, path), path, options)
        if kep.is_kep(document):
            return _load_arcs(kep.read_kep, document, path, options)
    raise recognition.unknown_document(document, syntax, path)


def _load_arcs(
    read: Callable[[Any, Path, Options], arcs.ArcList], content: Any, path: Path, options: Options
) -> Loaded:
    options = _of_pool(path, options)
    listed = read(content, path, options)
    listed = dataclasses.replace(listed, people=completed(listed.people, path, options))
    if read is not kep.read_kep:
        arcs.note_possible_altruists(listed, path)
    return arcs.as_wanted(listed, path, options)


def _of_pool(path: Path, options: Options) -> Options:
    """Without what is only for graphs."""
    if options.sides == "two":
        raise InputError(f"{path}: is a pool of pairs, so --sides two does not apply")
    if options.probability is not None:
        note(f"{path}: is a pool, whose arcs have their own chances, so --probability was not used")
    return dataclasses.replace(options, probability=None)


def save(instance: Instance | Pool | Programme, path: str | os.PathLike[str]) -> None:
    """Write an instance in the format that the suffix names, with .gz, .xz or .bz2 if wanted.

    `.json` (node-link, with a version) and `.graphml` keep everything. `.csv` and `.tsv` keep the
    edges of a two-way graph, with their probabilities and weights.

    Args:
        instance: what to write.
        path: the file, which is written whole or not at all.

    Example:
        >>> graph = qc_gym.generators.Kidney(pairs=20)(seed=0)
        >>> qc_gym.save(graph, "graph.json")
        >>> qc_gym.load("graph.json") == graph
        True
    """
    path = _as_path(path)
    if not isinstance(instance, Saved):
        raise InputError(f"{path}: expected an Instance to save, not {type(instance).__name__}")
    if any(getattr(each, "under_way", None) for each in (instance, pool_of(instance))):
        raise InputError(
            f"{path}: {instance.name} is in the middle of an episode, and is not saved"
        )
    suffix = format_suffix(path)
    if suffix == ".json":
        text = node_link.node_link_text(instance, path)
    elif suffix == ".graphml":
        from qc_gym.formats.graphs.graphml import graphml_text

        text = graphml_text(instance, path)
    elif not isinstance(instance, Instance):
        raise InputError(f"{path}: only .json and .graphml hold {instance.kind}")
    elif suffix in (".csv", ".tsv"):
        text = edge_list_text(instance, path, "," if suffix == ".csv" else "\t")
        # Without the mark, Excel reads accents in a local code page.
        text = text if text.isascii() else f"\ufeff{text}"
    else:
        raise InputError(f"{path}: the name should end in .json, .graphml, .csv or .tsv")
    try:
        data = text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{path}: a label is not valid Unicode") from None
    if (
        len(data) > limits.MAX_BYTES
        or instance.num_edges > limits.MAX_EDGES
        or instance.num_nodes > limits.MAX_NODES
    ):
        note(f"{path}: is past the limits on files, so qc-gym will not read it back")
    if module := COMPRESSED_SUFFIXES.get(path.suffix.lower()):
        repeatable = {"mtime": 0} if module == "gzip" else {}
        data = importlib.import_module(module).compress(data, **repeatable)
    write_whole(path, data)
