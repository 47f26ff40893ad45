"""The way back through `inference.forward`. On a CPU it is several times as quick as autograd."""

import numpy as np

from agents.kernels.lanes import WIDTH, add, add_scaled, load, store, where_positive, zeros
from agents.kernels.layers import Weights, add_product, aligned
from agents.network.arrays import Floats
from agents.two_way.features import EDGE_FEATURES, LiveGraph, arcs_of
from agents.two_way.inference import AS_END, HIDDEN, LIKELY, MATCHED, STATE, edge_hidden
from qc_gym.engine.compiler import kernel

_ROWS_IN_CACHE = 96


def backward(weights: Weights, graph: LiveGraph, tables: Floats, by_score: Floats) -> Weights:
    """A loss's gradient by each weight, from its gradient by each edge's score."""
    nodes = len(graph.damping)
    found = Weights(*(_zeros(*part.shape) for part in weights))
    by_end, by_state = _zeros(nodes, WIDTH), _zeros(nodes, WIDTH)
    _back_from_edges(weights, graph, tables[-1, AS_END], by_score, by_end, found)
    _add_outer(found.end, tables[-1, STATE], by_end)
    _add_rows(found.end_bias, by_end)
    add_product(by_state, by_end, weights.end.T.copy())
    for layer in reversed(range(len(weights.mix))):
        by_hidden, by_likely, by_matched = _zeros(3, nodes, WIDTH)
        _add_outer(found.change[layer], tables[layer, HIDDEN], by_state)
        add_product(by_hidden, by_state, weights.change[layer].T.copy())
        by_hidden *= tables[layer, HIDDEN] > 0
        _add_rows(found.mix_bias[layer], by_hidden)
        for part, by_part in ((STATE, by_state), (LIKELY, by_likely), (MATCHED, by_matched)):
            _add_outer(found.mix[layer, part], tables[layer, part], by_hidden)
            add_product(by_part, by_hidden, weights.mix[layer, part].T.copy())
        _back_from_neighbours(graph, by_likely, by_matched, by_state)
    _add_outer(found.embed, graph.node_features, by_state)
    _add_rows(found.embed_bias, by_state)
    return found


def _zeros(*shape: int) -> Floats:
    room = aligned(int(np.prod(shape)))
    room.fill(0)
    return room.reshape(shape)


@kernel
def _add_outer(out: Floats, left: Floats, right: Floats) -> None:
    """out += left.T @ right."""
    for first in range(0, len(left), _ROWS_IN_CACHE):
        stop = first + _ROWS_IN_CACHE
        add_product(out, left[first:stop].T, right[first:stop])


@kernel
def _add_rows(out: Floats, table: Floats) -> None:
    total = load(out)
    for node in range(len(table)):
        total = add(total, load(table[node]))
    store(out, total)


@kernel
def _back_from_edges(
    weights: Weights,
    graph: LiveGraph,
    as_end: Floats,
    by_score: Floats,
    by_end: Floats,
    found: Weights,
) -> None:
    for edge in range(len(by_score)):
        hidden = edge_hidden(weights, graph, as_end, edge)
        store(found.score, add_scaled(load(found.score), by_score[edge], hidden))
        by_hidden = where_positive(hidden, add_scaled(zeros(), by_score[edge], load(weights.score)))
        for side in range(2):
            row = by_end[graph.ends[edge, side]]
            store(row, add(load(row), by_hidden))
        for k in range(EDGE_FEATURES):
            row = found.edge[k]
            store(row, add_scaled(load(row), graph.edge_features[edge, k], by_hidden))


@kernel
def _back_from_neighbours(
    graph: LiveGraph, by_likely: Floats, by_matched: Floats, by_state: Floats
) -> None:
    """An arc's probability and share are the same both ways, so this is a gather too."""
    for node in range(len(by_state)):
        likely, matched = load(by_state[node]), zeros()
        for arc in arcs_of(graph, node):
            other = graph.neighbour[arc]
            factor = graph.arc_probability[arc] * graph.damping[other]
            likely = add_scaled(likely, factor, load(by_likely[other]))
            matched = add_scaled(matched, graph.arc_share[arc], load(by_matched[other]))
        store(by_state[node], add(likely, matched))
