"""Policies for pools that look at one query at a time. Ties go to the lowest action."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.stream import Key, below
from qc_gym.instances.pool import Pool
from qc_gym.problems.exchange.residual import PoolResidual
from qc_gym.problems.exchange.rules import RULES
from qc_gym.problems.exchange.scoring import (
    Legal,
    list_legal,
    new_legal,
    scoring_policy,
    start_listing,
)


@inlined
def _unlikeliness(residual: PoolResidual, action: int) -> float:
    """The likeliest query."""
    return -residual.probability[action]


@inlined
def _shortness(residual: PoolResidual, action: int) -> float:
    """The most transplants, and then the likeliest."""
    return -(2 * residual.transplants[action] + residual.probability[action])


@inlined
def _lightness(residual: PoolResidual, action: int) -> float:
    """The query that pays most."""
    return -residual.reward[action]


@inlined
def _expected_lightness(residual: PoolResidual, action: int) -> float:
    """The highest chance × what the query pays."""
    return -residual.probability[action] * residual.reward[action]


@inlined
def _mean_load(residual: PoolResidual, action: int) -> float:
    """The lowest mean, over the patients it serves, of the chances of all that serve them."""
    total = 0
    for place in range(residual.transplants[action]):
        total += residual.loads[residual.patients[action, place]]
    return total / residual.transplants[action]


class Dice(NamedTuple):
    legal: Legal
    key: NDArray[np.uint64]


def _new_dice(pool: Pool) -> Dice:
    return Dice(new_legal(pool), np.zeros(1, np.uint64))


@inlined
def _start(residual: PoolResidual, dice: Dice, key: Key) -> None:
    start_listing(residual, dice.legal, key)
    dice.key[0] = key


@inlined
def _any_legal(residual: PoolResidual, dice: Dice) -> int:
    count = list_legal(residual, dice.legal)
    return dice.legal.actions[below(dice.key[0], residual.tally[0].queries, count)]


max_p = scoring_policy(_unlikeliness, name="maxP")
longest = scoring_policy(_shortness, name="longest")
min_avg_deg = scoring_policy(_mean_load, name="minAvgDeg")
greedy_w = scoring_policy(_lightness, name="greedyW")
greedy_pw = scoring_policy(_expected_lightness, name="greedyPW")
random = CompiledPolicy(
    "random", _new_dice, _start, _any_legal, "Any legal query, uniformly.", RULES
)
