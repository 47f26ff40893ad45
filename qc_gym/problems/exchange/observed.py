"""The state that an observation of a pool shows, rebuilt from the observation alone."""

import dataclasses
import math
from typing import Generic

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.scenario import independent_scenarios, scenario_stream
from qc_gym.engine.stream import Key
from qc_gym.errors import InputError
from qc_gym.instances.arrays import MAX_WEIGHT
from qc_gym.instances.cycles import LONGEST_CYCLE, Indices
from qc_gym.instances.pool import Pool, State
from qc_gym.instances.room import Room
from qc_gym.policy import Observation
from qc_gym.problems.exchange.episodes import PoolEpisodes
from qc_gym.problems.exchange.hindsight import add_costs
from qc_gym.problems.exchange.packing.tableau import new_relaxation, refuse_too_large
from qc_gym.problems.exchange.residual import (
    PoolResidual,
    load_arcs,
    new_residual,
    residual_of,
    restart,
)
from qc_gym.problems.protocol import Own

CHANGED = "an observation's queries are not those of its arcs. Pass it on unchanged"
_BY_LENGTH = (
    ("action_mask",),
    ("arc_source", "arc_target", "arc_probability"),
    ("free", "tips"),
    ("query_arcs",),
)
_WEIGHTS = ("weight", "arc_weight")


@dataclasses.dataclass(frozen=True)
class ObservedInPlace(Generic[Own]):
    """An instance whose episodes begin at the observed state, with the observation's actions."""

    instance: Own
    actions: NDArray[np.int64]
    room: Room

    @property
    def in_place(self) -> Own:
        return self.instance

    @property
    def capacity(self) -> int:
        return self.room.actions

    @property
    def shown_as(self) -> NDArray[np.int64]:
        return np.arange(self.instance.num_actions)

    def scenarios(self, seed: int, numbers: range) -> NDArray[np.bool_]:
        exists = np.zeros((len(numbers), self.room.arcs), np.bool_)
        exists[:, : self.instance.num_edges] = independent_scenarios(self.instance, seed, numbers)
        return exists


class ObservedPool(ObservedInPlace[Pool]):
    @classmethod
    def of(cls, observation: Observation) -> "ObservedPool":
        shown, room = checked_observation(observation)
        ends, state, cycle_cap = _arcs_of(shown, room)
        pool = Pool(
            tuple(range(room.nodes)),
            ends,
            np.where(state.arc_probability == 0, math.ulp(0), state.arc_probability),
            ~np.isin(np.arange(room.nodes), ends[:, 1]) & (state.free == 0),
            cycle_cap,
            int(state.tips.max()),
            "the observation",
            under_way=state,
            weight=_arc_weights(shown, len(ends)),
        )
        _load(residual := new_residual(room), shown, room)
        legal = residual.alive != 0
        chance = shown.get("probability", residual.shown_probability)
        if not np.allclose(chance[legal], residual.shown_probability[legal], 1e-4, 1e-9):
            raise InputError("a query's probability is not the product of its arcs'")
        return cls(pool, np.flatnonzero(shown["action_mask"]), room)

    def episodes(self, count: int, capacity: int | None) -> PoolEpisodes:
        return PoolEpisodes(self.instance, count, capacity, self.room)

    def costs(self, seed: int, numbers: range) -> NDArray[np.float64]:
        pool, total = self.instance, np.zeros(self.capacity)
        refuse_too_large("costs", pool)
        lp, exists = new_relaxation(Room.of(pool)), np.zeros(pool.num_arcs, np.bool_)
        stream = scenario_stream(seed, pool)
        add_costs(lp, residual_of(pool), exists, stream, numbers.start, numbers.stop, total)
        return total[self.actions] / len(numbers)


def checked_observation(observation: Observation) -> tuple[Observation, Room]:
    shown, lengths = {key: np.asarray(observation[key]) for key in observation}, []
    weighted = not shown.keys().isdisjoint(_WEIGHTS)
    for usual, weights in zip(_BY_LENGTH, (*_WEIGHTS, None, None), strict=True):
        keys = (*usual, weights) if weighted and weights else usual
        for key in (each for each in keys if each not in shown):
            raise InputError(f'the observation lacks "{key}"')
        shapes = {shown[key].shape for key in keys}
        if len(shapes) > 1 or shown[keys[0]].ndim != 1 or not len(shown[keys[0]]):
            raise InputError(f'expected one observation, but "{keys[0]}" goes with shapes {shapes}')
        lengths.append(len(shown[keys[0]]))
    actions, arcs, nodes, listed = lengths
    if listed % actions or not 2 <= listed // actions <= LONGEST_CYCLE:
        raise InputError(f'"query_arcs" has {listed} entries, for {actions} actions')
    return shown, Room(actions, arcs, nodes, listed // actions)


def _arcs_of(shown: Observation, room: Room) -> tuple[Indices, State, int]:
    """The arcs' ends, the state, and a cap that gives the same cycles."""
    arcs = int(np.count_nonzero(shown["arc_source"] != shown["arc_target"]))
    ends = np.stack([shown["arc_source"][:arcs], shown["arc_target"][:arcs]], axis=1)
    chance = shown["arc_probability"][:arcs].astype(np.float64)
    state = State(chance, (shown["free"] != 0).astype(np.int8), shown["tips"].astype(np.int32))
    columns = (shown["query_arcs"][place :: room.width] for place in range(2, room.width))
    cap = 2 + sum(int(column.max() >= 0) for column in columns)
    return ends, state, cap if shown["query_arcs"][1] >= 0 else 0  # cycles come first


def _arc_weights(shown: Observation, arcs: int) -> NDArray[np.float64] | None:
    if "arc_weight" not in shown:
        return None
    weight = shown["arc_weight"][:arcs].astype(np.float64)
    # As a float32 the highest weight rounds up.
    return np.where(weight == np.float32(MAX_WEIGHT), MAX_WEIGHT, weight)


def _load(residual: PoolResidual, shown: Observation, room: Room) -> None:
    ends, state, cycle_cap = _arcs_of(shown, room)
    fits = load_arcs(residual, ends, state, None, cycle_cap, _arc_weights(shown, len(ends)))
    restart(residual)
    listed = slice(residual.tally["cycles"][0] + residual.tally["arcs"][0])
    if not (
        fits
        and (residual.query_arcs.ravel() == shown["query_arcs"]).all()
        and (residual.alive == (shown["action_mask"] != 0)).all()
        and (
            "weight" not in shown
            or np.allclose(residual.reward[listed], shown["weight"][listed], 1e-5, 1e-37)
        )
    ):
        raise InputError(CHANGED)


class PoolHindsight:
    """`ObservedPool.costs` for many observations whose arcs are known to be in range."""

    _room: Room | None = None

    def costs(self, observation: Observation, key: Key, scenarios: int) -> NDArray[np.float64]:
        shown, room = checked_observation(observation)
        if room != self._room:
            self._room, self._residual, self._lp = room, new_residual(room), new_relaxation(room)
        _load(self._residual, shown, room)
        exists, total = np.zeros(room.arcs, np.bool_), np.zeros(room.actions)
        add_costs(self._lp, self._residual, exists, key, 0, scenarios, total)
        return total[shown["action_mask"] != 0] / scenarios
