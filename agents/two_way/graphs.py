"""From observations to graphs without padding, dead edges or isolated nodes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.interrupts import interrupt_deferred
from agents.network.arrays import RESCALED, Floats, arrays_of
from agents.two_way import features
from agents.two_way.features import PROBABILITY, WEIGHT, Indices, LiveGraph, Scratch
from qc_gym.engine.compiler import compiled, kernel
from qc_gym.errors import InputError
from qc_gym.policy import Observation
from qc_gym.problems.two_way import hindsight


class Rows(NamedTuple):
    """Observations as compiled code takes them, one a row. An absent key has rows of no length."""

    action_mask: NDArray[np.int8]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    probability: Floats
    weight: Floats
    source_patience: NDArray[np.int32]
    target_patience: NDArray[np.int32]


_DTYPES = (np.int8, np.int32, np.int32, np.float32, np.float32, np.int32, np.int32)


def rows_of(observations: Observation) -> Rows:
    keys = observations.keys() if hasattr(observations, "keys") else ()
    wanted = {*Rows._fields[:4], *keys, *["target_patience"] * ("source_patience" in keys)}
    dtypes = dict(zip(Rows._fields, _DTYPES, strict=True))
    shown = {key: dtype for key, dtype in dtypes.items() if key in wanted}
    arrays = dict(zip(shown, arrays_of(observations, shown, by_action=True), strict=True))
    count = len(arrays["source"])
    return Rows(*(arrays.get(key, np.empty((count, 0), dtype)) for key, dtype in dtypes.items()))


@compiled
def live_edges(rows: Rows, row: int) -> tuple[Indices, NDArray[np.int32]]:
    """The actions that are legal, and the degree of every node up to the last with an edge."""
    mask, source, target = rows.action_mask[row], rows.source[row], rows.target[row]
    actions, count = np.empty(len(mask) + 1, np.uint32), 0
    for action in range(len(mask)):
        actions[count] = action
        count += mask[action] != 0
    lowest, highest = 0, -1
    for action in actions[:count]:
        lowest = min(lowest, source[action], target[action])
        highest = max(highest, source[action], target[action])
    if lowest < 0:
        raise ValueError("an observation's nodes are numbered from 0")
    degree = np.zeros(highest + 1, np.int32)
    for action in actions[:count]:
        degree[source[action]] += 1
        degree[target[action]] += 1
    return actions[:count], degree


@kernel
def first_pendant(rows: Rows, row: int, actions: Indices, degree: NDArray[np.int32]) -> int:
    """The place among `actions` of the first pendant edge, or −1."""
    for at in range(len(actions)):
        action = actions[at]
        if degree[rows.source[row, action]] == 1 or degree[rows.target[row, action]] == 1:
            return at
    return -1


@kernel
def _link(
    rows: Rows, row: int, degree: NDArray[Any], places: Indices, graph: LiveGraph, scratch: Scratch
) -> None:
    """Number the live nodes and lay out their arcs. `places` is each node's number and next arc."""
    nodes = graph.first_arc[0] = 0
    for node in range(len(degree)):
        if degree[node] > 0:
            places[node, 0], places[node, 1] = nodes, graph.first_arc[nodes]
            graph.first_arc[nodes + 1] = graph.first_arc[nodes] + degree[node]
            scratch.nodes[nodes].patience = degree[node]
            nodes += 1
    heaviest = 0.0
    if rows.weight.shape[1]:
        for edge in range(len(graph.action)):
            heaviest = max(heaviest, rows.weight[row, graph.action[edge]])
    for edge in range(len(graph.action)):
        action = graph.action[edge]
        source, target = np.uint32(rows.source[row, action]), np.uint32(rows.target[row, action])
        u, v, there, back = (
            places[source, 0],
            places[target, 0],
            places[source, 1],
            places[target, 1],
        )
        places[source, 1] += 1
        places[target, 1] += 1
        if u == v:
            raise ValueError("an observation's edge joins a node to itself")
        probability = rows.probability[row, action]
        graph.ends[edge, 0], graph.ends[edge, 1] = u, v
        graph.neighbour[there], graph.neighbour[back] = v, u
        graph.arc_edge[there] = graph.arc_edge[back] = edge
        graph.arc_probability[there] = graph.arc_probability[back] = probability
        scratch.edge_arc[edge] = there
        scratch.reverse[there], scratch.reverse[back] = back, there
        graph.edge_features[edge, PROBABILITY] = probability
        graph.edge_features[edge, WEIGHT] = rows.weight[row, action] / heaviest if heaviest else 1
        if rows.source_patience.shape[1]:
            scratch.nodes[u].patience = rows.source_patience[row, action]
            scratch.nodes[v].patience = rows.target_patience[row, action]
        weight = rows.weight[row, action] if rows.weight.shape[1] else 1.0
        patience = min(scratch.nodes[u].patience, scratch.nodes[v].patience)
        if not (0 <= probability <= 1 and 0 <= weight < np.inf and patience >= 1):
            raise InputError(RESCALED)


@compiled
def build_graph(rows: Rows, row: int, actions: Indices, degree: NDArray[np.int32]) -> LiveGraph:
    """One row's graph, from what `live_edges` found."""
    nodes, edges, arcs = 0, len(actions), 2 * len(actions)
    for each in degree:
        nodes += each > 0
    graph = LiveGraph(
        np.empty((nodes, features.NODE_FEATURES), np.float32),
        np.empty((edges, features.EDGE_FEATURES), np.float32),
        np.empty((edges, 2), np.uint32),
        np.empty(nodes + 1, np.uint32),
        np.empty(arcs, np.uint32),
        np.empty(arcs, np.uint32),
        np.empty(arcs, np.float32),
        np.empty(arcs, np.float32),
        np.empty(nodes, np.float32),
        actions,
    )
    scratch = Scratch(
        np.empty(nodes, features.NODE_NOTES),
        np.empty((2, nodes)),
        np.empty(edges, np.uint32),
        np.empty(arcs, np.uint32),
        np.empty((2, arcs)),
    )
    _link(rows, row, degree, np.empty((len(degree), 2), np.uint32), graph, scratch)
    features.describe(graph, scratch)
    return graph


@interrupt_deferred()
def graphs_of(observations: Observation) -> list[LiveGraph]:
    rows = rows_of(observations)
    return [build_graph(rows, row, *live_edges(rows, row)) for row in range(len(rows.source))]


def joined(graphs: Sequence[LiveGraph]) -> LiveGraph:
    """Several graphs side by side, as one."""
    nodes = np.array([len(graph.damping) for graph in graphs])
    edges = np.array([len(graph.action) for graph in graphs])
    nodes_before = (nodes.cumsum() - nodes).astype(np.uint32)
    edges_before = (edges.cumsum() - edges).astype(np.uint32)
    whole = LiveGraph(*map(np.concatenate, zip(*graphs, strict=True)))
    whole.ends[:] += nodes_before.repeat(edges)[:, None]
    whole.neighbour[:] += nodes_before.repeat(2 * edges)
    whole.arc_edge[:] += edges_before.repeat(2 * edges)
    first_arc = whole.first_arc + (2 * edges_before).repeat(nodes + 1)
    # Each graph's last entry is the next one's first.
    first_arc = np.delete(first_arc, (nodes + 1).cumsum()[:-1])
    return whole._replace(first_arc=first_arc)


def for_hindsight(graph: LiveGraph) -> hindsight.HindsightGraph:
    p, weight = (graph.edge_features[:, column].copy() for column in (PROBABILITY, WEIGHT))
    return hindsight.HindsightGraph(
        graph.ends, p, weight, graph.first_arc, graph.neighbour, graph.arc_edge
    )
