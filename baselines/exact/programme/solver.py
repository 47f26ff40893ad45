"""The exact solver for a programme of one period."""

import functools

import numpy as np
from numpy.typing import NDArray

from baselines.exact.budget import MAX_STATES, Budget, OutOfReach, checked_max_states
from baselines.exact.exchange.solver import PoolSolver
from baselines.exact.programme.best_round import BestRound
from baselines.exact.programme.states import PlanSearch, RoundState
from baselines.exact.progress import Progress
from baselines.exact.protocol import ExactSolver, solver_for
from qc_gym.errors import InputError
from qc_gym.instances.programme import MAX_ROUNDS, Programme
from qc_gym.policy import Observation
from qc_gym.problems.programme.observed import pool_observation, present_period
from qc_gym.problems.programme.one_round import TooManyChains, best_round
from qc_gym.problems.programme.rules import SUBMIT

_QUICK_STATES = 200_000


class ProgrammeSolver(ExactSolver):
    """OPT of one period: a packing for one round, the pool's own OPT for unlimited rounds, and
    otherwise a dynamic program over plans, which only small pools allow.
    """

    tie = 1e-12

    def __init__(self, programme: Programme, *, max_states: int = MAX_STATES) -> None:
        if programme.periods > 1:
            raise OutOfReach(
                f"{programme.name}: the exact solver covers one period, and this programme has"
                f" {programme.periods}. Try: qc-gym evaluate with a heuristic such as potentials"
            )
        self.instance, self._pool = programme, programme.exchanges
        self._max_states = checked_max_states(max_states)
        size = f"{programme.num_nodes:,} nodes and {programme.num_edges:,} arcs"
        self._budget = Budget(self._max_states, f"{programme.name}: this programme of {size}")
        self._unlimited = (
            None if programme.rounds else PoolSolver(self._pool, max_states=max_states)
        )
        self._one_round = BestRound()

    @classmethod
    def within_quick_reach(cls, programme: Programme, max_states: int, /) -> bool:
        try:
            cls(programme, max_states=min(max_states, _QUICK_STATES)).solve()
        except OutOfReach:
            return False
        return True

    @functools.cached_property
    def _rounds(self) -> PlanSearch:
        return PlanSearch(self._pool, self._budget)

    @functools.cached_property
    def _first(self) -> tuple[float, list[int]]:
        """OPT, and the pool's queries in the first plan."""
        if self._unlimited:
            query = self._unlimited.best_query()
            return self._unlimited.solve(), [] if query is None else [query]
        if self.instance.rounds != 1:
            value, plan = self._best_plan(None, [])
            return value, list(plan)
        try:
            found = best_round(self._pool)
        except TooManyChains as error:
            raise OutOfReach(str(error)) from None
        if not found.proven:
            raise self._budget.refusal("takes the packing solver past its work limit")
        return found.value, found.queries

    @property
    def states(self) -> int:
        return self._unlimited.states if self._unlimited else self._budget.limit - self._budget.left

    def count_states(self, progress: Progress | None = None) -> int:
        """They are counted by solving them."""
        if self._unlimited:
            self._unlimited.count_states(progress)
        self.solve()
        return self.states

    def solve(self, progress: Progress | None = None) -> float:
        return self._first[0]

    def first_plan(self) -> list[int]:
        return [query + 1 for query in self._first[1]]

    def expected_max_matching(self) -> float:
        return solver_for(self.instance.pool, max_states=self._max_states).expected_max_matching()

    def query_values(self, residual: Observation | None = None) -> NDArray[np.float64]:
        """For each action, what the best play expects from this round on if it is taken next."""
        pool, planned = self._pool, _planned(residual)
        if residual is None:
            chance, _, tips = pool.start
            cycles = np.append(chance > 0, True)[pool.cycles].all(axis=1)
            legal = np.concatenate([[True], cycles, (chance > 0) & (tips[pool.ends[:, 0]] > 0)])
        else:
            legal = residual["action_mask"] != 0
        values = np.full(len(legal), np.nan)
        for action in np.flatnonzero(legal[1:]).tolist():
            values[1 + action] = self._best_plan(residual, [*planned, action])[0]
        if legal[SUBMIT]:
            values[SUBMIT] = self._rounds.plan_value(*self._state(residual), planned)
        return values

    def best_query(self, residual: Observation | None = None) -> int | None:
        if residual is None:
            return next(iter(self.first_plan()), None)
        if not residual["action_mask"][SUBMIT]:
            return None
        planned = _planned(residual)
        if self._unlimited:
            query = None if planned else self._unlimited.best_query(pool_observation(residual))
            return SUBMIT if query is None else query + 1
        if self.instance.rounds == 1:
            return self._one_round(residual)
        rest = (
            query + 1 for query in self._best_plan(residual, planned)[1] if query not in planned
        )
        return next(rest, SUBMIT)

    def _best_plan(
        self, residual: Observation | None, required: list[int]
    ) -> tuple[float, tuple[int, ...]]:
        return self._rounds.best_plan(*self._state(residual), required)

    def _state(self, residual: Observation | None) -> tuple[RoundState, int]:
        now = self.instance if residual is None else present_period(residual)
        if self._pool.num_arcs and not np.array_equal(now.ends, self._pool.ends):
            raise InputError(f"the observation is not of {self.instance.name}")
        chance, _, tips = now.exchanges.start
        return PlanSearch.state(chance, tips), now.rounds or MAX_ROUNDS


def _planned(residual: Observation | None) -> list[int]:
    return [] if residual is None else (np.flatnonzero(residual["plan"]) - 1).tolist()
