"""Policies that learn. Every name here needs the extra `train`; playing `learned` does not."""

import importlib
from typing import TYPE_CHECKING, Any

from qc_gym.moved import keep_old_modules

if TYPE_CHECKING:
    from agents.exchange.batch import PoolBatch as PoolBatch
    from agents.exchange.network import StockPoolNetwork as StockPoolNetwork
    from agents.network.learner import graph_batch as graph_batch
    from agents.programme.network import ProgrammeBatch as ProgrammeBatch
    from agents.programme.network import StockProgrammeNetwork as StockProgrammeNetwork
    from agents.sb3.graph_policy import GraphPolicy as GraphPolicy
    from agents.sb3.vec_env import NativeVecEnv as NativeVecEnv
    from agents.torch_policy import network_policy as network_policy
    from agents.training.teachers import make_teacher as make_teacher
    from agents.two_way.batch import GraphBatch as GraphBatch
    from agents.two_way.network import StockNetwork as StockNetwork

_HOMES = {
    "GraphBatch": "two_way.batch",
    "GraphPolicy": "sb3.graph_policy",
    "NativeVecEnv": "sb3.vec_env",
    "PoolBatch": "exchange.batch",
    "ProgrammeBatch": "programme.network",
    "StockNetwork": "two_way.network",
    "StockPoolNetwork": "exchange.network",
    "StockProgrammeNetwork": "programme.network",
    "graph_batch": "network.learner",
    "make_teacher": "training.teachers",
    "network_policy": "torch_policy",
}
__all__ = list(_HOMES)

keep_old_modules(
    __name__,
    {name: f"sb3.{name}" for name in ("graph_policy", "vec_env")}
    | dict.fromkeys(["inference", "kernels.inference"], "two_way.inference")
    | {"network.features": "two_way.features", "network.pool_features": "exchange.features"}
    | {"network.stock": "two_way.network", "network.stock_pools": "exchange.network"},
)


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    importlib.import_module("agents.extra").require_train_extra(name)
    return getattr(importlib.import_module(f"agents.{_HOMES[name]}"), name)
