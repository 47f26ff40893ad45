"""Lemma 1 as arithmetic: what querying pendant edges gains, and whom it leaves unmatched.

A node's *availability* is the chance that the trees hanging from it left it unmatched. To *sweep*
a path is to query it from a loose end toward a hub. Its *offer* is the chance that the sweep would
match the hub, were the hub free, and its *gain* counts every other match.
"""

import numpy as np

from baselines.exact.two_way.component import Flags, Floats, Ints
from qc_gym.engine.compiler import compiled, kernel
from qc_gym.policy import Observation


def peel(ends: Ints, probability: Floats, alive: Flags, nodes: int) -> tuple[float, Flags, Floats]:
    """Query the hanging trees: the expected matches, the 2-core's edges and each availability."""
    core, available = alive.copy(), np.ones(nodes)
    return _peel(ends, probability, core, available), core, available


@compiled
def _peel(ends: Ints, probability: Floats, core: Flags, available: Floats) -> float:
    nodes = len(available)
    degree = np.zeros(nodes, np.int64)
    xor_of_edges = np.zeros(nodes, np.int64)  # at degree 1, the edge itself
    for edge in range(len(ends)):
        if core[edge]:
            for node in ends[edge]:
                degree[node] += 1
                xor_of_edges[node] ^= edge
    gain = 0.0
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
    return gain


def sweep_prefixes(probability: Floats, available: Floats) -> Floats:
    """Sweep every prefix of a path back to its hub, node 0. Edge i joins nodes i and i + 1.

    Row k + 1 is the offer and gain of the first k edges. Row 0 stands for a match on the first
    edge: a sure offer, less the match that was counted already.
    """
    sweeps = np.zeros((len(probability) + 2, 2))
    sweeps[0] = 1, -1
    _sweep_prefixes(probability, available, sweeps)
    return sweeps


@kernel
def _sweep_prefixes(probability: Floats, available: Floats, sweeps: Floats) -> None:
    for edge in range(len(probability)):
        p, success, failure = (
            probability[edge] * available[edge + 1],
            sweeps[edge],
            sweeps[edge + 1],
        )
        sweeps[edge + 2, 0] = p * success[0] + (1 - p) * failure[0]
        sweeps[edge + 2, 1] = p * (available[edge] + success[1]) + (1 - p) * failure[1]


def sweep_both_ways(probability: Floats, available: Floats) -> tuple[Floats, Floats]:
    """`sweep_prefixes` toward a path's first node, and toward its last."""
    backward = sweep_prefixes(probability[::-1].copy(), available[::-1].copy())
    return sweep_prefixes(probability, available), backward


def query_terms(probability: Floats) -> Floats:
    """For a query on each edge of a chain and the two sweeps after it: the gain, and the chances
    of an offer to the first hub, to the last, and to both."""
    before, after = sweep_both_ways(probability, np.ones(len(probability) + 1))
    first, last = before[:-1, 0], after[-2::-1, 0]
    gain = before[:-1, 1], after[-2::-1, 1]

    def terms(left: slice, right: slice, matches: int) -> Floats:
        offers = first[left], last[right], first[left] * last[right]
        return np.column_stack([matches + gain[0][left] + gain[1][right], *offers])

    # A success leaves each side one edge shorter than a failure does.
    early, late, p = slice(None, -1), slice(1, None), probability[:, None]
    return p * terms(early, late, 1) + (1 - p) * terms(late, early, 0)


def break_by_trees(probability: Floats, available: Floats) -> tuple[float, Floats]:
    """What follows if a hanging tree has taken one of a chain's inner nodes.

    Gives the expected gain, and `offers[i, j]`: the chance of a break whose sweeps make i offers
    to the first hub and j to the last. The sum is over the first node taken.
    """
    inner = available[1:-1]
    chance = np.cumprod(available[:-2]) * (1 - inner)
    left, left_gain = sweep_prefixes(probability, np.ones(len(available)))[1:-2].T
    right, right_gain = sweep_both_ways(probability, available)[1][-3:0:-1].T
    offers = np.einsum("n,in,jn->ij", chance, [1 - left, left], [1 - right, right])
    return float((chance * (left_gain + right_gain)).sum()), offers


def lowest_pendants(observations: Observation) -> Ints:
    """For each row of a batch, its lowest pendant edge, or −1."""
    masks = observations["action_mask"]
    lowest = np.full(len(masks), -1, np.int64)
    _lowest_pendants(observations["source"], observations["target"], masks, lowest)
    return lowest


@compiled
def _lowest_pendants(source: Ints, target: Ints, masks: Ints, lowest: Ints) -> None:
    if source.shape != masks.shape or target.shape != masks.shape:
        raise ValueError("an observation's arrays have one length")
    if min(source.min(), target.min()) < 0:
        raise ValueError("an observation's nodes are numbered from 0")
    degree = np.empty(max(source.max(), target.max()) + 1, np.int32)
    for row, mask in enumerate(masks):
        degree[:] = 0
        for edge, alive in enumerate(mask):
            degree[source[row, edge]] += alive
            degree[target[row, edge]] += alive
        for edge, alive in enumerate(mask):
            if alive and (degree[source[row, edge]] == 1 or degree[target[row, edge]] == 1):
                lowest[row] = edge
                break
