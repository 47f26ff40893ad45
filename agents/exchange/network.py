"""The stock network for pools. Any module with this `forward` can take its place."""

import torch
from torch import Tensor, nn
from torch.nn.functional import embedding_bag

from agents.exchange.batch import PoolBatch
from agents.exchange.features import PROBABILITY, SHARE
from agents.kernels.lanes import WIDTH
from agents.network.contract import new_weight


class StockPoolNetwork(nn.Module):
    """Scores the legal cycles and links of pools of any size and caps.

    Each layer updates a node from four averages: of those that it can give to and of those that
    can give to it, each by probability and by share in a fractional packing. A query's score comes
    from the donors and patients of its arcs, and from its own features.

    Args:
        node_features, edge_features, query_features: the widths of `graph.x`, `graph.edge_attr`
            and `graph.query_attr`.
        layers: the rounds of messages between neighbours.

    Example:
        >>> import agents
        >>> observation, info = gym.make("qc_gym/Exchange-v0", pairs=30, chain_cap=2).reset(seed=0)
        >>> graph = agents.graph_batch(observation)
        >>> widths = [each.shape[1] for each in (graph.x, graph.edge_attr, graph.query_attr)]
        >>> actions = graph.best_actions(agents.StockPoolNetwork(*widths)(graph))
    """

    stock_for = "exchange"

    def __init__(
        self, node_features: int, edge_features: int, query_features: int, layers: int = 4
    ) -> None:
        super().__init__()
        self.embed = new_weight(node_features, WIDTH, inputs=node_features)
        self.embed_bias = nn.Parameter(torch.zeros(WIDTH))
        self.mix = new_weight(layers, 5, WIDTH, WIDTH, inputs=5 * WIDTH)
        self.mix_bias = nn.Parameter(torch.zeros(layers, WIDTH))
        self.change = new_weight(layers, WIDTH, WIDTH, inputs=WIDTH)
        self.end = new_weight(2, WIDTH, WIDTH, inputs=4 * WIDTH)  # as a donor, and as a patient
        self.end_bias = nn.Parameter(torch.zeros(WIDTH))
        self.edge = new_weight(query_features, WIDTH, inputs=query_features)
        self.score = nn.Parameter(torch.zeros(WIDTH))  # untrained, all queries are equally good

    def forward(self, graph: PoolBatch) -> Tensor:
        """A score for each legal query of `graph`. The highest is made."""
        return self._query_states(graph).relu() @ self.score

    def _query_states(self, graph: PoolBatch) -> Tensor:
        as_donor, as_patient = self.node_states(graph) @ self.end
        donor, patient = graph.edge_index
        arcs = as_donor.index_select(0, donor) + as_patient.index_select(0, patient)
        return torch.addmm(graph.sum_arcs(arcs), graph.query_attr, self.edge) + self.end_bias

    def node_states(self, graph: PoolBatch) -> Tensor:
        # A node has two bags, of its arcs out and in. Sorted, a bag lies together from `first` on.
        nodes, (donor, patient) = len(graph.x), graph.edge_index
        bag, order = torch.cat([2 * donor, 2 * patient + 1]).sort(stable=True)
        neighbour = torch.cat([patient, donor])[order]
        first = torch.searchsorted(bag, torch.arange(2 * nodes, device=bag.device))
        p, share = (graph.edge_attr[:, column].repeat(2)[order] for column in (PROBABILITY, SHARE))
        p = p / (1 + p.new_zeros(2 * nodes).index_add(0, bag, p))[bag]

        def over_neighbours(state: Tensor, factor: Tensor) -> Tensor:
            bags = embedding_bag(neighbour, state, first, mode="sum", per_sample_weights=factor)
            return bags.view(nodes, 2 * WIDTH)

        state = graph.x @ self.embed + self.embed_bias
        for mix, bias, change in zip(self.mix, self.mix_bias, self.change, strict=True):
            heard = torch.cat([state, over_neighbours(state, p), over_neighbours(state, share)], 1)
            state = state + (heard @ mix.flatten(0, 1) + bias).relu() @ change
        return state
