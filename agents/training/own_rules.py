"""Training on an environment that differs from ours, through its own `reset` and `step`."""

from typing import Any

import gymnasium as gym

from qc_gym.envs.layers import patched, wrappers_of
from qc_gym.evaluation.sight import Sight
from qc_gym.policy import Observation
from qc_gym.problems.registry import problem_named


def keeps_our_play(env: Any) -> bool:
    """Whether it can differ from ours only in how an episode begins."""
    base = env.unwrapped
    ours = problem_named(base.problem).env
    return not (any(wrappers_of(env)) or patched(base) or base.simulator.changed_rules) and all(
        getattr(type(base), name) is getattr(ours, name)
        for name in ("step", "observation", "action_masks")
    )


class AsEvaluated(gym.Wrapper):
    """Shows a network what the harness would, and ends an episode where the harness would."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self._sight = Sight(env)
        self._base: Any = env.unwrapped
        self.observation_space = self._base.observation_space
        self.action_space = self._base.action_space

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        # Any generator takes a seed this small, and the harness's are all above it.
        seed = None if seed is None else seed % 2**30
        observation, info = self.env.reset(seed=seed, options=options)
        return self._shown(observation), info

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(action)
        # Nothing after a truncation counts in the value, so PPO must not expect more.
        return self._shown(observation), reward, terminated or truncated, False, info

    def _shown(self, observation: Any) -> Observation:
        edits, base = self._sight.edits(observation), self._base
        return {key: edits.get(key, true).copy() for key, true in base.shown}
