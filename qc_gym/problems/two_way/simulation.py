"""A batch of environments on two-way graphs, and what is checked before it is stepped."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.rows import stack, view
from qc_gym.engine.scenario import new_scenario, scenario_stream
from qc_gym.engine.stream import root_key
from qc_gym.envs.simulation import Simulation
from qc_gym.envs.source import FairCopy
from qc_gym.envs.stepping import DRAW, LOADED, MAX_DRAWS, REPLAY, RESUME, STEP
from qc_gym.errors import InputError
from qc_gym.formats.inputs import as_instance
from qc_gym.generators.drawing import drawn_instance
from qc_gym.generators.families import Forest, Generator
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.clairvoyant import best_value_left, new_clairvoyant
from qc_gym.problems.two_way.episodes import GraphEpisodes
from qc_gym.problems.two_way.pendants import new_pendants, refuse_auto_pendant
from qc_gym.problems.two_way.residual import load, new_residual, restart
from qc_gym.problems.two_way.screen import new_screen, observation_space
from qc_gym.problems.two_way.stepping import CLOCK, GraphRows, advance, consult_clairvoyant


class GraphSimulation(Simulation):
    """The options are those of `QueryCommitEnv`. Compiled code begins its episodes too."""

    episodes, default_family = GraphEpisodes, "random"
    instance_options = ("patience", "pra_spread")
    batch: GraphRows

    @classmethod
    def adapt(cls, given: Any, **options: Any) -> Instance:
        return as_instance(given, **options)

    @staticmethod
    def refuse_auto_pendant(variants: Sequence[str]) -> None:
        refuse_auto_pendant(variants)

    def _build(self) -> None:
        source = self.source
        self.max_nodes = max(source.nodes, 2 * self.capacity)
        self.observation_space = observation_space(
            self.capacity, self.max_nodes, source.weights, source.patience
        )
        self.after_end = DRAW if isinstance(source.graphs, Generator) else LOADED
        self.batch = self._new_batch(source.nodes)

    def closing_info(self) -> dict[str, NDArray[Any]]:
        measures = ("size", "weight") if self.source.weights else ("size",)
        keys = (f"{whose}matching_{each}" for each in measures for whose in ("", "max_"))
        return {key: self.batch.clock[key] for key in keys}

    def _settle(self, row: int) -> None:
        tally, clock = self.batch.residual.tally[row, 0], self.batch.clock[row]
        clock["matching_size"], clock["matching_weight"] = tally["matches"], tally["value"]
        if not self.rules["regret"][0]:
            consult_clairvoyant(self.handle, row)

    def clairvoyant(self, row: int) -> tuple[float, bool]:
        return self.batch.clock["max_matching_weight"][row], True

    def unpadded(self) -> dict[str, NDArray[np.int64]]:
        edges = self.batch.residual.tally["edges"][:, 0].astype(np.int64)
        return dict.fromkeys(("source", "target", "probability"), edges)

    def _new_batch(self, nodes: int) -> GraphRows:
        sizes, count = (nodes, self.capacity), self.count
        graphs = self.source.graphs
        return GraphRows(
            stack(new_residual(*sizes), count),
            stack(new_scenario(*sizes), count),
            stack(new_pendants(self.capacity), count),
            stack(new_screen(self.observation_space), count),
            stack(new_clairvoyant(*sizes), count if self.rules["regret"][0] else 1),
            np.zeros(count, CLOCK),
            self._new_signals(),
            self.rules,
            (graphs if isinstance(graphs, Generator) else Forest(1)).recipe,
        )

    def connect(self) -> None:
        self._connect(advance, self.batch.screen._asdict())

    def instance(self, row: int) -> Instance:
        graphs: Any = self.source.graphs
        return self.loaded[row] or drawn_instance(self.residual(row), graphs.name)

    def _redraw_scenario(self, row: int, random: np.random.Generator) -> None:
        batch = self.batch
        residual, exists = view(batch.residual, row), batch.scenario.exists[row]
        tally = residual.tally[0]
        chance = residual.probability[: tally["edges"]]
        if tally["spread"] > 0:
            beliefs = residual.profiles[: tally["nodes"]]
            negative, unsure = beliefs["negative"].copy(), beliefs["variance"] > 0
            mean = negative[unsure]
            strength = mean * (1 - mean) / beliefs["variance"][unsure] - 1
            negative[unsure] = random.beta(mean * strength, (1 - mean) * strength)
            chance = negative[residual.ends[: tally["edges"]]].prod(axis=1)
        hidden = np.setdiff1d(np.arange(tally["edges"]), residual.queried[: tally["queries"]])
        exists[hidden] = random.random(len(hidden)) < chance[hidden]
        if batch.rules["regret"][0]:
            consult_clairvoyant(self.handle, row)
            left = best_value_left(residual, view(batch.clairvoyant, row))
            batch.clock["paid"][row] = tally["value"] + left

    def begin(self, rows: Any, options: dict[str, Any] | None = None) -> None:
        instance, scenario = self._replay(options or {})
        due = self.batch.signals.command.copy()
        due[rows] = STEP
        try:
            for _ in range(MAX_DRAWS):
                self.batch.signals.command[:] = STEP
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

    def _prepare(self, row: int, given: Instance | None, scenario: Any) -> int:
        """Put in place what compiled code needs to begin the row's episode, and say how to."""
        graphs: Any = given or self.source.graphs
        seed = self.seeds[row] or 0
        if given is None and isinstance(graphs, Generator | Instance):
            self.begun_in_python.discard(row)
        else:
            self.begun_in_python.add(row)
        if isinstance(graphs, Generator):
            self.loaded[row], self.batch.clock["stream"][row] = None, root_key("environment", seed)
            return DRAW
        instance = self._next_instance(row, given, scenario is not None)
        if instance.num_edges > self.capacity:
            instance = Instance.from_edges([])  # leaves no move, and so is drawn again
        if self.loaded[row] is not instance:
            if instance.num_nodes > self.batch.residual.nodes.shape[1]:
                self.batch = _filled(self._new_batch(instance.num_nodes), self.batch)
                self.connect()
            load(self.residual(row), instance)
            self.loaded[row] = instance
        streams = self.batch.clock["stream"]
        if isinstance(graphs, FairCopy):
            restart(self.residual(row))
            graphs.state.discard_gone(self.residual(row))
            streams[row] = root_key("fair copy", *graphs.numbers, seed, instance.scenario_salt)
            return RESUME
        streams[row] = scenario_stream(seed, instance)
        if scenario is None:
            return LOADED
        self.batch.scenario.exists[row, : len(scenario)] = scenario
        return REPLAY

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
        if self.rules["auto_pendant"][0]:
            refuse_auto_pendant(instance.variants)


def _is_function(graphs: Any) -> bool:
    return callable(graphs) and not isinstance(graphs, Generator)


def _filled(larger: Any, smaller: Any) -> Any:
    """`larger`, with the contents of `smaller` at the start of each of its arrays."""
    if isinstance(larger, tuple):
        return type(larger)(*map(_filled, larger, smaller))
    larger[tuple(map(slice, smaller.shape))] = smaller
    return larger
