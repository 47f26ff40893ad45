"""The policy `rollout`: one step of search on top of any other policy."""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from baselines.parts import part_for
from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import whole_number
from qc_gym.evaluation.lookahead import Lookahead
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.registry import PolicyLike
from qc_gym.policy import Observation, Policy
from qc_gym.problems.registry import problem_shown

CAUTION, SURE = 40.0, 3.0
"""A rival must lead by CAUTION × error ÷ stake standard errors, or by SURE if that is fewer.

Two good queries differ by a small share of the stake, which is what one is expected to win. So the
larger the error is beside the stake, the likelier it is that a lead is noise.
"""


class Rivals(Protocol):
    """What a problem's `rivals.py` has."""

    def obvious(self, observation: Observation, variants: tuple[str, ...] | None) -> int | None:
        """A query that needs no search, if any. `variants` are the instance's, if it is known."""

    def estimated_costs(self, ahead: Lookahead, observation: Observation, budget: int) -> Any:
        """A number for each legal action. The lowest are worth a trial."""

    def rewards(self, observation: Observation) -> Any:
        """What each action pays if it succeeds."""


class Rollout(Policy):
    """minAvgDeg's edge, unless rollouts of it show another to be better.

    At each decision, the few queries that would cost a clairvoyant least compete with the base
    policy's. Each is made and followed by the base policy, on the same sampled scenarios, and
    successive halving leaves one. Where it is safe, pendant edges go first with no search.

    Args:
        base: any policy or policy's name. A compiled one is about a hundred times as quick.
        budget: the most rollouts for one decision.
        rivals: how many queries compete with the base policy's.

    Example:
        >>> from baselines import Rollout
        >>> searched = Rollout("maxP", budget=100)
        >>> result = qc_gym.evaluate("examples/house.csv", [searched], episodes=5, workers=1)
    """

    name = "rollout"

    def __init__(self, base: PolicyLike = "minAvgDeg", budget: int = 1000, rivals: int = 4) -> None:
        self.rivals = whole_number("rivals", rivals, 1, 1000)
        self._rounds = math.ceil(math.log2(self.rivals)) + 1
        self.budget = whole_number("budget", budget, 2 * (self.rivals + 1) * self._rounds)
        self.base = base  # a name is looked up in each problem
        name = base if isinstance(base, str) else getattr(base, "name", None)
        name = name or getattr(base, "__name__", type(base).__name__)
        if name.lower() != "minavgdeg":
            self.name = f"rollout of {name}"
        self._bases: dict[str, Any] = {}
        self._variants: tuple[str, ...] | None = None
        self.reset(0)

    def prepare(self, instance: AnyInstance) -> None:
        self._variants = instance.variants

    def reset(self, seed: int) -> None:
        self._seed = seed

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_bases": {}}

    def __call__(self, observation: Observation) -> int:
        problem = problem_shown(observation)
        finder: Rivals = part_for(problem.name, "rollout")
        if problem.name not in self._bases:
            self._bases[problem.name] = Player(self.base, problem=problem)
        if (action := finder.obvious(observation, self._variants)) is not None:
            return action
        base, ahead = self._bases[problem.name], Lookahead(observation, self._seed)
        costs = finder.estimated_costs(ahead, observation, self.budget)
        own, ranked = ahead.choice(base), ahead.actions[np.argsort(costs, kind="stable")]
        stakes = observation["probability"].astype(np.float64) * finder.rewards(observation)
        return self._winner(ahead, base, own, ranked[ranked != own][: self.rivals], stakes)

    def _winner(
        self, ahead: Lookahead, base: Any, own: int, rivals: NDArray[Any], stakes: NDArray[Any]
    ) -> int:
        leads = np.zeros((len(rivals), 0))
        while len(rivals):
            episodes = self.budget // self._rounds // (len(rivals) + 1)
            returns = ahead.returns([own, *rivals], base, episodes, first=leads.shape[1])
            leads = np.hstack([leads, returns[1:] - returns[0]])
            mean, error = leads.mean(axis=1), leads.std(axis=1, ddof=1) / leads.shape[1] ** 0.5
            if len(rivals) == 1:
                stake = max(stakes[own], stakes[rivals[0]]) or 1
                needed = min(CAUTION * error[0] / stake, SURE)
                return int(rivals[0]) if mean[0] > needed * error[0] else own
            best = np.argsort(-mean, kind="stable")[: (len(rivals) + 1) // 2]
            best = best[mean[best] + error[best] > 0]
            rivals, leads = rivals[best], leads[best]
        return own
