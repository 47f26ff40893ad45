"""Each problem's exact solver."""

from typing import Any

from baselines.exact.exchange.solver import PoolSolver
from baselines.exact.two_way.solver import Solver
from qc_gym.engine.instance import AnyInstance
from qc_gym.instances.graph import Instance
from qc_gym.instances.pool import Pool

_SOLVERS: dict[str, Any] = {Instance.problem: Solver, Pool.problem: PoolSolver}


def solver_for(instance: AnyInstance, **options: Any) -> Any:
    return _SOLVERS[instance.problem](instance, **options)
