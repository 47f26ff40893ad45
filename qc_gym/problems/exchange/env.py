"""Kidney exchange with cycles and chains, as a Gymnasium environment and its vector form."""

from typing import Any

import gymnasium as gym

from qc_gym.envs.env import Environment
from qc_gym.envs.vector import VectorEnvironment
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.picture import PoolPicture
from qc_gym.problems.exchange.simulation import PoolSimulation


class ExchangeEnv(Environment):
    """Test a pool's cycles, and the links of its altruists' chains. What passes goes ahead.

    - **Observation:** for each query `action_mask`, `probability` and `query_arcs`; for each arc
      `arc_source`, `arc_target` and `arc_probability`; for each node `free` and `tips`. With
      weights or priorities, also each query's `weight` and each arc's `arc_weight`.
    - **Action:** an index into the pool's cycles, and then its arcs as links.
    - **Reward:** the query's transplants, or their weight, if it passes.
    - **Episode end:** it terminates when no query is legal, and `info` then holds `transplants`,
      `max_transplants` and `max_is_proven`; with weights, `weight` and `max_weight` in place of
      `max_transplants`. It is truncated after `step_limit` steps.

    Args:
        instance: a Pool, a path, a list of those, a suite's name, a generator, or a function of a
            seed. By default, each reset draws from `generators.Exchange`.
        capacity, arc_capacity, node_capacity: the arrays' lengths; by default, enough.
        reward, invalid_action, step_limit, render_mode: as in `QueryCommitEnv`.
        **options: the generator's settings, or for given pools `cycle_cap`, `chain_cap` and
            `sensitised_priority`. A file also takes `weights` and `people`, as in `qc_gym.load`.

    Example:
        >>> env = gym.make("qc_gym/Exchange-v0", pairs=30, chain_cap=2)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, *_ = env.step(observation["probability"].argmax())
    """

    simulation, picture = PoolSimulation, PoolPicture()

    @property
    def room(self) -> Room:
        simulator: Any = self._simulator
        return simulator.room


class ExchangeVectorEnv(VectorEnvironment):
    """Many of `ExchangeEnv`, stepped together, with `SyncVectorEnv`'s episodes.

    Args:
        num_envs, autoreset_mode, copy, max_episode_steps, render_mode: as in
            `QueryCommitVectorEnv`.
        **options: those of the single environment.

    Example:
        >>> envs = gym.make_vec("qc_gym/Exchange-v0", num_envs=2, pairs=30, chain_cap=2)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, *_ = envs.step(observations["probability"].argmax(axis=1))
    """

    single = ExchangeEnv


gym.register(
    "qc_gym/Exchange-v0",
    f"{__name__}:ExchangeEnv",
    vector_entry_point=f"{__name__}:ExchangeVectorEnv",
)
