"""A batch of environments for any `Rules`. Steps are compiled, and episodes begin in Python."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import bind, compiled, kernel
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rows import row as row_of
from qc_gym.engine.rows import stack
from qc_gym.engine.rules import Rules
from qc_gym.engine.scenario import Scenario, new_scenario, scenario_stream
from qc_gym.engine.stream import Key, root_key, subkey
from qc_gym.envs.second_core import SharedJob, finish
from qc_gym.envs.simulation import Simulation
from qc_gym.envs.source import FairCopy
from qc_gym.envs.stepping import MAX_DRAWS, REST, STEP, Signals, count_step, take_command
from qc_gym.errors import note

CLOCK = np.dtype(
    [
        ("stream", "u8"),
        ("episode", "i8"),  # the next one
        ("steps", "i8"),
        ("bound", "f8"),  # the clairvoyant's value
        ("best_left", "f8"),  # under the regret reward
        ("proven", "?"),
        ("consult", "?"),  # whether the last step calls for the clairvoyant
    ],
    align=True,
)


class GeneralRows(NamedTuple):
    residual: Any
    scenario: Scenario
    clock: Any
    signals: Signals
    rules: Any


@functools.cache
def _advance(dynamics: Rules) -> Any:
    is_legal, make_query, actions_left = (
        dynamics.is_legal,
        dynamics.make_query,
        dynamics.actions_left,
    )

    @kernel
    def step_all(batch: GeneralRows, stepping: bool) -> bool:
        signals, rules, wanted = batch.signals, batch.rules[0], False
        for index in range(len(signals.command)):
            clock = batch.clock[index]
            clock.consult = passed = False
            if take_command(signals, index, stepping) != STEP or not stepping:
                continue
            residual, action = row_of(batch.residual, index), signals.action[index]
            before = residual.tally[0].value
            if is_legal(residual, action):
                passed = make_query(residual, action, batch.scenario.exists[index])
                signals.reward[index] = residual.tally[0].value - before
            else:
                signals.invalid[index] = actions_left(residual) > 0
            count_step(clock, rules, signals, index, actions_left(residual) == 0)
            cut_short = signals.truncated[index] and not signals.terminated[index]
            if rules.regret and cut_short:  # what was left is lost
                signals.reward[index] -= clock.best_left
                clock.best_left = 0.0
            else:
                clock.consult = passed if rules.regret else signals.terminated[index] or cut_short
            wanted |= clock.consult
        return wanted

    @compiled
    def advance(handle: Any, stepping: bool) -> tuple[bool, float, bool, bool, bool]:
        """Returns whether any row needs the clairvoyant, then the first row's signals."""
        wanted, first = step_all(handle.batch, stepping), handle.batch.signals
        return wanted, first.reward[0], first.terminated[0], first.truncated[0], first.invalid[0]

    return advance


@functools.cache
def _beginning(dynamics: Rules) -> Any:
    begin, actions_left = dynamics.begin, dynamics.actions_left

    @kernel
    def begin_row(batch: GeneralRows, index: int, key: Key) -> bool:
        residual, clock = row_of(batch.residual, index), batch.clock[index]
        begin(residual, row_of(batch.scenario, index), key)
        clock.episode, clock.steps = clock.episode + 1, 0
        return actions_left(residual) > 0

    @compiled
    def begin_episode(handle: Any, index: int, key: Key) -> bool:
        """Returns whether there is a move to make."""
        return begin_row(handle.batch, index, key)

    return begin_episode


class GeneralSimulation(Simulation):
    """A problem's subclass calls `_allocate` as it builds, loads instances, and finds the best."""

    batch: GeneralRows

    def _load(self, residual: Any, instance: Any) -> None:
        """Put the instance in a row's arrays. A drawn one that does not fit leaves no move."""
        raise NotImplementedError

    def _best(self, row: int, from_start: bool) -> tuple[float, bool]:
        """The clairvoyant's value from the start or from now, and whether it is proven."""
        raise NotImplementedError

    def _allocate(self, residual: Any, edges: int) -> None:
        residuals, scenarios = (
            stack(residual, self.count),
            stack(new_scenario(0, edges), self.count),
        )
        clock = np.zeros(self.count, CLOCK)
        self.batch = GeneralRows(residuals, scenarios, clock, self._new_signals(), self.rules)
        self.begun_in_python = set(range(self.count))

    def connect(self) -> None:
        self._connect(_advance(self.episodes.rules), self.episodes.shown(self.batch.residual))
        self._begin = bind(_beginning(self.episodes.rules), self.handle, 0, Key(0))
        self._step, self.advance = self.advance, self._step_and_consult

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_step": None, "_begin": None}

    def closing_info(self) -> dict[str, NDArray[Any]]:
        return {
            "value": self.batch.residual.tally["value"][:, 0],
            "max_value": self.batch.clock["bound"],
        }

    def _settle(self, row: int) -> None:
        if not self.rules["regret"][0]:
            self._bound_episode(row)

    def clairvoyant(self, row: int) -> tuple[float, bool]:
        return self.batch.clock["bound"][row], self.batch.clock["proven"][row]

    def _step_and_consult(self, handle: Any, stepping: bool) -> tuple[Any, ...]:
        wanted, reward, *flags = self._step(handle, stepping)
        if wanted:
            self._consult_all()
            reward = self.batch.signals.reward[0].item()
        return True, reward, *flags

    def _begins_alone(self) -> bool:
        """Whether beginning an episode touches only its own row, and runs no code of the user's."""
        return False

    def begin_and_step(self, rows: list[int]) -> None:
        if rows and self.is_large and self._begins_alone():
            self.batch.signals.command[rows] = REST
            others = SharedJob(functools.partial(self._step, self.handle, True))
            try:
                for row in rows:
                    self._begin_row(row)
            finally:
                finish([others])
            self._consult_all()
        else:
            super().begin_and_step(rows)

    def _consult_all(self) -> None:
        signals, clock = self.batch.signals, self.batch.clock
        for row in clock["consult"].nonzero()[0].tolist():
            if self.rules["regret"][0]:
                left = self._consult(row, from_start=False)
                signals.reward[row] += left - clock["best_left"][row]
                clock["best_left"][row] = left
            else:
                self._bound_episode(row)

    def _consult(self, row: int, from_start: bool) -> float:
        most, proven = self._best(row, from_start)
        if not proven:
            self.batch.clock["proven"][row] = False
            note("the clairvoyant reached its work limit, so its upper bound stands in for it")
        return most

    def _bound_episode(self, row: int) -> None:
        clock = self.batch.clock[row]
        clock["proven"] = True
        clock["bound"] = clock["best_left"] = self._consult(row, from_start=True)

    def _rescore(self, row: int) -> None:
        """After the row's scenario has changed."""
        if self.rules["regret"][0]:
            self._bound_episode(row)
            self.batch.clock["best_left"][row] = self._consult(row, from_start=False)

    def begin(self, rows: Any, options: dict[str, Any] | None = None) -> None:
        given, scenario = self._replay(options or {})
        for row in rows:
            self._begin_row(row, given, scenario)
            self.batch.signals.command[row] = STEP

    def _begin_row(self, row: int, given: AnyInstance | None = None, scenario: Any = None) -> None:
        for _ in range(MAX_DRAWS):
            key = self._place(row, given, scenario is not None)
            playable = self._begin(self.handle, row, key)
            if playable or given or not callable(self.source.graphs):
                break
        else:
            raise self.no_usable_draw()
        if scenario is not None:
            self.batch.scenario.exists[row, : len(scenario)] = scenario
        if self.rules["regret"][0]:
            self._bound_episode(row)

    def _place(self, row: int, given: AnyInstance | None, replayed: bool) -> Key:
        """Put the next episode's instance in the row. Returns its scenario's key."""
        instance, (seed, episode) = self._next_instance(row, given, replayed), self._due(row)
        if self.loaded[row] is not instance:
            self._load(self._residuals[row], instance)
            self.loaded[row] = instance
        if isinstance(copy := given or self.source.graphs, FairCopy):
            return root_key("fair copy", *copy.numbers, seed, episode, instance.scenario_salt)
        return subkey(scenario_stream(seed, instance), episode)
