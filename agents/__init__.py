"""Policies that learn. `GraphPolicy` and `NativeVecEnv` need the extra `train`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.graph_policy import GraphPolicy
    from agents.vec_env import NativeVecEnv

__all__ = ["GraphPolicy", "NativeVecEnv"]

_HOMES = {"GraphPolicy": "agents.graph_policy", "NativeVecEnv": "agents.vec_env"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    from agents.extra import require_train_extra

    require_train_extra(name)
    return getattr(importlib.import_module(_HOMES[name]), name)
