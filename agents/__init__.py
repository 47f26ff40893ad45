"""Policies that learn. Every name here needs the extra `train`; playing `learned` does not."""

import importlib
from typing import TYPE_CHECKING, Any

from qc_gym.moved import keep_old_modules

if TYPE_CHECKING:
    from agents.exchange.network import StockPoolNetwork
    from agents.network.batch import GraphBatch, PoolBatch, graph_batch
    from agents.sb3.graph_policy import GraphPolicy
    from agents.sb3.vec_env import NativeVecEnv
    from agents.torch_policy import network_policy
    from agents.training.teachers import make_teacher
    from agents.two_way.network import StockNetwork

__all__ = [
    "GraphBatch",
    "GraphPolicy",
    "NativeVecEnv",
    "PoolBatch",
    "StockNetwork",
    "StockPoolNetwork",
    "graph_batch",
    "make_teacher",
    "network_policy",
]

_HOMES = {
    "GraphBatch": "agents.network.batch",
    "GraphPolicy": "agents.sb3.graph_policy",
    "NativeVecEnv": "agents.sb3.vec_env",
    "PoolBatch": "agents.network.batch",
    "StockNetwork": "agents.two_way.network",
    "StockPoolNetwork": "agents.exchange.network",
    "graph_batch": "agents.network.batch",
    "make_teacher": "agents.training.teachers",
    "network_policy": "agents.torch_policy",
}

keep_old_modules(
    __name__,
    {
        "graph_policy": "sb3.graph_policy",
        "inference": "two_way.inference",
        "kernels.inference": "two_way.inference",
        "network.features": "two_way.features",
        "network.stock": "two_way.network",
        "network.stock_pools": "exchange.network",
        "vec_env": "sb3.vec_env",
    },
)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    from agents.extra import require_train_extra

    require_train_extra(name)
    return getattr(importlib.import_module(_HOMES[name]), name)
