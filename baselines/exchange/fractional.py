"""A fractional packing of cycles and chains, by matrix scaling.

A cycle or chain has the share chance × Π x over its nodes, and a pair waits with the share
x / odds. PoolScales brings each node's shares toward a sum of 1, and −ln x is then a smooth price.
Only square roots are taken, and all nodes move at once, so neither the processor nor the nodes'
order matters.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.instances.cycles import Indices

Floats = NDArray[np.float64]

HORIZON = 4
"""Chains are followed for this many gifts."""
_OPENING_SWEEPS = 3


class Fractional(NamedTuple):
    ends: Indices
    probability: Floats
    """One an arc."""
    patients: Indices
    """A row of four for each cycle, padded with a spare node at the end, whose x is 1."""
    chance: Floats
    """One a cycle."""
    gifts: Indices
    """For each node, a tip's gifts or 0."""
    x: Floats
    last_step: Floats
    used: Floats
    onward: Floats
    """`[gifts, node]`: the weight of the chains from there on, that of stopping included."""
    arriving: Floats
    """That of the chains up to there."""


@inlined
def cycle_scale(packing: Fractional, cycle: int) -> float:
    """The cycle's share in the fractional packing, divided by its chance of success."""
    x, patients = packing.x, packing.patients[cycle]
    a, b = np.uint32(patients[0]), np.uint32(patients[1])
    c, d = np.uint32(patients[2]), np.uint32(patients[3])
    return (x[a] * x[b]) * (x[c] * x[d])


@inlined
def chains_after(packing: Fractional, tip: int, patient: int) -> float:
    return packing.onward[min(packing.gifts[tip], len(packing.onward) - 1) - 1, patient]


@inlined
def link_scale(packing: Fractional, tip: int, patient: int) -> float:
    """The share of the chains that begin with the link, divided by its chance of success."""
    return packing.x[tip] * packing.x[patient] * chains_after(packing, tip, patient)


@kernel
def _use(packing: Fractional) -> None:
    """At the present x, how much the cycles and chains use each pair. A tip is used just once."""
    ends, probability, patients, chance, tips, x, _, used, onward, arriving = packing
    longest = len(onward) - 1
    onward.fill(1)
    arriving.fill(0)
    used.fill(0)
    for gifts in range(1, longest + 1):
        here, after = onward[gifts], onward[gifts - 1]
        for arc in range(len(ends)):
            donor, patient = np.uint32(ends[arc, 0]), np.uint32(ends[arc, 1])
            here[donor] += probability[arc] * x[patient] * after[patient]
    for node in range(len(tips)):
        gifts = min(tips[node], longest)
        if gifts > 0:
            x[node] = arriving[gifts, node] = 1 / onward[gifts, node]
    for gifts in range(longest, 0, -1):
        here, after = arriving[gifts], arriving[gifts - 1]
        for arc in range(len(ends)):
            donor, patient = np.uint32(ends[arc, 0]), np.uint32(ends[arc, 1])
            after[patient] += here[donor] * probability[arc] * x[patient]
        for node in range(len(tips)):
            used[node] += after[node] * onward[gifts - 1, node]
    for cycle in range(len(patients)):
        share = chance[cycle] * cycle_scale(packing, cycle)
        for place in range(4):
            used[np.uint32(patients[cycle, place])] += share


@kernel
def scale(packing: Fractional, odds: float, sweeps: int) -> None:
    """Move x on from where it is. `odds`, of a pair's being served, is exp(1 / temperature)."""
    x, last_step = packing.x, packing.last_step
    last_step.fill(1)
    for sweep in range(sweeps):
        _use(packing)
        for node in range(len(packing.gifts)):
            if packing.gifts[node] == 0:
                step = 1 / math.sqrt(x[node] / odds + packing.used[node])
                root = math.sqrt(last_step[node])
                # The first steps are long ones, and would overshoot with momentum.
                opening = sweep < _OPENING_SWEEPS
                last_step[node] = math.sqrt(step) if opening else step * root * math.sqrt(root)
                x[node] = min(x[node] * last_step[node], odds)
    _use(packing)
