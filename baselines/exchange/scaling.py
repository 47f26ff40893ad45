"""The policy `scaling` on pools: make the query that a fractional packing favours most."""

import math
from typing import NamedTuple

import numpy as np

from baselines.exchange.fractional import (
    HORIZON,
    Floats,
    Fractional,
    cycle_scale,
    link_scale,
    power_of_2,
    scale,
    set_odds,
    typical_weight,
)
from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.stream import Key
from qc_gym.instances.cycles import LONGEST_CYCLE
from qc_gym.instances.pool import Pool
from qc_gym.problems.exchange.residual import PoolResidual
from qc_gym.problems.exchange.rules import RULES
from qc_gym.problems.exchange.scoring import Legal, list_legal, new_legal, start_listing

ODDS = 32.0
WEIGHTED_BITS = 10.0
"""log₂ of the odds at a typical weight. To tell weights apart takes a lower temperature."""
OPENING_SWEEPS, SWEEPS = 24, 10


class PoolScales(NamedTuple):
    legal: Legal
    room: Fractional
    """With room for the whole pool."""
    bits: Floats
    """The inverse temperature; 0 if the pool has no weights."""


def _new_scaling(pool: Pool) -> PoolScales:
    arcs, cycles, nodes = pool.num_arcs, pool.num_cycles, pool.num_nodes
    longest = min(int(pool.start.tips.max(initial=0)), HORIZON)
    room = Fractional(
        np.zeros((arcs, 2), np.int32),
        np.zeros(arcs),
        np.zeros((cycles, LONGEST_CYCLE), np.int32),
        np.zeros(cycles),
        np.zeros(nodes, np.int32),
        np.zeros(nodes),
        np.full(nodes, ODDS),
        *(np.zeros(nodes + 1) for _ in range(3)),
        *(np.zeros((longest + 1, nodes)) for _ in range(2)),
    )
    return PoolScales(new_legal(pool), room, np.array([WEIGHTED_BITS if pool.variants else 0.0]))


@kernel
def _set_temperature(residual: PoolResidual, memory: PoolScales) -> None:
    """By the weights that are left, so that the light ones are told apart in their turn."""
    heaviest = memory.room.heaviest
    heaviest.fill(0)
    for arc in range(residual.tally[0].arcs):
        if residual.now.arc_probability[arc] > 0:
            patient = residual.graph.target[arc]
            heaviest[patient] = max(heaviest[patient], residual.arc_reward[arc])
    memory.bits[0] = WEIGHTED_BITS / typical_weight(heaviest)
    set_odds(memory.room, memory.bits[0])


@inlined
def _discount(residual: PoolResidual, memory: PoolScales, action: int) -> float:
    """For what the query pays less than the heaviest arcs into its patients would."""
    if memory.bits[0] == 0:
        return 1.0
    lost = -residual.reward[action]
    for place in range(residual.transplants[action]):
        lost += memory.room.heaviest[residual.patients[action, place]]
    return power_of_2(-memory.bits[0] * lost)


@inlined
def _of_what_is_left(residual: PoolResidual, memory: PoolScales) -> Fractional:
    room, cycles, arcs, longest = memory.room, memory.legal.counts[0], 0, 0
    if memory.bits[0]:
        _set_temperature(residual, memory)
    for node in range(len(room.gifts)):
        room.gifts[node] = residual.now.tips[node]
        longest = max(longest, room.gifts[node])
    for arc in range(len(room.ends) if longest > 0 else 0):
        room.ends[arcs, 0], room.ends[arcs, 1] = (
            residual.graph.source[arc],
            residual.graph.target[arc],
        )
        room.probability[arcs] = residual.now.arc_probability[arc]
        if memory.bits[0] and room.probability[arcs] > 0:
            room.probability[arcs] *= _discount(residual, memory, residual.tally[0].cycles + arc)
        arcs += residual.now.arc_probability[arc] > 0
    for cycle in range(cycles):
        action = memory.legal.actions[cycle]
        room.chance[cycle] = residual.probability[action] * _discount(residual, memory, action)
        room.patients[cycle].fill(len(room.gifts))
        for place in range(residual.transplants[action]):
            room.patients[cycle, place] = residual.patients[action, place]
    return Fractional(
        room.ends[:arcs],
        room.probability,
        room.patients[:cycles],
        room.chance,
        room.gifts,
        room.heaviest,
        room.odds,
        room.x,
        room.last_step,
        room.used,
        room.onward[: longest + 1],
        room.arriving[: longest + 1],
    )


@kernel
def _start(residual: PoolResidual, memory: PoolScales, key: Key) -> None:
    start_listing(residual, memory.legal, key)
    list_legal(residual, memory.legal)
    memory.room.x.fill(1)
    scale(_of_what_is_left(residual, memory), OPENING_SWEEPS)


@kernel
def _choose(residual: PoolResidual, memory: PoolScales) -> int:
    count = list_legal(residual, memory.legal)
    packing = _of_what_is_left(residual, memory)
    scale(packing, SWEEPS)
    best, highest = -1, -1.0
    for at in range(count):
        action = memory.legal.actions[at]
        if at < len(packing.patients):
            scaled = cycle_scale(packing, at)
        else:
            tip = residual.graph.source[residual.query_arcs[action, 0]]
            scaled = link_scale(packing, tip, residual.patients[action, 0])
        # A failure costs nothing and tells something, so the unlikely go first.
        scaled *= _discount(residual, memory, action)
        score = scaled / math.sqrt(math.sqrt(max(residual.probability[action], 1e-300)))
        if score > highest:
            best, highest = action, score
    return best


scaling = CompiledPolicy(
    "scaling",
    _new_scaling,
    _start,
    _choose,
    "The query whose share in a fractional packing is largest beside its chance of success.",
    RULES,
)
