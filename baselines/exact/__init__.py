"""The exact solver: OPT, E[μ], the value of every query and of any policy, and `optimal`.

No compiled function here returns an array: Numba turns a Ctrl-C that arrives before such a return
into a SystemError. They write into arrays that they are given.
"""

from baselines.exact.budget import OutOfReach
from baselines.exact.exchange.solver import PoolSolver
from baselines.exact.policy import Optimal
from baselines.exact.two_way.clairvoyant import expected_max_matching
from baselines.exact.two_way.decisions import policy_value
from baselines.exact.two_way.solver import Solver
from baselines.exact.two_way.tree import decision_tree, save_tree

__all__ = [
    "Optimal",
    "OutOfReach",
    "PoolSolver",
    "Solver",
    "decision_tree",
    "expected_max_matching",
    "policy_value",
    "save_tree",
]
