"""What a user has built on one of our environments: wrappers, overridden methods and options."""

import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium import wrappers

_CHECKS = (wrappers.OrderEnforcing, wrappers.PassiveEnvChecker)
_OUTSIDE_THE_RULES = {"render", "close", "metadata", "spec", "np_random", "np_random_seed"}
_LEAVE_OBSERVATIONS = (
    gym.Wrapper,
    gym.RewardWrapper,
    gym.ActionWrapper,
    wrappers.TimeLimit,
    wrappers.RecordEpisodeStatistics,
    *_CHECKS,
)


def wrappers_of(env: Any) -> Iterator[Any]:
    """From the outermost in."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def patched(layer: Any) -> list[str]:
    """The methods that were replaced on the object itself."""
    own = vars(layer).keys() - _OUTSIDE_THE_RULES
    return sorted(name for name in own if callable(getattr(type(layer), name, None)))


def only_checks(wrapper: Any) -> bool:
    """Whether it is one of those that `gym.make` always adds, which change nothing."""
    return type(wrapper) in _CHECKS and not patched(wrapper)


def leaves_observations(wrapper: Any) -> bool:
    """Whether it certainly hands on every observation as it is."""
    return not patched(wrapper) and all(
        any(getattr(type(wrapper), name) is getattr(known, name) for known in _LEAVE_OBSERVATIONS)
        for name in ("reset", "step")
    )


def time_limit_over(env: gym.Env) -> int | None:
    """The `max_episode_steps` of a `TimeLimit` that is resetting `env` now, and counts its steps.

    Gymnasium tells an environment nothing of that wrapper, yet its last step must close an episode.
    """
    frame: Any = sys._getframe(2)
    least = None
    while frame and "reset" in frame.f_code.co_name:
        if frame.f_code is wrappers.TimeLimit.reset.__code__:
            limit = frame.f_locals["self"]
            if limit.unwrapped is env and all(map(_steps_once, wrappers_of(limit))):
                least = min(least or limit._max_episode_steps, limit._max_episode_steps)
        frame = frame.f_back
    return least


def _steps_once(wrapper: Any) -> bool:
    return leaves_observations(wrapper) or type(wrapper).step is gym.ObservationWrapper.step
