"""Cycles and chains: a pool's query, its clairvoyant, its observation and its picture."""

from qc_gym.instances.pool import Pool
from qc_gym.problems.exchange.residual import patient_load
from qc_gym.problems.exchange.scoring import scoring_policy

__all__ = ["Pool", "patient_load", "scoring_policy"]
