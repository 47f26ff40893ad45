"""Hindsight: what committing to each edge would cost a clairvoyant.

In a scenario σ, committing to (u, v) costs μ(σ) − w(u, v) − μ(σ without u and v), or nothing if
that is negative. The cost is its mean over scenarios drawn afresh from the observed
probabilities. It takes no account of patience, nor of correlation between edges.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import Key, bits, uniform
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.graph import Graph as Existing
from qc_gym.problems.two_way.graph import drop_edge, link, live_arcs, new_graph
from qc_gym.problems.two_way.matchings.cardinality import (
    EVEN,
    UNREACHED,
    Matching,
    maximum_matching,
    new_matching,
    repair_matching,
)
from qc_gym.problems.two_way.matchings.weighted import (
    LARGEST_WEIGHT,
    WeightedMatching,
    copy_weighted_matching,
    forget_weighted_matching,
    matched_edge,
    new_weighted_matching,
    repair_weighted_matching,
)

Floats = NDArray[np.float32]
Indices = NDArray[np.uint32]


class HindsightGraph(NamedTuple):
    """The live edges. A node's arcs are `first_arc[node]` to `first_arc[node + 1]`."""

    ends: Indices
    probability: Floats
    weight: Floats
    """As a share of the heaviest."""
    first_arc: Indices
    neighbour: Indices
    arc_edge: Indices


def hindsight_graph(instance: Instance) -> HindsightGraph:
    ends = instance.ends.astype(np.uint32)
    weight = np.ones(instance.num_edges) if instance.weight is None else instance.weight
    arcs = np.argsort(ends.ravel(), kind="stable")
    first_arc = np.searchsorted(ends.ravel()[arcs], np.arange(instance.num_nodes + 1))
    return HindsightGraph(
        ends,
        instance.probability.astype(np.float32),
        (weight / (weight.max(initial=0) or 1)).astype(np.float32),
        *(part.astype(np.uint32) for part in (first_arc, ends.ravel()[arcs ^ 1], arcs // 2)),
    )


class _BySize(NamedTuple):
    whole: Matching
    core: Matching
    place: Indices
    """A core node's number in the core."""


class Hindsight:
    """Finds costs, in arrays that it keeps and that grow to fit."""

    def __init__(self) -> None:
        self._make_room(0, 0)

    def _make_room(self, nodes: int, edges: int) -> None:
        self._existing, self._origin = new_graph(nodes, edges), np.zeros(edges + 1, np.uint32)
        self._by_size = _BySize(new_matching(nodes), new_matching(nodes), np.zeros(nodes, "u4"))
        self._by_weight = new_weighted_matching(nodes, edges), new_weighted_matching(nodes, edges)

    def costs(self, graph: HindsightGraph, key: Key, scenarios: range) -> Floats:
        """Each edge's mean cost over these of the stream's scenarios, in the unit of `weight`."""
        total = np.zeros(len(graph.ends), np.float32)
        shared = self._arguments(graph, key, scenarios)
        if is_weighted(graph):
            _add_lost_weight(*shared, total, 0, *self._by_weight)
        else:
            _add_lost_matches(*shared, total, self._by_size)
        return total / np.float32(len(scenarios))

    def cost(self, graph: HindsightGraph, edge: int, key: Key, scenarios: range) -> float:
        """One edge's, which is quicker."""
        shared = self._arguments(graph, key, scenarios)
        if not 0 <= edge < len(graph.ends):
            raise IndexError(f"the graph has no edge {edge}")
        if not is_weighted(graph):
            return _lost_matches(*shared, edge, self._by_size.whole) / len(scenarios)
        total = np.zeros(1, np.float32)
        _add_lost_weight(*shared, total, edge, *self._by_weight)
        return total.item() / len(scenarios)

    def _arguments(self, graph: HindsightGraph, key: Key, scenarios: range) -> tuple[Any, ...]:
        room = len(self._existing.nodes), len(self._existing.alive)
        needed = len(graph.first_arc) - 1, len(graph.ends)
        if needed[0] > room[0] or needed[1] > room[1]:
            self._make_room(*map(max, needed, room))
        return graph, self._existing, self._origin, key, (scenarios.start, scenarios.stop)


def tilt(probability: NDArray[Any], expected_degrees: NDArray[Any]) -> NDArray[Any]:
    """What to add to logit(cost), so that the lowest is a good edge to query next.

    The cost is only that of committing now. These terms look ahead: an unlikely edge mostly
    fails, which is free and tells something, and ends with few chances should not wait.
    """
    return 0.8 * probability + 2.5 * np.log(expected_degrees + 1e-3)


def is_weighted(graph: HindsightGraph) -> bool:
    return bool(graph.weight.min(initial=1) < 1)


@kernel
def _draw(graph: HindsightGraph, existing: Existing, origin: Indices, key: Key) -> None:
    count = 0
    for edge in range(len(graph.ends)):
        origin[count] = edge
        count += uniform(key, edge) < graph.probability[edge]
    for edge in range(count):
        for side in range(2):
            existing.ends[edge, side] = graph.ends[origin[edge], side]
    existing.tally[0].nodes, existing.tally[0].edges = len(graph.first_arc) - 1, count
    link(existing)


@inlined
def _drop_node(existing: Existing, node: int) -> None:
    for at in live_arcs(existing, node):
        drop_edge(existing, existing.arcs[at].edge)


@kernel
def _lost_matches(
    graph: HindsightGraph,
    existing: Existing,
    origin: Indices,
    key: Key,
    scenarios: tuple[int, int],
    edge: int,
    matching: Matching,
) -> int:
    lost = 0
    for scenario in range(scenarios[0], scenarios[1]):
        _draw(graph, existing, origin, bits(key, scenario))
        best = maximum_matching(existing, matching)
        for side in range(2):
            _drop_node(existing, graph.ends[edge, side])
        lost += best - repair_matching(existing, matching) == 2
    return lost


@inlined
def _keep_core(existing: Existing, labels: Any, place: Indices) -> None:
    """Cut the graph down to the UNREACHED nodes, which are matched perfectly among themselves."""
    tally, nodes, edges = existing.tally[0], 0, 0
    for node in range(tally.nodes):
        place[node] = nodes
        nodes += labels[node].label == UNREACHED
    for edge in range(tally.edges):
        u, v = existing.ends[edge, 0], existing.ends[edge, 1]
        existing.ends[edges, 0], existing.ends[edges, 1] = place[u], place[v]
        edges += (labels[u].label == UNREACHED) & (labels[v].label == UNREACHED)
    tally.nodes, tally.edges = nodes, edges
    link(existing)


@kernel
def _add_lost_matches(
    graph: HindsightGraph,
    existing: Existing,
    origin: Indices,
    key: Key,
    scenarios: tuple[int, int],
    total: Floats,
    memory: _BySize,
) -> None:
    """By Gallai and Edmonds, an edge is free if an end is EVEN, and otherwise costs a match unless
    both ends are in the core. There it is free if removing one end turns the other EVEN.
    """
    labels, core, place = memory.whole.vertices, memory.core.vertices, memory.place
    for scenario in range(scenarios[0], scenarios[1]):
        _draw(graph, existing, origin, bits(key, scenario))
        maximum_matching(existing, memory.whole)
        for edge in range(len(total)):
            u, v = graph.ends[edge, 0], graph.ends[edge, 1]
            total[edge] += (labels[u].label != EVEN) & (labels[v].label != EVEN)
        _keep_core(existing, labels, place)
        maximum_matching(existing, memory.core)
        for u in range(len(graph.first_arc) - 1):
            if labels[u].label != UNREACHED:
                continue
            removed, searched = place[u], False
            mate, matched_by = core[removed].mate, core[removed].edge
            for arc in range(graph.first_arc[u], graph.first_arc[u + 1]):
                v = graph.neighbour[arc]
                if v > u and labels[v].label == UNREACHED:
                    if not searched:
                        _drop_node(existing, removed)
                        repair_matching(existing, memory.core)
                        searched = True
                    total[graph.arc_edge[arc]] -= core[place[v]].label == EVEN
            if searched:
                link(existing)
                core[removed].mate, core[mate].mate = mate, removed
                core[removed].edge = core[mate].edge = matched_by


@inlined
def _weight(existing: Existing, matching: WeightedMatching) -> float:
    twice = 0.0
    for node in range(existing.tally[0].nodes):
        edge = matched_edge(matching, node)
        if edge >= 0:
            twice += matching.weight[edge]
    return twice / 2 / LARGEST_WEIGHT


@kernel
def _add_lost_weight(
    graph: HindsightGraph,
    existing: Existing,
    origin: Indices,
    key: Key,
    scenarios: tuple[int, int],
    total: Floats,
    first: int,
    whole: WeightedMatching,
    rest: WeightedMatching,
) -> None:
    """For as many edges as `total` has room for, from `first` on."""
    for scenario in range(scenarios[0], scenarios[1]):
        _draw(graph, existing, origin, bits(key, scenario))
        for edge in range(existing.tally[0].edges):
            weight = np.rint(graph.weight[origin[edge]] * LARGEST_WEIGHT)
            whole.weight[edge] = rest.weight[edge] = weight
        forget_weighted_matching(existing, whole)
        repair_weighted_matching(existing, whole)
        best = _weight(existing, whole)
        for edge in range(first, first + len(total)):
            copy_weighted_matching(whole, rest)
            for side in range(2):
                _drop_node(existing, graph.ends[edge, side])
            repair_weighted_matching(existing, rest)
            committed = graph.weight[edge] + _weight(existing, rest)
            total[edge - first] += max(0, best - committed)
            link(existing)
