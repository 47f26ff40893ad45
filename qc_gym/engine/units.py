"""Probabilities as whole numbers, for sums that are kept up to date."""

from qc_gym.engine.compiler import inlined

UNIT = 1e12
"""Probabilities are added as whole multiples of 1/UNIT: sums never drift, and ties are exact."""


@inlined
def in_units(probability: float) -> int:
    return int(probability * UNIT + 0.5)
