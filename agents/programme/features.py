"""What a network is told about a round of a programme. It all comes from the observation.

The graph holds the queries that a plan can hold, with their arcs and nodes. Most who wait are in
none of them, and count only in the degrees of those who are.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.exchange.features import ARC_FEATURES, PROBABILITY, SHARE, PoolGraph
from agents.network.arrays import Floats, scaled_log
from qc_gym.engine.compiler import compiled, inlined, kernel
from qc_gym.instances.cycles import Indices

NODE_FEATURES, QUERY_FEATURES, CONTEXT = 32, 28, 10
"""The last CONTEXT columns of both describe the round. docs/waiting.md lists them all."""
CHANCE, LOG_CHANCE, REWARD, IS_LINK, LOG_REACH, IS_SUBMIT = range(6)
"""Columns of the queries' features."""
LAST_PERIOD = QUERY_FEATURES - CONTEXT

_SWEEPS = 6
_LEAST = 1e-6
_O, _A, _B = range(3)
_USUAL_PATIENT, _USUAL_DONOR = (0.55, 0.3, 0.12), (0.4, 0.45, 0.15)
"""Blood types are counted from these shares, so that 0 can stand for unknown."""


class Round(NamedTuple):
    """An observation without its padding. Queries are the pool's: cycles, and then links."""

    cycles: Indices
    arc_source: Indices
    arc_target: Indices
    arc_probability: Floats
    arc_weight: Floats
    """Empty if there are no weights."""
    free: NDArray[np.int8]
    tips: Indices
    pra: Floats
    patient_blood: NDArray[np.int8]
    donor_blood: NDArray[np.int8]
    waited: Indices
    notice: NDArray[np.int8]
    rounds_left: int
    periods_left: int


_NODE = np.dtype(
    [
        *((name, "f8") for name in ("arcs_in", "arcs_out", "chance_in", "rarity", "load")),
        ("reach", "f8"),  # the best chance that a chain gets here with a gift left
        *((name, "f8") for name in ("unserved", "served", "reached", "idle", "given")),
        *((name, "i4") for name in ("gifts", "number")),
    ],
    align=True,
)
"""Under scaling, `unserved` + `served` tends to 1, and `idle` + `given` to `reached`."""
_ARC = np.dtype(
    [*((name, "f8") for name in ("back", "load", "share")), ("number", "i4")], align=True
)
_QUERY = np.dtype(
    [*((name, "f8") for name in ("chance", "reward", "odds", "share")), ("index", "i4")], align=True
)


class _Work(NamedTuple):
    nodes: NDArray[np.void]
    arcs: NDArray[np.void]
    queries: NDArray[np.void]
    context: Floats


@inlined
def _count_arcs(seen: Round, work: _Work) -> float:
    """Returns the unit of rewards, which is an arc's mean weight."""
    live, weight = 0, 0.0
    for arc in range(len(work.arcs)):
        work.arcs[arc].number = -1
        if seen.arc_probability[arc] > 0:
            patient = work.nodes[seen.arc_target[arc]]
            patient.arcs_in += 1
            patient.chance_in += seen.arc_probability[arc]
            live, weight = live + 1, weight + (seen.arc_weight[arc] if len(seen.arc_weight) else 1)
    for arc in range(len(work.arcs)):
        if seen.arc_probability[arc] > 0:
            donor = work.nodes[seen.arc_source[arc]]
            donor.arcs_out += 1
            donor.rarity += 1 / work.nodes[seen.arc_target[arc]].arcs_in
    return weight / live if weight > 0 else 1.0


@inlined
def _weight(seen: Round, arc: int, unit: float) -> float:
    return seen.arc_weight[arc] / unit if len(seen.arc_weight) else 1.0


@inlined
def _spread_chains(seen: Round, work: _Work) -> None:
    longest = 0
    for at in range(len(work.nodes)):
        node = work.nodes[at]
        node.gifts, node.number = min(seen.tips[at], len(work.nodes)), -1
        node.reach = node.reached = node.gifts > 0
        node.unserved, node.idle, longest = 0.3, 0.3, max(longest, node.gifts)
    changed = longest > 1
    while changed:
        changed = False
        for arc in range(len(work.arcs)):
            donor = work.nodes[seen.arc_source[arc]]
            if donor.gifts > 1 and seen.arc_probability[arc] > 0:
                patient = work.nodes[seen.arc_target[arc]]
                reach = donor.reach * seen.arc_probability[arc]
                if patient.gifts < donor.gifts - 1 or patient.reach < reach:
                    patient.gifts, changed = max(patient.gifts, donor.gifts - 1), True
                    patient.reach = max(patient.reach, reach)


@kernel
def _list_queries(seen: Round, work: _Work) -> tuple[int, int, int, float]:
    """Returns how many nodes, arcs and queries the graph has, and the unit of rewards."""
    unit, count, cycles = _count_arcs(seen, work), 0, len(seen.cycles)
    _spread_chains(seen, work)
    for index in range(cycles):
        chance, reward, usable = 1.0, 0.0, True
        for arc in seen.cycles[index]:
            if arc >= 0:
                chance, reward = (
                    chance * seen.arc_probability[arc],
                    reward + _weight(seen, arc, unit),
                )
                usable &= seen.arc_probability[arc] > 0
        if usable:
            query, count = work.queries[count], count + 1
            query.index, query.chance, query.reward = index, chance, reward
            query.odds = 4 * reward * math.sqrt(chance)
            is_swap = seen.cycles.shape[1] == 2 or seen.cycles[index, 2] < 0
            for arc in seen.cycles[index]:
                if arc >= 0:
                    work.arcs[arc].number = 0
                    work.arcs[arc].load += chance
                    work.nodes[seen.arc_target[arc]].load += chance
                    work.arcs[arc].back += is_swap * chance / seen.arc_probability[arc]
    arcs = nodes = 0
    for arc in range(len(work.arcs)):
        donor, chance = work.nodes[seen.arc_source[arc]], np.float64(seen.arc_probability[arc])
        if donor.gifts > 0 and chance > 0:
            query, count = work.queries[count], count + 1
            query.index, query.chance, query.reward = cycles + arc, chance, _weight(seen, arc, unit)
            query.odds, work.arcs[arc].number = 3 * query.reward * math.sqrt(chance), 0
        if work.arcs[arc].number == 0:
            work.arcs[arc].number, arcs = arcs, arcs + 1
            donor.number = work.nodes[seen.arc_target[arc]].number = 0
    for node in work.nodes:
        if node.number == 0:
            node.number, nodes = nodes, nodes + 1
    return nodes, arcs, count, unit


@inlined
def _scale(seen: Round, work: _Work, count: int) -> None:
    """A fractional packing by matrix scaling: a cheap guess at the relaxation and its prices."""
    for sweep in range(_SWEEPS):
        for at in range(len(work.nodes)):
            node = work.nodes[at]
            if sweep and node.number >= 0:
                node.unserved /= math.sqrt(node.unserved + node.served)
                supply = max(min(node.reached, 1.0), _LEAST)
                node.idle *= math.sqrt(supply / (node.idle + node.given))
            node.served, node.given, node.reached = 0.0, 0.0, seen.tips[at] > 0
        for query in work.queries[:count]:
            query.share, arc = query.odds, query.index - len(seen.cycles)
            if arc >= 0:
                donor, patient = work.nodes[seen.arc_source[arc]], work.nodes[seen.arc_target[arc]]
                query.share *= donor.idle * patient.unserved
                donor.given += query.share
                patient.served += query.share
                patient.reached += query.share * (donor.gifts > 1)
                continue
            for arc in seen.cycles[query.index]:
                if arc >= 0:
                    query.share *= work.nodes[seen.arc_target[arc]].unserved
            for arc in seen.cycles[query.index]:
                if arc >= 0:
                    work.nodes[seen.arc_target[arc]].served += query.share


@inlined
def _describe_nodes(seen: Round, work: _Work, table: Floats) -> None:
    patients = tips = newcomers = 0
    has_notice = has_pra = False
    for at in range(len(work.nodes)):
        patients, tips = patients + seen.free[at], tips + (seen.tips[at] > 0)
        newcomers += (seen.waited[at] == 0) & (seen.free[at] + seen.tips[at] > 0)
        has_notice, has_pra = has_notice | (seen.notice[at] != 0), has_pra | (seen.pra[at] > 0)
    context, later = work.context, seen.periods_left - 1
    context[0], context[1], context[2] = later == 0, 2 / (2 + later), 8 / (8 + later)
    context[3], context[4] = seen.rounds_left == 1, max(1 / (seen.rounds_left or 1), 0.0)
    context[5], context[6] = context[0] * context[3], has_notice & (later > 0)
    context[7] = scaled_log((1 + newcomers) / 25) * (later > 0)
    context[8], context[9] = scaled_log((1 + patients) / 100), min(10 * tips / (1 + patients), 2.0)
    for at in range(len(work.nodes)):
        node = work.nodes[at]
        if node.number < 0:
            continue
        row, is_pair = table[node.number], seen.tips[at] == 0
        receives, gives = node.arcs_in / (patients + tips), node.arcs_out / max(patients, 1)
        # Where cPRA is unknown, the share of donors who do not suit the patient stands for it.
        pra = np.float64(seen.pra[at]) if has_pra else max(1 - 2 * receives, 0.0) * is_pair
        row[0], row[1] = not is_pair, min(seen.tips[at], 4) / 3
        row[2], row[3] = pra, -scaled_log(1.01 - pra)
        row[4], row[5] = 2 * math.sqrt(receives), scaled_log(1 + node.arcs_in)
        row[6], row[7] = 2 * math.sqrt(gives), 2 * scaled_log(1 + node.rarity)
        row[8] = node.chance_in / max(node.arcs_in, 1.0)
        has_type, has_donor = is_pair and seen.patient_blood[at] >= 0, seen.donor_blood[at].any()
        for kind in (_O, _A, _B):
            row[9 + kind] = has_type * ((seen.patient_blood[at] == kind) - _USUAL_PATIENT[kind])
            row[12 + kind] = has_donor * (seen.donor_blood[at, kind] - _USUAL_DONOR[kind])
        row[15] = 2 * scaled_log(1 + min(seen.waited[at], 12))
        row[16] = seen.notice[at] != 0 or later == 0
        row[17], row[18] = 2 * scaled_log(1 + node.load), node.reach
        row[19], row[20] = -scaled_log(node.unserved) * is_pair, min(node.gifts, 4) / 3
        row[21] = min(node.given, 1.0)
        for column in range(CONTEXT):
            row[NODE_FEATURES - CONTEXT + column] = context[column]


@inlined
def _describe_query(seen: Round, work: _Work, graph: PoolGraph, at: int) -> None:
    query, row = work.queries[at], graph.query_features[1 + at]
    link, length, least = query.index - len(seen.cycles), 0, 1.0
    graph.action[1 + at] = 1 + query.index
    row[CHANCE], row[LOG_CHANCE] = query.chance, scaled_log(max(query.chance, _LEAST))
    row[REWARD], row[IS_LINK] = query.reward, link >= 0
    for place in range(1 if link >= 0 else seen.cycles.shape[1]):
        index = link if link >= 0 else seen.cycles[query.index, place]
        if index >= 0:
            arc, chance = work.arcs[index], np.float64(seen.arc_probability[index])
            graph.query_arcs[1 + at, place], length = arc.number, length + 1
            arc.share, least = arc.share + query.share, min(least, chance)
            others = arc.load - query.chance * (link < 0)
            row[6] += arc.back
            row[7] += 2 * (1 - chance) * scaled_log(1 + max(others, 0.0))
            row[8] += chance == 1
            row[9] = max(row[9], seen.notice[seen.arc_target[index]])
    row[6] *= length != 2
    row[10], row[11], row[12] = length == 2, length > 2, least
    row[13], row[14] = min(query.share, 1.0), scaled_log(max(query.share, 1e-3))
    if link >= 0:
        donor, patient = work.nodes[seen.arc_source[link]], work.nodes[seen.arc_target[link]]
        row[LOG_REACH] = scaled_log(max(donor.reach, _LEAST))
        row[15], row[16] = seen.tips[seen.arc_source[link]] > 0, donor.gifts == 1
        row[17] = (donor.gifts > 1) * scaled_log(1 + patient.arcs_out)


@kernel
def _describe(seen: Round, work: _Work, graph: PoolGraph, unit: float) -> None:
    count = len(graph.action) - 1
    _scale(seen, work, count)
    _describe_nodes(seen, work, graph.node_features)
    graph.query_arcs.fill(-1)
    graph.action[0], graph.query_features[0, IS_SUBMIT] = 0, 1
    for at in range(count):
        _describe_query(seen, work, graph, at)
    for at in range(count + 1):
        for column in range(CONTEXT):
            graph.query_features[at, LAST_PERIOD + column] = work.context[column]
    for index in range(len(work.arcs)):
        arc = work.arcs[index]
        if arc.number >= 0:
            row, chance = graph.edge_features[arc.number], seen.arc_probability[index]
            graph.ends[arc.number, 0] = work.nodes[seen.arc_source[index]].number
            graph.ends[arc.number, 1] = work.nodes[seen.arc_target[index]].number
            graph.weight[arc.number] = row[2] = _weight(seen, index, unit)
            row[PROBABILITY], row[1] = chance, scaled_log(max(chance, _LEAST))
            row[3], row[4], row[SHARE] = arc.back, scaled_log(1 + arc.load), min(arc.share, 1.0)


@compiled
def round_graph(seen: Round) -> PoolGraph:
    """Its first query is `submit`, which has no arcs. Its actions are the programme's."""
    work = _Work(
        np.zeros(len(seen.free), _NODE),
        np.zeros(len(seen.arc_source), _ARC),
        np.zeros(len(seen.cycles) + len(seen.arc_source), _QUERY),
        np.zeros(CONTEXT, np.float32),
    )
    nodes, arcs, queries, unit = _list_queries(seen, work)
    graph = PoolGraph(
        np.zeros((nodes, NODE_FEATURES), np.float32),
        np.zeros((arcs, ARC_FEATURES), np.float32),
        np.zeros((1 + queries, QUERY_FEATURES), np.float32),
        np.empty((arcs, 2), np.int32),
        np.empty((1 + queries, seen.cycles.shape[1]), np.int32),
        np.empty(1 + queries, np.int32),
        np.zeros(arcs, np.float32),
    )
    _describe(seen, work, graph, unit)
    return graph
