"""From screened arcs, each a donor who suits a patient, to a pool or to two-way edges."""

import contextlib
import dataclasses
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qc_gym.errors import InputError, counted, note
from qc_gym.formats import limits
from qc_gym.formats.cells import quoted
from qc_gym.formats.options import Options
from qc_gym.instances.graph import Instance
from qc_gym.instances.pairs import Pairs
from qc_gym.instances.pool import Pool


@dataclasses.dataclass(frozen=True)
class ArcList:
    """Who can give to whom, as every reader of arcs gives it.

    The nodes are the pairs, then the altruists. `ends` holds `(from, to)` node indices, one row for
    each donor who suits the patient, and `success` one chance for all rows, or one for each.
    """

    labels: Sequence[Hashable]
    ends: ArrayLike
    success: ArrayLike
    altruists: Sequence[Hashable] = ()
    pairs: Pairs | None = None
    pra: Sequence[float] | None = None
    place: Callable[[int], str] | None = None
    """Words a row's index for error messages."""


def pairs_first(is_pair: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Each node's index in `ArcList`, for files that number pairs and altruists together."""
    return np.argsort(np.argsort(~is_pair, kind="stable")).astype(np.int64)


def missing_pra(place: object, cause: str) -> InputError:
    return InputError(f"{place}: {cause}. Give each arc's chance of success with --arc-success P")


def pra_if_given(read: Callable[[], Sequence[float]], options: Options) -> Sequence[float] | None:
    """With --arc-success no chance rests on PRA, but a pool still reports on it if it can."""
    with contextlib.suppress(InputError):
        return None if options.caps is None else read()
    return None


def note_altruists(path: Path, count: int) -> None:
    if count:
        note(f"{path}: left out {counted(count, 'altruist')}. For their chains, give --chain-cap L")


def note_idle_caps(pool: Pool, path: Path, options: Options) -> None:
    """A cap that nothing can use is often a file that was meant otherwise."""
    if (options.caps or {}).get("chain_cap") and not pool.altruists:
        note(f"{path}: has no altruists, and so no chains. --altruist LABEL marks one")
    if pool.num_arcs and not pool.num_cycles:
        note(
            f"{path}: has no cycles. Each row was read as one arc, and a pair has one label, as a"
            " donor and as a patient"
        )


def as_wanted(arcs: ArcList, path: Path, options: Options) -> Instance | Pool:
    return two_way(arcs, path) if options.caps is None else to_pool(arcs, path, options)


def _directions(keys: Any, chances: Any) -> tuple[Any, Any, Any]:
    """The distinct keys in rising order, the first row of each, and the chance that any passes."""
    keys, first, direction, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    all_fail = np.ones(len(keys))
    np.multiply.at(all_fail, direction, 1 - chances)
    return keys, first, np.where(counts == 1, chances[first], 1 - all_fail)


def to_pool(arcs: ArcList, path: Path, options: Options) -> Pool:
    """With the arcs in the file's order. Those of one patient's donors to another are one arc."""
    labels = (*arcs.labels, *arcs.altruists)
    limits.check_limit(path, len(labels), limits.MAX_NODES, "nodes")
    altruist = np.arange(len(labels)) >= len(arcs.labels)
    altruist[find_altruists(labels, path, options)] = True
    rows = np.asarray(arcs.ends, np.int64).reshape(-1, 2)
    chances = np.broadcast_to(np.asarray(arcs.success, np.float64), len(rows))
    for row in np.flatnonzero(altruist[rows[:, 1]] & (chances > 0)).tolist():
        donor, patient = (quoted(labels[node]) for node in rows[row])
        raise InputError(
            f"{arcs.place(row) if arcs.place else path}: the arc from {donor} to {patient} enters"
            " an altruist, who has no patient"
        )
    _, first, passes = _directions(rows @ [len(labels), 1], chances)
    order = np.argsort(first)
    ends, passes = rows[first[order]], passes[order]
    own = ends[:, 0] == ends[:, 1]
    for dropped, why in ((own, "to the donor's own patient"), (passes == 0, "with p = 0")):
        if dropped.any():
            note(f"{path}: dropped {counted(int(dropped.sum()), 'arc')} {why}")
    kept, pra = ~own & (passes > 0), None
    if arcs.pra is not None:
        pra = np.array([*arcs.pra, *[0] * len(arcs.altruists)]) * ~altruist
    caps: dict[str, Any] = options.caps or {}
    return Pool(labels, ends[kept], passes[kept], altruist, name=path.name, pra=pra, **caps)


def find_altruists(labels: Sequence[Hashable], path: Path, options: Options) -> list[int]:
    """The nodes that `--altruist` names. A flag holds text, where labels may be numbers."""
    index: dict[Hashable, int] = {str(label): node for node, label in enumerate(labels)}
    index |= {label: node for node, label in enumerate(labels)}
    for label in options.altruists:
        if label not in index and str(label) not in index:
            raise InputError(f"{path}: has no node {quoted(label)} to make an altruist")
    return [index[label if label in index else str(label)] for label in options.altruists]


def two_way(arcs: ArcList, path: Path) -> Instance:
    """Join the pairs that have arcs both ways, in order of first node and then second.

    A direction succeeds if any of its arcs does, and an edge if both its directions do.
    """
    nodes = len(arcs.labels)
    limits.check_limit(path, nodes, limits.MAX_NODES, "nodes")
    note_altruists(path, len(arcs.altruists))
    rows = np.asarray(arcs.ends, np.int64).reshape(-1, 2)
    between_pairs = (rows < nodes).all(axis=1)
    tails, heads = rows[between_pairs].T
    chances = np.broadcast_to(np.asarray(arcs.success, np.float64), len(rows))[between_pairs]
    keys, _, passes = _directions(tails * nodes + heads, chances)
    u, v = np.divmod(keys, max(nodes, 1))
    forward = np.flatnonzero((u < v) & np.isin(v * nodes + u, keys))
    limits.check_limit(path, len(forward), limits.MAX_EDGES, "edges")
    backward = np.searchsorted(keys, v[forward] * nodes + u[forward])
    probability = passes[forward] * passes[backward]
    if len(keys) and not len(forward):
        note(f"{path}: no two nodes have arcs both ways, so there are no edges")
    if impossible := int((probability == 0).sum()):
        note(f"{path}: dropped {impossible} edge{'s' * (impossible > 1)} with p = 0")
    ends = np.column_stack([u[forward], v[forward]]).astype(np.int32)
    kept = probability > 0
    return Instance(tuple(arcs.labels), ends[kept], probability[kept], path.name, pairs=arcs.pairs)
