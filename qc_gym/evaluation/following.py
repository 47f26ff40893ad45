"""`make_policy`: any policy, in a user's own loop over an environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from qc_gym.envs.env import Environment
from qc_gym.errors import InputError
from qc_gym.evaluation.player import Player, sole_player
from qc_gym.evaluation.registry import NetworkLike, PolicyLike
from qc_gym.problems.registry import problem_named


class EnvironmentPolicy:
    """A policy that follows one environment through its episodes."""

    def __init__(self, player: Player, env: Any) -> None:
        self._player, self._env, self._resets = player, env.unwrapped, -1

    def __call__(self, observation: Any) -> int:
        env = self._env
        mask = env.action_masks()
        shown = observation.get("action_mask") if isinstance(observation, dict) else None
        if np.shape(shown) == mask.shape and not np.array_equal(shown, mask):  # type: ignore[arg-type]
            raise InputError(
                f"{self._player.name} follows one environment, and this is not its latest"
                " observation. Call make_policy for each environment, and for each copy of one"
            )
        if not mask.any():
            return 0  # any action ends an episode that began with no move
        if self._resets != env.resets:
            self._player.begin(env.instance, env.residual, *env.seed_and_episode)
            self._resets = env.resets
        return self._player.choose(env.residual, env.observation())


def make_policy(
    policy: PolicyLike, env: gym.Env, *, network: NetworkLike | None = None
) -> EnvironmentPolicy:
    """Get any policy ready to play in a loop of your own.

    It is prepared and reset as episodes begin, and makes the same queries as in `evaluate` with
    the environment's seed.

    Args:
        policy: a policy, a baseline's name, "file.py:Name", or a checkpoint's path.
        env: the one environment that it will play. A copy needs a policy of its own.
        network: as in `evaluate`.

    Returns:
        A function from the latest observation of `env` to an action.

    Example:
        >>> env = gym.make("qc_gym/Random-v0")
        >>> policy = qc_gym.make_policy("minAvgDeg", env)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, *_ = env.step(policy(observation))
    """
    if not isinstance(base := getattr(env, "unwrapped", None), Environment):
        raise InputError("make_policy needs a single qc_gym environment, as from gym.make")
    return EnvironmentPolicy(sole_player(policy, network, problem_named(base.problem)), env)
