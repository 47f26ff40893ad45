"""Policies that need no training."""

from baselines.rollout import Rollout
from qc_gym.moved import keep_old_modules

__all__ = ["Rollout"]

_TWO_WAY = "guarantees heuristics ordering scaling variants"
_EXCHANGE = "fractional heuristics prices scaling"
_EXACT = "clairvoyant component decisions merged search solver sparse subsets tree worst"
keep_old_modules(
    __name__,
    {name: f"two_way.{name}" for name in _TWO_WAY.split()}
    | {f"exchanges.{name}": f"exchange.{name}" for name in _EXCHANGE.split()}
    | {f"exact.{name}": f"exact.two_way.{name}" for name in _EXACT.split()}
    | {
        "exact.policy": "exact.two_way.policy",
        "exact.pools": "exact.exchange.solver",
        "exchanges": "exchange",
        "exchanges.optimal": "exact.exchange.policy",
        "exchanges.packings": "exchange.planning",
        "matchings": "two_way.planning",
    },
)
