"""The forward pass of the stock network for programmes, so that playing needs no PyTorch."""

import math

import numpy as np
from numpy.typing import NDArray

from agents.exchange.features import PoolGraph
from agents.exchange.inference import HIDDEN, TABLES, hidden_row, pass_messages
from agents.kernels.lanes import WIDTH, dot, load, where_positive
from agents.kernels.layers import Shapes, Weights, aligned, shapes
from agents.network.arrays import LOG_UNIT, Floats
from agents.programme.features import (
    LOG_CHANCE,
    NODE_FEATURES,
    QUERY_FEATURES,
    REWARD,
    Round,
    round_graph,
)
from agents.programme.graphs import worth_of
from qc_gym.engine.compiler import compiled, inlined, kernel
from qc_gym.instances.cycles import Indices
from qc_gym.problems.programme.residual import MatchRun

COST, POWER, FACTOR, HEADS = range(4)
"""A query scores (its reward − cost) × its chance^power × e^factor."""
EXPONENTS = -20.0, 3.0


def weight_shapes(layers: int) -> Shapes:
    return shapes(NODE_FEATURES, QUERY_FEATURES, HIDDEN, (2,), layers) | {
        "score": (2, HEADS, WIDTH)
    }


@inlined
def _head(weights: Weights, hidden: Floats, head: int) -> float:
    rectified = dot(where_positive(hidden, hidden), load(weights.score[1, head]))
    return np.float64(dot(hidden, load(weights.score[0, head])) + rectified)


@kernel
def _forward(
    weights: Weights, graph: PoolGraph, tables: Floats, mass: Floats, scores: Floats
) -> None:
    pass_messages(weights, graph, tables, mass)
    for query in range(len(scores)):
        hidden, own = hidden_row(weights, graph, tables, query), graph.query_features[query]
        exponent = _head(weights, hidden, POWER) * own[LOG_CHANCE] / LOG_UNIT
        exponent = min(max(exponent + _head(weights, hidden, FACTOR), EXPONENTS[0]), EXPONENTS[1])
        # Single precision hides the last bit of a double, in which libraries differ.
        scores[query] = (own[REWARD] - _head(weights, hidden, COST)) * math.exp(exponent)
        if not math.isfinite(scores[query]):
            raise ValueError("the network gave a score that is NaN or infinite")


@compiled
def round_scores(weights: Weights, graph: PoolGraph) -> Floats:
    nodes, scores = len(graph.node_features), np.zeros(len(graph.action), np.float32)
    tables = aligned(TABLES * nodes * WIDTH).reshape((TABLES, nodes, WIDTH))
    _forward(weights, graph, tables, np.zeros((2, nodes), np.float32), scores)
    return scores


@compiled
def network_worths(
    run: MatchRun, weights: Weights, queries: Indices, worths: NDArray[np.float64]
) -> None:
    """For a `PackingPolicy`. It reads only the arrays that observations show."""
    pool, tally = run.pool, run.pool.tally[0]
    arcs, nodes = tally.arcs, tally.nodes
    seen = Round(
        pool.query_arcs[: tally.cycles],
        pool.graph.source[:arcs],
        pool.graph.target[:arcs],
        pool.shown_arc_probability[:arcs],
        pool.shown_arc_reward[:arcs],
        pool.now.free[:nodes],
        pool.now.tips[:nodes],
        run.pra,
        run.patient_blood,
        run.donor_blood,
        run.waited,
        run.notice,
        np.int64(run.rounds_left[0]),  # type: ignore[arg-type]
        np.int64(run.periods_left[0]),  # type: ignore[arg-type]
    )
    graph = round_graph(seen)
    scores = round_scores(weights, graph)
    for query in range(1, len(scores)):
        worths[graph.action[query] - 1] = worth_of(graph.query_features[query], scores[query])
