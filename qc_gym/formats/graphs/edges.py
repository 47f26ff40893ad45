"""From links and their numbers to an instance. Every reader of a graph ends here."""

import dataclasses
import itertools
import shlex
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path

import numpy as np

from qc_gym.errors import InputError, counted, listed, note, printable, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.options import Options
from qc_gym.formats.pools import arcs, weights
from qc_gym.formats.pools.arcs import ArcList
from qc_gym.formats.pools.roster import Loaded, Roster
from qc_gym.formats.tables import column
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.headers import EDGE_LIST, PEOPLE
from qc_gym.formats.tables.table import FileTable
from qc_gym.instances.column_names import may_name_failure, names_role
from qc_gym.instances.graph import Instance

_Labels = Sequence[Hashable]


def build_edges(
    path: Path,
    people: Roster,
    u: _Labels,
    v: _Labels,
    table: FileTable,
    directed: str | None,
    options: Options,
) -> Loaded:
    """The instance whose rows run from `u` to `v`. `directed` says if they are arcs or edges."""
    limits.check_limit(path, len(people.labels), limits.MAX_NODES, "nodes")
    u, v, columns = _without_loops(u, v, table.columns)
    table = dataclasses.replace(table, columns=dict(columns))
    if EDGE_LIST.is_complete(columns) and options.probability is not None:
        note(f"{path}: gives probabilities, so --probability was not used")
    if directed == "arcs":
        return arcs.as_wanted(_arc_list(path, people, u, v, table, options), path, options)
    rows_back = directed is None and not {*zip(u, v, strict=True)}.isdisjoint(
        zip(v, u, strict=True)
    )
    chance, weight = _chance_and_weight(columns, options, options.arc_success is not None)
    if chance:
        chances = _successes(columns, chance, options)
        if options.arc_success is not None:
            note(f"{path}: gives each edge's probability, so --arc-success was not used")
    elif options.probability is not None:
        chances = [options.probability] * len(u)
    elif u and (rows_back or options.arc_success is None):
        raise _no_probability(path, table, rows_back)
    else:
        chances = [(options.arc_success or 0) ** 2] * len(u)
    if rows_back:
        note(
            f"{path}: lists some links both ways, and each such two were read as one edge. If an"
            " edge needs a link each way, use --directed arcs"
        )
    weight = weights.chosen(weight, columns.get("score"), path, options)
    values = [column.weights(weight, options, chance or weight)] if weight else []
    rows = zip(u, v, chances, *values, strict=True)
    graph = Instance.from_edges(rows, nodes=people.labels, name=path.name, place=columns["u"].place)
    has_blood = {"patient", "donor"} & people.columns.keys()
    known = people.of_graph(people.pra(options) if len(has_blood) == 2 else None)
    if has_blood and known["pairs"] is None:
        note(f"{path}: kept no pair data, which needs both blood types and PRA on every node")
    return Loaded(graph.replace(**known) if any(known.values()) else graph, people)


def about_people(table: FileTable) -> str | None:
    """The way to use those of the unused columns that describe a node, and not an arc."""
    roles = [role for role in PEOPLE.completing if role not in ("patient", "donor")]
    if names := [name for name in table.unused if any(names_role(role, name) for role in roles)]:
        return f"To use {listed(names)}, give a table with a row for each node: --people FILE"
    return None


def left_unsaid(table: FileTable, options: Options) -> list[str]:
    """The names of the unused columns, but for scores that are used or have a note of their own."""
    score = table.columns.get("score")
    is_said = score and (
        options.weights or ("weight" not in table.columns and weights.differ(score))
    )
    return [name for name in table.unused if not (score and is_said and name == score.name)]


def _without_loops(
    u: _Labels, v: _Labels, columns: Mapping[str, Column]
) -> tuple[_Labels, _Labels, Mapping[str, Column]]:
    is_edge = [tail != head for tail, head in zip(u, v, strict=True)]
    if all(is_edge):
        return u, v, columns
    first = is_edge.index(False)
    loop = f"{columns['u'].place(first)}: {quoted(u[first])} is joined to itself"
    way_out = "If an edge's two ends come from two sides, use --sides two" * ("v" in columns)
    if not any(is_edge):
        raise InputError(f"{loop}, and there is no edge but self-loops. {way_out}".rstrip(". "))
    count = counted(is_edge.count(False), "self-loop")
    note(f"{loop}; left out {count}, which cannot be matched. {way_out}".rstrip(". "))
    kept = list(itertools.compress(range(len(u)), is_edge))
    columns = {role: each.only(kept) for role, each in columns.items()}
    return [u[row] for row in kept], [v[row] for row in kept], columns


def _chance_and_weight(
    columns: Mapping[str, Column], options: Options, has_other_chances: bool
) -> tuple[Column | None, Column | None]:
    chance, weight = columns.get("p") or columns.get("failure"), columns.get("weight")
    if chance or not weight or options.weights:
        return chance, weight
    # Graph tools call an edge's only number its weight. If all are 1, it is merely their default.
    if options.probability is not None:
        return None, None if all(cells.number(cell) == 1 for cell in weight.cells) else weight
    if _are_chances(weight.cells):
        file, name, flag = weight.file, quoted(weight.name), _by_name("p", weight.name)
        if not has_other_chances:
            note(f"{file}: has no probabilities, so read {name} as them. To confirm, use {flag}")
            return weight, None
        note(f"{file}: took {name} for weights. If it holds probabilities, use {flag}")
    return None, weight


def _successes(columns: Mapping[str, Column], chance: Column, options: Options) -> list[float]:
    name = quoted(chance.name) if chance.name else "that column"
    if chance is columns.get("failure"):
        successes = column.complements(column.probabilities(chance, options))
        note(f"{chance.file}: read {name} as the chance of failure, so p is 1 minus it")
        return successes
    if names_role("failure", chance.name):
        raise InputError(
            f"{chance.file}: {name} names the chance of failure, but --columns gives it the role p."
            " Give it the role failure; or rename it, if it is the chance of success"
        )
    return column.probabilities(chance, options)


def _are_chances(texts: Sequence[str]) -> bool:
    values = [cells.number(text) for text in texts]
    return all(0 <= value <= 1 for value in values) and any(value < 1 for value in values)


def _by_name(role: str, name: str) -> str:
    return f"--columns {shlex.quote(f'{role}={printable(name)}')}"


def _named_chances(table: FileTable) -> str | None:
    """A flag is spelt out only for a column whose values could be chances."""
    weight = table.columns.get("weight")
    for name, texts in {**table.unused, **({weight.name: weight.cells} if weight else {})}.items():
        if _are_chances(texts) and any(map(cells.is_fraction, texts)) and "," not in name:
            role, what = ("failure", "failure") if may_name_failure(name) else ("p", "success")
            return f"If {quoted(name)} is the chance of {what}, use {_by_name(role, name)}"
    return None


def _no_probability(path: Path, table: FileTable, may_be_arcs: bool) -> InputError:
    hint = "Give every edge the same one with --probability P"
    if may_be_arcs:
        hint += "; or, if each row is a one-way arc, use --directed arcs --arc-success P"
    if table.unused or "weight" in table.columns:
        hint += ". If a column or attribute holds them, name it with --columns p=NAME"
    return InputError(f"{path}: gives no probabilities of success. {_named_chances(table) or hint}")


def _arc_list(
    path: Path, people: Roster, u: _Labels, v: _Labels, table: FileTable, options: Options
) -> ArcList:
    index, columns = {label: node for node, label in enumerate(people.labels)}, table.columns
    ends = np.array([[index[label] for label in side] for side in (u, v)], np.int64).T
    if repeats := len(ends) - len(np.unique(ends @ [len(index), 1])):
        note(f"{path}: took {counted(repeats, 'repeated arc')} as further donors")
    has_other_chances = options.arc_success is not None or "pra" in people.columns
    chance, weight = _chance_and_weight(columns, options, has_other_chances)
    success = None
    if chance and options.arc_success is None:
        success = np.array(_successes(columns, chance, options))
    elif chance:  # to be replaced, so only its zeros matter
        success = np.array([cells.number(cell) for cell in chance.cells]) - ("failure" in columns)
    arc_list = ArcList(people, ends, columns["u"].place, success, weight, columns.get("score"))
    if not chance and (hint := about_people(table) or _named_chances(table)):
        return dataclasses.replace(arc_list, without_chances=f"{arc_list.without_chances}. {hint}")
    return arc_list
