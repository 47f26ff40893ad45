"""The stock network for programmes, and what it is given."""

from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from agents.exchange.batch import PoolBatch
from agents.exchange.features import ARC_FEATURES
from agents.exchange.network import StockPoolNetwork
from agents.kernels.lanes import WIDTH
from agents.network.arrays import LOG_UNIT
from agents.programme.features import LOG_CHANCE, NODE_FEATURES, QUERY_FEATURES, REWARD
from agents.programme.graphs import action_graphs
from agents.programme.inference import EXPONENTS, HEADS
from qc_gym.policy import Observation


class ProgrammeBatch(PoolBatch):
    """What a network is given on programmes: a `PoolBatch` of those present, with other features.

    Where scores go to the packing solver, its queries are all that a plan can hold. In one from
    `graph_batch` they are the legal actions, and the first is `submit`, which has no arcs.

    Args:
        graphs: the features of each observation.
        device: PyTorch's, for the tensors.

    Example:
        >>> import agents
        >>> observation, info = gym.make("qc_gym/Programme-v0", pairs=10, periods=3).reset(seed=0)
        >>> agents.graph_batch(observation).action[0].item()
        0
    """

    problem = "programme"
    sizes: ClassVar = {
        "node_features": NODE_FEATURES,
        "edge_features": ARC_FEATURES,
        "query_features": QUERY_FEATURES,
    }
    graphs_of = action_graphs

    @staticmethod
    def sample() -> Observation:
        pool, node = PoolBatch.sample(), np.tile(np.arange(5), (2, 1))
        return pool | {
            "action_mask": np.pad(pool["action_mask"], ((0, 0), (1, 0)), constant_values=True),
            "query_arcs": np.pad(pool["query_arcs"], ((0, 0), (3, 0)), constant_values=-1),
            "free": node < 4,
            "pra": node % 4 / 4,
            "patient_blood": np.where(node < 4, node, -1),
            "donor_blood": np.tile(np.eye(4)[[1, 0, 2, 1, 0]].ravel(), (2, 1)),
            "waited": node % 3,
            "notice": node == [[1], [-1]],
            "rounds_left": np.array([[2], [1]]),
            "periods_left": np.array([[4], [1]]),
            "plan": np.zeros((2, 10)),
        }


class StockProgrammeNetwork(StockPoolNetwork):
    """Gives a worth to each query of a programme of any size, caps, rounds and periods.

    Its layers are those of `StockPoolNetwork`. For each query they give a cost, a power and a
    factor, and the query scores (its reward − cost) × its chance^power × e^factor. The cost stands
    for what its nodes would be worth if they stayed. Untrained, it scores the reward alone.

    Args:
        node_features, edge_features, query_features: the widths of `graph.x`, `graph.edge_attr`
            and `graph.query_attr`.
        layers: the rounds of messages between neighbours.

    Example:
        >>> import agents
        >>> observation, info = gym.make("qc_gym/Programme-v0", pairs=10, periods=3).reset(seed=0)
        >>> graph = agents.graph_batch(observation)
        >>> scores = agents.StockProgrammeNetwork(**graph.sizes)(graph)
    """

    stock_for = "programme"

    def __init__(
        self, node_features: int, edge_features: int, query_features: int, layers: int = 1
    ) -> None:
        super().__init__(node_features, edge_features, query_features, layers)
        self.score = nn.Parameter(torch.zeros(2, HEADS, WIDTH))  # without a ReLU, and with one

    def forward(self, graph: PoolBatch) -> Tensor:
        """A score for each query of `graph`."""
        hidden, own = self._query_states(graph), graph.query_attr
        cost, power, factor = self.score[0] @ hidden.T + self.score[1] @ hidden.relu().T
        exponent = power * own[:, LOG_CHANCE] / LOG_UNIT + factor
        return (own[:, REWARD] - cost) * exponent.clamp(*EXPONENTS).exp()
