"""The policy `prices`: make the query that takes least from a clairvoyant, on drawn scenarios."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.stream import Key, bits
from qc_gym.engine.units import UNIT
from qc_gym.instances.pool import Pool
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.hindsight import add_costs
from qc_gym.problems.exchange.packing.tableau import Relaxation, new_relaxation, refuse_too_large
from qc_gym.problems.exchange.residual import PoolResidual
from qc_gym.problems.exchange.rules import RULES

SCENARIOS = 16
FLOOR = 0.05
"""Added to every cost, so that the tilt decides among those that cost next to nothing. Costs
are in units of a legal transplant's mean weight."""


class Pricing(NamedTuple):
    lp: Relaxation
    exists: NDArray[np.bool_]
    costs: NDArray[np.float64]
    key: NDArray[np.uint64]


def _new_pricing(pool: Pool) -> Pricing:
    refuse_too_large("prices", pool)
    exists, costs = np.zeros(pool.num_arcs, np.bool_), np.zeros(pool.num_actions)
    return Pricing(new_relaxation(Room.of(pool)), exists, costs, np.zeros(1, np.uint64))


@kernel
def _start(residual: PoolResidual, pricing: Pricing, key: Key) -> None:
    pricing.key[0] = key


@kernel
def _choose(residual: PoolResidual, pricing: Pricing) -> int:
    lp, exists, costs, key = pricing
    costs.fill(0)
    add_costs(lp, residual, exists, bits(key[0], residual.tally[0].queries), 0, SCENARIOS, costs)
    chosen, lowest, total, transplants = -1, math.inf, 0.0, 0
    for action in range(len(costs)):
        total += residual.alive[action] * residual.reward[action]
        transplants += residual.alive[action] * residual.transplants[action]
    unit = total / transplants if total > 0 else 1.0
    for action in range(len(costs)):
        if residual.alive[action]:
            load = 0.0
            for place in range(residual.transplants[action]):
                load += residual.loads[residual.patients[action, place]] / UNIT
            tilt = residual.probability[action] * (load / residual.transplants[action] + 0.01)
            score = (costs[action] / SCENARIOS / unit + FLOOR) * math.sqrt(math.sqrt(tilt))
            if score < lowest:
                chosen, lowest = action, score
    return chosen


prices = CompiledPolicy(
    "prices",
    _new_pricing,
    _start,
    _choose,
    "The query that the relaxation's prices make cheapest, on scenarios of its own.",
    RULES,
)
