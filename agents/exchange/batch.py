"""What a network is given on pools."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from torch import Tensor

from agents.exchange import features
from agents.exchange.graphs import joined_pools, pool_graphs_of
from agents.network.batch import QueryBatch, sum_by_row
from qc_gym.policy import Observation


class PoolBatch(QueryBatch):
    """What a network is given on pools. An edge is an arc, and a query is a cycle or a link.

    `graph_batch` makes one.

    Args:
        graphs: the features of each observation.
        device: PyTorch's, for the tensors.

    Example:
        >>> import agents
        >>> observation, info = gym.make("qc_gym/Exchange-v0", pairs=30, chain_cap=2).reset(seed=0)
        >>> graph = agents.graph_batch(observation)
        >>> unlikeliness = graph.sum_arcs(-graph.edge_attr[:, 0].log())  # one for each query
    """

    problem, query = "exchange", "a query"
    sizes: ClassVar = {
        "node_features": features.NODE_FEATURES,
        "edge_features": features.ARC_FEATURES,
        "query_features": features.QUERY_FEATURES,
    }
    graphs_of, _joined = pool_graphs_of, joined_pools

    @cached_property
    def query_attr(self) -> Tensor:
        """`(queries, query_features)`. Column 0 is the chance of success."""
        return self._tensor(self.arrays.query_features)

    @cached_property
    def edge_weight(self) -> Tensor:
        """`(edges,)`: each arc's weight, in units of a typical one in its pool."""
        return self._tensor(self.arrays.weight)

    @cached_property
    def query_index(self) -> Tensor:
        """`(2, tests)`: each query with each of its arcs, in order."""
        is_arc = self.arrays.query_arcs >= 0
        return self._tensor(np.stack([is_arc.nonzero()[0], self.arrays.query_arcs[is_arc]]))

    def sum_arcs(self, values: Tensor) -> Tensor:
        """Add up `values`, which has a number or a row for each arc, over each query's arcs."""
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
