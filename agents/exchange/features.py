"""What the network is told about what is left of a pool. Nothing here depends on its order.

Beside chances and loads there is a cheap guess at the relaxation's prices: the fractional packing
of the policy `scaling`, computed twice, at two temperatures of the matrix scaling.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.network.arrays import Floats, scaled_log
from baselines.exchange.fractional import (
    HORIZON,
    Fractional,
    chains_after,
    cycle_scale,
    link_scale,
    power_of_2,
    scale,
    set_odds,
    typical_weight,
)
from qc_gym.engine.compiler import inlined, kernel
from qc_gym.instances.cycles import Indices

NODE_FEATURES = 16
ARC_FEATURES = 6
QUERY_FEATURES = 16
PROBABILITY, SHARE = 0, 5
"""Columns of the arcs' features, and of the queries'. docs/networks.md lists them all."""
LOG_CHANCE, HALF_REWARD, LOG_SCALE = 1, 2, 11
"""More of the queries'. The scale is the share in the colder packing, divided by the chance."""

_BITS, _WEIGHTED_BITS = (2.0, 5.0), (4.0, 10.0)
"""log₂ of the odds at a typical weight, for each temperature."""
_SWEEPS, _WEIGHTED_SWEEPS = 14, 20
_LEAST = 1e-30


class PoolGraph(NamedTuple):
    """The legal queries, the arcs that a cycle or a chain can still use, and their nodes."""

    node_features: Floats
    edge_features: Floats
    query_features: Floats
    ends: Indices
    query_arcs: Indices
    """Each query's arcs, and then −1. Cycles come first, and a link has one arc."""
    action: Indices
    """Each query's index in the observation."""
    weight: Floats = np.ones(0, np.float32)  # earlier releases' pickles have none
    """Each arc's, in units of the graph's `typical_weight`."""


class PoolScratch(NamedTuple):
    packing: Fractional
    """Its `chance` goes on past the cycles, with the links'."""
    reach: Indices
    """For each node, the most gifts that a chain can have left there."""
    sums: NDArray[np.float64]
    discount: NDArray[np.float64]
    """What each query's chance is multiplied by in the packing, for its lighter arcs."""


@inlined
def _length(graph: PoolGraph, query: int) -> int:
    length = 0
    for place in range(graph.query_arcs.shape[1]):
        length += graph.query_arcs[query, place] >= 0
    return length


@inlined
def _count(graph: PoolGraph, scratch: PoolScratch) -> None:
    nodes, packing = graph.node_features, scratch.packing
    entering, leaving, load = scratch.sums[0], scratch.sums[1], scratch.sums[2]
    for node in range(len(nodes)):
        nodes[node, :3].fill(1)
    for arc in range(len(graph.ends)):
        donor, patient, out = graph.ends[arc, 0], graph.ends[arc, 1], graph.edge_features[arc]
        p = packing.probability[arc] = out[PROBABILITY]
        out[1], out[2] = scaled_log(max(p, 1e-6)), p == 1
        entering[patient] += p
        leaving[donor] += p
        nodes[patient, 0] *= 1 - p
        nodes[donor, 1] *= 1 - p
    for query in range(len(graph.action)):
        chance, out = 1.0, graph.query_features[query]
        for place in range(_length(graph, query)):
            p = graph.edge_features[graph.query_arcs[query, place], PROBABILITY]
            chance, out[6], out[7] = chance * p, out[6] + (p < 1) / 2, max(out[7], 1 - p)
        packing.chance[query] = chance = max(chance, _LEAST)
        for place in range(_length(graph, query)):
            arc = graph.query_arcs[query, place]
            graph.edge_features[arc, 3] += chance
            load[graph.ends[arc, 1]] += chance
            nodes[graph.ends[arc, 1], 2] *= 1 - chance
            if query < len(packing.patients):
                packing.patients[query, place] = graph.ends[arc, 1]
    for arc in range(len(graph.ends)):
        graph.edge_features[arc, 3] = scaled_log(graph.edge_features[arc, 3] + 0.01)
    for node in range(len(nodes)):
        out, gifts = nodes[node], packing.gifts[node]
        out[3], out[4] = scaled_log(entering[node] + 0.01), scaled_log(leaving[node] + 0.01)
        out[5], out[6] = scaled_log(load[node] + 0.01), scaled_log(len(nodes))
        out[7], out[8], out[9] = gifts > 0, _few(gifts), _few(scratch.reach[node])
    for query in range(len(graph.action)):
        out, length, total = graph.query_features[query], _length(graph, query), 0.0
        for place in range(length):
            total += load[graph.ends[graph.query_arcs[query, place], 1]]
        out[PROBABILITY], out[1] = packing.chance[query], scaled_log(packing.chance[query] + 1e-6)
        out[2], out[3], out[4] = length / 2, length == 1, scaled_log(total / length + 0.01)
        if length == 1:
            out[8] = _few(packing.gifts[graph.ends[graph.query_arcs[query, 0], 0]] - 1)


@inlined
def _few(gifts: int) -> float:
    return min(gifts, HORIZON) / 2


@inlined
def _weigh(graph: PoolGraph, packing: Fractional) -> None:
    """Put the weights in units of a typical one, so that their own unit does not matter."""
    heaviest, weight = packing.heaviest, graph.weight
    for arc in range(len(weight)):
        heaviest[graph.ends[arc, 1]] = max(heaviest[graph.ends[arc, 1]], weight[arc])
    unit = typical_weight(heaviest)
    for node in range(len(heaviest)):
        heaviest[node] = np.float32(heaviest[node] / unit)
    for arc in range(len(weight)):
        weight[arc] /= unit
    for query in range(len(graph.action)):
        reward = 0.0
        for place in range(_length(graph, query)):
            reward += weight[graph.query_arcs[query, place]]
        graph.query_features[query, HALF_REWARD] = reward / 2


@inlined
def _discount(graph: PoolGraph, scratch: PoolScratch, bits: float) -> None:
    packing = scratch.packing
    for arc in range(len(graph.ends)):
        lost = packing.heaviest[graph.ends[arc, 1]] - graph.weight[arc]
        packing.probability[arc] = graph.edge_features[arc, PROBABILITY] * power_of_2(-bits * lost)
    for query in range(len(graph.action)):
        out = graph.query_features[query]
        lost = -2.0 * out[HALF_REWARD]
        for place in range(_length(graph, query)):
            lost += packing.heaviest[graph.ends[graph.query_arcs[query, place], 1]]
        scratch.discount[query] = power_of_2(-bits * lost)
        packing.chance[query] = out[PROBABILITY] * scratch.discount[query]


@inlined
def _describe_packing(graph: PoolGraph, scratch: PoolScratch, cold: int) -> None:
    packing = scratch.packing
    x, longest = packing.x, len(packing.onward) - 1
    nodes, arcs = graph.node_features, graph.edge_features
    for node in range(len(nodes)):
        nodes[node, 10 + cold] = scaled_log(x[node] + 1e-9)
        nodes[node, 12 + cold] = x[node] / (1 if packing.gifts[node] else packing.odds[node])
        nodes[node, 14 + cold] = scaled_log(min(packing.onward[min(longest, 1), node], 1e9))
    for arc in range(len(arcs)):
        donor, patient, share = graph.ends[arc, 0], graph.ends[arc, 1], 0.0
        for gifts in range(1, longest + 1):
            share += packing.arriving[gifts, donor] * packing.onward[gifts - 1, patient]
        arcs[arc, 4 + cold] = share * packing.probability[arc] * x[patient]
    for query in range(len(graph.action)):
        out = graph.query_features[query]
        if query < len(packing.patients):
            scaled = cycle_scale(packing, query)
            for place in range(_length(graph, query)):
                arcs[graph.query_arcs[query, place], 4 + cold] += scaled * packing.chance[query]
        else:
            arc = graph.query_arcs[query, 0]
            tip, patient = graph.ends[arc, 0], graph.ends[arc, 1]
            scaled = link_scale(packing, tip, patient)
            out[9] = scaled_log(min(chains_after(packing, tip, patient), 1e9))
        out[SHARE] = min(scaled * packing.chance[query], 1)
        scaled = min(scaled * scratch.discount[query], 1e30)
        out[10 + cold], out[12 + cold] = scaled_log(scaled + 1e-9), scaled / (1 + scaled)
    for arc in range(len(arcs)):
        arcs[arc, 4 + cold] = min(arcs[arc, 4 + cold], 1)
    for query in range(len(graph.action)):
        at_risk = 0.0  # the packing's share on uncertain arcs that the query would reveal
        for place in range(_length(graph, query)):
            arc = graph.query_arcs[query, place]
            at_risk += (1 - arcs[arc, PROBABILITY]) * arcs[arc, 4 + cold]
        graph.query_features[query, 14 + cold] = scaled_log(at_risk + 1e-3)


@kernel
def describe(graph: PoolGraph, scratch: PoolScratch, weighted: bool) -> None:
    """Fill in features that are 0 so far, given each arc's p, and the nodes' gifts and reach."""
    _count(graph, scratch)
    packing = scratch.packing
    packing.x.fill(1)
    if weighted:
        _weigh(graph, packing)
    else:
        packing.heaviest.fill(1)
    for cold in range(2):
        bits = _WEIGHTED_BITS[cold] if weighted else _BITS[cold]
        set_odds(packing, bits)
        if weighted:
            _discount(graph, scratch, bits)
        scale(packing, _WEIGHTED_SWEEPS if weighted else _SWEEPS)
        _describe_packing(graph, scratch, cold)
