"""A batch of environments on pools with cycles and chains."""

from typing import Any

import numpy as np

from qc_gym.engine.rows import stack, view
from qc_gym.engine.scenario import new_scenario, scenario_stream
from qc_gym.engine.secrecy import refuse_peeking
from qc_gym.engine.stream import Key, root_key, subkey
from qc_gym.envs.simulation import Simulation
from qc_gym.envs.source import SHARED_OPTIONS, FairCopy, Source, function_seed, make_source
from qc_gym.envs.stepping import MAX_DRAWS, STEP
from qc_gym.errors import InputError, note, whole_number
from qc_gym.formats.inputs import as_pool
from qc_gym.generators.families import MAX_EDGES
from qc_gym.generators.pools import Exchange
from qc_gym.instances.pool import Pool, State, start_of
from qc_gym.instances.room import Room
from qc_gym.problems.exchange import stepping as pool_stepping
from qc_gym.problems.exchange.clairvoyant import most_transplants
from qc_gym.problems.exchange.episodes import (
    PoolEpisodes,
    observation_space,
    refuse_auto_pendant,
    shown,
)
from qc_gym.problems.exchange.packing.branching import new_packer
from qc_gym.problems.exchange.residual import RULES, UNTESTED, load_arcs, new_residual
from qc_gym.problems.exchange.stepping import PoolBatch


class PoolSimulator(Simulation):
    """The options are those of `ExchangeEnv`."""

    episodes = PoolEpisodes
    batch: PoolBatch

    def __init__(
        self,
        count: int,
        instance: Any = None,
        *,
        capacity: int | None = None,
        arc_capacity: int | None = None,
        node_capacity: int | None = None,
        **options: Any,
    ) -> None:
        shared = {key: options.pop(key) for key in SHARED_OPTIONS if key in options}
        source = make_source(instance, None, capacity, options, Pool.problem)
        super().__init__(count, source, **shared)
        refuse_auto_pendant(self.rules["auto_pendant"][0])
        self._caps = {key: options[key] for key in ("cycle_cap", "chain_cap") if key in options}
        usual = _usual_room(source)
        arcs = usual.arcs if arc_capacity is None else arc_capacity
        nodes = usual.nodes if node_capacity is None else node_capacity
        self.room = room = Room(
            self.capacity,
            whole_number("arc_capacity", arcs, 1, MAX_EDGES),
            whole_number("node_capacity", nodes, 1, MAX_EDGES),
            usual.width,
        )
        self.observation_space = observation_space(room)
        self.end_keys = ["transplants", "max_transplants", "max_is_proven"]
        self.strays = set(range(count))
        self.batch = PoolBatch(
            stack(new_residual(room), count),
            stack(new_scenario(0, room.arcs), count),
            np.zeros(count, pool_stepping.CLOCK),
            self._new_signals(),
            self.rules,
        )
        self._keys: list[Key] = [Key(0)] * count
        self.connect()
        for given in source.given:
            self._check(given)

    def connect(self) -> None:
        self._connect(pool_stepping.advance, shown(self.batch.residual))
        self._step, self.advance = self.advance, self._step_and_consult
        self._residuals = [view(self.batch.residual, row) for row in range(self.count)]
        self._packer = new_packer(self.room)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | dict.fromkeys(("_step", "_residuals", "_packer"))

    def residual(self, row: int) -> Any:
        return self._residuals[row]

    def instance(self, row: int) -> Pool:
        graphs: Any = self.source.graphs
        return self.loaded[row] or graphs.draw(self._keys[row], graphs.name)

    def _step_and_consult(self, handle: Any, stepping: bool) -> tuple[Any, ...]:
        wanted, reward, *flags = self._step(handle, stepping)
        if wanted:
            signals, clock = self.batch.signals, self.batch.clock
            if not self.rules["regret"][0]:
                for row in np.flatnonzero(signals.terminated).tolist():
                    self._bound_episode(row)
            else:
                for row in np.flatnonzero(signals.reward).tolist():
                    left = self._best(row, self._residuals[row].now)
                    signals.reward[row] += left - clock["best_left"][row]
                    clock["best_left"][row] = left
                reward = signals.reward[0].item()
        return True, reward, *flags

    def _best(self, row: int, state: State) -> int:
        exists = self.batch.scenario.exists[row]
        most, proven = most_transplants(self._packer, self._residuals[row], state, exists)
        if not proven:
            self.batch.clock["max_is_proven"][row] = False
            note("the clairvoyant reached its work limit, so its upper bound stands in for it")
        return most

    def _bound_episode(self, row: int) -> None:
        clock = self.batch.clock[row]
        clock["max_is_proven"] = True
        clock["max_transplants"] = clock["best_left"] = self._best(row, self._residuals[row].start)

    def _redraw_scenario(self, row: int, random: np.random.Generator) -> None:
        residual = self._residuals[row]
        hidden = np.flatnonzero(residual.outcome == UNTESTED)
        drawn = random.random(len(hidden)) < residual.start.arc_probability[hidden]
        self.batch.scenario.exists[row, hidden] = drawn
        if self.rules["regret"][0]:
            self._bound_episode(row)
            self.batch.clock["best_left"][row] = self._best(row, residual.now)

    def begin(self, rows: Any, options: dict[str, Any] | None = None) -> None:
        pool, scenario = self._replay(options or {})
        for row in rows:
            clock, residual = self.batch.clock[row], self._residuals[row]
            for _ in range(MAX_DRAWS):
                key, is_drawn = self._load(row, pool, scenario is not None)
                clock["episode"] += 1
                RULES.begin(residual, view(self.batch.scenario, row), key)
                if not is_drawn or residual.tally["legal"][0]:
                    break
            else:
                raise self.no_usable_draw()
            if scenario is not None:
                self.batch.scenario.exists[row, : len(scenario)] = scenario
            clock["steps"] = clock["transplants"] = 0
            self.batch.signals.command[row] = STEP
            if self.rules["regret"][0]:
                self._bound_episode(row)

    def _load(self, row: int, pool: Pool | None, replayed: bool) -> tuple[Key, bool]:
        """Put the episode's pool in the row. Returns its scenario's key, and whether it is drawn.

        A drawn pool that does not fit leaves no move.
        """
        graphs: Any = pool or self.source.graphs
        seed, episode = self.seeds[row] or 0, int(self.batch.clock["episode"][row])
        residual = self._residuals[row]
        if isinstance(graphs, Exchange):
            key = root_key("environment", seed, episode)
            self.loaded[row], self._keys[row] = None, key
            ends, probability, altruist, pra = graphs.draw_arcs(key)
            start = start_of(ends, probability, altruist, graphs.chain_cap)
            load_arcs(residual, ends, start, pra, graphs.cycle_cap)
            return subkey(key, 2**32), True
        if isinstance(graphs, FairCopy):
            pool = graphs.state.in_place
        else:
            pool = graphs(function_seed(seed, episode)) if callable(graphs) else graphs
        assert pool is not None
        if self.loaded[row] is not pool:
            if pool.num_actions <= self.capacity:
                self._check(pool)
            load_arcs(residual, pool.ends, pool.start, pool.pra, pool.cycle_cap)
            self.loaded[row] = pool
        if isinstance(graphs, FairCopy):
            return root_key("fair copy", *graphs.numbers, seed, episode, pool.scenario_salt), False
        if not replayed:
            refuse_peeking("an environment", pool, seed, episode)
        return subkey(scenario_stream(seed, pool), episode), callable(graphs)

    def _accept(self, given: Any) -> Pool:
        self._check(pool := given if isinstance(given, Pool) else as_pool(given, **self._caps))
        return pool

    def _check(self, pool: Pool) -> None:
        if not self.room.holds(needed := Room.of(pool)):
            raise InputError(
                f"{pool.name} does not fit this environment. Make one with"
                f" capacity={needed.actions}, arc_capacity={needed.arcs},"
                f" node_capacity={needed.nodes} and cycle_cap={needed.width}, or more"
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
