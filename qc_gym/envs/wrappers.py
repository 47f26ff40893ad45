"""Other views of the graph and of `info`. Actions stay edge indices, and `action_masks()` works."""

import math
from collections.abc import Mapping
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from qc_gym.envs.env import Environment
from qc_gym.errors import InputError, whole_number
from qc_gym.policy import Observation

__all__ = ["FixedInfo", "GraphObservation", "MatrixObservation"]


def _require_edges(env: gym.Env, wrapper: object) -> None:
    if "source" not in getattr(env.observation_space, "spaces", ()):
        raise InputError(f"{type(wrapper).__name__} needs a two-way environment's own observation")


class MatrixObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Show a graph as its symmetric matrix of probabilities, with 0 where no edge is left.

    Args:
        env: a two-way environment. Its actions stay edge indices.
        nodes: the matrix's side; by default, the environment's number of nodes.

    Example:
        >>> env = qc_gym.wrappers.MatrixObservation(gym.make("qc_gym/Random-v0", nodes=10))
        >>> matrix, info = env.reset(seed=0)
        >>> u, v = np.argwhere(matrix)[0]
        >>> matrix, reward, *_ = env.step(env.edge_index(u, v))
    """

    def __init__(self, env: gym.Env, nodes: int | None = None) -> None:
        _require_edges(env, self)
        gym.utils.RecordConstructorArgs.__init__(self, nodes=nodes)
        gym.ObservationWrapper.__init__(self, env)
        own = max(env.get_wrapper_attr("num_nodes"), 1)
        self._nodes = own if nodes is None else whole_number("nodes", nodes, 1)
        self.observation_space = spaces.Box(0, 1, (self._nodes, self._nodes), np.float32)

    def observation(self, observation: Observation) -> NDArray[np.float32]:
        live = np.flatnonzero(observation["action_mask"])
        source, target = observation["source"][live], observation["target"][live]
        if (needed := max(source.max(initial=0), target.max(initial=0)) + 1) > self._nodes:
            raise InputError(f"this graph needs MatrixObservation(env, nodes={needed}) or more")
        matrix = np.zeros((self._nodes, self._nodes), np.float32)
        matrix[source, target] = matrix[target, source] = observation["probability"][live]
        return matrix

    def edge_index(self, u: int, v: int) -> int:
        """The action that queries the edge between nodes `u` and `v`."""
        ends = self.env.get_wrapper_attr("instance").ends
        for edge in np.flatnonzero((np.sort(ends, axis=1) == sorted((u, v))).all(axis=1)):
            return int(edge)
        raise InputError(f"nodes {u} and {v} share no edge")


class GraphObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Show the edges that are left as a `spaces.Graph`, each once, in the order of their actions.

    A node's features are its degree and expected degree. An edge's are its probability, then any
    weight and patience. With no edge left, `edges` and `edge_links` are None.

    Args:
        env: a two-way environment. Link i is not its action i, but `link_actions()[i]`.

    Example:
        >>> env = qc_gym.wrappers.GraphObservation(gym.make("qc_gym/Random-v0", nodes=10))
        >>> graph, info = env.reset(seed=0)
        >>> likeliest = graph.edges[:, 0].argmax()
        >>> graph, reward, *_ = env.step(env.link_actions()[likeliest])
    """

    def __init__(self, env: gym.Env) -> None:
        _require_edges(env, self)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        shown: Any = env.observation_space
        features = ("probability", "weight", "source_patience", "target_patience")
        self._features = [key for key in features if key in shown.spaces]
        highest = np.array([shown[key].high[0] for key in self._features], np.float32)
        self.observation_space = spaces.Graph(
            node_space=spaces.Box(0, env.get_wrapper_attr("capacity"), (2,), np.float32),
            edge_space=spaces.Box(np.zeros_like(highest), highest),
        )

    def link_actions(self) -> NDArray[np.int64]:
        """The action that queries each link of the latest observation."""
        return np.flatnonzero(self.env.get_wrapper_attr("action_masks")())

    def observation(self, observation: Observation) -> spaces.GraphInstance:
        live = np.flatnonzero(observation["action_mask"])
        links = np.stack([observation["source"][live], observation["target"][live]], axis=1)
        edges = np.stack([observation[key][live] for key in self._features], axis=1)
        count = max(self.env.get_wrapper_attr("instance").num_nodes, 1)
        degree = np.bincount(links.ravel(), minlength=count)
        expected = np.bincount(links.ravel(), edges[:, 0].repeat(2), minlength=count)
        nodes = np.stack([degree, expected], axis=1).astype(np.float32)
        if not len(live):
            return spaces.GraphInstance(nodes, None, None)
        return spaces.GraphInstance(nodes, edges.astype(np.float32), links)


class FixedInfo(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Gives `info` the same keys after `reset` and after every step, as Minari needs.

    A key that belongs to the episode's end is NaN until then, or False if it is a flag.

    Args:
        env: any of our environments, wrapped or not.
        defaults: keys that a wrapper of your own adds at some steps, with their values at others.

    Example:
        >>> env = qc_gym.wrappers.FixedInfo(gym.make("qc_gym/Kidney-v0", pairs=20))
        >>> env.reset(seed=0)[1]
        {'invalid_action': False, 'matching_size': nan, 'max_matching_size': nan}
    """

    def __init__(self, env: gym.Env, defaults: Mapping[str, Any] | None = None) -> None:
        if not isinstance(env.unwrapped, Environment):
            raise InputError("FixedInfo needs a query-commit environment")
        gym.utils.RecordConstructorArgs.__init__(self, defaults=defaults)
        gym.Wrapper.__init__(self, env)
        closing = env.unwrapped.simulator.closing_info().items()
        blanks = {key: False if each.dtype == bool else math.nan for key, each in closing}
        self._defaults = {"invalid_action": False, **blanks, **(defaults or {})}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._defaults | info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._defaults | info
