"""The policy `optimal`."""

import numpy as np
from numpy.typing import NDArray

from baselines.exact.budget import MAX_STATES, checked_max_states
from baselines.exact.progress import COUNTING, in_lines
from baselines.exact.protocol import ExactSolver, solver_for
from baselines.parts import part_for
from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.policy import Observation, Policy

_CHOICE_BYTES = 2**26


class Optimal(Policy):
    """A query of the highest exact value, on sparse graphs and on small graphs and pools.

    `prepare(instance)` solves it once, for all of its episodes. The harness calls that.

    Args:
        max_states: the solver's budget, which bounds its time and memory.

    Example:
        >>> from baselines.exact import Optimal
        >>> result = qc_gym.evaluate("examples/house.csv", [Optimal(max_states=1000)], episodes=10)
    """

    name, single_process = "optimal", True

    def __init__(self, *, max_states: int = MAX_STATES) -> None:
        self.max_states = checked_max_states(max_states)
        self._solver: ExactSolver | None = None
        self._choices: dict[bytes, int | None] = {}
        self._optima: dict[str, float] = {}

    def prepare(self, instance: AnyInstance) -> None:
        if self._solver is None or self._solver.instance != instance:
            # The last instance's tables go first, so that two are never held at once.
            self._solver, self._choices = None, {}
            solver = solver_for(instance, max_states=self.max_states)
            solver.count_states(in_lines(f"{COUNTING} by optimal"))
            self._optima[instance.digest] = solver.solve()
            self._solver = solver

    def optimum(self, instance: AnyInstance) -> float:
        """This policy's exact value on `instance`, which is OPT."""
        if instance.digest not in self._optima:
            self.prepare(instance)
        return self._optima[instance.digest]

    def within_quick_reach(self, instance: AnyInstance) -> bool:
        """Whether solving `instance` would take no more than a second or two."""
        return part_for(instance.problem, "exact_solver").within_quick_reach(
            instance, self.max_states
        )

    def __call__(self, observation: Observation) -> int:
        return int(self.act_batch({key: array[None] for key, array in observation.items()})[0])

    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        """A best action for each row of `observations`."""
        if self._solver is None:
            raise InputError(
                "optimal needs the instance, since an observation rounds its probabilities."
                " Try: policy.prepare(env.unwrapped.instance), or qc_gym.make_policy(policy, env)"
            )
        actions = self._solver.obvious_queries(observations)
        for row in np.flatnonzero(actions < 0):
            observation = {key: array[row] for key, array in observations.items()}
            state = b"".join([array.tobytes() for array in observation.values()])
            if state not in self._choices:
                if len(self._choices) * len(state) > _CHOICE_BYTES:
                    self._choices.clear()
                try:
                    self._choices[state] = self._solver.best_query(observation)
                except InputError as error:
                    raise type(error)(f"optimal cannot play this observation. {error}") from None
            # With no query left, as after a vector environment's last step, any will do.
            actions[row] = self._choices[state] or 0
        return actions
