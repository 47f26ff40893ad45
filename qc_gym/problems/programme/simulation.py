"""A batch of environments on programmes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rows import stack
from qc_gym.engine.scenario import new_scenario
from qc_gym.engine.stream import Key, root_key, subkey
from qc_gym.envs.general import GeneralSimulation
from qc_gym.envs.source import FairCopy, Source
from qc_gym.envs.stepping import MAX_DRAWS
from qc_gym.errors import InputError, whole_number
from qc_gym.formats.inputs import as_programme
from qc_gym.generators.arrivals import Arrivals
from qc_gym.generators.families import MAX_EDGES
from qc_gym.instances.programme import Programme, refusal
from qc_gym.instances.room import Room
from qc_gym.instances.schedule import Schedule
from qc_gym.problems.exchange.residual import UNTESTED
from qc_gym.problems.programme.clairvoyant import most_left, most_value
from qc_gym.problems.programme.episodes import ProgrammeEpisodes, observation_space
from qc_gym.problems.programme.residual import Extent, load, new_residual


class ProgrammeSimulation(GeneralSimulation):
    """The options are those of `ProgrammeEnv`."""

    episodes, default_family = ProgrammeEpisodes, "arrivals"
    instance_options = (
        *("rounds", "periods", "attrition", "notice", "cycle_cap", "chain_cap"),
        *("weights", "sensitised_priority", "people"),
    )

    def __init__(
        self,
        count: int,
        instance: Any = None,
        *,
        capacity: int | None = None,
        arc_capacity: int | None = None,
        node_capacity: int | None = None,
        step_limit: int | None = None,
        **options: Any,
    ) -> None:
        for key in options.keys() & {"patience", "pra_spread"}:
            raise refusal(Programme.env_id, "patience" if key == "patience" else "uncertain PRA")
        self._options = {key: options[key] for key in self.instance_options if key in options}
        self._asked, self._own_limit = (capacity, arc_capacity, node_capacity), step_limit is None
        self._keys, self._per_value = [Key(0)] * count, np.ones(count)
        self._schedules: list[Any] = [None] * count
        super().__init__(count, instance, capacity=capacity, step_limit=step_limit, **options)

    @classmethod
    def adapt(cls, given: Any, **options: Any) -> Programme:
        return as_programme(given, **options)

    @staticmethod
    def refuse_auto_pendant(variants: Sequence[str]) -> None:
        raise InputError("auto_pendant rests on Lemma 1, which does not hold under rounds")

    def _build(self) -> None:
        usual, names = _usual_room(self.source), ("capacity", "arc_capacity", "node_capacity")
        sizes = [
            size if asked is None else whole_number(name, asked, 1, MAX_EDGES)
            for name, asked, size in zip(names, self._asked, usual, strict=False)
        ]
        self.room = Room(sizes[0], sizes[1], sizes[2], usual.width)
        self.capacity, self.action_space = self.room.actions, spaces.Discrete(self.room.actions)
        self.source = self.source._replace(capacity=self.capacity, nodes=self.room.nodes)
        self._weighted = self.source.weights or "weights" in self.source.variants
        self.observation_space = observation_space(self.room, self._weighted)
        self._extent = Extent(0, 0, 0)
        self._allocate(new_residual(self.room, self._extent, self._weighted), 0)
        drawn = [self.source.graphs] * isinstance(self.source.graphs, Arrivals)
        self._set_step_limit([*drawn, *self.source.given])

    def _set_step_limit(self, terms: Sequence[Any]) -> None:
        """By default, one that no episode of legal actions reaches."""
        for each in terms if self._own_limit else ():
            # A round has an action for each node at most, and it loses an arc or serves a patient.
            rounds = self.room.arcs + self.room.nodes + 1
            longest = each.periods * min(each.rounds or rounds, rounds) * (self.room.nodes + 1)
            self.rules["step_limit"] = max(self.rules["step_limit"][0], longest, 2 * self.capacity)

    @property
    def changed_rules(self) -> list[str]:
        limit, regret = self.rules[["step_limit", "regret"]][0].item()
        return [f"step_limit={limit}"] * (not self._own_limit) + ["reward=regret"] * regret

    def has_room(self, drawn: Programme) -> bool:
        return self.room.holds(drawn.busiest)

    def instance(self, row: int) -> Programme:
        graphs: Any = self.source.graphs
        return self.loaded[row] or graphs.draw(self._keys[row], graphs.name)

    def legal_steps(self) -> NDArray[np.int64]:
        return self.batch.residual.tally["actions"][:, 0]

    def closing_info(self) -> dict[str, NDArray[Any]]:
        tally, clock = self.batch.residual.tally[:, 0], self.batch.clock
        values = (
            {"weight": tally["value"], "max_weight": clock["bound"]}
            if "weights" in self.source.variants
            else {"max_transplants": (clock["bound"] * self._per_value).astype(np.int64)}
        )
        return {"transplants": tally["transplants"], **values, "max_is_proven": clock["proven"]}

    def _best(self, row: int, from_start: bool) -> tuple[float, bool]:
        schedule, exists = self._schedules[row], self.batch.scenario.exists[row]
        if from_start:
            return most_value(schedule, exists)
        return most_left(schedule, self._residuals[row], exists)

    def _redraw_scenario(self, row: int, random: np.random.Generator) -> None:
        whole, arcs = self._residuals[row].whole, self._residuals[row].tally["arcs"][0]
        hidden = np.flatnonzero(whole.outcome[:arcs] == UNTESTED)
        drawn = random.random(len(hidden)) < whole.probability[hidden]
        self.batch.scenario.exists[row, hidden] = drawn
        self._rescore(row)

    def _place(self, row: int, given: AnyInstance | None, replayed: bool) -> Key:
        if not isinstance(graphs := given or self.source.graphs, Arrivals):
            self._row = row
            return super()._place(row, given, replayed)
        for _ in range(MAX_DRAWS):
            key = root_key("environment", *self._due(row))
            if self.room.holds((schedule := graphs.draw_schedule(key)).busiest()):
                self.loaded[row], self._keys[row] = None, key
                self._put(row, schedule, 1)
                return subkey(key, 2**32)
            self.batch.clock["episode"][row] += 1
        raise self.no_usable_draw()

    def _load(self, residual: Any, programme: Programme) -> None:
        # Drawing again would favour those with a quiet future, so a misfit is refused.
        self._check(programme)
        self._set_step_limit([programme])
        self._put(self._row, programme.schedule, 1 + (programme.pool is not programme.exchanges))

    def _put(self, row: int, schedule: Schedule, transplants_per_value: int) -> None:
        needed = Extent.of(schedule)
        if any(size > own for size, own in zip(needed, self._extent, strict=True)):
            self._grow(needed)
        self._schedules[row], self._per_value[row] = schedule, transplants_per_value
        load(self._residuals[row], schedule)

    def _grow(self, needed: Extent) -> None:
        """Lengthen the hidden arrays, which are no part of any space."""
        self._extent = Extent(*map(max, self._extent, (size + size // 4 for size in needed)))
        longer = new_residual(Room(1, 1, 1, 2), self._extent, False)
        residual, scenario = self.batch.residual, self.batch.scenario
        self.batch = self.batch._replace(
            residual=residual._replace(
                queried=_lengthened(residual.queried, longer.queried),
                whole=_lengthened(residual.whole, longer.whole),
            ),
            scenario=_lengthened(scenario, new_scenario(0, self._extent.arcs)),
        )
        self.connect()

    def _accept(self, given: Any) -> Programme:
        return given if isinstance(given, Programme) else as_programme(given, **self._options)

    def _check(self, programme: Programme) -> None:
        if not self.room.holds(needed := programme.busiest):
            raise InputError(
                f"{programme.name} does not fit this environment. Make one with"
                f" capacity={needed.actions}, arc_capacity={needed.arcs},"
                f" node_capacity={needed.nodes} and cycle_cap={needed.width}, or more"
            )
        shown, own = self.source.variants, programme.variants
        if (programme.weight is not None and not self._weighted) or (own and not shown):
            raise InputError(
                f"{programme.name} is not counted in transplants, as this environment's are. Make"
                " one with instance= set to it"
            )


def _lengthened(batch: Any, longer: Any) -> Any:
    """The batch's rows, each at the start of a copy of `longer`."""
    if not isinstance(batch, np.ndarray):
        return type(batch)(*map(_lengthened, batch, longer))
    rows = stack(longer, len(batch))
    rows[:, : batch.shape[1]] = batch
    return rows


def _usual_room(source: Source) -> Room:
    graphs: Any = source.graphs
    if isinstance(graphs, Arrivals):
        return graphs.room
    if isinstance(graphs, FairCopy):
        return graphs.state.room
    if source.given:
        return Room.for_all(each.room for each in source.given)
    if room := getattr(graphs.function, "room", None):
        return room
    usual = Room.for_all(graphs(seed).busiest for seed in range(16))
    return Room(source.capacity, source.capacity, 2 * usual.nodes, usual.width)
