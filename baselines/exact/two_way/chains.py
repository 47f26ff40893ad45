"""A 2-core as hubs joined by chains, and the sets of chains that have no pendant edge."""

from typing import NamedTuple

import numpy as np

from baselines.exact.bitsets import lowest, single, singletons
from baselines.exact.two_way.component import Component, Floats, Ints
from baselines.exact.two_way.pendant import sweep_both_ways
from qc_gym.engine.compiler import kernel


class Chain(NamedTuple):
    """A path between two hubs, which are its first and last nodes."""

    nodes: Ints
    edges: Ints


class Skeleton(NamedTuple):
    """The hubs and chains, with all that a sweep along whole chains needs."""

    ends: Ints  # each chain's two hubs
    chains_at: Ints  # the set of chains at each hub
    available: Floats  # each hub's availability
    crossing: Floats  # see `crossing_of`


def find_chains(core: Component) -> tuple[Ints, list[Chain]]:
    """The hubs and chains of a connected 2-core, breadth first so that neighbours stay close.

    A loop is cut in two at an extra hub, which makes a hub's degree its number of chains.
    """
    degree, sum_of_edges = core.degree, np.zeros(len(core.nodes), np.int64)
    np.add.at(sum_of_edges, core.ends.ravel(), np.arange(len(core.edges)).repeat(2))
    hubs, chains, walked = [int(degree.argmax())], [], set[int]()
    path = np.empty((2, len(core.edges) + 1), np.int64)
    for hub in hubs:
        for first in np.flatnonzero(core.ends.ravel() == hub) // 2:
            if first in walked:
                continue
            path[:, 0] = hub, first
            length = _walk(core.ends, degree, sum_of_edges, path[0], path[1])
            nodes, edges = path[0, : length + 1].copy(), path[1, :length].copy()
            cuts = [(0, 1), (1, len(edges))] if nodes[-1] == hub else [(0, len(edges))]
            for start, stop in cuts:
                chains.append(Chain(nodes[start : stop + 1], edges[start:stop]))
                walked.update((edges[start], edges[stop - 1]))
                if nodes[stop] not in hubs:
                    hubs.append(int(nodes[stop]))
    return np.array(hubs, np.int64), chains


@kernel
def _walk(ends: Ints, degree: Ints, sum_of_edges: Ints, nodes: Ints, edges: Ints) -> int:
    """Go on from the first of `nodes` and `edges` to the next hub, and give the path's length."""
    length = 0
    while True:
        edge = edges[length]
        node = nodes[length + 1] = ends[edge, 0] + ends[edge, 1] - nodes[length]
        length += 1
        if node == nodes[0] or degree[node] != 2:
            return length
        edges[length] = sum_of_edges[node] - edge


def skeleton_of(hubs: Ints, chains: list[Chain], probability: Floats) -> Skeleton:
    index = {node: hub for hub, node in enumerate(hubs.tolist())}
    ends = np.array([[index[each.nodes[0]], index[each.nodes[-1]]] for each in chains], np.int64)
    chains_at = np.zeros(len(hubs), np.int64)
    np.bitwise_or.at(chains_at, ends, singletons(np.arange(len(chains)))[:, None])
    crossing = [crossing_of(probability[each.edges], np.ones(len(each.nodes))) for each in chains]
    return Skeleton(ends, chains_at, np.ones(len(hubs)), np.array(crossing))


def crossing_of(probability: Floats, available: Floats) -> Floats:
    """The offer and gain of sweeping a whole chain: `[toward which end, is the start free]`."""
    return np.array([sweeps[-2:] for sweeps in sweep_both_ways(probability, available)])


@kernel
def next_state(skeleton: Skeleton, state: int) -> int:
    """The next larger set of chains with no pendant hub, or 0 after the full set."""
    state += 1
    chain = lowest(state)
    while state < 1 << len(skeleton.ends):
        if chain < 0:
            return state
        # The chains from `chain` up are settled, so a hub with no lower one has its final degree.
        first = skeleton.chains_at[skeleton.ends[chain, 0]]
        last = skeleton.chains_at[skeleton.ends[chain, 1]]
        if (lowest(first) == chain and single(state & first)) or (
            lowest(last) == chain and single(state & last)
        ):
            state += 1 << chain
            chain = lowest(state)
        else:
            chain -= 1
    return 0


@kernel
def _count_on(skeleton: Skeleton, state: int, most: int) -> tuple[int, int]:
    for counted in range(most):
        state = next_state(skeleton, state)
        if state == 0:
            return state, counted
    return state, most


def count_states(skeleton: Skeleton, most: int) -> int:
    """How many sets of chains have no pendant hub. Counting stops soon after `most`."""
    state, total = _count_on(skeleton, 0, 1)
    while state and total <= most:
        state, counted = _count_on(skeleton, state, min(most + 1 - total, 2**20))
        total += counted
    return total
