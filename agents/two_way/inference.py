"""The stock network's forward pass, so that playing needs no PyTorch."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.kernels.lanes import WIDTH, add, add_scaled, dot, load, store, where_positive, zeros
from agents.kernels.layers import Weights, add_product, aligned, fill, shapes
from agents.network.arrays import Floats
from agents.two_way.features import EDGE_FEATURES, NODE_FEATURES, LiveGraph, arcs_of
from agents.two_way.graphs import Rows, build_graph, first_pendant, live_edges
from qc_gym.engine.compiler import compiled, inlined, kernel

STATE, LIKELY, MATCHED, HIDDEN = range(4)
"""A layer's tables, each with a row a node. The first three are what it mixes."""
AS_END = 1
"""After the last layer: what a node adds to each of its edges."""
weight_shapes = functools.partial(shapes, NODE_FEATURES, EDGE_FEATURES, 3, ())


@inlined
def edge_hidden(weights: Weights, graph: LiveGraph, as_end: Floats, edge: int) -> Any:
    """The edge's hidden layer."""
    hidden = add(load(as_end[graph.ends[edge, 0]]), load(as_end[graph.ends[edge, 1]]))
    for k in range(EDGE_FEATURES):
        hidden = add_scaled(hidden, graph.edge_features[edge, k], load(weights.edge[k]))
    return where_positive(hidden, hidden)


@kernel
def _forward(weights: Weights, graph: LiveGraph, tables: Floats, scores: Floats) -> None:
    nodes, layers = len(graph.damping), len(weights.mix)
    fill(tables[0, STATE], weights.embed_bias)
    add_product(tables[0, STATE], graph.node_features, weights.embed)
    for layer in range(layers):
        state, hidden, after = tables[layer, STATE], tables[layer, HIDDEN], tables[layer + 1, STATE]
        for node in range(nodes):
            likely = matched = zeros()
            for arc in arcs_of(graph, node):
                other = load(state[graph.neighbour[arc]])
                likely = add_scaled(likely, graph.arc_probability[arc], other)
                matched = add_scaled(matched, graph.arc_share[arc], other)
            store(tables[layer, LIKELY, node], add_scaled(zeros(), graph.damping[node], likely))
            store(tables[layer, MATCHED, node], matched)
        fill(hidden, weights.mix_bias[layer])
        for part in range(3):
            add_product(hidden, tables[layer, part], weights.mix[layer, part])
        for node in range(nodes):
            store(hidden[node], where_positive(load(hidden[node]), load(hidden[node])))
            store(after[node], load(state[node]))
        add_product(after, hidden, weights.change[layer])
    as_end = tables[layers, AS_END]
    fill(as_end, weights.end_bias)
    add_product(as_end, tables[layers, STATE], weights.end)
    for edge in range(len(scores)):
        scores[edge] = dot(edge_hidden(weights, graph, as_end, edge), load(weights.score))


@compiled
def forward(weights: Weights, graph: LiveGraph) -> tuple[Floats, Floats]:
    """The edges' scores, and the tables of every layer."""
    layers, nodes = len(weights.mix), len(graph.damping)
    tables = aligned((layers + 1) * 4 * nodes * WIDTH).reshape((layers + 1, 4, nodes, WIDTH))
    scores = np.empty(len(graph.ends), np.float32)
    _forward(weights, graph, tables, scores)
    return scores, tables


@inlined
def _same(table: NDArray[Any], first: int, second: int) -> bool:
    same = True
    for at in range(table.shape[1]):
        same &= table[first, at] == table[second, at]
    return same


@kernel
def _earlier_twin(rows: Rows, row: int, prints: NDArray[np.int64]) -> int:
    """An earlier row with the same observation, or −1. Twins have the same fingerprint."""
    for other in range(row):
        if (
            prints[other] == prints[row]
            and _same(rows.action_mask, other, row)
            and _same(rows.source, other, row)
            and _same(rows.target, other, row)
            and _same(rows.probability, other, row)
            and _same(rows.weight, other, row)
            and _same(rows.source_patience, other, row)
            and _same(rows.target_patience, other, row)
        ):
            return other
    return -1


@compiled
def best_actions(weights: Weights, rows: Rows, pendant_first: bool) -> NDArray[np.int64]:
    """Each row's edge of highest score, or 0 if it has none."""
    best, prints = np.zeros(len(rows.source), np.int64), np.zeros(len(rows.source), np.int64)
    for row in range(len(best)):
        actions, degree = live_edges(rows, row)
        at = first_pendant(rows, row, actions, degree) if pendant_first else -1
        # Episodes on one instance stay alike until their first different outcome.
        for action in actions:
            prints[row] += action
        twin = _earlier_twin(rows, row, prints) if at < 0 else -1
        if twin >= 0:
            best[row] = best[twin]
        elif at < 0 and len(actions):
            scores, _ = forward(weights, build_graph(rows, row, actions, degree))
            at = 0
            for edge in range(len(scores)):
                if not math.isfinite(scores[edge]):
                    raise ValueError("the network gave a score that is NaN or infinite")
                if scores[edge] > scores[at]:
                    at = edge
        if at >= 0:
            best[row] = actions[at]
    return best
