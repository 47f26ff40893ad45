"""Scenarios: which edges exist in an episode."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import Key, root_key, subkey, uniform


class Scenario(NamedTuple):
    exists: NDArray[np.bool_]
    latent: NDArray[np.float64]
    """A hidden number for each node, where its edges depend on one."""


def new_scenario(nodes: int, edges: int) -> Scenario:
    return Scenario(np.zeros(edges, np.bool_), np.zeros(nodes))


def scenario_stream(seed: int, instance: AnyInstance) -> Key:
    """The stream whose k-th number is the key of episode k's scenario.

    Users' seeds are never negative, which leaves the negative ones to search.
    """
    return root_key("scenario", seed, instance.scenario_salt)


@kernel
def draw_edges(probability: NDArray[np.float64], exists: NDArray[np.bool_], key: Key) -> None:
    for edge in range(len(exists)):
        exists[edge] = uniform(key, edge) < probability[edge]


def independent_scenarios(instance: AnyInstance, seed: int, episodes: range) -> NDArray[np.bool_]:
    """Which edges exist, one row an episode, where each exists independently of the rest."""
    exists = np.zeros((len(episodes), instance.num_edges), np.bool_)
    chance, stream = instance.probability.copy(), scenario_stream(seed, instance)
    for row, episode in zip(exists, episodes, strict=True):
        draw_edges(chance, row, subkey(stream, episode))
    return exists
