"""A batch of environments on two-way graphs, and what is checked before it is stepped."""

from typing import Any

import numpy as np

from qc_gym.engine.episode import Episodes
from qc_gym.engine.rows import stack
from qc_gym.engine.scenario import new_clairvoyant, new_scenario, scenario_stream
from qc_gym.engine.secrecy import refuse_peeking
from qc_gym.engine.stream import root_key
from qc_gym.envs import stepping
from qc_gym.envs.redrawing import redraw_scenario
from qc_gym.envs.simulation import Simulation
from qc_gym.envs.source import SHARED_OPTIONS, FairCopy, function_seed, make_source
from qc_gym.envs.stepping import MAX_DRAWS, Batch
from qc_gym.errors import InputError
from qc_gym.formats.inputs import as_instance
from qc_gym.generators.drawing import drawn_instance
from qc_gym.generators.families import Forest, Generator
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.pendants import new_pendants, refuse_auto_pendant
from qc_gym.problems.two_way.residual import load, new_residual, restart
from qc_gym.problems.two_way.screen import new_screen, observation_space


class Simulator(Simulation):
    """The options are those of `QueryCommitEnv`."""

    episodes = Episodes
    batch: Batch

    def __init__(
        self,
        count: int,
        instance: Any = None,
        *,
        family: str | None = None,
        capacity: int | None = None,
        **options: Any,
    ) -> None:
        shared = {key: options.pop(key) for key in SHARED_OPTIONS if key in options}
        source = make_source(instance, family, capacity, options, Instance.problem)
        super().__init__(count, source, **shared)
        self.max_nodes = max(source.nodes, 2 * self.capacity)
        self.observation_space = observation_space(
            self.capacity, self.max_nodes, source.weights, source.patience
        )
        self.end_keys = ["matching_size", "max_matching_size"]
        if source.weights:
            self.end_keys += ["matching_weight", "max_matching_weight"]
        self._refuse_auto_pendant(source.variants)
        self.batch = self._new_batch(source.nodes)
        self.connect()
        for given in source.given:
            self._check(given)

    def _new_batch(self, nodes: int) -> Batch:
        sizes, count = (nodes, self.capacity), self.count
        graphs = self.source.graphs
        return Batch(
            stack(new_residual(*sizes), count),
            stack(new_scenario(*sizes), count),
            stack(new_pendants(self.capacity), count),
            stack(new_screen(self.observation_space), count),
            stack(new_clairvoyant(*sizes), count if self.rules["regret"][0] else 1),
            np.zeros(count, stepping.CLOCK),
            self._new_signals(),
            self.rules,
            (graphs if isinstance(graphs, Generator) else Forest(1)).recipe,
        )

    def connect(self) -> None:
        self._connect(stepping.advance, self.batch.screen._asdict())

    def instance(self, row: int) -> Instance:
        graphs = self.source.graphs
        if isinstance(graphs, Generator):
            return self.loaded[row] or drawn_instance(self.residual(row), graphs.name)
        loaded = self.loaded[row]
        assert loaded is not None, "only a generator's graphs are drawn without being loaded"
        return loaded

    def _redraw_scenario(self, row: int, random: np.random.Generator) -> None:
        redraw_scenario(self.batch, row, random)

    def begin(self, rows: Any, options: dict[str, Any] | None = None) -> None:
        instance, scenario = self._replay(options or {})
        due = self.batch.signals.command.copy()
        due[rows] = stepping.STEP
        try:
            for _ in range(MAX_DRAWS):
                self.batch.signals.command[:] = stepping.STEP
                for row in rows:
                    command = self._prepare(row, instance, scenario)
                    self.batch.signals.command[row] = command
                if not self.advance(self.handle, False)[0]:
                    break
                if instance is not None or not _is_function(self.source.graphs):
                    return
                rows = [row for row in rows if not self.batch.screen.action_mask[row].any()]
                if not rows:
                    return
        finally:
            self.batch.signals.command[:] = due
        raise self.no_usable_draw()

    def _prepare(self, row: int, instance: Instance | None, scenario: Any) -> int:
        """Put in place what compiled code needs to begin the row's episode, and say how to."""
        graphs: Any = self.source.graphs
        clock, seed = self.batch.clock, self.seeds[row] or 0
        self.strays.discard(row)
        if instance is not None:
            self.strays.add(row)
        elif isinstance(graphs, Generator):
            self.loaded[row], clock["stream"][row] = None, root_key("environment", seed)
            return stepping.DRAW
        elif isinstance(graphs, Instance):
            instance = graphs
        elif isinstance(graphs, FairCopy):
            self.strays.add(row)
            return self._resume(row, graphs, seed)
        else:
            self.strays.add(row)
            instance = as_instance(graphs(function_seed(seed, clock["episode"][row])))
            if instance.num_edges > self.capacity:
                instance = Instance.from_edges([])  # leaves no move, and so is drawn again
            self._check(instance)
        if self.loaded[row] is not instance:
            if instance.num_nodes > self.batch.residual.nodes.shape[1]:
                self.batch = _filled(self._new_batch(instance.num_nodes), self.batch)
                self.connect()
            load(self.residual(row), instance)
            self.loaded[row] = instance
        self.batch.clock["stream"][row] = scenario_stream(seed, instance)
        if scenario is None:
            refuse_peeking("an environment", instance, seed, clock["episode"][row])
            return stepping.LOADED
        self.batch.scenario.exists[row, : len(scenario)] = scenario
        return stepping.REPLAY

    def _resume(self, row: int, copy: FairCopy, seed: int) -> int:
        residual, instance = self.residual(row), copy.state.in_place
        load(residual, instance)
        restart(residual)
        copy.state.discard_gone(residual)
        self.loaded[row] = instance
        self.batch.clock["stream"][row] = root_key(
            "fair copy", *copy.numbers, seed, instance.scenario_salt
        )
        return stepping.RESUME

    def _accept(self, given: Any) -> Instance:
        self._check(instance := as_instance(given))
        return instance

    def _check(self, instance: Instance) -> None:
        if instance.num_edges > self.capacity or instance.num_nodes > self.max_nodes:
            needed = max(instance.num_edges, (instance.num_nodes + 1) // 2)
            raise InputError(
                f"{instance.name} has {instance.num_edges} edges on {instance.num_nodes} nodes,"
                f" over the capacity of {self.capacity}. Make an environment with capacity={needed}"
            )
        for variant, shown in (
            ("weights", self.source.weights),
            ("patience", self.source.patience),
        ):
            if variant in instance.variants and not shown:
                raise InputError(
                    f"{instance.name} has {variant}, which this environment's observations do not"
                    " show. Make one with instance= set to it"
                )
        self._refuse_auto_pendant(instance.variants)

    def _refuse_auto_pendant(self, variants: tuple[str, ...]) -> None:
        if self.rules["auto_pendant"][0]:
            refuse_auto_pendant(variants)


def _is_function(graphs: Any) -> bool:
    return callable(graphs) and not isinstance(graphs, Generator)


def _filled(larger: Any, smaller: Any) -> Any:
    """`larger`, with the contents of `smaller` at the start of each of its arrays."""
    if isinstance(larger, tuple):
        return type(larger)(*map(_filled, larger, smaller))
    larger[tuple(map(slice, smaller.shape))] = smaller
    return larger
