"""What `optimal`, the trainer and `qc-gym solve` need of a problem's exact solver."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from baselines.exact.progress import Progress
from baselines.parts import part_for
from qc_gym.engine.instance import AnyInstance
from qc_gym.policy import Observation


class ExactSolver(Protocol):
    """A `residual` is an observation of the instance, or None for the whole of it."""

    instance: Any
    tie: float
    """Queries whose values differ by less than this share of them differ by rounding alone."""

    @property
    def states(self) -> int: ...
    @classmethod
    def within_quick_reach(cls, instance: Any, max_states: int, /) -> bool: ...
    def count_states(self, progress: Progress | None = None) -> int: ...
    def solve(self, progress: Progress | None = None) -> float: ...
    def expected_max_matching(self) -> float: ...
    def query_values(self, residual: Any = None) -> NDArray[np.float64]: ...
    def best_query(self, residual: Any = None) -> int | None: ...

    def regrets(self, residual: Any = None) -> NDArray[np.float64]:
        """For each action, how much of OPT is lost by taking it now; NaN if it is masked."""
        values = self.query_values(residual)
        best = np.nanmax(values, initial=0)
        return np.where(values >= best * (1 - self.tie), 0, best - values)

    def first_plan(self) -> list[int] | None:
        """The actions of an optimal first round, where queries are tested in rounds."""
        return None

    def obvious_queries(self, observations: Observation) -> NDArray[np.int64]:
        """For each row of a batch, `best_query` if it is known without solving, or else −1."""
        return np.full(len(observations["action_mask"]), -1, np.int64)


def solver_for(instance: AnyInstance, **options: int) -> ExactSolver:
    return part_for(instance.problem, "exact_solver")(instance, **options)


def labels_for_json(instance: AnyInstance, action: int) -> list[str | int]:
    labels = instance.query_labels(action)
    return [label if isinstance(label, str | int) else str(label) for label in labels]
