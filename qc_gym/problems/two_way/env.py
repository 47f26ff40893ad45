"""The two-way problem's environment and its vector form. Importing this registers their ids."""

from typing import Any

import gymnasium as gym

from qc_gym.envs.env import Environment
from qc_gym.envs.vector import VectorEnvironment
from qc_gym.problems.two_way.simulation import GraphSimulation


class QueryCommitEnv(Environment):
    """Test the edges of a graph one at a time. An edge that exists is matched for good.

    - **Observation:** the edges that are left, as arrays of length `capacity`: `source`, `target`,
      `probability` (0 once the edge is gone, and in padding) and `action_mask`. Weights add
      `weight`; patience adds `source_patience` and `target_patience`.
    - **Action:** the index of the edge to query.
    - **Reward:** 1 for a match, or the edge's weight.
    - **Episode end:** it terminates when no edge is left, and `info` then holds `matching_size`
      and `max_matching_size`. It is truncated after `step_limit` steps.

    Args:
        instance: a path, an Instance, a networkx graph, a list of those, a suite's name, a
            generator, or a function of a seed.
        capacity: the number of actions. By default, enough for the instance or the generator.
        reward: "match", or "regret", which pays −1 for a match that lowers the best total that a
            clairvoyant could still reach.
        auto_pendant: query, for the agent, any edge that is a node's last. That loses nothing.
        invalid_action: "ignore" a masked action, paying 0, or "raise".
        step_limit: twice the capacity by default, so only masked actions can reach it.
        render_mode: "ansi", "rgb_array" or "human".
        **options: the generator's settings, or `patience` and `pra_spread` for a given instance.

    Example:
        >>> env = gym.make("qc_gym/Kidney-v0", pairs=30)
        >>> observation, info = env.reset(seed=0)
        >>> action = env.action_space.sample(mask=observation["action_mask"])
        >>> observation, reward, terminated, truncated, info = env.step(action)
    """

    simulation = GraphSimulation


class QueryCommitVectorEnv(VectorEnvironment):
    """Many of `QueryCommitEnv`, stepped in one compiled call, with `SyncVectorEnv`'s episodes.

    Args:
        num_envs: how many.
        autoreset_mode: any of Gymnasium's three.
        copy: if False, observations are read-only views that the next step overwrites.
        max_episode_steps: as Gymnasium's `TimeLimit`.
        render_mode: "ansi" or "rgb_array".
        **options: those of the single environment.

    Example:
        >>> envs = gym.make_vec("qc_gym/Random-v0", num_envs=8)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, *_ = envs.step(observations["probability"].argmax(axis=1))
    """

    single = QueryCommitEnv


_IDS: dict[str, dict[str, Any]] = {
    "QueryCommit": {},
    "Kidney": {"family": "kidney"},
    "Random": {"family": "random"},
    "Bipartite": {"family": "bipartite"},
    "Complete": {"family": "complete"},
    "Forest": {"family": "forest"},
    "Sparse": {"family": "sparse"},
    "Weighted": {"family": "random", "weights": (1, 10)},
    "Patience": {"family": "random", "patience": 2},
    "UncertainKidney": {"family": "kidney", "pra_spread": 0.5},
}

for _name, _settings in _IDS.items():
    gym.register(
        f"qc_gym/{_name}-v0",
        entry_point=f"{__name__}:QueryCommitEnv",
        vector_entry_point=f"{__name__}:QueryCommitVectorEnv",
        kwargs=_settings,
    )
