"""What the network is told about one residual graph. Nothing here depends on the nodes' order.

Beside degrees, weights and patience there are two cheap guesses at who is hard to match. Matrix
scaling gives a fractional matching, which is telling in dense graphs. The cavity recursion gives
the chance that a node has no other partner to go to, which is exact on shallow trees.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.network.arrays import Floats, scaled_log
from qc_gym.engine.compiler import inlined, kernel

Indices = NDArray[np.uint32]

NODE_FEATURES = 16
EDGE_FEATURES = 10
PROBABILITY, LOG_PROBABILITY, WEIGHT, PENDANT, GAIN, SHARE = range(6)
"""The first columns of the edges' features. docs/networks.md lists them all."""

_SLACK = 0.1
_SWEEPS, _EARLY_SWEEPS = 12, 4
_CAVITY_ROUNDS = 6

NODE_NOTES = np.dtype(
    [
        ("patience", "f8"),
        ("best_gain", "f8"),
        ("x", "f8"),
        ("log_x", "f8"),
        ("free", "f8", (2,)),  # no neighbour wants it: after an odd round, and after an even one
        ("tight", "?"),  # it has less patience than edges
    ],
    align=True,
)


class LiveGraph(NamedTuple):
    """Live nodes and edges only. A node's arcs are `first_arc[node]` to `first_arc[node + 1]`."""

    node_features: Floats
    edge_features: Floats
    ends: Indices
    first_arc: Indices
    neighbour: Indices
    arc_edge: Indices
    arc_probability: Floats
    arc_share: Floats
    """The edge's share in the fractional matching."""
    damping: Floats
    """For each node, 1 / (1 + its expected degree)."""
    action: Indices
    """Each edge's index in the observation."""


class Scratch(NamedTuple):
    nodes: Any
    x: NDArray[np.float64]
    """Two rows: the last sweep's values and this one's."""
    edge_arc: Indices
    """Each edge's arc out of its first end."""
    reverse: Indices
    """For each arc, the arc that runs the other way."""
    unwanted: NDArray[np.float64]
    """Two rows, by arc: the chance that the neighbour does not claim this node."""


@inlined
def arcs_of(graph: LiveGraph, node: int) -> range:
    return range(graph.first_arc[node], graph.first_arc[node + 1])


@inlined
def _degree(graph: LiveGraph, node: int) -> int:
    return np.int64(graph.first_arc[node + 1]) - graph.first_arc[node]


@inlined
def _count(graph: LiveGraph, scratch: Scratch) -> None:
    for node in range(len(graph.damping)):
        mass = best_gain = heaviest = 0.0
        for arc in arcs_of(graph, node):
            weight = graph.edge_features[graph.arc_edge[arc], WEIGHT]
            mass += graph.arc_probability[arc]
            best_gain = max(best_gain, graph.arc_probability[arc] * weight)
            heaviest = max(heaviest, weight)
        notes, degree, out = scratch.nodes[node], _degree(graph, node), graph.node_features[node]
        notes.best_gain, notes.patience = best_gain, min(max(notes.patience, 1), degree)
        notes.tight = tight = notes.patience < degree
        graph.damping[node] = 1 / (1 + mass)
        out[0], out[1], out[2] = scaled_log(degree), 1 / degree, scaled_log(mass + 1e-3)
        out[3], out[4] = best_gain, heaviest - 1
        out[5], out[6], out[7] = tight, tight / notes.patience, 1 - notes.patience / degree


@inlined
def _set_affinities(graph: LiveGraph, scratch: Scratch) -> None:
    """Scaling starts from p, lessened for a light edge and for a risky one at an impatient node."""
    for node in range(len(graph.damping)):
        for arc in arcs_of(graph, node):
            affinity = probability = graph.arc_probability[arc]
            weight = graph.edge_features[graph.arc_edge[arc], WEIGHT]
            if weight < 1:
                affinity *= _SLACK ** (2 - 2 * weight)
            if scratch.nodes[node].tight:
                affinity *= probability
            if scratch.nodes[graph.neighbour[arc]].tight:
                affinity *= probability
            graph.arc_share[arc] = affinity


@inlined
def _scale(graph: LiveGraph, scratch: Scratch) -> None:
    """Approach x(u)·(slack + Σ affinity·x(v)) = 1. Sweeps swing about it, so two are averaged."""
    nodes, x = len(graph.damping), scratch.x
    x[0].fill(1.0)
    for sweep in range(1, _SWEEPS + 1):
        before, after = x[1 - sweep % 2], x[sweep % 2]
        for node in range(nodes):
            load = _SLACK
            for arc in arcs_of(graph, node):
                load += graph.arc_share[arc] * before[graph.neighbour[arc]]
            after[node] = 1 / load
        if sweep == _EARLY_SWEEPS:
            for node in range(nodes):
                graph.node_features[node, 8] = scaled_log(x[0, node] * x[1, node])
    for node in range(nodes):
        notes = scratch.nodes[node]
        notes.x = math.sqrt(x[0, node] * x[1, node])
        notes.log_x = 2 * scaled_log(notes.x)
        graph.node_features[node, 9], graph.node_features[node, 10] = notes.log_x, _SLACK * notes.x
    for node in range(nodes):
        for arc in arcs_of(graph, node):
            graph.arc_share[arc] *= scratch.nodes[node].x * scratch.nodes[graph.neighbour[arc]].x


@inlined
def _pass_cavities(graph: LiveGraph, scratch: Scratch) -> None:
    """Karp and Sipser's recursion: a node claims a neighbour if no other neighbour claims it."""
    certain = 0.999  # in place of 1, so that a factor can be divided out again
    for arc in range(len(graph.neighbour)):
        scratch.unwanted[0, arc] = 1 - certain * graph.arc_probability[arc]
    for turn in range(_CAVITY_ROUNDS):
        heard, told = scratch.unwanted[turn % 2], scratch.unwanted[1 - turn % 2]
        for node in range(len(graph.damping)):
            free = 1.0
            for arc in arcs_of(graph, node):
                free *= heard[arc]
            scratch.nodes[node].free[turn % 2] = free
            if turn == 0:
                graph.node_features[node, 11] = free
            if turn < _CAVITY_ROUNDS - 1:
                for arc in arcs_of(graph, node):
                    claim = certain * graph.arc_probability[arc] * free / heard[arc]
                    told[scratch.reverse[arc]] = 1 - claim
    for node in range(len(graph.damping)):
        free, out = scratch.nodes[node].free, graph.node_features[node]
        out[12], out[13] = free[0], free[1]
        out[14], out[15] = scaled_log(free[0] + 1e-3), scaled_log(1.001 - free[1])


@inlined
def _describe_edges(graph: LiveGraph, scratch: Scratch) -> None:
    for edge in range(len(graph.ends)):
        source, target, arc = graph.ends[edge, 0], graph.ends[edge, 1], scratch.edge_arc[edge]
        u, v, out = scratch.nodes[source], scratch.nodes[target], graph.edge_features[edge]
        gain = out[PROBABILITY] * out[WEIGHT]
        out[LOG_PROBABILITY] = scaled_log(max(out[PROBABILITY], 1e-6))
        out[PENDANT] = (_degree(graph, source) == 1) | (_degree(graph, target) == 1)
        out[GAIN], out[SHARE], out[6] = gain, graph.arc_share[arc], abs(u.log_x - v.log_x)
        out[7] = gain * gain / (u.best_gain * v.best_gain + 1e-12)
        for parity in range(2):
            u_taken = 1 - u.free[parity] / scratch.unwanted[parity, arc]
            v_taken = 1 - v.free[parity] / scratch.unwanted[parity, scratch.reverse[arc]]
            out[8 + parity] = scaled_log(u_taken * v_taken + 1e-4)


@kernel
def describe(graph: LiveGraph, scratch: Scratch) -> None:
    """Fill in the features, given the arcs, each edge's p and weight and each node's patience."""
    _count(graph, scratch)
    _set_affinities(graph, scratch)
    _scale(graph, scratch)
    _pass_cavities(graph, scratch)
    _describe_edges(graph, scratch)


Graph = LiveGraph  # as pickles name it
