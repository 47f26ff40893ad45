"""Scoring a network against a baseline, on instances and scenarios that training never meets."""

import math
from typing import Any

from agents.training.task import Task, seed_for
from qc_gym.evaluation.harness import default_policies, evaluate
from qc_gym.evaluation.result import Result

_MOST_INSTANCES = 200


def _plan(task: Task, purpose: str, seed: int, episodes: int) -> tuple[Any, int]:
    """What `evaluate` is to play, and its episodes for each instance."""
    if task.own is not None:
        return task.own, math.ceil(episodes / max(len(task.own.unwrapped.source.given or ()), 1))
    instances = task.instances(purpose, seed, min(_MOST_INSTANCES, math.ceil(episodes / 4)))
    return instances, math.ceil(episodes / len(instances))


class Validation:
    """Every checkpoint plays the same scenarios, so their values can be compared."""

    def __init__(self, task: Task, seed: int, episodes: int) -> None:
        self._instances, self._episodes = _plan(task, "validation", seed, episodes)
        self._baseline = task.learner.baseline
        self._seed = seed_for("validation scenarios", seed)
        if task.own is not None:  # so that rules it cannot play under are refused at once
            evaluate(task.own, [self._baseline], 1, self._seed, 1)

    def score(self, policy: Any) -> dict[str, Any]:
        """The values of the policy, of the baseline and of E[μ], and the lead's 95% interval."""
        result = evaluate(self._instances, [policy, self._baseline], self._episodes, self._seed, 1)
        document = result.to_dict()
        bounded = (document.get("rules") or {}).get("bounded", True)
        return {
            "value": document["summary"][policy.name]["mean"],
            "baseline": document["summary"][self._baseline]["mean"],
            "bound": document["summary_bounds"]["expected_max_matching"]["mean"]
            if bounded
            else None,
            "lead": result.compare(policy.name, self._baseline),
        }


def final_test(policy: Any, task: Task, seed: int, episodes: int) -> Result:
    """Against the baselines that suit the problem, on what had no part in choosing the policy."""
    instances, each = _plan(task, "test", seed, episodes)
    rivals = task.learner.rivals(default_policies(task.samples, None))
    policies = {"agent": policy} | {name: name for name in (task.learner.baseline, *rivals)}
    return evaluate(instances, policies, each, seed, 1, progress=True)
