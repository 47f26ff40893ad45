"""Which edges exist. Under uncertain PRA, those at one node are not independent."""

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.scenario import Scenario, new_scenario, scenario_stream
from qc_gym.engine.stream import Key, beta, bits, uniform
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.residual import Residual, residual_of


@kernel
def draw_scenario(residual: Residual, scenario: Scenario, key: Key) -> None:
    """Decide which edges exist, whatever has been queried so far."""
    tally = residual.tally[0]
    if tally.spread == 0:
        for edge in range(tally.edges):
            scenario.exists[edge] = uniform(key, edge) < residual.probability[edge]
        return
    # A node's latent value is its true chance of a negative crossmatch.
    # Below 1e-6 the spread is lost in the rounding of the Gamma draws.
    strength = 1 / max(tally.spread, 1e-6) ** 2 - 1
    for node in range(tally.nodes):
        pra = residual.profiles[node].pra
        scenario.latent[node] = 1 - pra
        if 0 < pra < 1:
            own_key = bits(key, tally.edges + node)
            scenario.latent[node] = beta(own_key, (1 - pra) * strength, pra * strength)
    for edge in range(tally.edges):
        u, v = residual.ends[edge, 0], residual.ends[edge, 1]
        scenario.exists[edge] = uniform(key, edge) < scenario.latent[u] * scenario.latent[v]


@kernel
def _draw_all(
    residual: Residual, scenario: Scenario, stream: Key, first: int, exists: NDArray[np.bool_]
) -> None:
    for index in range(len(exists)):
        draw_scenario(
            residual, Scenario(exists[index], scenario.latent), bits(stream, first + index)
        )


def draw_scenarios(instance: Instance, seed: int, episodes: range) -> NDArray[np.bool_]:
    """Which edges exist, one row an episode."""
    exists = np.zeros((len(episodes), instance.num_edges), np.bool_)
    scratch, stream = new_scenario(instance.num_nodes, 0), scenario_stream(seed, instance)
    _draw_all(residual_of(instance), scratch, stream, episodes.start, exists)
    return exists
