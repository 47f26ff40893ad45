"""A fractional packing of cycles and chains, by matrix scaling.

A cycle or chain has the share chance × Π x over its nodes, and a pair waits with the share
x / odds. Scaling brings each node's shares toward a sum of 1, and −ln x is then a smooth price.
The odds are exp(weight / temperature) for the heaviest arc into the pair. A lighter arc has its
chance discounted by exp(−the difference / temperature). No library's exp or log is used, and all
nodes move at once, so neither the processor nor the nodes' order matters.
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
_MOST_BITS, _LEAST_WEIGHT = 200.0, 1e-300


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
    heaviest: Floats
    """For each node, the highest weight of an arc into it, if there are weights."""
    odds: Floats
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


@inlined
def power_of_2(exponent: float) -> float:
    """To within 0.01%, and exactly for a whole number. No library's rounding has a part in it."""
    whole = math.floor(max(exponent, -_MOST_BITS))
    part = max(exponent, -_MOST_BITS) - whole
    power = np.int64((1023 + whole) << 52).view(np.float64)
    return power * (1 + part * (0.6951 + part * (0.2276 + part * 0.0773)))


@kernel
def typical_weight(heaviest: Floats) -> float:
    """Σ w² ÷ Σ w over the patients' heaviest arcs, or a quarter of the highest if that is more."""
    most = total = squares = 0.0
    for weight in heaviest:
        most = max(most, weight)
    if most < _LEAST_WEIGHT:
        return 1.0
    for weight in heaviest:
        total, squares = total + weight / most, squares + (weight / most) ** 2
    return most * max(squares / total, 0.25)


@inlined
def set_odds(packing: Fractional, bits: float) -> None:
    """`bits` is the inverse temperature, in base 2: the log-odds that a weight of 1 is worth."""
    for node in range(len(packing.heaviest)):
        packing.odds[node] = power_of_2(bits * packing.heaviest[node])


@kernel
def _use(packing: Fractional) -> None:
    """At the present x, how much the cycles and chains use each pair. A tip is used just once."""
    ends, probability, patients, chance, tips, _, _, x, _, used, onward, arriving = packing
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
def scale(packing: Fractional, sweeps: int) -> None:
    """Move x on from where it is."""
    x, last_step, odds = packing.x, packing.last_step, packing.odds
    last_step.fill(1)
    for sweep in range(sweeps):
        _use(packing)
        for node in range(len(packing.gifts)):
            if packing.gifts[node] == 0:
                step = 1 / math.sqrt(x[node] / odds[node] + packing.used[node])
                root = math.sqrt(last_step[node])
                # The first steps are long ones, and would overshoot with momentum.
                opening = sweep < _OPENING_SWEEPS
                last_step[node] = math.sqrt(step) if opening else step * root * math.sqrt(root)
                x[node] = min(x[node] * last_step[node], odds[node])
    _use(packing)
