"""What a network is given: what is left in a batch of observations, as tensors."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from qc_gym.moved import keep_old_names
from qc_gym.policy import Observation

keep_old_names(__name__, GraphBatch="agents", PoolBatch="agents", graph_batch="agents")


class QueryBatch:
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
        """`(nodes, node_features)`: the nodes' features."""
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
        """The same graphs, with tensors of their own on `device`."""
        other = copy.copy(self)
        other.__dict__ = {
            key: part for key, part in vars(self).items() if not torch.is_tensor(part)
        }
        other.device = device
        return other

    def padded(self, scores: Tensor, capacity: int, fill: float = -1e8) -> Tensor:
        """Lay `scores` out by action, in rows of length `capacity`, with `fill` where masked."""
        table = scores.new_full((self.num_graphs, capacity), fill)
        return table.index_put((self.query_batch, self.action), scores)

    def sum_queries(self, values: Tensor) -> Tensor:
        """Add up `values`, which has a number for each query, over each observation's queries."""
        return sum_by_row(values, self.query_batch, self.num_graphs)

    def best_actions(self, scores: Tensor) -> Tensor:
        """Each observation's action with the highest of `scores`; of a tie, the lowest action."""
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


def sum_by_row(values: Tensor, row: Tensor, rows: int) -> Tensor:
    return values.new_zeros(rows, *values.shape[1:]).index_add(0, row, values)


def log_softmax_by_row(logits: Tensor, row: Tensor, rows: int) -> Tensor:
    """Over each graph's own queries."""
    highest = logits.new_full((rows,), -torch.inf).scatter_reduce(0, row, logits.detach(), "amax")
    shifted = logits - highest.index_select(0, row)
    # Terms this small add nothing, and their gradients would be slow subnormal numbers.
    total = sum_by_row(shifted.clamp(min=-30).exp(), row, rows)
    return shifted - total.index_select(0, row).log()
