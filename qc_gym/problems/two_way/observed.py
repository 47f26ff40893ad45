"""The state that an observation shows, rebuilt from the observation alone."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.episode import Episodes
from qc_gym.engine.rows import view
from qc_gym.engine.scenario import scenario_stream
from qc_gym.errors import InputError
from qc_gym.instances.graph import UNLIMITED, Instance
from qc_gym.policy import Observation
from qc_gym.problems.two_way.episodes import GraphEpisodes
from qc_gym.problems.two_way.hindsight import Hindsight, hindsight_graph
from qc_gym.problems.two_way.residual import Residual, remove_edge
from qc_gym.problems.two_way.scenario import draw_scenarios

KEYS = ("source", "target", "probability", "action_mask")
_PATIENCE = ("source_patience", "target_patience")
_LEAST = math.ulp(0)
_EXACT_SUMS = 4096
"""Scenarios whose costs float32 adds up exactly enough."""


@dataclasses.dataclass(frozen=True)
class ObservedGraph:
    """The edges that are left, as an instance of their own. Nodes keep their numbers."""

    instance: Instance
    actions: NDArray[np.int64]
    """The action of each of the instance's edges, in rising order."""
    ends: NDArray[np.int64]
    """Of every action, as shown."""

    @classmethod
    def of(cls, observation: Observation) -> "ObservedGraph":
        shown = _checked(observation)
        actions = np.flatnonzero(shown["action_mask"])
        ends = np.stack([shown["source"], shown["target"]], axis=1)
        nodes = int(ends.max(initial=0)) + 1
        chance = shown["probability"][actions].astype(np.float64)
        # An observation's float32 rounds the very smallest probabilities to 0.
        chance[chance == 0] = _LEAST
        weight = shown["weight"][actions] if "weight" in shown else None
        instance = Instance(tuple(range(nodes)), ends[actions], chance, "the observation", weight)
        if _PATIENCE[0] in shown:
            patience = np.full(nodes, UNLIMITED)
            for side, key in enumerate(_PATIENCE):
                patience[instance.ends[:, side]] = shown[key][actions]
            instance = instance.replace(patience=patience)
        return cls(instance, actions, ends.astype(np.int64))

    @property
    def capacity(self) -> int:
        return len(self.ends)

    @cached_property
    def in_place(self) -> Instance:
        """The same edges, each at its action's index. Those between them are `gone`."""
        left, real = self.instance, np.flatnonzero(self.ends[:, 0] != self.ends[:, 1])
        ends = self.ends[: real.max(initial=-1) + 1].copy()
        nodes, gone = left.num_nodes, np.setdiff1d(np.arange(len(ends)), self.actions)
        if len(np.unique(np.sort(self.ends[real], axis=1), axis=0)) < len(ends):
            # Someone has wiped the ends of what is gone, so those edges get nodes of their own.
            ends[gone] = nodes + np.arange(2 * len(gone)).reshape(-1, 2)
            nodes += 2 * len(gone)

        def spread(values: NDArray[Any] | None, size: int, at: Any, fill: float) -> Any:
            if values is None:
                return None
            whole = np.full(size, fill, np.float64)
            whole[at] = values
            return whole

        return left.replace(
            labels=tuple(range(nodes)),
            ends=ends,
            probability=spread(left.probability, len(ends), self.actions, _LEAST),
            weight=spread(left.weight, len(ends), self.actions, 1),
            patience=spread(left.patience, nodes, slice(left.num_nodes), UNLIMITED),
        )

    @cached_property
    def gone(self) -> NDArray[np.int64]:
        return np.setdiff1d(np.arange(self.in_place.num_edges), self.actions)

    @property
    def shown_as(self) -> NDArray[np.int64]:
        return self.actions

    def episodes(self, count: int, capacity: int | None) -> Episodes:
        return ObservedEpisodes(self, count, capacity)

    def scenarios(self, seed: int, numbers: range) -> NDArray[np.bool_]:
        exists = np.zeros((len(numbers), self.capacity), np.bool_)
        exists[:, self.actions] = draw_scenarios(self.instance, seed, numbers)
        return exists

    def costs(self, seed: int, numbers: range) -> NDArray[np.float64]:
        left, hindsight = self.instance, Hindsight()
        graph, stream = hindsight_graph(left), scenario_stream(seed, left)
        total = np.zeros(left.num_edges)
        for start in range(0, len(numbers), _EXACT_SUMS):
            some = numbers[start : start + _EXACT_SUMS]
            total += hindsight.costs(graph, stream, some).astype(np.float64) * len(some)
        return total / len(numbers) * (1 if left.weight is None else left.weight.max(initial=0))

    def discard_gone(self, residual: Residual) -> None:
        """Bring a residual graph of `in_place`, just restarted, to the observed state."""
        _discard(residual, self.gone)


class ObservedEpisodes(GraphEpisodes):
    """Episodes that begin at an observed state.

    They meet the scenarios that `observed.instance` does, so a compiled policy's are the same.
    """

    def __init__(self, observed: ObservedGraph, count: int, capacity: int | None) -> None:
        super().__init__(observed.in_place, count, capacity or observed.capacity)
        self._observed = observed

    def _begin(self, seed: int, first: int) -> None:
        super()._begin(seed, first)
        observed, count = self._observed, len(self.tally)
        self.scenarios.exists[:, observed.actions] = draw_scenarios(
            observed.instance, seed, range(first, first + count)
        )
        for index in range(count):
            observed.discard_gone(view(self.residuals, index))


@kernel
def _discard(residual: Residual, edges: NDArray[np.int64]) -> None:
    for edge in edges:
        if residual.alive[edge]:
            remove_edge(residual, edge)


def _checked(observation: Observation) -> Observation:
    if not hasattr(observation, "keys"):
        raise InputError(
            f"expected the environment's own observation, a dict, not {type(observation).__name__}"
        )
    shown = {key: np.asarray(observation[key]) for key in observation}
    for key in KEYS + _PATIENCE * any(key in shown for key in _PATIENCE):
        if key not in shown:
            raise InputError(f'the observation lacks "{key}"')
    shapes = {shown[key].shape for key in (*KEYS, *_PATIENCE, "weight") if key in shown}
    if len(shapes) > 1 or shown["action_mask"].ndim != 1:
        raise InputError(f"expected one observation, with arrays of one length, not {shapes}")
    return shown
