"""The paper's four heuristics that follow a matching of the residual graph (section 5.3).

A round queries pendant edges while there is one, then finds a matching and queries all of it
(batch) or its edge of lowest index (SWM). The matching is repaired from the round before. Which of
several equally good matchings that gives is arbitrary, but the same on every run.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import Key
from qc_gym.engine.units import UNIT
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.matchings.cardinality import Matching, maximum_matching, new_matching
from qc_gym.problems.two_way.matchings.weighted import (
    WeightedMatching,
    copy_weighted_matching,
    forget_weighted_matching,
    matched_edge,
    new_weighted_matching,
    repair_weighted_matching,
)
from qc_gym.problems.two_way.pendants import Pendants, find_pendants, first_pendant, new_pendants
from qc_gym.problems.two_way.residual import Residual, graph_of, residual_of
from qc_gym.problems.two_way.rules import TwoWayPolicy


class Rounds(NamedTuple):
    pendants: Pendants
    batch: NDArray[np.int64]
    """The round's edges still to be queried, the next one last."""
    waiting: NDArray[np.int64]


def _new_rounds(instance: Instance) -> Rounds:
    batch = np.zeros(instance.num_nodes, np.int64)
    return Rounds(new_pendants(instance.num_edges), batch, np.zeros(1, np.int64))


@inlined
def _start_rounds(residual: Residual, rounds: Rounds) -> None:
    find_pendants(residual, rounds.pendants)
    rounds.waiting[0] = 0


@inlined
def _add_to_round(residual: Residual, rounds: Rounds, node: int, edge: int) -> None:
    if edge >= 0 and residual.ends[edge, 0] == node:
        rounds.batch[rounds.waiting[0]] = edge
        rounds.waiting[0] += 1


@inlined
def _take_from_round(residual: Residual, rounds: Rounds) -> int:
    """The round's next edge, or else a pendant one, or −1 when a new matching is due."""
    while rounds.waiting[0] > 0:
        rounds.waiting[0] -= 1
        # Its edges share no node, so one is gone only if someone else has had a turn.
        if residual.alive[rounds.batch[rounds.waiting[0]]]:
            return rounds.batch[rounds.waiting[0]]
    return first_pendant(residual, rounds.pendants)


class BySize(NamedTuple):
    rounds: Rounds
    matching: Matching


def _new_by_size(instance: Instance) -> BySize:
    return BySize(_new_rounds(instance), new_matching(instance.num_nodes))


@inlined
def _start_by_size(residual: Residual, memory: BySize, key: Key) -> None:
    _start_rounds(residual, memory.rounds)


@inlined
def _choose_by_size(residual: Residual, memory: BySize) -> int:
    edge = _take_from_round(residual, memory.rounds)
    if edge >= 0:
        return edge
    maximum_matching(graph_of(residual), memory.matching)
    for node in range(residual.tally[0].nodes - 1, -1, -1):
        _add_to_round(residual, memory.rounds, node, memory.matching.vertices[node].edge)
    return _take_from_round(residual, memory.rounds)


class ByWeight(NamedTuple):
    rounds: Rounds
    matching: WeightedMatching
    opening: WeightedMatching
    """The whole graph's matching, from which every episode starts."""
    whole_batch: bool


@kernel
def _solve_opening(residual: Residual, opening: WeightedMatching) -> None:
    forget_weighted_matching(graph_of(residual), opening)
    repair_weighted_matching(graph_of(residual), opening)


def _new_by_weight(instance: Instance, weight: NDArray[np.float64], whole_batch: bool) -> ByWeight:
    sizes = instance.num_nodes, instance.num_edges
    matching, opening = new_weighted_matching(*sizes), new_weighted_matching(*sizes)
    matching.weight[:] = opening.weight[:] = np.rint(weight * UNIT)
    _solve_opening(residual_of(instance), opening)
    return ByWeight(_new_rounds(instance), matching, opening, whole_batch)


@inlined
def _start_by_weight(residual: Residual, memory: ByWeight, key: Key) -> None:
    _start_rounds(residual, memory.rounds)
    copy_weighted_matching(memory.opening, memory.matching)


@inlined
def _choose_by_weight(residual: Residual, memory: ByWeight) -> int:
    edge = _take_from_round(residual, memory.rounds)
    if edge >= 0:
        return edge
    repair_weighted_matching(graph_of(residual), memory.matching)
    lowest = edges = residual.tally[0].edges
    for node in range(residual.tally[0].nodes - 1, -1, -1):
        edge = matched_edge(memory.matching, node)
        lowest = min(lowest, edge if edge >= 0 else edges)
        if memory.whole_batch:
            _add_to_round(residual, memory.rounds, node, edge)
    if lowest == edges:
        # Every weight left is 0, so the matching is empty and any one edge is as heavy.
        lowest = 0
        while not residual.alive[lowest]:  # np.argmax would have every run import SciPy's BLAS
            lowest += 1
        return lowest
    return _take_from_round(residual, memory.rounds) if memory.whole_batch else lowest


def _by_weight(name: str, weigh: Callable[[Any], Any], whole_batch: bool, doc: str) -> Any:
    def memory(instance: Instance) -> ByWeight:
        return _new_by_weight(instance, weigh(instance.probability), whole_batch)

    return TwoWayPolicy(name, memory, _start_by_weight, _choose_by_weight, doc)


batch_sm = TwoWayPolicy(
    "batchSM",
    _new_by_size,
    _start_by_size,
    _choose_by_size,
    "Pendant first, then every edge of a maximum matching.",
)
batch_wsm = _by_weight(
    "batchWSM", lambda p: 1 - p, True, "Pendant first, then all of a matching heaviest by 1 − p."
)
swm_q = _by_weight(
    "SWMq", lambda p: 1 - p, False, "Pendant first, then one edge of a matching heaviest by 1 − p."
)
swm_p = _by_weight(
    "SWMp", lambda p: p, False, "Pendant first, then one edge of a matching heaviest by p."
)
