"""Scoring a network against minAvgDeg, on instances and scenarios that training never meets."""

import math
from typing import Any

from agents.training.task import Task, seed_for
from qc_gym.evaluation.harness import default_policies, evaluate
from qc_gym.evaluation.result import Result

BASELINE = "minAvgDeg"
_MOST_INSTANCES = 200


def _plan(task: Task, purpose: str, seed: int, episodes: int) -> tuple[Any, int]:
    instances = task.instances(purpose, seed, min(_MOST_INSTANCES, math.ceil(episodes / 4)))
    return instances, math.ceil(episodes / len(instances))


class Validation:
    """Every checkpoint plays the same scenarios, so their values can be compared."""

    def __init__(self, task: Task, seed: int, episodes: int) -> None:
        self._instances, self._episodes = _plan(task, "validation", seed, episodes)
        self._seed = seed_for("validation scenarios", seed)

    def score(self, policy: Any) -> dict[str, Any]:
        """The values of the policy, of minAvgDeg and of E[μ], and the lead's 95% interval."""
        result = evaluate(self._instances, [policy, BASELINE], self._episodes, self._seed, 1)
        document = result.to_dict()
        return {
            "value": document["summary"][policy.name]["mean"],
            "baseline": document["summary"][BASELINE]["mean"],
            "bound": document["summary_bounds"]["expected_max_matching"]["mean"],
            "lead": result.compare(policy.name, BASELINE),
        }


def final_test(policy: Any, task: Task, seed: int, episodes: int) -> Result:
    """Against the baselines that suit the problem, on what had no part in choosing the policy."""
    instances, each = _plan(task, "test", seed, episodes)
    rivals = task.learner.rivals(default_policies(instances, None))
    policies = [policy, *dict.fromkeys([BASELINE, *rivals])]
    return evaluate(instances, policies, each, seed, 1, progress=True)
