"""Muon (Jordan et al., 2024), for stacks of matrices too. PyTorch's takes only single ones."""

import collections
from typing import Any

import torch
from torch import Tensor

_INPUTS = 16
"""The most features that a node or a query has."""


def suits_muon(name: str, weight: Tensor) -> bool:
    """Whether it maps hidden units to hidden units. Inputs, outputs and biases are left to Adam."""
    return weight.ndim >= 2 and min(weight.shape[-2:]) > _INPUTS and "bias" not in name


class Muon(torch.optim.Optimizer):
    """Steps along the momentum with all its singular values set to about 1."""

    def __init__(self, parameters: Any, lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            alike = collections.defaultdict(list)
            for parameter in group["params"]:
                if parameter.grad is not None:
                    alike[parameter.shape[-2:]].append(parameter)
            for parameters in alike.values():
                self._step_together(parameters, group["lr"])

    def _step_together(self, parameters: list[Any], rate: float) -> None:
        directions = []
        for parameter in parameters:
            momentum = self.state[parameter].setdefault("momentum", torch.zeros_like(parameter))
            momentum.lerp_(parameter.grad, 0.05)
            ahead = parameter.grad.lerp(momentum, 0.95)
            directions.append(ahead.reshape(-1, *parameter.shape[-2:]))
        steps = _orthogonal(torch.cat(directions)).split([len(each) for each in directions])
        for parameter, step in zip(parameters, steps, strict=True):
            parameter.sub_(step.reshape_as(parameter), alpha=rate)


def _orthogonal(matrices: Tensor) -> Tensor:
    """Five Newton–Schulz iterations, with the authors' coefficients."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonal(matrices.mT).mT
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(
            x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return x
