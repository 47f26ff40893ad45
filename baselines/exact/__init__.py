"""The exact solver: OPT, the value of every query, and the policy `optimal`."""

from baselines.exact.budget import OutOfReach
from baselines.exact.policy import Optimal
from baselines.exact.solver import Solver

__all__ = ["Optimal", "OutOfReach", "Solver"]
