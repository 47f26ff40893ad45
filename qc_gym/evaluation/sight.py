"""What a policy is shown of an environment, in the environment's own keys."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from qc_gym.envs.layers import leaves_observations, patched, wrappers_of
from qc_gym.policy import Observation
from qc_gym.problems.registry import problem_named


class Tap(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Keeps the latest observation, beneath a wrapper that turns it into another view."""

    latest: Any = None

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def reset(self, **arguments: Any) -> Any:
        self.latest, info = self.env.reset(**arguments)
        return self.latest, info

    def step(self, action: Any) -> Any:
        self.latest, *rest = self.env.step(action)
        return self.latest, *rest


def may_edit(env: Any) -> bool:
    """Whether anything of the user's stands between the residual and the observation."""
    base = env.unwrapped
    ours = problem_named(base.problem).env
    return (
        any(
            getattr(type(base), name) is not getattr(ours, name)
            for name in ("reset", "step", "observation", "action_masks")
        )
        or bool(patched(base))
        or not all(leaves_observations(each) and not _has_masks(each) for each in wrappers_of(env))
    )


def _has_masks(layer: Any) -> bool:
    return "action_masks" in vars(layer) or hasattr(type(layer), "action_masks")


class Sight:
    """Reads the observations of one environment, under whatever wrappers it has."""

    def __init__(self, env: Any) -> None:
        self._base, self.may_edit = env.unwrapped, may_edit(env)
        self._tap = None
        if not self._has_our_keys(env):
            view = next((each for each in wrappers_of(env) if self._has_our_keys(each.env)), None)
            if view and may_edit(view.env):
                view.env = self._tap = view.env if isinstance(view.env, Tap) else Tap(view.env)
        masker = next(filter(_has_masks, wrappers_of(env)), self._base)
        own = masker.action_masks
        ours = getattr(own, "__func__", None) is problem_named(self._base.problem).env.action_masks
        self._masker = None if ours else masker

    def _has_our_keys(self, env: Any) -> bool:
        spaces = getattr(env.observation_space, "spaces", None)
        return isinstance(spaces, Mapping) and all(
            key in spaces and spaces[key].shape == true.shape for key, true in self._base.shown
        )

    def edits(self, observation: Any) -> Observation:
        """The arrays of the environment's own observation that the policy is shown otherwise."""
        shown = dict(self._tap.latest or {}) if self._tap else {}
        if isinstance(observation, Mapping):
            shown |= observation
        edits = {}
        for key, true in self._base.shown:
            own = shown.get(key, true)
            if key == "action_mask" and self._masker:
                allowed = np.asarray(self._masker.action_masks())
                own = own * allowed if np.shape(own) == allowed.shape else own
            if own is not true and np.shape(own) == true.shape:
                own = np.asarray(own, true.dtype)
                if own.tobytes() != true.tobytes():
                    edits[key] = own
        return edits
