"""What a network is given on two-way graphs."""

from typing import ClassVar

import numpy as np

from agents.network.batch import QueryBatch
from agents.two_way import features
from agents.two_way.graphs import graphs_of, joined
from qc_gym.policy import Observation


class GraphBatch(QueryBatch):
    """What a network is given on graphs: the edges that are left, with no padding.

    `graph_batch` makes one. A query is an edge, and the names are PyTorch Geometric's.

    Args:
        graphs: the features of each observation.
        device: PyTorch's, for the tensors.

    Example:
        >>> import agents
        >>> observation, info = gym.make("qc_gym/Complete-v0", nodes=5).reset(seed=0)
        >>> agents.graph_batch(observation).edge_index.shape
        torch.Size([2, 10])
    """

    problem, query = "two-way", "an edge"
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
