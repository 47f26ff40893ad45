"""The policy `optimal`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.exact.budget import MAX_STATES, checked_max_states
from baselines.exact.progress import COUNTING, in_lines
from baselines.exact.two_way.component import Ints
from baselines.exact.two_way.solver import Solver, within_quick_reach
from qc_gym.engine.compiler import compiled
from qc_gym.errors import InputError
from qc_gym.instances.graph import Instance
from qc_gym.policy import Observation, Policy

_CHOICE_BYTES = 2**26


class Optimal(Policy):
    """An edge of the highest exact value, on sparse or small graphs.

    `prepare(instance)` solves it once, for all of its episodes.
    """

    name, problem = "optimal", Instance.problem
    single_process = True

    def __init__(self, *, max_states: int = MAX_STATES) -> None:
        self.max_states = checked_max_states(max_states)
        self._solver: Solver | None = None
        self._choices: dict[bytes, Any] = {}
        self._optima: dict[str, float] = {}

    def prepare(self, instance: Instance) -> None:
        if self._solver is None or self._solver.instance != instance:
            # The last instance's tables go first, so that two are never held at once.
            self._solver, self._choices = None, {}
            solver = Solver(instance, max_states=self.max_states)
            solver.count_states(in_lines(f"{COUNTING} by optimal"))
            self._optima[instance.digest] = solver.solve()
            self._solver = solver

    def optimum(self, instance: Instance) -> float:
        """OPT."""
        if instance.digest not in self._optima:
            self.prepare(instance)
        return self._optima[instance.digest]

    def within_quick_reach(self, instance: Instance) -> bool:
        """Whether `prepare` would take no more than a second or two."""
        return within_quick_reach(instance, self.max_states)

    def __call__(self, observation: Observation) -> int:
        return int(self.act_batch({key: array[None] for key, array in observation.items()})[0])

    def act_batch(self, observations: Observation) -> Ints:
        solver, masks = self._solver, observations["action_mask"]
        if solver is None:
            raise InputError(
                "optimal needs the instance, since an observation rounds its probabilities."
                " Try: policy.prepare(env.unwrapped.instance), or qc_gym.make_policy(policy, env)"
            )
        actions = np.full(len(masks), -1, np.int64)
        if not solver.instance.variants:
            _lowest_pendant(observations["source"], observations["target"], masks, actions)
        for row in np.flatnonzero(actions < 0):
            observation = {key: array[row] for key, array in observations.items()}
            actions[row] = self._choice(solver, observation)
        return actions

    def _choice(self, solver: Solver, observation: Observation) -> int:
        state = b"".join([array.tobytes() for array in observation.values()])
        if state not in self._choices:
            if len(self._choices) * len(state) > _CHOICE_BYTES:
                self._choices.clear()
            self._choices[state] = solver.best_query(observation)
        # With no edge left, as after a vector environment's last step, any action is ignored.
        return self._choices[state] or 0


@compiled
def _lowest_pendant(
    source: NDArray[Any], target: NDArray[Any], masks: NDArray[Any], lowest: Ints
) -> None:
    """Write the lowest pendant edge of each row that has one."""
    if source.shape != masks.shape or target.shape != masks.shape:
        raise ValueError("an observation's arrays have one length")
    if min(source.min(), target.min()) < 0:
        raise ValueError("an observation's nodes are numbered from 0")
    degree = np.empty(max(source.max(), target.max()) + 1, np.int32)
    for row, mask in enumerate(masks):
        degree[:] = 0
        for edge, alive in enumerate(mask):
            degree[source[row, edge]] += alive
            degree[target[row, edge]] += alive
        for edge, alive in enumerate(mask):
            if alive and (degree[source[row, edge]] == 1 or degree[target[row, edge]] == 1):
                lowest[row] = edge
                break
