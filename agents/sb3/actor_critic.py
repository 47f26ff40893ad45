"""A network with what training adds to it: a critic, and a sharpness."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from agents.kernels.lanes import WIDTH
from agents.network import contract
from agents.network.batch import QueryBatch, sum_by_row
from agents.network.checkpoint import Checkpoint
from agents.network.learner import Learner, learner_for
from qc_gym.errors import InputError, whole_number


class ActorCritic(nn.Module):
    """The actor is the user's `network`, or else the stock network with this many `layers`."""

    def __init__(self, problem: str, network: Any = None, layers: int | None = None) -> None:
        super().__init__()
        self.problem = problem
        self.actor: nn.Module
        if network is None:
            depth = whole_number("layers", self.learner.layers if layers is None else layers, 1, 64)
            self.actor = self.learner.network(**self.learner.batch.sizes, layers=depth)
            self.name = f"agents:{type(self.actor).__name__}"
        elif layers is not None:
            raise InputError("layers is the stock network's depth, so it cannot go with network")
        else:
            self.actor, self.name = contract.build(network, problem), contract.name_of(network)
            contract.make_gradients_dense(self.actor)
            contract.check_trainable(self.actor, self.name, problem)
        self.critic = nn.Sequential(
            nn.LayerNorm(WIDTH), nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1)
        )
        self.sharpness: Tensor
        """What turns scores into the logits of a policy that explores."""
        self.register_buffer("sharpness", torch.ones(1))
        # Untrained, it finds all graphs worth nothing.
        for parameter in self.critic[-1].parameters():
            nn.init.zeros_(parameter)

    @property
    def device(self) -> torch.device:
        return self.sharpness.device

    @property
    def learner(self) -> Learner:
        return learner_for(self.problem)

    @property
    def compiled(self) -> bool:
        """Whether kernels can stand in for the actor."""
        return self.sharpness.is_cpu and contract.is_stock(self.actor)

    def forward(self, graph: QueryBatch) -> tuple[Tensor, Tensor]:
        """Each query's score, and each graph's value. The critic does not train the actor."""
        scores, states = self._scores_and_states(graph)
        parts = self.critic(self._critics_view(graph) if states is None else states)[:, 0] / WIDTH
        return scores, sum_by_row(parts, graph.batch, graph.num_graphs)

    def scores(self, graph: QueryBatch) -> Tensor:
        return self._scores_and_states(graph)[0]

    def _scores_and_states(self, graph: QueryBatch) -> tuple[Tensor, Tensor | None]:
        forward = self.learner.compiled_forward
        if not (forward and self.compiled):
            return contract.scores_of(self.actor, graph, self.name), None
        scores, states = forward(self.actor, graph.arrays)
        return contract.finite(scores, f"{self.name}: a score"), states

    @torch.no_grad()
    def _critics_view(self, graph: QueryBatch) -> Tensor:
        """The stock network's last states. For another, a node's features and its neighbours'."""
        actor: Any = self.actor
        if type(actor) is self.learner.network and graph.num_edges:
            return actor.node_states(graph)
        node, neighbour = graph.edge_index.flatten(), graph.edge_index.flip(0).flatten()
        p = graph.edge_attr[:, 0].repeat(2)[:, None]
        heard = sum_by_row(graph.x.index_select(0, neighbour) * p, node, graph.num_nodes)
        heard = heard / (1 + sum_by_row(p, node, graph.num_nodes))
        return torch.cat([graph.x, heard], dim=1)[:, :WIDTH]

    def checkpoint(self, path: Path, **facts: Any) -> Checkpoint:
        arrays: dict[str, NDArray[Any]] = {
            name: part.cpu().numpy().copy() for name, part in self.state_dict().items()
        }
        contract.check_weights(self, self.name)
        if contract.is_stock(self.actor):
            own: dict[str, Any] = {"network": None, "layers": len(arrays["actor.mix"])}
        else:
            own = {
                "network": self.name,
                "probe": contract.probe(self.actor, self.name, self.problem),
                "masks": [key for key, part in self.named_buffers() if part.isinf().any()],
            }
        return Checkpoint(path, arrays, own | {"problem": self.problem} | facts)

    def load(self, checkpoint: Checkpoint) -> None:
        checkpoint.refuse_unless_for(self.problem)
        contract.load_weights(self.actor, checkpoint, "actor", self.name)
        contract.load_weights(self.critic, checkpoint, "critic", "the critic")
        if np.shape(checkpoint.arrays.get("sharpness", ())) != (1,):
            raise InputError(f'{checkpoint.path}: is damaged: it lacks "sharpness"')
        self.sharpness.fill_(checkpoint.arrays["sharpness"].item())
