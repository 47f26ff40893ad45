"""E[μ] with no sampling: by listing every scenario, or by sweeping away one node at a time."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.exact.bitsets import lowest
from baselines.exact.budget import MAX_STATES, Budget, checked_max_states
from baselines.exact.two_way.component import (
    Component,
    Floats,
    Ints,
    require_independent_edges,
    split,
    whole_graph,
)
from baselines.exact.two_way.kinds import twins
from baselines.exact.two_way.pendant import peel
from qc_gym.engine.compiler import kernel
from qc_gym.formats.inputs import InstanceLike, as_instance

_FEW_EDGES = 16
"""Up to here, listing every scenario takes no longer than a sweep."""

_BYTES_A_STATE = 8
_LEAST_STATES = 2000
"""What a sweep spends on an edge, however few its profiles: NumPy's calls take that long."""


def expected_max_matching(instance: InstanceLike, *, max_states: int = MAX_STATES) -> float:
    """Work out the clairvoyant's value, E[μ], exactly.

    Args:
        instance: an Instance, a file's path or a networkx graph.
        max_states: bounds the time and memory, by default to about a second and 1 GB.

    Returns:
        The expected size of the scenario's largest matching, or weight of its heaviest.

    Raises:
        OutOfReach: if `max_states` is not enough.

    Example:
        >>> from baselines.exact import expected_max_matching
        >>> expected_max_matching(qc_gym.Instance.from_edges([("a", "b", 0.5), ("b", "c", 0.5)]))
        0.75
    """
    instance = as_instance(instance)
    require_independent_edges(instance)
    size = f"{instance.num_nodes:,} nodes and {instance.num_edges:,} edges"
    budget = Budget(checked_max_states(max_states), f"{instance.name}: E[μ] on these {size}")
    graph, gain, available = whole_graph(instance), 0.0, np.ones(instance.num_nodes)
    alive = graph.patience[graph.ends].min(axis=1) > 0
    if "weights" not in instance.variants:
        # Some maximum matching has any pendant edge that exists, so Lemma 1's sweep is exact here.
        gain, alive, available = peel(graph.ends, graph.probability, alive, len(graph.nodes))
    core = graph.subgraph(np.flatnonzero(alive))
    parts = split(core, join_trees=False)
    return gain + math.fsum(
        _expected(part, available[core.nodes[part.nodes]], budget) for part in parts
    )


def _expected(graph: Component, available: Floats, budget: Budget) -> float:
    edges = len(graph.edges)
    # Unequal weights leave a sweep few profiles to merge.
    listed = edges <= _FEW_EDGES or np.ptp(graph.weight) > 0
    if listed and edges < budget.left.bit_length() and (available == 1).all():
        budget.spend(2**edges)
        return over_all_scenarios(graph.probability, graph.weight, graph.touching())
    return _Sweep(graph, available, budget).run()


def over_all_scenarios(probability: Floats, weight: Floats, touching: Ints) -> float:
    return _list_scenarios(probability, weight, touching, np.zeros(1 << len(weight)))


@kernel
def _list_scenarios(probability: Floats, weight: Floats, touching: Ints, best: Floats) -> float:
    for scenario in range(1, len(best)):
        edge = lowest(scenario)
        matched = weight[edge] + best[scenario & ~touching[edge]]
        best[scenario] = max(best[scenario ^ (1 << edge)], matched)
    for edge in range(len(weight) - 1, -1, -1):
        p = probability[edge]
        for rest in range(1 << edge):
            best[rest] = (1 - p) * best[rest] + p * best[rest | (1 << edge)]
    return best[0]


class _Sweep:
    """The edges swept so far matter to the rest only by their *profile*: for each set of the nodes
    that the two share, the best matching that keeps clear of it, less the best of all.

    `profiles` has an axis for the different profiles, and one for each node of the `frontier`,
    along which 1 is to keep clear of it.
    """

    def __init__(self, graph: Component, available: Floats, budget: Budget) -> None:
        self._graph, self._available, self._budget = graph, available, budget
        budget.expect(_LEAST_STATES * len(graph.edges))
        self._unit = bool((graph.weight == 1).all())
        self._profiles: NDArray[Any] = np.zeros(1, np.int8 if self._unit else np.float64)
        self._chances: NDArray[Any] = np.ones(1)
        self._frontier: list[int] = []
        self._gain = 0.0

    def run(self) -> float:
        kind = twins(self._graph, self._available)
        for node, edges in _sweeping_order(self._graph):
            for other, edge in edges.items():
                self._add_edge(node, other, edge)
            self._remove_node(node)
            self._sort_twins(kind)
        return self._gain

    def _add_edge(self, u: int, v: int, edge: int) -> None:
        new = [node for node in (u, v) if node not in self._frontier]
        size = self._profiles.nbytes * 2 ** (len(new) + 1) + 2 * self._chances.nbytes
        self._budget.spend(max(size // _BYTES_A_STATE, _LEAST_STATES))
        for node in new:
            self._profiles = self._profiles[..., None].repeat(2, axis=-1)
            self._frontier.append(node)
        with_edge = self._profiles.copy()
        ends = np.moveaxis(with_edge, (self._axis(u), self._axis(v)), (0, 1))
        ends[0, 0] = np.maximum(
            ends[0, 0], ends[1, 1] + (1 if self._unit else self._graph.weight[edge])
        )
        self._mix(self._graph.probability[edge], with_edge, self._profiles)

    def _remove_node(self, node: int) -> None:
        if node in self._frontier:
            free, taken = np.moveaxis(self._profiles, self._axis(node), 0)
            self._frontier.remove(node)
            self._mix(self._available[node], free, taken)

    def _sort_twins(self, kind: Ints) -> None:
        """The rest of the graph cannot tell twins apart, so a profile may list them in order."""
        for each in set(kind[self._frontier].tolist()):
            axes = [self._axis(node) for node in self._frontier if kind[node] == each]
            if len(axes) > 1:
                profiles, count = self._profiles, len(self._chances)
                need = [profiles.take(1, axis).reshape(count, -1).sum(1) for axis in axes]
                for a, b in itertools.combinations(range(len(axes)), 2):
                    swap = need[a] > need[b]
                    profiles[swap] = profiles[swap].swapaxes(axes[a], axes[b])
                    need[a], need[b] = np.minimum(need[a], need[b]), np.maximum(need[a], need[b])
                self._merge(profiles, self._chances)

    def _axis(self, node: int) -> int:
        return 1 + self._frontier.index(node)

    def _mix(self, p: float, profiles: NDArray[Any], otherwise: NDArray[Any]) -> None:
        if p == 1:
            self._merge(profiles, self._chances)
        else:
            chances = np.concatenate([p * self._chances, (1 - p) * self._chances])
            self._merge(np.concatenate([profiles, otherwise]), chances)

    def _merge(self, profiles: NDArray[Any], chances: Floats) -> None:
        rows = profiles.reshape(len(chances), -1)
        self._gain += float((chances * rows[:, 0]).sum())
        rows = np.ascontiguousarray(rows - rows[:, :1])
        whole_rows = rows.view(f"V{rows[0].nbytes}").ravel()
        _, kept, place = np.unique(whole_rows, return_index=True, return_inverse=True)
        self._profiles = rows[kept].reshape(-1, *profiles.shape[1:])
        self._chances = np.bincount(place, chances)


def _sweeping_order(graph: Component) -> Iterator[tuple[int, dict[int, int]]]:
    """Each node with its edges not yet swept, by neighbour. Each keeps the frontier smallest."""
    left: dict[int, dict[int, int]] = {node: {} for node in range(len(graph.nodes))}
    for edge, (u, v) in enumerate(graph.ends.tolist()):
        left[u][v] = left[v][u] = edge
    frontier: set[int] = set()
    while left:
        near = frontier.union(*(left[node] for node in frontier)) or left
        node = min(near, key=lambda each: (len(frontier.union(left[each]) - {each}), each))
        edges = left.pop(node)
        for other in edges:
            del left[other][node]
        frontier = frontier.union(edges) - {node}
        yield node, edges
