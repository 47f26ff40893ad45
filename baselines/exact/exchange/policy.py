"""The policy `optimal`, on pools."""

from baselines.exact.budget import MAX_STATES, OutOfReach, checked_max_states
from baselines.exact.exchange.solver import PoolSolver
from baselines.exact.progress import COUNTING, in_lines
from qc_gym.errors import InputError
from qc_gym.instances.pool import Pool
from qc_gym.policy import Observation, Policy

_QUICK_STATES = 200_000
_MOST_CHOICES = 2**16


class Optimal(Policy):
    """A query of the highest exact value, on small pools."""

    name, problem = "optimal", Pool.problem
    single_process = True

    def __init__(self, *, max_states: int = MAX_STATES) -> None:
        self.max_states = checked_max_states(max_states)
        self._solver: PoolSolver | None = None
        self._choices: dict[bytes, int] = {}
        self._optima: dict[str, float] = {}

    def prepare(self, instance: Pool) -> None:
        if self._solver is None or self._solver.instance != instance:
            self._solver, self._choices = None, {}  # so that two tables are never held at once
            solver = PoolSolver(instance, max_states=self.max_states)
            solver.count_states(in_lines(f"{COUNTING} by optimal"))
            self._optima[instance.digest] = solver.solve()
            self._solver = solver

    def optimum(self, pool: Pool) -> float:
        if pool.digest not in self._optima:
            self.prepare(pool)
        return self._optima[pool.digest]

    def within_quick_reach(self, pool: Pool) -> bool:
        """Whether `prepare` would take no more than a second or two."""
        try:
            PoolSolver(pool, max_states=min(self.max_states, _QUICK_STATES)).solve()
        except OutOfReach:
            return False
        return True

    def __call__(self, observation: Observation) -> int:
        if self._solver is None:
            raise InputError("optimal needs the pool. Try: qc_gym.make_policy(policy, env)")
        state = observation["arc_probability"].tobytes() + observation["tips"].tobytes()
        if state not in self._choices:
            if len(self._choices) > _MOST_CHOICES:
                self._choices.clear()
            self._choices[state] = self._solver.best_query(observation) or 0
        return self._choices[state]
