"""The kernels in PyTorch's place, for the stock network and nothing that only resembles it."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from agents.exchange.inference import pool_weight_shapes
from agents.exchange.network import StockPoolNetwork
from agents.interrupts import interrupt_deferred
from agents.two_way.features import Graph
from agents.two_way.gradients import backward
from agents.two_way.inference import STATE, Weights, forward, weight_shapes
from agents.two_way.network import StockNetwork
from qc_gym.problems.exchange.problem import EXCHANGE
from qc_gym.problems.two_way.problem import TWO_WAY

STOCK: dict[str, Any] = {TWO_WAY.name: StockNetwork, EXCHANGE.name: StockPoolNetwork}
_DEFINITIONS = {
    kind: (shapes, {name: getattr(kind, name) for name in ("forward", "node_states")})
    for kind, shapes in ((StockNetwork, weight_shapes), (StockPoolNetwork, pool_weight_shapes))
}


def is_stock(network: Any) -> bool:
    """Whether it is one of those very classes, at its own shapes, with no hook or other change."""
    if type(network) not in _DEFINITIONS:
        return False
    shapes, methods = _DEFINITIONS[type(network)]
    weights = dict(network.named_parameters())
    return (
        {name: tuple(weight.shape) for name, weight in weights.items()} == shapes(len(network.mix))
        and all(weight.dtype == torch.float32 for weight in weights.values())
        and is_unaltered(network, methods)
    )


def is_unaltered(module: nn.Module, methods: dict[str, Any]) -> bool:
    """Whether the module's methods of these names are these functions, and nothing hooks them."""
    hooks = module._forward_hooks, module._forward_pre_hooks, module._backward_hooks
    return not any(hooks) and all(
        getattr(getattr(module, name), "__func__", None) is method
        for name, method in methods.items()
    )


def weights_of(network: nn.Module) -> Weights:
    """The stock network's weights. On a CPU they share its memory."""
    return _arrays([getattr(network, name) for name in Weights._fields])


def _arrays(parameters: Sequence[Tensor]) -> Weights:
    return Weights(*(each.detach().cpu().contiguous().numpy() for each in parameters))


def stock_forward(network: nn.Module, graph: Graph) -> tuple[Tensor, Tensor]:
    """The two-way network's scores, and every node's last state, which carries no gradient."""
    return _Compiled.apply(graph, *(getattr(network, name) for name in Weights._fields))


class _Compiled(torch.autograd.Function):
    @staticmethod
    @interrupt_deferred()
    def forward(context: Any, graph: Graph, *parameters: Tensor) -> tuple[Tensor, Tensor]:
        scores, tables = forward(_arrays(parameters), graph)
        state = torch.from_numpy(tables[-1, STATE])
        context.graph, context.tables = graph, tables
        context.save_for_backward(*parameters)
        context.mark_non_differentiable(state)
        return torch.from_numpy(scores), state

    @staticmethod
    @interrupt_deferred()
    def backward(context: Any, by_score: Tensor, _: Tensor) -> tuple[Tensor | None, ...]:
        weights = _arrays(context.saved_tensors)
        found = backward(weights, context.graph, context.tables, by_score.contiguous().numpy())
        return None, *map(torch.from_numpy, found)
