"""A policy's value without sampling, on graphs with few cycles."""

import functools
from typing import Any

import networkx as nx

from qc_gym import Instance
from qc_gym.evaluation.player import Player


def exact_value(policy: Any, instance: Instance) -> float:
    """For a policy that takes pendant edges first, and otherwise goes by the residual graph alone.

    What pendant edges win and leave does not depend on their order. So they are taken here from
    the far end of a depth-first search, one branch at a time, which keeps the states few.
    """
    player, ends, chance = Player(policy), instance.ends.tolist(), instance.probability.tolist()
    touching = [0] * instance.num_nodes  # sets of edges are bits
    for edge, pair in enumerate(ends):
        for node in pair:
            touching[node] |= 1 << edge
    order = [touching[node] for node in nx.dfs_postorder_nodes(nx.Graph(ends))]

    def choice(left: int) -> int:
        for edges in order:
            if (edges & left).bit_count() == 1:
                return (edges & left).bit_length() - 1
        live = [edge for edge in range(len(ends)) if left >> edge & 1]
        rows = [(*ends[edge], chance[edge]) for edge in live]
        rest = Instance.from_edges(rows, nodes=range(instance.num_nodes))
        episode = player.new_episode(rest)
        episode.reset()
        player.begin(rest, episode.residual, 0, 0)
        return live[player.choose(episode.residual, episode.observation())]

    @functools.cache
    def value(left: int) -> float:
        if not left:
            return 0.0
        edge = choice(left)
        u, v = ends[edge]
        success = 1 + value(left & ~(touching[u] | touching[v]))
        return chance[edge] * success + (1 - chance[edge]) * value(left & ~(1 << edge))

    return value(2 ** len(ends) - 1)
