"""What a network is given: what is left in a batch of observations, as tensors."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from agents.exchange import features as pool_features
from agents.exchange.graphs import joined_pools, pool_graphs_of
from agents.two_way import features
from agents.two_way.graphs import graphs_of, joined
from qc_gym.policy import Observation
from qc_gym.problems.exchange.problem import EXCHANGE
from qc_gym.problems.registry import problem_shown
from qc_gym.problems.two_way.problem import TWO_WAY


class Batch:
    """Graphs side by side, without padding, or anything that no query can use.

    The names are PyTorch Geometric's. Each tensor is made when it is first asked for.
    """

    problem: ClassVar[str]
    query: ClassVar[str]
    """What a network scores, in a message."""
    sizes: ClassVar[dict[str, int]]
    """What a network's constructor is given."""
    graphs_of: ClassVar[Callable[[Observation], list[Any]]]
    _joined: ClassVar[Callable[[Any], Any]]

    def __init__(self, graphs: Sequence[Any], device: Any = "cpu") -> None:
        self.arrays, self.device, self.num_graphs = type(self)._joined(graphs), device, len(graphs)
        self._nodes = [len(graph.node_features) for graph in graphs]
        self._queries = [len(graph.action) for graph in graphs]
        self.num_nodes, self.num_queries = sum(self._nodes), sum(self._queries)
        self.num_edges = len(self.arrays.ends)

    @cached_property
    def x(self) -> Tensor:
        """`(nodes, node_features)`."""
        return self._tensor(self.arrays.node_features)

    @cached_property
    def edge_index(self) -> Tensor:
        """`(2, edges)`: the ends of each live edge, which is listed once. A donor is first."""
        return self._tensor(self.arrays.ends.T)

    @cached_property
    def edge_attr(self) -> Tensor:
        """`(edges, edge_features)`. Column 0 is the probability."""
        return self._tensor(self.arrays.edge_features)

    @cached_property
    def batch(self) -> Tensor:
        """The observation that each node belongs to."""
        return self._tensor(np.arange(self.num_graphs).repeat(self._nodes))

    @cached_property
    def query_batch(self) -> Tensor:
        """The observation that each query belongs to."""
        return self._tensor(np.arange(self.num_graphs).repeat(self._queries))

    @cached_property
    def action(self) -> Tensor:
        """The action that makes each query."""
        return self._tensor(self.arrays.action)

    def _tensor(self, array: NDArray[Any]) -> Tensor:
        kind = np.float32 if array.dtype.kind == "f" else np.int64
        return torch.from_numpy(np.array(array, kind, order="C")).to(self.device)

    def to(self, device: Any) -> Self:
        """The same graphs with tensors of their own, on this device."""
        other = copy.copy(self)
        other.__dict__ = {
            key: part for key, part in vars(self).items() if not torch.is_tensor(part)
        }
        other.device = device
        return other

    def padded(self, scores: Tensor, capacity: int, fill: float = -1e8) -> Tensor:
        """`(observations, capacity)`: each query's score at its action, and `fill` elsewhere."""
        table = scores.new_full((self.num_graphs, capacity), fill)
        return table.index_put((self.query_batch, self.action), scores)

    def sum_queries(self, values: Tensor) -> Tensor:
        """One value a query, added up for each observation."""
        return sum_by_row(values, self.query_batch, self.num_graphs)

    def best_actions(self, scores: Tensor) -> Tensor:
        """Each observation's action of highest score: the lowest of any tie, or 0 with none."""
        values, actions = scores.detach().cpu().numpy(), np.zeros(self.num_graphs, np.int64)
        stops = np.cumsum(self._queries)
        for row, (first, stop) in enumerate(zip(stops - self._queries, stops, strict=True)):
            if stop > first:
                actions[row] = self.arrays.action[first + values[first:stop].argmax()]
        return self._tensor(actions)

    @staticmethod
    def sample() -> Observation:
        """Two small observations to try a network on. Checkpoints rest on them as they are."""
        raise NotImplementedError


class GraphBatch(Batch):
    """Of the two-way problem, where a query is an edge."""

    problem, query = TWO_WAY.name, "an edge"
    sizes: ClassVar = {
        "node_features": features.NODE_FEATURES,
        "edge_features": features.EDGE_FEATURES,
    }
    graphs_of, _joined = graphs_of, joined

    @staticmethod
    def sample() -> Observation:
        source, target = np.array([[0, 0, 0, 1, 1, 2, 3, 4], [1, 2, 3, 2, 4, 3, 4, 5]])
        edge, limits = np.arange(8), np.array([[9, 9, 9, 9, 9, 9], [2, 1, 2, 3, 2, 1]])
        return {
            "source": np.stack([source, source]),
            "target": np.stack([target, target]),
            "probability": np.stack([(edge + 1) / 9, (3 * edge % 8 + 1) / 10]),
            "action_mask": np.stack([edge < 8, edge < 7]),
            "weight": np.stack([np.ones(8), 1 + edge % 3]),
            "source_patience": limits[:, source],
            "target_patience": limits[:, target],
        }


class PoolBatch(Batch):
    """Of pools, where an edge is an arc, and a query is a cycle or a link."""

    problem, query = EXCHANGE.name, "a query"
    sizes: ClassVar = {
        "node_features": pool_features.NODE_FEATURES,
        "edge_features": pool_features.ARC_FEATURES,
        "query_features": pool_features.QUERY_FEATURES,
    }
    graphs_of, _joined = pool_graphs_of, joined_pools

    @cached_property
    def query_attr(self) -> Tensor:
        """`(queries, query_features)`. Column 0 is the chance of success."""
        return self._tensor(self.arrays.query_features)

    @cached_property
    def query_index(self) -> Tensor:
        """`(2, tests)`: each query with each of its arcs, in order."""
        is_arc = self.arrays.query_arcs >= 0
        return self._tensor(np.stack([is_arc.nonzero()[0], self.arrays.query_arcs[is_arc]]))

    def sum_arcs(self, values: Tensor) -> Tensor:
        """One value or row an arc, added up for each query."""
        query, arc = self.query_index
        return sum_by_row(values.index_select(0, arc), query, self.num_queries)

    @staticmethod
    def sample() -> Observation:
        source, target = np.array([[0, 1, 2, 2, 3, 4, 4], [1, 2, 0, 3, 2, 3, 0]])
        arc, action = np.arange(7), np.arange(9)
        listed = np.array([[0, 1, 2], [3, 4, -1], *([each, -1, -1] for each in arc)]).ravel()
        return {
            "action_mask": np.stack([(action < 2) | (action > 6), (action == 1) | (action > 6)]),
            "query_arcs": np.stack([listed, listed]),
            "arc_source": np.stack([source, source]),
            "arc_target": np.stack([target, target]),
            "arc_probability": np.stack([(arc + 1) / 8, [1, 0, 1, 0.8, 0.4, 0.9, 0.3]]),
            "tips": np.array([[0, 0, 0, 0, 3], [0, 0, 0, 0, 2]]),
        }


BATCHES: dict[str, type[Batch]] = {kind.problem: kind for kind in (GraphBatch, PoolBatch)}


def graph_batch(observations: Observation, device: Any = "cpu") -> Any:
    """The `graph` that a network's `forward` takes, from one observation or a batch of them."""
    kind = BATCHES[problem_shown(observations).name]
    return kind(kind.graphs_of(observations), device)


def sum_by_row(values: Tensor, row: Tensor, rows: int) -> Tensor:
    return values.new_zeros(rows, *values.shape[1:]).index_add(0, row, values)


def log_softmax_by_row(logits: Tensor, row: Tensor, rows: int) -> Tensor:
    """Over each graph's own queries."""
    highest = logits.new_full((rows,), -torch.inf).scatter_reduce(0, row, logits.detach(), "amax")
    shifted = logits - highest.index_select(0, row)
    # Terms this small add nothing, and their gradients would be slow subnormal numbers.
    total = sum_by_row(shifted.clamp(min=-30).exp(), row, rows)
    return shifted - total.index_select(0, row).log()
