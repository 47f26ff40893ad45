"""The forward pass of the stock network for pools, so that playing needs no PyTorch."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.exchange.features import NODE_FEATURES, PROBABILITY, QUERY_FEATURES, SHARE, PoolGraph
from agents.exchange.graphs import PoolRows, build_pool_graph
from agents.kernels.lanes import WIDTH, add, add_scaled, dot, load, store, where_positive, zeros
from agents.kernels.layers import Weights, add_product, aligned, fill, shapes
from agents.network.arrays import Floats
from qc_gym.engine.compiler import compiled, inlined, kernel

STATE, LIKELY, PACKED, HIDDEN, TABLES = 0, 1, 3, 5, 6
"""Tables with a row a node. Two each begin at LIKELY and PACKED: over arcs out, and arcs in."""
pool_weight_shapes = functools.partial(shapes, NODE_FEATURES, QUERY_FEATURES, HIDDEN, (2,))


@inlined
def _hear(graph: PoolGraph, tables: Floats, mass: Floats) -> None:
    tables[LIKELY:HIDDEN].fill(0)
    for arc in range(len(graph.ends)):
        p, share = graph.edge_features[arc, PROBABILITY], graph.edge_features[arc, SHARE]
        for side in range(2):
            node, other = np.uint32(graph.ends[arc, side]), np.uint32(graph.ends[arc, 1 - side])
            likely, packed = tables[LIKELY + side, node], tables[PACKED + side, node]
            store(likely, add_scaled(load(likely), p, load(tables[STATE, other])))
            store(packed, add_scaled(load(packed), share, load(tables[STATE, other])))
    for side in range(2):
        for at in range(mass.shape[1]):
            likely = tables[LIKELY + side, at]
            store(likely, add_scaled(zeros(), np.float32(1 / (1 + mass[side, at])), load(likely)))


@kernel
def pass_messages(weights: Weights, graph: PoolGraph, tables: Floats, mass: Floats) -> None:
    """Leave in `tables` what each node adds to a query, as a donor and as a patient."""
    state, hidden = tables[STATE], tables[HIDDEN]
    for arc in range(len(graph.ends)):
        for side in range(2):
            mass[side, graph.ends[arc, side]] += graph.edge_features[arc, PROBABILITY]
    fill(state, weights.embed_bias)
    add_product(state, graph.node_features, weights.embed)
    for layer in range(len(weights.mix)):
        _hear(graph, tables, mass)
        fill(hidden, weights.mix_bias[layer])
        for part in range(HIDDEN):
            add_product(hidden, tables[part], weights.mix[layer, part])
        for node in range(len(hidden)):
            store(hidden[node], where_positive(load(hidden[node]), load(hidden[node])))
        add_product(state, hidden, weights.change[layer])
    for side in range(2):
        tables[LIKELY + side].fill(0)
        add_product(tables[LIKELY + side], state, weights.end[side])


@inlined
def hidden_row(weights: Weights, graph: PoolGraph, tables: Floats, query: int) -> Any:
    total = load(weights.end_bias)
    for place in range(graph.query_arcs.shape[1]):
        arc = graph.query_arcs[query, place]
        if arc >= 0:
            for side in range(2):
                total = add(total, load(tables[LIKELY + side, graph.ends[arc, side]]))
    for k in range(len(weights.edge)):
        total = add_scaled(total, graph.query_features[query, k], load(weights.edge[k]))
    return total


@kernel
def _forward(
    weights: Weights, graph: PoolGraph, tables: Floats, mass: Floats, scores: Floats
) -> None:
    pass_messages(weights, graph, tables, mass)
    for query in range(len(scores)):
        total = hidden_row(weights, graph, tables, query)
        scores[query] = dot(where_positive(total, total), load(weights.score))


@compiled
def pool_scores(weights: Weights, graph: PoolGraph) -> Floats:
    nodes, scores = len(graph.node_features), np.zeros(len(graph.action), np.float32)
    tables = aligned(TABLES * nodes * WIDTH).reshape((TABLES, nodes, WIDTH))
    _forward(weights, graph, tables, np.zeros((2, nodes), np.float32), scores)
    return scores


@compiled
def best_pool_actions(weights: Weights, rows: PoolRows) -> NDArray[np.int64]:
    """Each row's query of highest score, or 0 if it has none."""
    best = np.zeros(len(rows.tips), np.int64)
    for row in range(len(best)):
        graph, highest = build_pool_graph(rows, row), -math.inf
        for query, score in enumerate(pool_scores(weights, graph)):
            if not math.isfinite(score):
                raise ValueError("the network gave a score that is NaN or infinite")
            if score > highest:
                best[row], highest = graph.action[query], score
    return best
