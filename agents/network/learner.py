"""What the trainer, and whatever plays a PyTorch module, need of a problem."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray

from agents.network.arrays import Floats
from agents.network.batch import QueryBatch
from baselines.parts import part_for
from qc_gym.engine.stream import Key
from qc_gym.errors import InputError
from qc_gym.policy import Observation
from qc_gym.problems.registry import problem_shown

NO_LEMMA = "pendant_first rests on the pendant lemma, which holds on two-way graphs only"


class Learner:
    """A problem's `learner.py` has a subclass. A `graph` is one of `batch.graphs_of`."""

    batch: ClassVar[type[QueryBatch]]
    network: ClassVar[type[Any]]
    """The stock network."""
    compiled_forward: ClassVar[Callable[..., Any] | None] = None
    """From it and a graph to scores and node states, by kernels that have a backward pass."""
    by_action: ClassVar[Collection[str]] = ("action_mask", "probability")
    """The observation's keys that have an entry for each action, a float being 0 if masked."""
    tables: ClassVar[Collection[str]] = ()
    """The keys that have a row for each action, padded by −1."""
    optional: ClassVar[Collection[str]] = ()
    """Any other keys that only some of its observations have."""
    baseline = "minAvgDeg"
    """What validation compares with."""
    layers = 4
    """The stock network's, by default."""
    plans = False
    """Whether scores can go to a solver, by the problem's parts `planner` and `recipe`."""
    least_cost = 0.0
    """The least that hindsight teaches."""

    def costs(self, observation: Observation, graph: Any, key: Key) -> NDArray[Any]:
        """What committing to each legal query takes from a clairvoyant."""
        raise InputError("hindsight has no costs for this problem's actions. Name another teacher")

    def tilt(self, graph: Any) -> Floats:
        """For each query, what is added to its cost's logit, so that the unlikely go first."""
        raise NotImplementedError

    def pendant_first(self, keys: Collection[str], asked: bool | None) -> bool:
        """Whether pendant edges go first under an observation of these keys."""
        if asked:
            raise InputError(NO_LEMMA)
        return False

    def pendant(self, graph: Any) -> Floats:
        """For each query, 1 if it is a pendant edge."""
        raise InputError(NO_LEMMA)

    def lowest_pendants(self, observations: Observation) -> NDArray[np.int64]:
        raise InputError(NO_LEMMA)

    def options(self, samples: Sequence[Any]) -> dict[str, Any]:
        """Those of the environment, for training on such instances."""
        return {}

    def warm_share(self, variants: set[str], has_teacher: bool) -> float:
        return 0.8

    def quieter(self, envs: Any, variants: set[str], seed: int) -> Any:
        """A `VecEnv` whose reward has the mean of these ones' regret, and less noise if it can."""
        return envs

    def rivals(self, usual: list[str]) -> list[str]:
        """The baselines of a run's closing table, from the harness's usual ones."""
        return ["scaling", *usual]


def learner_for(problem: str) -> Learner:
    return part_for(problem, "learner")()


def graph_batch(observations: Observation, device: str | torch.device = "cpu") -> QueryBatch:
    """Turn observations into the `graph` that a network's `forward` takes.

    Args:
        observations: one observation, or a batch of them from a vector environment.
        device: PyTorch's, for the tensors.

    Returns:
        A `GraphBatch`, for pools a `PoolBatch`, or for programmes a `ProgrammeBatch`.

    Example:
        >>> import agents
        >>> observations, info = gym.make_vec("qc_gym/Random-v0", num_envs=4).reset(seed=0)
        >>> agents.graph_batch(observations).num_graphs
        4
    """
    kind = learner_for(problem_shown(observations).name).batch
    return kind(kind.graphs_of(observations), device)
