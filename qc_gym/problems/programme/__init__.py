"""Rounds and periods: a programme is a sequence of pools, whose queries are tested plan by plan."""

from qc_gym.instances.programme import Programme
from qc_gym.problems.programme.observed import pool_observation
from qc_gym.problems.programme.policies import Every, FromPool, Planner
from qc_gym.problems.programme.scoring import packing_policy

__all__ = ["Every", "FromPool", "Planner", "Programme", "packing_policy", "pool_observation"]
