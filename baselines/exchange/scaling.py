"""The policy `scaling` on pools: make the query that a fractional packing favours most."""

import math
from typing import NamedTuple

import numpy as np

from baselines.exchange.fractional import HORIZON, Fractional, cycle_scale, link_scale, scale
from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.stream import Key
from qc_gym.instances.cycles import LONGEST_CYCLE
from qc_gym.instances.pool import Pool
from qc_gym.problems.exchange.residual import PoolResidual
from qc_gym.problems.exchange.rules import RULES
from qc_gym.problems.exchange.scoring import Legal, list_legal, new_legal, start_listing

ODDS = 32.0
OPENING_SWEEPS, SWEEPS = 24, 10


class PoolScales(NamedTuple):
    legal: Legal
    room: Fractional
    """With room for the whole pool."""


def _new_scaling(pool: Pool) -> PoolScales:
    arcs, cycles, nodes = pool.num_arcs, pool.num_cycles, pool.num_nodes
    longest = min(int(pool.start.tips.max(initial=0)), HORIZON)
    room = Fractional(
        np.zeros((arcs, 2), np.int32),
        np.zeros(arcs),
        np.zeros((cycles, LONGEST_CYCLE), np.int32),
        np.zeros(cycles),
        np.zeros(nodes, np.int32),
        *(np.zeros(nodes + 1) for _ in range(3)),
        *(np.zeros((longest + 1, nodes)) for _ in range(2)),
    )
    return PoolScales(new_legal(pool), room)


@inlined
def _of_what_is_left(residual: PoolResidual, memory: PoolScales) -> Fractional:
    room, cycles, arcs, longest = memory.room, memory.legal.counts[0], 0, 0
    for node in range(len(room.gifts)):
        room.gifts[node] = residual.now.tips[node]
        longest = max(longest, room.gifts[node])
    for arc in range(len(room.ends) if longest > 0 else 0):
        room.ends[arcs, 0], room.ends[arcs, 1] = (
            residual.graph.source[arc],
            residual.graph.target[arc],
        )
        room.probability[arcs] = residual.now.arc_probability[arc]
        arcs += residual.now.arc_probability[arc] > 0
    for cycle in range(cycles):
        action = memory.legal.actions[cycle]
        room.chance[cycle] = residual.probability[action]
        room.patients[cycle].fill(len(room.gifts))
        for place in range(residual.transplants[action]):
            room.patients[cycle, place] = residual.patients[action, place]
    return Fractional(
        room.ends[:arcs],
        room.probability,
        room.patients[:cycles],
        room.chance,
        room.gifts,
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
    scale(_of_what_is_left(residual, memory), ODDS, OPENING_SWEEPS)


@kernel
def _choose(residual: PoolResidual, memory: PoolScales) -> int:
    count = list_legal(residual, memory.legal)
    packing = _of_what_is_left(residual, memory)
    scale(packing, ODDS, SWEEPS)
    best, highest = -1, -1.0
    for at in range(count):
        action = memory.legal.actions[at]
        if at < len(packing.patients):
            scaled = cycle_scale(packing, at)
        else:
            tip = residual.graph.source[residual.query_arcs[action, 0]]
            scaled = link_scale(packing, tip, residual.patients[action, 0])
        # A failure costs nothing and tells something, so the unlikely go first.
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
