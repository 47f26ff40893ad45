"""The native vector environment, as Stable-Baselines3 wants it."""

import time
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from qc_gym.errors import InputError


class NativeVecEnv(VecEnv):
    """A `VecEnv` whose environments all step in one compiled call.

    It reports episodes as `VecMonitor` does, and offers `action_masks` to `MaskablePPO`.

    Args:
        env_id: any of qc-gym's.
        num_envs: how many to step together.
        **options: the environment's.

    Example:
        >>> import agents
        >>> envs = agents.NativeVecEnv("qc_gym/Random-v0", num_envs=8, reward="regret")
        >>> len(envs.reset()["action_mask"])
        8
    """

    def __init__(self, env_id: str, num_envs: int = 1, **options: Any) -> None:
        for name in options.keys() & {"autoreset_mode", "copy"}:
            raise InputError(f"Stable-Baselines3 decides {name}: leave it out")
        self.envs: Any = gym.make_vec(
            env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options
        )
        super().__init__(
            num_envs, self.envs.single_observation_space, self.envs.single_action_space
        )
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, np.int64)
        self._began = time.monotonic()

    def reset(self) -> Any:
        for row, options in enumerate(self._options):
            alone = {"reset_mask": np.arange(self.num_envs) == row}
            observations, _ = self.envs.reset(seed=self._seeds, options=options | alone)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        over = terminated | truncated
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [
            {"invalid_action": invalid, "TimeLimit.truncated": cut}
            for invalid, cut in zip(
                info["invalid_action"].tolist(), (truncated & ~terminated).tolist(), strict=True
            )
        ]
        for row in np.flatnonzero(over):
            final = info["final_info"]
            for key in final:
                if not key.startswith("_") and final[f"_{key}"][row]:
                    infos[row][key] = final[key][row].item()
            infos[row]["terminal_observation"] = info["final_obs"][row]
            infos[row]["episode"] = {
                "r": self._returns[row].item(),
                "l": self._lengths[row].item(),
                "t": time.monotonic() - self._began,
            }
        self._returns[over] = self._lengths[over] = 0
        return observations, rewards.astype(np.float32), over, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        rows = self._get_indices(indices)
        if attr_name == "instance":
            return [self.envs.instance(row) for row in rows]
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        return [getattr(self.envs, attr_name) for _ in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"{attr_name} cannot be set: give options when making the NativeVecEnv")

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise InputError(f"{method_name} cannot be called on one environment of a NativeVecEnv")
        answers = getattr(self.envs, method_name)(*arguments, **keywords)
        return [answers[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        # It reports true returns as a Monitor does, and evaluate_policy reads them only if told so.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
