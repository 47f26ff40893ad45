"""From links and their numbers to an instance. Every reader of a graph ends here."""

import itertools
import shlex
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from qc_gym.errors import InputError, counted, note, printable
from qc_gym.formats import cells, limits
from qc_gym.formats.cells import quoted
from qc_gym.formats.options import Options
from qc_gym.formats.pools import arcs
from qc_gym.formats.tables import column
from qc_gym.formats.tables.column import Column
from qc_gym.formats.tables.headers import may_name_failure, names_role
from qc_gym.formats.tables.table import FileTable, note_unused
from qc_gym.instances.graph import Instance
from qc_gym.instances.pairs import success_by_pra
from qc_gym.instances.pool import Pool

_Labels = Sequence[Hashable]


def build_edges(
    path: Path,
    nodes: _Labels,
    u: _Labels,
    v: _Labels,
    table: FileTable,
    directed: str | None,
    options: Options,
    pra: Sequence[float] | None = None,
) -> Instance | Pool:
    """The instance whose rows run from `u` to `v`. `directed` says if they are arcs or edges."""
    limits.check_limit(path, len(nodes), limits.MAX_NODES, "nodes")
    u, v, columns = _without_loops(u, v, table.columns)
    chance, weight = _chance_and_weight(columns, directed, options)
    if chance and options.probability is not None:
        note(f"{path}: gives probabilities, so --probability was not used")
    if directed == "arcs":
        if weight and options.caps is not None and {*map(cells.number, weight.cells)} - {1}:
            raise InputError(
                f"{path}: a pool with cycles and chains cannot have weights. Leave"
                f" {quoted(weight.name)} out with --columns weight=-"
            )
        if weight:
            note_unused(path, [weight.name or "weight"], "arcs' value")
        is_used = options.arc_success is None
        success = _successes(columns, chance, options) if chance and is_used else None
        return _from_arc_rows(path, nodes, u, v, success, options, pra, columns["u"].place)
    if chance:
        chances = _successes(columns, chance, options)
        if options.arc_success is not None:
            note(f"{path}: gives each edge's probability, so --arc-success was not used")
    elif options.probability is not None:
        chances = [options.probability] * len(u)
    elif u and (directed is None or options.arc_success is None):
        others = {**table.unused, **({weight.name: weight.cells} if weight else {})}
        rows_back = directed is None and not set(zip(u, v, strict=True)).isdisjoint(
            zip(v, u, strict=True)
        )
        raise _no_probability(path, others, may_be_arcs=rows_back)
    else:
        chances = [(options.arc_success or 0) ** 2] * len(u)
    weights = [column.weights(weight, options, chance or weight)] if weight else []
    rows = zip(u, v, chances, *weights, strict=True)
    return Instance.from_edges(rows, nodes=nodes, name=path.name, place=columns["u"].place)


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
    columns: Mapping[str, Column], directed: str | None, options: Options
) -> tuple[Column | None, Column | None]:
    chance, weight = columns.get("p") or columns.get("failure"), columns.get("weight")
    if chance or not weight or directed == "arcs":
        return chance, weight
    # Graph tools call an edge's only number its weight. If all are 1, it is merely their default.
    if options.probability is not None:
        return None, None if all(cells.number(cell) == 1 for cell in weight.cells) else weight
    if options.arc_success is None and _are_chances(weight.cells):
        note(
            f"{weight.file}: has no probabilities, so read {quoted(weight.name)} as them."
            f" To confirm, use {_by_name('p', weight.name)}"
        )
        return weight, None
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


def _no_probability(
    path: Path, others: Mapping[str, Sequence[str]], may_be_arcs: bool
) -> InputError:
    """A flag is spelt out only for a column whose values could be chances."""
    fault = f"{path}: gives no probabilities of success"
    for name, texts in others.items():
        if _are_chances(texts) and any(map(cells.is_fraction, texts)) and "," not in name:
            role, what = ("failure", "failure") if may_name_failure(name) else ("p", "success")
            return InputError(
                f"{fault}. If {quoted(name)} is the chance of {what}, use {_by_name(role, name)}"
            )
    hint = "Give every edge the same one with --probability P"
    if may_be_arcs:
        hint += "; or, if each row is a one-way arc, use --directed arcs --arc-success P"
    if others:
        hint += ". If a column or attribute holds them, name it with --columns p=NAME"
    return InputError(f"{fault}. {hint}")


def _from_arc_rows(
    path: Path,
    nodes: _Labels,
    u: _Labels,
    v: _Labels,
    success: Sequence[float] | None,
    options: Options,
    pra: Sequence[float] | None,
    place: Callable[[int], str],
) -> Instance | Pool:
    index = {label: node for node, label in enumerate(nodes)}
    ends = [(index[tail], index[head]) for tail, head in zip(u, v, strict=True)]
    if repeats := len(ends) - len(set(ends)):
        note(f"{path}: took {counted(repeats, 'repeated arc')} as further donors")

    def joined(chances: ArrayLike) -> Instance | Pool:
        return arcs.as_wanted(
            arcs.ArcList(nodes, ends, chances, pra=pra, place=place), path, options
        )

    if options.arc_success is not None:
        return joined(options.arc_success)
    if success is not None:
        return joined(success)
    if options.caps is not None and (options.probability is not None or not ends):
        return joined(options.probability or 1)
    if options.probability is not None:
        certain = joined(1)
        return certain.replace(probability=np.full(certain.num_edges, options.probability))
    if pra is None:
        raise arcs.missing_pra(path, "lists arcs, but no probabilities and no PRA")
    return joined(success_by_pra(pra)[[head for _, head in ends]])
