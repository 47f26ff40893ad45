"""The stock network. Any module with this constructor and this `forward` can take its place."""

import torch
from torch import Tensor, nn
from torch.nn.functional import embedding_bag

from agents.kernels.lanes import WIDTH
from agents.network.batch import QueryBatch
from agents.network.contract import new_weight
from agents.two_way.features import PROBABILITY, SHARE


class StockNetwork(nn.Module):
    """Scores the live edges of residual graphs of any size.

    Each layer updates a node from two averages of its neighbours: by probability, and by share
    in a fractional matching. An edge's score comes from its two ends and its own features.

    Args:
        node_features, edge_features: the widths of `graph.x` and `graph.edge_attr`.
        layers: the rounds of messages between neighbours.

    Example:
        >>> import agents
        >>> graph = agents.graph_batch(gym.make("qc_gym/Random-v0").reset(seed=0)[0])
        >>> network = agents.StockNetwork(graph.x.shape[1], graph.edge_attr.shape[1])
        >>> actions = graph.best_actions(network(graph))
    """

    stock_for = "two-way"

    def __init__(self, node_features: int, edge_features: int, layers: int = 4) -> None:
        super().__init__()
        self.embed = new_weight(node_features, WIDTH, inputs=node_features)
        self.embed_bias = nn.Parameter(torch.zeros(WIDTH))
        self.mix = new_weight(layers, 3, WIDTH, WIDTH, inputs=3 * WIDTH)
        self.mix_bias = nn.Parameter(torch.zeros(layers, WIDTH))
        self.change = new_weight(layers, WIDTH, WIDTH, inputs=WIDTH)
        self.end = new_weight(WIDTH, WIDTH, inputs=WIDTH)
        self.end_bias = nn.Parameter(torch.zeros(WIDTH))
        self.edge = new_weight(edge_features, WIDTH, inputs=edge_features)
        self.score = nn.Parameter(torch.zeros(WIDTH))  # untrained, all edges are equally good

    def forward(self, graph: QueryBatch) -> Tensor:
        """A score for each edge of `graph`. The highest is queried."""
        as_end = self.node_states(graph) @ self.end + self.end_bias
        ends = embedding_bag(graph.edge_index.T, as_end, mode="sum")
        return torch.addmm(ends, graph.edge_attr, self.edge).relu() @ self.score

    def node_states(self, graph: QueryBatch) -> Tensor:
        # Each edge is an arc both ways. Sorted, the arcs of each node lie together from `first` on.
        node, order = graph.edge_index.flatten().sort(stable=True)
        neighbour = graph.edge_index.flip(0).flatten()[order]
        first = torch.searchsorted(node, torch.arange(len(graph.x), device=node.device))
        p, share = (graph.edge_attr[:, column].repeat(2)[order] for column in (PROBABILITY, SHARE))
        expected_degree = p.new_zeros(len(graph.x)).index_add(0, node, p)

        def over_neighbours(state: Tensor, factor: Tensor) -> Tensor:
            return embedding_bag(neighbour, state, first, mode="sum", per_sample_weights=factor)

        state = graph.x @ self.embed + self.embed_bias
        for mix, bias, change in zip(self.mix, self.mix_bias, self.change, strict=True):
            likely = over_neighbours(state, p) / (1 + expected_degree[:, None])
            heard = torch.cat([state, likely, over_neighbours(state, share)], dim=1)
            state = state + (heard @ mix.flatten(0, 1) + bias).relu() @ change
        return state
