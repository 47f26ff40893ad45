"""A batch of environments on pools with cycles and chains."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import bind, compiled
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rows import row as row_of
from qc_gym.engine.rows import view
from qc_gym.engine.stream import Key, root_key, subkey
from qc_gym.envs.general import GeneralSimulation
from qc_gym.envs.second_core import SharedJob
from qc_gym.envs.source import FairCopy, Source
from qc_gym.envs.stepping import handle_of
from qc_gym.errors import InputError, whole_number
from qc_gym.formats.inputs import as_pool
from qc_gym.generators.families import MAX_EDGES
from qc_gym.generators.pools import Exchange
from qc_gym.instances.pool import Pool, refuse_variants, rewards_of, start_of
from qc_gym.instances.room import Room
from qc_gym.moved import StoredFields
from qc_gym.problems.exchange.clairvoyant import after_branching, branch
from qc_gym.problems.exchange.episodes import PoolEpisodes, observation_space
from qc_gym.problems.exchange.packing.branching import new_packer
from qc_gym.problems.exchange.residual import (
    UNTESTED,
    PoolResidual,
    load_arcs,
    new_residual,
    query,
    restart,
)


@compiled
def _branch_on_row(rows: Any, packer: Any, row: int, from_start: bool) -> float:
    """The clairvoyant's value, or −1 if branching leaves it unproven. It takes two handles."""
    residual = row_of(rows.batch.residual, row)
    state = residual.start if from_start else residual.now
    proven = branch(packer.batch, residual, state, rows.batch.scenario.exists[row])
    return packer.batch.incumbent[0].worth if proven else -1.0


class PoolSimulation(GeneralSimulation):
    """The options are those of `ExchangeEnv`."""

    episodes, default_family = PoolEpisodes, "exchange"
    instance_options = ("cycle_cap", "chain_cap", "weights", "people", "sensitised_priority")

    def __init__(
        self,
        count: int,
        instance: Any = None,
        *,
        arc_capacity: int | None = None,
        node_capacity: int | None = None,
        **options: Any,
    ) -> None:
        refuse_variants(Pool.env_id, options)
        self._caps = {key: options[key] for key in self.instance_options if key in options}
        self._asked = arc_capacity, node_capacity
        self._keys = [Key(0)] * count
        super().__init__(count, instance, **options)

    @classmethod
    def adapt(cls, given: Any, **options: Any) -> Pool:
        return as_pool(given, **options)

    @staticmethod
    def refuse_auto_pendant(variants: Sequence[str]) -> None:
        raise InputError("auto_pendant rests on Lemma 1, which does not hold for cycles and chains")

    def _build(self) -> None:
        usual, (arcs, nodes) = _usual_room(self.source), self._asked
        self.room = Room(
            self.capacity,
            whole_number("arc_capacity", usual.arcs if arcs is None else arcs, 1, MAX_EDGES),
            whole_number("node_capacity", usual.nodes if nodes is None else nodes, 1, MAX_EDGES),
            usual.width,
        )
        self.observation_space = observation_space(self.room, self._weighted)
        self._allocate(new_residual(self.room, self._weighted), self.room.arcs)

    @property
    def _weighted(self) -> bool:
        return "weights" in self.source.variants

    def connect(self) -> None:
        if isinstance(self.batch, StoredFields):
            self._replay_stored(*self.batch)
        super().connect()
        self._packer = new_packer(self.room)
        self._packer_handles = handle_of(self._packer), handle_of(new_packer(self.room))
        self._branch = bind(_branch_on_row, self.handle, self._packer_handles[0], 0, True)
        self._foresight: dict[int, SharedJob] = {}
        """In a large batch, the second thread finds a row's clairvoyant during the episode."""

    def _replay_stored(self, stored: Any, scenario: Any, clock: Any, signals: Any, _: Any) -> None:
        """Release 0.1 pickled other arrays, so its episodes are played again up to that point."""
        self._allocate(new_residual(self.room), self.room.arcs)
        self.batch = self.batch._replace(scenario=scenario, signals=signals)
        self.batch.clock[["stream", "episode", "steps", "best_left", "bound", "proven"]] = clock[
            ["stream", "episode", "steps", "best_left", "max_transplants", "max_is_proven"]
        ]
        for row in np.flatnonzero(clock["episode"]).tolist():
            residual, tally, queried = view(self.batch.residual, row), stored[5], stored[13]
            self._load(residual, self.instance(row))
            restart(residual)
            for action in queried[row, : tally["queries"][row, 0]].tolist():
                query(residual, action, scenario.exists[row])

    def __getstate__(self) -> dict[str, Any]:
        remade = "_packer", "_packer_handles", "_branch", "_foresight"
        return super().__getstate__() | dict.fromkeys(remade)

    def instance(self, row: int) -> Pool:
        graphs: Any = self.source.graphs
        return self.loaded[row] or graphs.draw(self._keys[row], graphs.name)

    def closing_info(self) -> dict[str, NDArray[Any]]:
        tally, clock = self.batch.residual.tally[:, 0], self.batch.clock
        values = (
            {"weight": tally["value"], "max_weight": clock["bound"]}
            if self._weighted
            else {"max_transplants": clock["bound"].astype(np.int64)}
        )
        return {"transplants": tally["transplants"], **values, "max_is_proven": clock["proven"]}

    def unpadded(self) -> dict[str, NDArray[np.int64]]:
        tally = self.batch.residual.tally[:, 0]
        actions = tally["cycles"] + tally["arcs"]
        return {"query_arcs": actions * self.room.width, "probability": actions}

    def _best(self, row: int, from_start: bool) -> tuple[float, bool]:
        most = self._foreseen(row)
        if not (isinstance(most, float) and most >= 0):
            most = self._branch(self.handle, self._packer_handles[0], row, from_start)
        if most >= 0:
            return most, True
        residual = self._residuals[row]
        state = residual.start if from_start else residual.now
        return after_branching(self._packer, residual, state, self.batch.scenario.exists[row])

    def _foreseen(self, row: int) -> object:
        """What the second thread has found, if anything. Call it before the row's pool changes."""
        return job.withdraw() if (job := self._foresight.pop(row, None)) else None

    def _begin_row(self, row: int, given: AnyInstance | None = None, scenario: Any = None) -> None:
        self._foreseen(row)
        super()._begin_row(row, given, scenario)
        if self.count > 1 and self.is_large and not self.rules["regret"][0]:
            job = functools.partial(self._branch, self.handle, self._packer_handles[1], row, True)
            self._foresight[row] = SharedJob(job)

    def _redraw_scenario(self, row: int, random: np.random.Generator) -> None:
        self._foreseen(row)
        residual = self._residuals[row]
        hidden = np.flatnonzero(residual.outcome == UNTESTED)
        drawn = random.random(len(hidden)) < residual.start.arc_probability[hidden]
        self.batch.scenario.exists[row, hidden] = drawn
        self._rescore(row)

    def _begins_alone(self) -> bool:
        return type(self.source.graphs) is Exchange

    def _place(self, row: int, given: AnyInstance | None, replayed: bool) -> Key:
        if not isinstance(graphs := given or self.source.graphs, Exchange):
            return super()._place(row, given, replayed)
        key = root_key("environment", *self._due(row))
        self.loaded[row], self._keys[row] = None, key
        ends, probability, altruist, pra = graphs.draw_arcs(key)
        start = start_of(ends, probability, altruist, graphs.chain_cap)
        reward = rewards_of(ends, **graphs.draw_weights(key, len(ends), pra))
        load_arcs(self._residuals[row], ends, start, pra, graphs.cycle_cap, reward)
        return subkey(key, 2**32)

    def _load(self, residual: PoolResidual, pool: Pool) -> None:
        load_arcs(residual, pool.ends, pool.start, pool.pra, pool.cycle_cap, pool.arc_reward)

    def _accept(self, given: Any) -> Pool:
        return given if isinstance(given, Pool) else as_pool(given, **self._caps)

    def has_room(self, drawn: Pool) -> bool:
        return self.room.holds(Room.of(drawn))

    def _check(self, pool: Pool) -> None:
        if not self.room.holds(needed := Room.of(pool)):
            raise InputError(
                f"{pool.name} does not fit this environment. Make one with"
                f" capacity={needed.actions}, arc_capacity={needed.arcs},"
                f" node_capacity={needed.nodes} and cycle_cap={needed.width}, or more"
            )
        if pool.variants and not self._weighted:
            raise InputError(
                f"{pool.name} has weights, which this environment's observations do not show. Make"
                " one with instance= set to it"
            )


def _usual_room(source: Source) -> Room:
    graphs: Any = source.graphs
    if isinstance(graphs, Exchange):
        return graphs.room
    if isinstance(graphs, FairCopy):
        return graphs.state.room
    if source.given:
        return Room.for_all(map(Room.of, source.given))
    if room := getattr(graphs.function, "room", None):
        return room
    usual = Room.for_all(Room.of(graphs(seed)) for seed in range(16))
    return usual._replace(arcs=source.capacity, nodes=2 * usual.nodes)
