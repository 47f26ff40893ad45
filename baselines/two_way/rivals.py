"""What `rollout` needs on graphs: `baselines.rollout.Rivals` describes each function."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.two_way.shown import variants_shown
from qc_gym.evaluation.lookahead import Floats, Lookahead
from qc_gym.policy import Observation
from qc_gym.problems.two_way.hindsight import tilt


def obvious(observation: Observation, variants: tuple[str, ...] | None) -> int | None:
    """The lowest pendant edge, where Lemma 1 holds."""
    if variants or variants_shown(observation, variants):
        return None
    actions, ends = _live_edges(observation)
    return next(iter(actions[(np.bincount(ends.ravel())[ends] == 1).any(axis=0)].tolist()), None)


def estimated_costs(ahead: Lookahead, observation: Observation, budget: int) -> Floats:
    actions, ends = _live_edges(observation)
    p = observation["probability"][actions].astype(np.float64)
    weight = observation["weight"][actions] if "weight" in observation else np.ones(len(p))
    # A weighted scenario takes a matching for each edge, and says more too.
    scenarios = math.ceil(budget / (100 if weight.min() < weight.max() else 6))
    cost = ahead.costs(scenarios, first=budget)[actions] / (weight.max() or 1)
    if "source_patience" in observation:  # a failure is no longer free
        return p * (cost - weight / (weight.max() or 1))
    cost, degree = cost.clip(0, 1), np.bincount(ends.ravel(), np.tile(p, 2))
    return np.log((cost + 0.01) / (1.01 - cost)) + tilt(p, degree[ends].sum(axis=0))


def rewards(observation: Observation) -> NDArray[Any] | int:
    return observation.get("weight", 1)


def _live_edges(observation: Observation) -> tuple[NDArray[Any], NDArray[Any]]:
    actions = np.flatnonzero(observation["action_mask"])
    return actions, np.stack([observation["source"][actions], observation["target"][actions]])
