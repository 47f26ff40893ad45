"""The stock networks as policies, which need no PyTorch, and `learned`."""

import functools
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.exchange.graphs import pool_rows_of
from agents.exchange.inference import best_pool_actions, pool_scores, pool_weight_shapes
from agents.interrupts import interrupt_deferred
from agents.network.checkpoint import Checkpoint, read_checkpoint
from agents.two_way.graphs import rows_of
from agents.two_way.inference import Weights, aligned, best_actions, forward, weight_shapes
from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.policy import Observation, Policy
from qc_gym.problems.exchange.problem import EXCHANGE
from qc_gym.problems.registry import problem_shown
from qc_gym.problems.two_way.problem import TWO_WAY

SHIPPED = Path(__file__).with_name("weights")
_VARIANT_KEYS = {"weights": "weight", "patience": "source_patience"}
_PLAIN = {TWO_WAY.name: "plain", EXCHANGE.name: "exchange"}


def takes_pendants_first(keys: Collection[str]) -> bool:
    """Whether an observation with these keys is of a problem in which that is a sound habit."""
    return "source" in keys and not any(key in keys for key in _VARIANT_KEYS.values())


class BatchedPolicy(Policy):
    """A policy whose `act_batch` also answers for one observation."""

    problem: str | None = None

    def __call__(self, observation: Observation) -> int:
        return int(self.act_batch({key: array[None] for key, array in observation.items()})[0])

    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        raise NotImplementedError


class NetworkPolicy(BatchedPolicy):
    """Queries the edge that the stock network scores highest."""

    name = "agent"
    problem: str = TWO_WAY.name
    shapes = staticmethod(weight_shapes)

    def __init__(self, weights: Weights, pendant_first: bool) -> None:
        if not all(np.isfinite(part).all() for part in weights):
            raise InputError("the stock network: a weight is NaN or infinite")
        self.weights, self.pendant_first = Weights(*map(_aligned_copy, weights)), pendant_first

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.weights, self.pendant_first)

    @staticmethod
    def of(checkpoint: Checkpoint) -> "NetworkPolicy":
        kind = STOCK_POLICIES[checkpoint.problem]
        # Compiled code trusts these shapes.
        for name, shape in kind.shapes(checkpoint.facts["layers"]).items():
            array = checkpoint.arrays.get(f"actor.{name}")
            if array is None or array.shape != shape or array.dtype != np.float32:
                raise InputError(
                    f'{checkpoint.path}: is damaged: "actor.{name}" should be float32 of shape'
                    f" {shape}"
                )
        weights = Weights(*(checkpoint.arrays[f"actor.{name}"] for name in Weights._fields))
        return kind(weights, bool(checkpoint.facts["pendant_first"]))

    @interrupt_deferred()
    def scores(self, graph: Any) -> NDArray[np.float32]:
        return forward(self.weights, graph)[0]

    @interrupt_deferred()
    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        return best_actions(self.weights, rows_of(observations), self.pendant_first)


class PoolNetworkPolicy(NetworkPolicy):
    """Makes the query that the stock network for pools scores highest."""

    problem = EXCHANGE.name
    shapes = staticmethod(pool_weight_shapes)

    @interrupt_deferred()
    def scores(self, graph: Any) -> NDArray[np.float32]:
        return pool_scores(self.weights, graph)

    @interrupt_deferred()
    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        return best_pool_actions(self.weights, pool_rows_of(observations))


STOCK_POLICIES = {kind.problem: kind for kind in (NetworkPolicy, PoolNetworkPolicy)}


@interrupt_deferred()
def _aligned_copy(array: NDArray[np.float32]) -> NDArray[np.float32]:
    copy = aligned(array.size).reshape(array.shape)
    copy[...] = array
    return copy


class Learned(BatchedPolicy):
    """The query that a trained graph network scores highest.

    One network plays every two-way graph with neither weights nor patience. Weights, patience, the
    two together, and pools with cycles and chains each have their own.
    """

    name = "learned"

    def __init__(self) -> None:
        self._variants: tuple[str, ...] | None = None

    def prepare(self, instance: AnyInstance) -> None:
        # An observation's keys would not tell unit weights, or ample patience, from the real thing.
        self._variants = instance.variants

    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        shown = tuple(variant for variant, key in _VARIANT_KEYS.items() if key in observations)
        variants = shown if self._variants is None else self._variants
        return _shipped(problem_shown(observations).name, variants).act_batch(observations)


def shipped_path(problem: str, variants: Collection[str]) -> Path:
    name = "-".join(variant for variant in _VARIANT_KEYS if variant in variants)
    return SHIPPED / f"{name or _PLAIN[problem]}.safetensors"


@functools.cache
def _shipped(problem: str, variants: tuple[str, ...]) -> NetworkPolicy:
    return NetworkPolicy.of(read_checkpoint(shipped_path(problem, variants)))
