"""The stock networks as policies, which need no PyTorch, and `learned`."""

import functools
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from agents.interrupts import interrupt_deferred
from agents.kernels.layers import Shapes, Weights, aligned
from agents.network.checkpoint import Checkpoint, read_checkpoint
from baselines.parts import part_for
from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.evaluation.plugins import entry_points
from qc_gym.moved import keep_old_names
from qc_gym.policy import Observation, Policy
from qc_gym.problems.registry import PROBLEMS, problem_shown

SHIPPED = Path(__file__).with_name("weights")

keep_old_names(
    __name__, NetworkPolicy="agents.two_way.policy", PoolNetworkPolicy="agents.exchange.policy"
)


class BatchedPolicy(Policy):
    """A policy whose `act_batch` also answers for one observation."""

    problem: str | None = None

    def __call__(self, observation: Observation) -> int:
        return int(self.act_batch({key: array[None] for key, array in observation.items()})[0])

    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        raise NotImplementedError


class StockPolicy(BatchedPolicy):
    """Makes the query that a stock network scores highest. Each problem has a subclass."""

    name = "agent"
    shapes: ClassVar[Callable[[int], Shapes]]
    """From the number of layers."""

    def __init__(self, weights: Weights, pendant_first: bool) -> None:
        if not all(np.isfinite(part).all() for part in weights):
            raise InputError("the stock network: a weight is NaN or infinite")
        self.weights, self.pendant_first = Weights(*map(_aligned_copy, weights)), pendant_first

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.weights, self.pendant_first)

    @staticmethod
    def of(checkpoint: Checkpoint) -> "StockPolicy":
        kind = part_for(checkpoint.problem, "stock_policy")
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

    @classmethod
    def shipped(cls, variants: Collection[str]) -> str:
        """The name of the weights that `learned` plays on an instance with these variants."""
        return str(cls.problem)

    @staticmethod
    def variants_shown(observations: Observation, known: Collection[str] | None) -> tuple[str, ...]:
        """Those that decide the shipped weights. `known` are the instance's, if it was prepared."""
        return tuple(known or ())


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
        self._variants = instance.variants

    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        problem = problem_shown(observations).name
        variants = part_for(problem, "stock_policy").variants_shown(observations, self._variants)
        return shipped_policy(problem, variants).act_batch(observations)


def planner_of(policy: BatchedPolicy) -> Any:
    """The policy that gives this one's scores to a solver, and plays its plan."""
    planning = [name for name in PROBLEMS if f"{name}.planner" in entry_points("qc_gym.parts")]
    return part_for(policy.problem or planning[0], "planner")(policy)


def shipped_path(problem: str, variants: Collection[str]) -> Path:
    return SHIPPED / f"{part_for(problem, 'stock_policy').shipped(variants)}.safetensors"


@functools.cache
def shipped_policy(problem: str, variants: tuple[str, ...]) -> StockPolicy:
    return StockPolicy.of(read_checkpoint(shipped_path(problem, variants)))
