"""A large pool's picture sets each exchange apart."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from qc_gym.engine.episode import Status
from qc_gym.evaluation.player import Player
from qc_gym.generators import Exchange
from qc_gym.problems.exchange import seating
from qc_gym.problems.exchange.problem import EXCHANGE


@pytest.mark.parametrize("family", [Exchange(), Exchange(60, 2, chain_cap=40, cycle_cap=2)])
def test_no_two_nodes_overlap_and_every_transplant_is_a_short_arrow(family):
    pool, picture = family(0), EXCHANGE.env.picture
    status = Player("longest", problem=EXCHANGE).recorded(pool, 0).status()
    used = pool.ends[np.isin(status, (Status.MATCHED, Status.CHAINED))]
    found = {frozenset(nodes) for nodes, _ in seating.exchanges(used)}
    assert found == set(map(frozenset, nx.connected_components(nx.Graph(used.tolist()))))
    seats, radius = picture.seats(pool, status), picture.radius(pool)
    positions = np.where(np.isnan(seats), picture.layout(pool), seats)
    assert pdist(positions).min() > 2 * radius
    assert np.linalg.norm(np.diff(positions[used], axis=1), axis=2).max() < 5 * radius


def test_the_default_pool_is_not_a_tangle():
    env = gym.make("qc_gym/Exchange-v0", render_mode="rgb_array")
    env.reset(seed=0)
    inside_the_ring = env.render()[300:440, 120:440]
    assert (inside_the_ring < 250).any(axis=2).mean() < 0.1
