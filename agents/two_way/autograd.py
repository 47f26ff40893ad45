"""The kernels in PyTorch's place, for the stock network."""

from typing import Any

import torch
from torch import Tensor, nn

from agents.interrupts import interrupt_deferred
from agents.kernels.layers import Weights
from agents.network.contract import weights_of
from agents.two_way.features import LiveGraph
from agents.two_way.gradients import backward
from agents.two_way.inference import STATE, forward


def stock_forward(network: nn.Module, graph: LiveGraph) -> tuple[Tensor, Tensor]:
    """The two-way network's scores, and every node's last state, which carries no gradient."""
    return _Compiled.apply(
        graph, weights_of(network), *(getattr(network, name) for name in Weights._fields)
    )


class _Compiled(torch.autograd.Function):
    @staticmethod
    @interrupt_deferred()
    def forward(
        context: Any, graph: LiveGraph, weights: Weights, *parameters: Tensor
    ) -> tuple[Tensor, Tensor]:
        scores, tables = forward(weights, graph)
        state = torch.from_numpy(tables[-1, STATE])
        context.graph, context.tables = graph, tables
        context.save_for_backward(*parameters)
        context.mark_non_differentiable(state)
        return torch.from_numpy(scores), state

    @staticmethod
    @interrupt_deferred()
    def backward(context: Any, by_score: Tensor, _: Tensor) -> tuple[Tensor | None, ...]:
        weights = Weights(*(each.detach().contiguous().numpy() for each in context.saved_tensors))
        found = backward(weights, context.graph, context.tables, by_score.contiguous().numpy())
        return None, None, *map(torch.from_numpy, found)
