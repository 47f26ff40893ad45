"""What `rollout` needs on pools: `baselines.rollout.Rivals` describes each function."""

import math

import numpy as np

from qc_gym.evaluation.lookahead import Floats, Lookahead
from qc_gym.policy import Observation


def obvious(observation: Observation, variants: tuple[str, ...] | None) -> None:
    """Lemma 1 does not hold on pools."""


def estimated_costs(ahead: Lookahead, observation: Observation, budget: int) -> Floats:
    costs = ahead.costs(math.ceil(budget / 40), first=budget)[ahead.actions]
    unit = rewards(observation)[ahead.actions].sum() / _lengths(observation)[ahead.actions].sum()
    return (
        np.log(costs / (unit or 1) + 0.05)
        + np.log(observation["probability"][ahead.actions] + 1e-9) / 2
    )


def rewards(observation: Observation) -> Floats:
    return observation["weight"].astype(float) if "weight" in observation else _lengths(observation)


def _lengths(observation: Observation) -> Floats:
    return (observation["query_arcs"].reshape(len(observation["action_mask"]), -1) >= 0).sum(axis=1)
