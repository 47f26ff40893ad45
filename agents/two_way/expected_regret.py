"""The regret reward with most of its noise averaged away."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.two_way.features import PROBABILITY
from agents.two_way.graphs import for_hindsight, graphs_of
from qc_gym.engine.stream import Key
from qc_gym.problems.two_way.hindsight import Hindsight

SCENARIOS = 32
"""For a certain edge. An unlikely one's cost counts for less, and gets fewer."""


class ExpectedRegret(VecEnvWrapper):
    """Pays a query's regret as expected from the observation: −p · its cost in hindsight.

    Every policy's expected return stays as it was, provided that edges are independent and a
    failure costs nothing. So this is not for uncertain PRA, nor for patience.
    """

    def __init__(self, envs: VecEnv, seed: int) -> None:
        super().__init__(envs)
        self._hindsight, self._random = Hindsight(), np.random.default_rng(seed)
        self._observations: Any = None

    def reset(self) -> Any:
        self._observations = self.venv.reset()
        return self._observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._rewards = np.zeros(self.num_envs, np.float32)
        keys = self._random.integers(2**63, size=self.num_envs, dtype=Key)
        for row, graph in enumerate(graphs_of(self._observations)):
            if self._observations["action_mask"][row, actions[row]]:
                edge = int(graph.action.searchsorted(actions[row]))
                p = float(graph.edge_features[edge, PROBABILITY])
                scenarios = range(max(math.ceil(SCENARIOS * p), 1))
                cost = self._hindsight.cost(for_hindsight(graph), edge, keys[row], scenarios)
                self._rewards[row] = -p * cost
        if "weight" in self._observations:
            self._rewards *= self._observations["weight"].max(axis=1)
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        self._observations, _, over, infos = self.venv.step_wait()
        return self._observations, self._rewards, over, infos
