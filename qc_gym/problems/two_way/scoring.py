"""Policies that query the edge of lowest score, rescoring only what a query touched.

Each node holds the best of its edges in a heap. A query changes the scores of edges only at the
nodes it touched, so only those are read again. Their neighbours' entries may go stale, but every
edge is covered by the end that was read last, and the least entry is checked before it is used.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, is_kernel, kernel
from qc_gym.engine.heap import Heap, clear, new_heap, pop, put
from qc_gym.engine.prefetch import MANY, prefetch
from qc_gym.engine.stream import Key
from qc_gym.engine.user_scores import read_only, seed_generators
from qc_gym.errors import unknown
from qc_gym.instances.graph import Instance
from qc_gym.moved import extend_docstring
from qc_gym.problems.two_way.graph import live_arcs
from qc_gym.problems.two_way.pendants import Pendants, find_pendants, first_pendant, new_pendants
from qc_gym.problems.two_way.residual import Residual, graph_of, prefetch_around
from qc_gym.problems.two_way.rules import TwoWayPolicy as CompiledPolicy

_EDGE, _ENDS, _GRAPH = range(3)
_REACH = {"edge": _EDGE, "ends": _ENDS, "graph": _GRAPH}


class Scores(NamedTuple):
    pendants: Pendants
    best: Heap
    """Nodes, by the score and then the index of their best edge."""
    stale: NDArray[np.uint32]
    is_stale: NDArray[np.bool_]
    cursor: NDArray[np.int64]
    """How many removed edges have been seen, or −1 if no node has been read yet."""


def _new_scores(instance: Instance) -> Scores:
    nodes = instance.num_nodes
    return Scores(
        new_pendants(instance.num_edges),
        new_heap(nodes),
        np.zeros(nodes + 1, np.uint32),
        np.zeros(nodes, np.bool_),
        np.zeros(1, np.int64),
    )


@kernel
def _start(residual: Residual, scores: Scores, key: Key) -> None:
    find_pendants(residual, scores.pendants)
    clear(scores.best)
    scores.cursor[0] = -1


@kernel
def _start_seeded(residual: Residual, scores: Scores, key: Key) -> None:
    seed_generators(key)
    _start(residual, scores, key)


_read_only = read_only  # run folders hold a hash of `scoring_policy`'s text, so that stays as it is


@inlined
def _mark(scores: Scores, count: int, node: int) -> int:
    scores.stale[count] = node
    fresh = not scores.is_stale[node]
    scores.is_stale[node] = True
    return count + fresh


@inlined
def _collect_stale(residual: Residual, scores: Scores, reach: int) -> int:
    tally, count = residual.tally[0], 0
    if scores.cursor[0] < 0 or reach == _GRAPH:
        for node in range(tally.nodes):
            count = _mark(scores, count, node)
    elif reach == _ENDS or tally.spread > 0:
        for at in range(scores.cursor[0], tally.removed):
            for side in range(2):
                count = _mark(scores, count, residual.ends[residual.removed[at], side])
        if tally.spread > 0:
            # A failure changed the probabilities at its ends, and so their neighbours' sums.
            for touched in range(count):
                for at in live_arcs(graph_of(residual), scores.stale[touched]):
                    count = _mark(scores, count, residual.arcs[at].node)
    scores.cursor[0] = tally.removed
    return count


@inlined
def _prefetch_stale(residual: Residual, scores: Scores, first: int, stop: int) -> None:
    for at in range(first, stop):
        prefetch(residual.arcs, residual.nodes[scores.stale[at]].first)
        prefetch(scores.best.position, scores.stale[at])
    for at in range(first, stop):
        prefetch_around(residual, scores.stale[at])
        place = np.int64(scores.best.position[scores.stale[at]])
        prefetch(scores.best.entries, 2 * place + 1)
        while place > MANY:
            prefetch(scores.best.entries, place)
            place = (place - 1) // 2


@inlined
def _prefetch_next(residual: Residual, best: Heap) -> None:
    """The entries below the least are the next to be looked at."""
    for at in range(1, min(best.size[0], 7)):
        node, edge = best.entries[at].item, best.entries[at].tie
        if at < 3:
            prefetch(residual.arcs, residual.nodes[node].first)
            prefetch(residual.nodes, residual.ends[edge, 0])
            prefetch(residual.nodes, residual.ends[edge, 1])
        else:
            prefetch(residual.nodes, node)
            prefetch(residual.alive, edge)
            prefetch(residual.ends, edge)
            prefetch(residual.probability, edge)


def scoring_policy(
    score: Callable[[Any, int], float],
    *,
    name: str | None = None,
    pendant_first: bool = True,
    depends_on: str = "graph",
) -> CompiledPolicy:
    """A compiled policy that queries the edge of lowest `score(residual, edge)`.

    Ties go to the lowest edge index, and NaN is an error.

    Args:
        score: a function that Numba can compile, or has compiled.
        name: for tables; the function's name by default.
        pendant_first: query pendant edges, lowest index first, before scoring any (Lemma 1).
        depends_on: a promise that saves rescoring. "edge": only the edge's probability and
            weight. "ends": also its ends' degree, expected degree and patience. "graph": anything.
    """
    if depends_on not in _REACH:
        raise unknown("depends_on", str(depends_on), _REACH)
    reach = _REACH[depends_on]
    name, doc = name or score.__name__, score.__doc__ or ""
    # A user's score is compiled anew, with its indices checked, even if it was compiled already.
    ours = is_kernel(score)
    compiled_score = (
        score if ours else numba.njit(boundscheck=True)(getattr(score, "py_func", score))
    )

    @inlined
    def read(residual: Residual, best: Heap, node: int) -> None:
        if residual.nodes[node].degree == 0:
            return
        arcs = live_arcs(graph_of(residual), node)
        lowest, chosen, undefined = math.inf, residual.arcs[arcs.start].edge, False
        for at in arcs:
            edge = residual.arcs[at].edge
            value = float(compiled_score(_read_only(residual), edge))
            chosen = edge if value < lowest else chosen
            lowest = value if value < lowest else lowest
            undefined |= math.isnan(value)
        if undefined:
            raise ValueError("the score of an edge is NaN")
        put(best, node, lowest, chosen)

    @inlined
    def choose(residual: Residual, scores: Scores) -> int:
        pendant = first_pendant(residual, scores.pendants) if pendant_first else -1
        if pendant >= 0:
            return pendant
        stale, large = _collect_stale(residual, scores, reach), residual.tally[0].nodes > MANY
        for at in range(stale):
            if large and at % 32 == 0:
                _prefetch_stale(residual, scores, at, min(at + 32, stale))
            scores.is_stale[scores.stale[at]] = False
            read(residual, scores.best, scores.stale[at])
        while True:
            if large:
                _prefetch_next(residual, scores.best)
            least = scores.best.entries[0]
            edge = least.tie
            if residual.alive[edge] and (
                reach == _GRAPH or compiled_score(_read_only(residual), edge) == least.key
            ):
                return edge
            node = least.item
            if residual.nodes[node].degree == 0:
                pop(scores.best)
                continue
            read(residual, scores.best, node)
            fresh = scores.best.entries[scores.best.position[node]]
            if reach != _GRAPH and compiled_score(_read_only(residual), fresh.tie) != fresh.key:
                raise ValueError('a score that is not repeatable needs depends_on="graph"')

    policy = CompiledPolicy(name, _new_scores, _start if ours else _start_seeded, choose, doc)
    policy.rebuild = functools.partial(
        scoring_policy, score, name=name, pendant_first=pendant_first, depends_on=depends_on
    )
    return policy


extend_docstring(
    scoring_policy,
    """
    Returns:
        A policy for `evaluate` or `make_policy`, as fast as the baselines.

    Example:
        >>> def least_likely(residual, edge):
        ...     return residual.probability[edge]
        >>> policy = qc_gym.scoring_policy(least_likely, depends_on="edge")
        >>> result = qc_gym.evaluate("examples/house.csv", [policy, "minP"])
        >>> result.compare("least_likely", "minP")["mean"]
        0.0
    """,
)
