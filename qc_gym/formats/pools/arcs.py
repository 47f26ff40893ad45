"""From screened arcs, each a donor who suits a patient, to a pool or to two-way edges."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.errors import InputError, counted, listed, note, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.options import Options
from qc_gym.formats.pools import weights
from qc_gym.formats.pools.roster import Floats, Loaded, Roster
from qc_gym.formats.tables import column
from qc_gym.formats.tables.column import Column
from qc_gym.instances.graph import Instance
from qc_gym.instances.pairs import success_by_pra
from qc_gym.instances.pool import Pool

Ends = NDArray[np.int64]


@dataclasses.dataclass(frozen=True)
class ArcList:
    """Who can give to whom, as every reader of arcs gives it: the facts, before any option."""

    people: Roster
    ends: Ends
    """`(from, to)` nodes: a row for each donor who suits the patient."""
    place: Callable[[int], object]
    """Words a row's index for error messages."""
    success: Floats | None = None
    """Each row's chance, if the file gives it. Otherwise it comes from `by_pra`."""
    weight: Column | None = None
    score: Column | None = None
    by_pra: Callable[[Floats], Floats] = success_by_pra
    without_chances: str = "lists arcs, but no probabilities and no PRA by node"
    """The fault, if there is no PRA either."""
    keeps_pairs: bool = True
    """Whether a two-way graph has the blood types. They are part of its digest."""

    def only(self, rows: NDArray[np.intp]) -> "ArcList":
        return dataclasses.replace(
            self,
            ends=self.ends[rows],
            place=lambda row: self.place(rows[row]),
            success=None if self.success is None else self.success[rows],
            weight=self.weight and self.weight.only(rows.tolist()),
            score=self.score and self.score.only(rows.tolist()),
        )

    def pairs_first(self) -> "ArcList":
        order = np.argsort(self.people.altruist, kind="stable")
        people = self.people.only(order.tolist())
        return dataclasses.replace(self, people=people, ends=np.argsort(order)[self.ends])


class _Directions(NamedTuple):
    """The arcs of one patient's donors to another patient, as one."""

    ends: Ends
    passes: Floats
    weight: Floats | None


def missing_pra(place: object, cause: str) -> InputError:
    return InputError(f"{place}: {cause}. Give each arc's chance of success with --arc-success P")


def note_altruists(path: Path, count: int) -> None:
    if count:
        note(f"{path}: left out {counted(count, 'altruist')}. For their chains, give --chain-cap L")


def note_idle_caps(pool: Pool, path: Path, options: Options) -> None:
    """A cap that nothing can use is often a file that was meant otherwise."""
    if (options.caps or {}).get("chain_cap") and not pool.altruists:
        note(f"{path}: has no altruists, and so no chains. --altruist LABEL marks one")
    if pool.num_arcs and pool.cycle_cap and not pool.num_cycles:
        note(
            f"{path}: has no cycles. Each row was read as one arc, and a pair has one label, as a"
            " donor and as a patient"
        )


def note_possible_altruists(arcs: ArcList, path: Path) -> None:
    """Some tools write an altruist as a node that every arc enters with a score of 0."""
    if arcs.score and not arcs.people.altruist.any() and weights.differ(arcs.score):
        heads, is_zero = arcs.ends[:, 1], _is_zero(arcs.score)
        if nodes := np.setdiff1d(heads[is_zero], heads[~is_zero]).tolist():
            note(
                f"{path}: every arc into {listed([arcs.people.labels[node] for node in nodes])}"
                " scores 0, which is an ordinary score. Only --altruist LABEL makes an altruist"
            )


def as_wanted(arcs: ArcList, path: Path, options: Options) -> Loaded:
    """A pool if there are caps, and otherwise the two-way graph."""
    limits.check_limit(path, len(arcs.people.labels), limits.MAX_NODES, "nodes")
    return _two_way(arcs, path, options) if options.caps is None else _pool(arcs, path, options)


def _is_zero(scores: Column) -> NDArray[np.bool_]:
    zeros = {cell for cell in set(scores.cells) if cells.number(cell) == 0}
    return np.array([cell in zeros for cell in scores.cells], np.bool_)


def _chances(arcs: ArcList, pra: Floats | None, path: Path, options: Options) -> Floats:
    if options.arc_success is not None:
        if arcs.success is not None:
            zeros = int((arcs.success == 0).sum())
            even = f", even for {counted(zeros, 'arc')} with p = 0" * bool(zeros)
            note(f"{path}: used --arc-success in place of the file's own probabilities{even}")
        return np.full(len(arcs.ends), options.arc_success)
    if arcs.success is not None:
        return arcs.success
    if options.probability is not None or (options.caps is not None and not len(arcs.ends)):
        return np.full(len(arcs.ends), options.probability or 1)
    if pra is None:
        raise missing_pra(path, arcs.without_chances)
    return arcs.by_pra(pra)[arcs.ends[:, 1]]


def _directions(arcs: ArcList, pra: Floats | None, path: Path, options: Options) -> _Directions:
    """In the file's order. A direction passes if any of its arcs does, with their best weight."""
    chances = _chances(arcs, pra, path, options)
    keys = arcs.ends @ [len(arcs.people.labels), 1]
    _, first, direction, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    all_fail = np.ones(len(first))
    np.multiply.at(all_fail, direction, 1 - chances)
    passes = np.where(counts == 1, chances[first], 1 - all_fail)
    order = np.argsort(first)
    own = np.equal(*arcs.ends[first[order]].T)
    if own.any():
        note(f"{path}: dropped {counted(int(own.sum()), 'arc')} to the donor's own patient")
    order, best = order[~own], None
    if given := weights.chosen(arcs.weight, arcs.score, path, options):
        values = np.array(column.weights(given, options, given))
        # Weights of 1 throughout are merely a graph tool's default.
        if options.weights or (values != 1).any():
            best = np.zeros(len(first))
            np.maximum.at(best, direction, values * (chances > 0))
    return _Directions(
        arcs.ends[first[order]], passes[order], None if best is None else best[order]
    )


def _without_dummies(arcs: ArcList) -> ArcList:
    """Some tools lead arcs of score 0 into each altruist, so that a chain closes as a cycle."""
    enters = arcs.people.altruist[arcs.ends[:, 1]]
    if not enters.any():
        return arcs
    is_real = enters if arcs.success is None else enters & (arcs.success != 0)
    if given := arcs.weight or arcs.score:
        is_real = is_real & ~_is_zero(given)
    for row in np.flatnonzero(is_real).tolist():
        donor, patient = (quoted(arcs.people.labels[node]) for node in arcs.ends[row])
        raise InputError(
            f"{arcs.place(row)}: the arc from {donor} to {patient} enters an altruist, who has no"
            " patient"
        )
    return arcs.only(np.flatnonzero(~enters))


def _pool(arcs: ArcList, path: Path, options: Options) -> Loaded:
    people = arcs.people
    keywords: dict[str, Any] = {**people.of_pool(options, path), **(options.caps or {})}
    pra = people.pra(options)
    ends, passes, weight = _directions(_without_dummies(arcs), pra, path, options)
    kept = passes > 0
    if not kept.all():
        note(f"{path}: dropped {counted(int((~kept).sum()), 'arc')} with p = 0")
    if weight is not None:
        keywords["weight"] = weight[kept]
    labels, kept_ends = tuple(people.labels), ends[kept].astype(np.int32)
    pool = Pool(
        labels, kept_ends, passes[kept], people.altruist, name=path.name, pra=pra, **keywords
    )
    return Loaded(pool, people)


def _two_way(arcs: ArcList, path: Path, options: Options) -> Loaded:
    """Join the pairs that have arcs both ways, in order of first node and then second.

    An edge exists if both its directions pass. On request, it has the sum of their weights.
    """
    altruist, people = arcs.people.altruist, arcs.people.only(arcs.people.paired)
    arcs = arcs.only(np.flatnonzero(~altruist[arcs.ends].any(axis=1)))
    arcs = dataclasses.replace(arcs, people=people, ends=(np.cumsum(~altruist) - 1)[arcs.ends])
    if options.weights is None:
        arcs = dataclasses.replace(arcs, weight=None, score=arcs.weight or arcs.score)
    keeps_pairs = arcs.keeps_pairs or options.people is not None
    pra = people.pra(options) if keeps_pairs or options.arc_success is None else None
    ends, passes, weight = _directions(arcs, pra, path, options)
    nodes = len(people.labels)
    order = np.argsort(keys := ends @ [nodes, 1])
    back_keys = ends @ [1, nodes]
    forward = order[(np.less(*ends.T) & np.isin(back_keys, keys))[order]]
    limits.check_limit(path, len(forward), limits.MAX_EDGES, "edges")
    backward = order[np.searchsorted(keys[order], back_keys[forward])]
    probability = passes[forward] * passes[backward]
    if arcs.success is None and options.arc_success is None and options.probability is not None:
        probability[:] = options.probability
    if len(keys) and not len(forward):
        note(f"{path}: no two nodes have arcs both ways, so there are no edges")
    kept = probability > 0
    if not kept.all():
        note(f"{path}: dropped {counted(int((~kept).sum()), 'edge')} with p = 0")
    note_altruists(path, int(altruist.sum()))
    keywords: dict[str, Any] = people.of_graph(pra if keeps_pairs else None)
    if weight is not None:
        keywords["weight"] = (weight[forward] + weight[backward])[kept]
    labels, edges = tuple(people.labels), ends[forward][kept].astype(np.int32)
    return Loaded(Instance(labels, edges, probability[kept], path.name, **keywords), people)
