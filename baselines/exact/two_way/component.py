"""The components of an instance, which are solved apart because their values add up."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from baselines.exact.bitsets import singletons
from baselines.exact.progress import Progress
from qc_gym.errors import InputError
from qc_gym.instances.graph import UNLIMITED, Instance

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Component(NamedTuple):
    """A subgraph numbered from 0. `edges` and `nodes` give its indices in the whole graph."""

    edges: Ints
    nodes: Ints
    ends: Ints
    probability: Floats
    weight: Floats
    patience: Ints

    @property
    def excess(self) -> int:
        """The paper's d."""
        return len(self.edges) - len(self.nodes)

    @property
    def degree(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=len(self.nodes))

    def subgraph(self, edges: Ints) -> "Component":
        nodes, ends = np.unique(self.ends[edges].ravel(), return_inverse=True)
        probability, weight = self.probability[edges], self.weight[edges]
        return Component(
            edges, nodes, ends.reshape(-1, 2), probability, weight, self.patience[nodes]
        )

    def edges_at(self) -> Ints:
        """The set of edges at each node, as bits. For small components only."""
        at = np.zeros(len(self.nodes), np.int64)
        np.bitwise_or.at(at, self.ends, singletons(np.arange(len(self.edges)))[:, None])
        return at

    def touching(self) -> Ints:
        """The set of edges that a match on each edge removes, as bits."""
        return np.bitwise_or.reduce(self.edges_at()[self.ends], axis=1)


class Method(Protocol):
    """A way to solve one component. `alive` flags its edges and `patience` is left at its nodes."""

    effort: float
    """About how long it takes, in the time that one state of `Subsets` does."""

    def solve(self, progress: Progress) -> float:
        """OPT. Compiled code runs in short bursts, between which Ctrl-C is heard."""

    def value(self, alive: Flags, patience: Ints) -> float: ...

    def query_values(self, alive: Flags, patience: Ints) -> Floats:
        """The value of each query followed by optimal play; NaN for edges that are gone."""


def whole_graph(instance: Instance) -> Component:
    edges, nodes = instance.num_edges, instance.num_nodes
    weight = np.ones(edges) if instance.weight is None else instance.weight.copy()
    patience = np.full(nodes, UNLIMITED) if instance.patience is None else instance.patience
    return Component(
        np.arange(edges, dtype=np.int64),
        np.arange(nodes, dtype=np.int64),
        instance.ends.astype(np.int64),
        instance.probability.copy(),
        weight,
        patience.astype(np.int64),
    )


def split(graph: Component, *, join_trees: bool) -> list[Component]:
    """The components that have edges. Under Lemma 1 one pass solves all trees, so they can join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    edges = np.flatnonzero(graph.patience[graph.ends].all(axis=1))
    if not len(edges):
        return []
    u, v = graph.ends[edges].T
    adjacency = coo_array((np.ones(len(edges)), (u, v)), shape=(len(graph.nodes),) * 2)
    total, of_node = connected_components(adjacency, directed=False)
    of_edge = of_node[u]
    if join_trees:
        is_tree = np.bincount(of_edge, minlength=total) < np.bincount(of_node)
        of_edge[is_tree[of_edge]] = total
    order = np.argsort(of_edge, kind="stable")
    groups = np.split(edges[order], np.flatnonzero(np.diff(of_edge[order])) + 1)
    return [graph.subgraph(group) for group in groups]


def require_independent_edges(instance: Instance) -> None:
    if "uncertain PRA" in instance.variants:
        raise InputError(
            f"{instance.name}: the exact solver needs independent edges, and uncertain PRA"
            " correlates those at a patient. Try: qc-gym evaluate with a heuristic"
        )
