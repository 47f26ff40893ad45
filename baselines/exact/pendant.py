"""Lemma 1 as arithmetic: what querying pendant edges gains, and whom it leaves unmatched.

A node's *availability* is the chance that the trees hanging from it left it unmatched. To *sweep*
a path is to query it from a loose end toward a hub. Its *offer* is the chance that the sweep would
match the hub, were the hub free, and its *gain* counts every other match.
"""

import numpy as np

from baselines.exact.component import Flags, Floats, Ints
from qc_gym.engine.compiler import compiled, kernel


@compiled
def peel(ends: Ints, probability: Floats, alive: Flags, nodes: int) -> tuple[float, Flags, Floats]:
    """Query the hanging trees: the expected matches, the 2-core's edges and each availability."""
    degree = np.zeros(nodes, np.int64)
    xor_of_edges = np.zeros(nodes, np.int64)  # at degree 1, the edge itself
    for edge in range(len(ends)):
        if alive[edge]:
            for node in ends[edge]:
                degree[node] += 1
                xor_of_edges[node] ^= edge
    gain, core, available = 0.0, alive.copy(), np.ones(nodes)
    for node in range(nodes):
        leaf = node
        while degree[leaf] == 1:
            edge = xor_of_edges[leaf]
            parent = ends[edge, 0] + ends[edge, 1] - leaf
            match = available[leaf] * probability[edge] * available[parent]
            gain += match
            available[parent] -= match
            core[edge] = False
            degree[leaf] = 0
            degree[parent] -= 1
            xor_of_edges[parent] ^= edge
            leaf = parent
    return gain, core, available


@kernel
def sweep_prefixes(probability: Floats, available: Floats, sweeps: Floats) -> None:
    """Sweep every prefix of a path back to its hub, node 0. Edge i joins nodes i and i + 1.

    Row k + 1 of `sweeps` gets the offer and gain of the first k edges. Row 0 stands for a match on
    the first edge: a sure offer, less the match that was counted already.
    """
    earlier_offer, earlier_gain = sweeps[0, 0], sweeps[0, 1] = 1.0, -1.0
    offer, gain = sweeps[1, 0], sweeps[1, 1] = 0.0, 0.0
    for edge in range(len(probability)):
        p = probability[edge] * available[edge + 1]
        earlier_offer, offer = offer, p * earlier_offer + (1 - p) * offer
        earlier_gain, gain = gain, p * (available[edge] + earlier_gain) + (1 - p) * gain
        sweeps[edge + 2, 0], sweeps[edge + 2, 1] = offer, gain


@compiled
def sweep_both_ways(probability: Floats, available: Floats) -> Floats:
    """`sweep_prefixes` toward a path's first node, and toward its last."""
    sweeps = np.empty((2, len(probability) + 2, 2))
    sweep_prefixes(probability, available, sweeps[0])
    sweep_prefixes(probability[::-1].copy(), available[::-1].copy(), sweeps[1])
    return sweeps


@compiled
def break_by_trees(probability: Floats, available: Floats) -> tuple[float, Floats]:
    """What follows if a hanging tree has taken one of a chain's inner nodes.

    Gives the expected gain, and `offers[i, j]`: the chance of a break whose sweeps make i offers
    to the first hub and j to the last. The sum is over the first node taken.
    """
    length = len(probability)
    before = sweep_both_ways(probability, np.ones(length + 1))[0]
    after = sweep_both_ways(probability, available)[1]
    gain, offers, intact = 0.0, np.zeros((2, 2)), 1.0
    for node in range(1, length):
        chance = intact * (1 - available[node])
        intact *= available[node]
        (left, left_gain), (right, right_gain) = before[node], after[length - node]
        gain += chance * (left_gain + right_gain)
        for i, first in enumerate((1 - left, left)):
            for j, last in enumerate((1 - right, right)):
                offers[i, j] += chance * first * last
    return gain, offers
