"""For `qc-gym compile`: the kernels that only training uses. They need no PyTorch."""

from typing import Any

import gymnasium as gym
import numpy as np

from agents.exchange.graphs import pool_graphs_of
from agents.exchange.inference import pool_scores, pool_weight_shapes
from agents.kernels.layers import Weights
from agents.policy import shipped_policy
from agents.programme.inference import round_scores
from agents.programme.playing import decisions, new_episode
from agents.two_way.gradients import backward
from agents.two_way.graphs import graphs_of, rows_of
from agents.two_way.inference import forward, weight_shapes
from baselines.exact.two_way.pendant import lowest_pendants
from qc_gym.engine.stream import Key
from qc_gym.generators import Arrivals
from qc_gym.problems.two_way.hindsight import Hindsight, hindsight_graph


def warm_up() -> None:
    env: Any = gym.make("qc_gym/Random-v0")
    observation, _ = env.reset(seed=0)
    Hindsight().cost(hindsight_graph(env.unwrapped.instance), 0, Key(0), range(1))
    lowest_pendants(rows_of(observation)._asdict())
    [graph] = graphs_of(observation)
    weights = Weights(*(np.zeros(shape, np.float32) for shape in weight_shapes(1).values()))
    scores, tables = forward(weights, graph)
    backward(weights, graph, tables, scores)
    [pool] = pool_graphs_of(gym.make("qc_gym/Exchange-v0", pairs=8).reset(seed=0)[0])
    shapes = pool_weight_shapes(1).values()
    pool_scores(Weights(*(np.zeros(shape, np.float32) for shape in shapes)), pool)
    weights = shipped_policy("programme", ()).weights
    list(
        decisions(new_episode(Arrivals(periods=2)(0), 0), lambda each: round_scores(weights, each))
    )
