"""The policy `rollout`: one step of search on top of any other policy."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import whole_number
from qc_gym.evaluation.lookahead import Lookahead
from qc_gym.evaluation.player import Player
from qc_gym.policy import Observation, Policy
from qc_gym.problems.registry import problem_shown
from qc_gym.problems.two_way.hindsight import tilt
from qc_gym.problems.two_way.problem import TWO_WAY

CAUTION, SURE = 40.0, 3.0
"""A rival must lead by CAUTION × error ÷ stake standard errors, or by SURE if that is fewer.

Two good queries differ by a small share of the stake, which is what one is expected to win. So the
larger the error is beside the stake, the likelier it is that a lead is noise.
"""


class Rollout(Policy):
    """minAvgDeg's edge, unless rollouts of it show another to be better.

    At each decision hindsight names a few rivals to the base policy's edge. Each is queried and
    followed by the base policy, on common scenarios, and successive halving leaves one. Where
    Lemma 1 holds, pendant edges go first with no search.

    Args:
        base: any policy or policy's name. A compiled one is about a hundred times as quick.
        budget: the most rollouts for one decision.
        rivals: how many edges compete with the base policy's.
    """

    name = "rollout"

    def __init__(self, base: Any = "minAvgDeg", budget: int = 1000, rivals: int = 4) -> None:
        self.rivals = whole_number("rivals", rivals, 1, 1000)
        self._rounds = math.ceil(math.log2(self.rivals)) + 1
        self.budget = whole_number("budget", budget, 2 * (self.rivals + 1) * self._rounds)
        self.base = base  # a name is looked up in each problem
        name = base if isinstance(base, str) else getattr(base, "name", None)
        name = name or getattr(base, "__name__", type(base).__name__)
        if name.lower() != "minavgdeg":
            self.name = f"rollout of {name}"
        self._bases: dict[str, Player] = {}
        self._variants: tuple[str, ...] | None = None
        self.reset(0)

    def prepare(self, instance: AnyInstance) -> None:
        self._variants = instance.variants

    def reset(self, seed: int) -> None:
        self._seed = seed

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_bases": {}}

    def __call__(self, observation: Observation) -> int:
        problem, actions = problem_shown(observation), np.flatnonzero(observation["action_mask"])
        if problem.name not in self._bases:
            self._bases[problem.name] = Player(self.base, problem=problem)
        base = self._bases[problem.name]
        if problem is TWO_WAY:
            ends = np.stack([observation["source"][actions], observation["target"][actions]])
            shows_variant = "weight" in observation or "source_patience" in observation
            if not (shows_variant if self._variants is None else self._variants):
                for pendant in actions[(np.bincount(ends.ravel())[ends] == 1).any(axis=0)]:
                    return int(pendant)
        ahead = Lookahead(observation, self._seed)
        if problem is TWO_WAY:
            misgivings = self._misgivings(ahead, observation, ends)
        else:
            costs = ahead.costs(math.ceil(self.budget / 40), first=self.budget)[actions]
            misgivings = (
                np.log(costs + 0.05) + np.log(observation["probability"][actions] + 1e-9) / 2
            )
        own, ranked = ahead.choice(base), actions[np.argsort(misgivings, kind="stable")]
        rivals = ranked[ranked != own][: self.rivals]
        return self._winner(ahead, base, own, rivals, _stakes(observation))

    def _misgivings(self, ahead: Lookahead, observation: Observation, ends: Any) -> NDArray[Any]:
        """For each legal action; the lowest are worth a trial."""
        actions = ahead.actions
        p = observation["probability"][actions].astype(np.float64)
        weight = observation["weight"][actions] if "weight" in observation else np.ones(len(p))
        # A weighted scenario takes a matching for each edge, and says more too.
        scenarios = math.ceil(self.budget / (100 if weight.min() < weight.max() else 6))
        cost = ahead.costs(scenarios, first=self.budget)[actions] / (weight.max() or 1)
        if "source_patience" in observation:  # a failure is no longer free
            return p * (cost - weight / (weight.max() or 1))
        cost, degree = cost.clip(0, 1), np.bincount(ends.ravel(), np.tile(p, 2))
        return np.log((cost + 0.01) / (1.01 - cost)) + tilt(p, degree[ends].sum(axis=0))

    def _winner(
        self, ahead: Lookahead, base: Player, own: int, rivals: NDArray[Any], stakes: NDArray[Any]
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


def _stakes(observation: Observation) -> NDArray[np.float64]:
    """What each query is expected to win at once."""
    chance = observation["probability"].astype(np.float64)
    if "query_arcs" in observation:
        return chance * (observation["query_arcs"].reshape(len(chance), -1) >= 0).sum(axis=1)
    return chance * observation.get("weight", 1)
