"""From observations of pools to graphs without padding, or anything that no query can use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.exchange import features
from agents.exchange.features import PROBABILITY, PoolGraph, PoolScratch
from agents.interrupts import interrupt_deferred
from agents.network.arrays import RESCALED, Floats, arrays_of
from baselines.exchange.fractional import HORIZON, Fractional
from qc_gym.engine.compiler import compiled, kernel
from qc_gym.errors import InputError
from qc_gym.instances.cycles import LONGEST_CYCLE, Indices
from qc_gym.policy import Observation
from qc_gym.problems.exchange.observed import CHANGED


class PoolRows(NamedTuple):
    """Observations as compiled code takes them, one a row."""

    action_mask: NDArray[np.int8]
    query_arcs: Indices
    arc_source: Indices
    arc_target: Indices
    arc_probability: Floats
    tips: Indices
    arc_weight: Floats
    """With no columns if there are no weights."""


_DTYPES = (np.int8, np.int32, np.int32, np.int32, np.float32, np.int32, np.float32)


def pool_rows_of(observations: Observation) -> PoolRows:
    """From one observation or a batch, of arrays or of tensors."""
    dtypes = dict(zip(PoolRows._fields, _DTYPES, strict=True))
    if "weight" in getattr(observations, "keys", tuple)():
        rows = PoolRows(*arrays_of(observations, dtypes))
        if rows.arc_weight.shape != rows.arc_source.shape:
            raise InputError(CHANGED)
    else:
        del dtypes["arc_weight"]
        arrays = arrays_of(observations, dtypes)
        rows = PoolRows._make([*arrays, np.zeros((len(arrays[0]), 0), np.float32)])
    widths = [rows.action_mask.shape[1] * width for width in range(2, LONGEST_CYCLE + 1)]
    if rows.query_arcs.shape[1] not in widths or not (
        rows.arc_source.shape == rows.arc_target.shape == rows.arc_probability.shape
    ):
        raise InputError(CHANGED)
    return rows


@kernel
def _spread_chains(rows: PoolRows, row: int, reach: Indices) -> None:
    """Check the arcs, and find the most gifts that a chain can have left at each node."""
    source, target, chance = rows.arc_source[row], rows.arc_target[row], rows.arc_probability[row]
    for arc in range(len(chance)):
        if not 0 <= chance[arc] <= 1:
            raise InputError(RESCALED)
        if not (0 <= source[arc] < len(reach) and 0 <= target[arc] < len(reach)):
            raise InputError(CHANGED)
    for weight in rows.arc_weight[row]:
        if not 0 <= weight < np.inf:
            raise InputError(RESCALED)
    for node in range(len(reach)):
        reach[node] = rows.tips[row, node]
        if reach[node] < 0:
            raise InputError(RESCALED)
    spreading = True
    while spreading:
        spreading = False
        for arc in range(len(chance)):
            if (chance[arc] > 0) & (reach[source[arc]] - 1 > reach[target[arc]]):
                reach[target[arc]], spreading = reach[source[arc]] - 1, True


@kernel
def _number(
    rows: PoolRows, row: int, reach: Indices, actions: Indices, arc_at: Indices, node_at: Indices
) -> tuple[int, int, int, int]:
    """Number what is live from 1, leaving 0 elsewhere. Counts cycles, queries, arcs and nodes."""
    source, target, chance = rows.arc_source[row], rows.arc_target[row], rows.arc_probability[row]
    listed, cycles, queries, arcs, nodes = rows.query_arcs[row], 0, 0, 0, 0
    width = len(listed) // len(actions)
    for action in range(len(actions)):
        if rows.action_mask[row, action]:
            for place in range(width):
                arc = listed[action * width + place]
                if arc >= len(chance) or (place == 0 and arc < 0):
                    raise InputError(CHANGED)
                if arc >= 0:
                    arc_at[arc] = 1
                elif listed[action * width + min(place + 1, width - 1)] >= 0:
                    raise InputError(CHANGED)
            if listed[action * width + 1] >= 0:
                cycles += 1
                if cycles <= queries:
                    raise InputError(CHANGED)
            elif rows.tips[row, source[listed[action * width]]] == 0:
                raise InputError(CHANGED)
            actions[queries], queries = action, queries + 1
    for arc in range(len(chance)):
        if arc_at[arc] | ((chance[arc] > 0) & (reach[source[arc]] > 0)):
            arc_at[arc] = arcs = arcs + 1
            node_at[source[arc]] = node_at[target[arc]] = 1
    for node in range(len(node_at)):
        if node_at[node]:
            node_at[node] = nodes = nodes + 1
    return cycles, queries, arcs, nodes


@compiled
def build_pool_graph(rows: PoolRows, row: int) -> PoolGraph:
    reach, node_at = (
        np.zeros(len(rows.tips[row]), np.int32),
        np.zeros(len(rows.tips[row]), np.int32),
    )
    actions = np.zeros(len(rows.action_mask[row]), np.int32)
    arc_at = np.zeros(len(rows.arc_source[row]), np.int32)
    _spread_chains(rows, row, reach)
    cycles, queries, arcs, nodes = _number(rows, row, reach, actions, arc_at, node_at)
    longest = 0
    for gifts in reach:
        longest = max(longest, min(int(gifts), HORIZON))
    graph = PoolGraph(
        np.zeros((nodes, features.NODE_FEATURES), np.float32),
        np.zeros((arcs, features.ARC_FEATURES), np.float32),
        np.zeros((queries, features.QUERY_FEATURES), np.float32),
        np.zeros((arcs, 2), np.int32),
        np.zeros((queries, LONGEST_CYCLE), np.int32),
        np.zeros(queries, np.int32),
        np.ones(arcs, np.float32),
    )
    packing = Fractional(
        graph.ends,
        np.zeros(arcs),
        np.zeros((cycles, LONGEST_CYCLE), np.int32),
        np.zeros(queries),
        np.zeros(nodes, np.int32),
        np.zeros(nodes),
        np.zeros(nodes),
        np.zeros(nodes + 1),
        np.zeros(nodes + 1),
        np.zeros(nodes + 1),
        np.zeros((longest + 1, nodes)),
        np.zeros((longest + 1, nodes)),
    )
    scratch = PoolScratch(
        packing, np.zeros(nodes, np.int32), np.zeros((3, nodes)), np.ones(queries)
    )
    _copy_live(rows, row, reach, actions, arc_at, node_at, graph, scratch)
    features.describe(graph, scratch, rows.arc_weight.shape[1] > 0)
    return graph


@kernel
def _copy_live(
    rows: PoolRows,
    row: int,
    reach: Indices,
    actions: Indices,
    arc_at: Indices,
    node_at: Indices,
    graph: PoolGraph,
    scratch: PoolScratch,
) -> None:
    for node in range(len(node_at)):
        at = node_at[node] - 1
        if at >= 0:
            scratch.packing.gifts[at], scratch.reach[at] = rows.tips[row, node], reach[node]
    for arc in range(len(arc_at)):
        at = arc_at[arc] - 1
        if at >= 0:
            graph.ends[at, 0] = node_at[rows.arc_source[row, arc]] - 1
            graph.ends[at, 1] = node_at[rows.arc_target[row, arc]] - 1
            graph.edge_features[at, PROBABILITY] = rows.arc_probability[row, arc]
            if rows.arc_weight.shape[1]:
                graph.weight[at] = rows.arc_weight[row, arc]
    width = rows.query_arcs.shape[1] // len(actions)
    graph.query_arcs.fill(-1)
    scratch.packing.patients.fill(len(scratch.packing.gifts))
    for query in range(len(graph.action)):
        graph.action[query] = actions[query]
        for place in range(width):
            arc = rows.query_arcs[row, actions[query] * width + place]
            if arc >= 0:
                graph.query_arcs[query, place] = arc_at[arc] - 1


@interrupt_deferred()
def pool_graphs_of(observations: Observation) -> list[PoolGraph]:
    rows = pool_rows_of(observations)
    return [build_pool_graph(rows, row) for row in range(len(rows.tips))]


def joined_pools(graphs: Sequence[PoolGraph]) -> PoolGraph:
    """Several graphs side by side, as one."""
    sizes = np.array([[*map(len, graph[:3])] for graph in graphs], np.int32)
    (nodes_before, arcs_before, _), (_, arcs, queries) = (sizes.cumsum(0) - sizes).T, sizes.T
    whole = PoolGraph(*map(np.concatenate, zip(*graphs, strict=True)))
    whole.ends[:] += nodes_before.repeat(arcs)[:, None]
    whole.query_arcs[:] += arcs_before.repeat(queries)[:, None] * (whole.query_arcs >= 0)
    return whole
