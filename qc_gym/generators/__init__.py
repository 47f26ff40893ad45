"""Random instances, and the frozen suites drawn from them."""

from qc_gym.generators.arrivals import Arrivals
from qc_gym.generators.families import (
    Bipartite,
    Complete,
    Forest,
    Generator,
    Kidney,
    Random,
    Sparse,
)
from qc_gym.generators.pools import Exchange
from qc_gym.generators.suites import SUITES, suite

__all__ = [
    "SUITES",
    "Arrivals",
    "Bipartite",
    "Complete",
    "Exchange",
    "Forest",
    "Generator",
    "Kidney",
    "Random",
    "Sparse",
    "suite",
]
