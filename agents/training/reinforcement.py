"""The second stage: MaskablePPO on the regret reward, or on the reward of a user's rules."""

import math
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecMonitor, VecNormalize

from agents.sb3.graph_policy import GraphPolicy
from agents.sb3.vec_env import NativeVecEnv
from agents.training.task import Task

ROUND_STEPS = 4096
ROUND_SLOTS = 2**25
"""A round's buffer holds at most this many entries of any one key, which bounds its memory."""
ROUND_LENGTH = 32
BATCH_SIZE = 256
EPOCHS = 1
GAE_LAMBDA = 0.85


class _OwnRates(MaskablePPO):
    def _update_learning_rate(self, optimizers: Any) -> None:
        """The actor and the critic have different rates, which `Reinforcement` sets."""


class Reinforcement:
    name = "PPO"

    def __init__(
        self, policy: GraphPolicy, task: Task, seed: int, budget: int, rate: float
    ) -> None:
        # Even a small budget of steps gets a fair number of rounds.
        slots = max(math.prod(part.shape) for part in policy.observation_space.values())  # type: ignore[attr-defined]
        room = min(ROUND_STEPS, ROUND_SLOTS // slots, budget // 32)
        count = 2 ** (max(room // ROUND_LENGTH, 1).bit_length() - 1)
        self._steps, self._rate = count * ROUND_LENGTH, rate
        envs: VecEnv
        if task.own is None:
            envs = NativeVecEnv(task.env_id, count, reward="regret", **task.options)
            envs = task.learner.quieter(envs, task.variants, seed)
        else:
            envs = VecMonitor(DummyVecEnv([task.new_env] * count))
        self._is_own = task.own is not None
        self._model = _OwnRates(
            GraphPolicy,
            VecNormalize(envs, norm_obs=False, gamma=1.0),
            n_steps=ROUND_LENGTH,
            batch_size=min(BATCH_SIZE, self._steps),
            n_epochs=EPOCHS,
            gamma=1.0,
            gae_lambda=GAE_LAMBDA,
            seed=seed % 2**32,
            device=policy.device,
        )
        envs.seed(seed)
        self._model.policy, self._network = policy, policy.network
        self._model.set_logger(Logger(None, []))
        parts = self._network.actor, self._network.critic
        policy.optimizer = torch.optim.Adam([{"params": part.parameters()} for part in parts])
        self.optimizers = [policy.optimizer]

    def round(self, seed: int, progress: float, most_steps: int) -> tuple[int, dict[str, float]]:
        """Play one buffer and learn from it. Returns its steps, and figures for the log."""
        actor, critic = self.optimizers[0].param_groups
        critic["lr"] = self._rate * (1 - progress)
        # The actor gives the critic a head start, and takes smaller steps the sharper it is.
        actor["lr"] = critic["lr"] * min(20 * progress, 1) / self._network.sharpness.item()
        # GraphPolicy reads the mask in the observation, which a user's wrapper may have narrowed.
        model = self._model.learn(
            self._steps, reset_num_timesteps=False, log_interval=2**62, use_masking=False
        )
        figures = {
            name.replace("train/", "ppo/"): float(value)
            for name, value in model.logger.name_to_value.items()
        }
        if model.ep_info_buffer:
            mean = float(np.mean([each["r"] for each in model.ep_info_buffer]))
            figures |= {"ppo/return": mean} if self._is_own else {"ppo/regret": -mean}
        return self._steps, figures
