"""Policies for pools that plan a whole packing, as if every arc that is left existed."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.stream import Key
from qc_gym.instances.pool import Pool
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.packing.branching import Packer, new_packer, pack
from qc_gym.problems.exchange.packing.posing import set_up
from qc_gym.problems.exchange.packing.tableau import refuse_too_large
from qc_gym.problems.exchange.residual import PoolResidual
from qc_gym.problems.exchange.rules import RULES

SETTINGS = np.dtype([("power", "f8"), ("replans", "?"), ("failures", "i8")], align=True)


class Plan(NamedTuple):
    packer: Packer
    everything: NDArray[np.bool_]
    settings: Any
    """A query is worth its reward × its chance to the `power`. `failures` is how many there
    had been at the last packing."""


def _new_plan(name: str, power: float, replans: bool, pool: Pool) -> Plan:
    refuse_too_large(name, pool)
    settings = np.array([(power, replans, 0)], SETTINGS)
    return Plan(new_packer(Room.of(pool)), np.ones(pool.num_arcs, np.bool_), settings)


@kernel
def _start(residual: PoolResidual, plan: Plan, key: Key) -> None:
    plan.packer.incumbent[0].queries = 0


@kernel
def _planned(residual: PoolResidual, plan: Plan) -> int:
    """The packing's least likely legal query, or −1. A failed link ends its chain."""
    chosen, least = -1, 2.0
    for action in plan.packer.best[: plan.packer.incumbent[0].queries]:
        if residual.alive[action] and residual.probability[action] < least:
            chosen, least = action, residual.probability[action]
    return chosen


@kernel
def _choose(residual: PoolResidual, plan: Plan) -> int:
    settings, failures = plan.settings[0], residual.tally[0].failures
    if _planned(residual, plan) < 0 or (settings.replans and failures > settings.failures):
        set_up(
            plan.packer.lp, residual, residual.now, plan.everything, settings.power, np.uint64(0)
        )
        pack(plan.packer)
        settings.failures = failures
        if _planned(residual, plan) < 0:  # all that is left weighs nothing, but is still played
            return int(residual.alive.argmax())
    return _planned(residual, plan)


def _policy(name: str, power: float, replans: bool, doc: str) -> CompiledPolicy:
    memory = functools.partial(_new_plan, name, power, replans)
    return CompiledPolicy(name, memory, _start, _choose, doc, RULES)


clearing = _policy(
    "clearing",
    0,
    False,
    "Every exchange of a packing of most transplants or weight, then packs again.",
)
failure_aware = _policy(
    "failureAware", 1, False, "The same, with each query worth what it pays × its chance."
)
replan = _policy(
    "replan", 0.1, True, "The least likely query of a packing, packing again after each failure."
)
