"""A batch of environments of any problem: the options, the seeds and the checks they share."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from qc_gym.engine.compiler import bind
from qc_gym.engine.episode import Episodes
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rows import view
from qc_gym.engine.secrecy import refuse_peeking
from qc_gym.envs import stepping
from qc_gym.envs.source import FairCopy, function_seed, make_source
from qc_gym.envs.stepping import MAX_DRAWS, Signals
from qc_gym.errors import InputError, note, unknown, whole_number
from qc_gym.formats.inputs import as_instance_of
from qc_gym.moved import StoredFields
from qc_gym.policy import Observation

NEVER = 2**62
_LARGE = 2**21  # bytes of observations
_ENOUGH_STEPS = 20  # the environment checkers take ten random ones


class Staged(NamedTuple):
    """One of the harness's episodes."""

    instance: AnyInstance
    seed: int
    episode: int


class Simulation:
    """`count` environments. A problem's subclass builds the `batch`, and begins its episodes."""

    episodes: ClassVar[type[Episodes]]
    """Those of the same problem, which word a masked action and give the edges' status."""
    default_family: ClassVar[str | None] = None
    """The generator to draw from if no instance is given."""
    instance_options: ClassVar[tuple[str, ...]] = ()
    """Those that `adapt` takes."""
    after_end = stepping.LOADED
    """How a row begins its next episode, where the vector form resets it."""
    told_of_invalid = False
    _staging = False
    batch: Any
    observation_space: Any

    def __init__(
        self,
        count: int,
        instance: Any = None,
        *,
        family: str | None = None,
        capacity: int | None = None,
        reward: str = "match",
        auto_pendant: bool = False,
        invalid_action: str = "ignore",
        step_limit: int | None = None,
        **options: Any,
    ) -> None:
        source = make_source(instance, family, capacity, options, type(self))
        if reward not in ("match", "regret"):
            raise unknown("reward", str(reward), ["match", "regret"])
        if invalid_action not in ("ignore", "raise"):
            raise unknown("invalid_action", str(invalid_action), ["ignore", "raise"])
        self.source, self.count, self.capacity = source, count, source.capacity
        self.raises = invalid_action == "raise"
        self.action_space = spaces.Discrete(self.capacity)
        self.rules = np.zeros(1, stepping.RULES)
        limit = 2 * self.capacity if step_limit is None else step_limit
        self.rules["step_limit"] = whole_number("step_limit", limit, 1, NEVER)
        self.rules["time_limit"] = NEVER
        self.rules["auto_pendant"], self.rules["regret"] = bool(auto_pendant), reward == "regret"
        self.seeds: list[int | None] = [None] * count
        self.loaded: list[Any] = [None] * count
        """Each row's instance, unless it was drawn straight into the arrays."""
        self.begun_in_python: set[int] = set()
        """Rows whose next episode compiled code cannot begin alone."""
        if auto_pendant:
            self.refuse_auto_pendant(source.variants)
        self._build()
        self.connect()
        for given in source.given:
            self._check(given)

    @classmethod
    def adapt(cls, given: Any, **options: Any) -> AnyInstance:
        """The instance that `given` stands for, with these options, if it is of this problem."""
        return as_instance_of(cls.episodes.rules.problem, given)

    @staticmethod
    def refuse_auto_pendant(variants: Sequence[str]) -> None:
        """Raise unless a pendant edge is always a best query, with these variants in force."""
        raise InputError("auto_pendant rests on Lemma 1, which does not hold for this problem")

    def _build(self) -> None:
        """Make the `observation_space` and the `batch`."""
        raise NotImplementedError

    def _check(self, instance: Any) -> None:
        """Raise if the instance does not fit the batch's arrays."""
        raise NotImplementedError

    def has_room(self, drawn: Any) -> bool:
        """Whether a reset plays a draw of this size, and does not draw again."""
        return drawn.num_actions <= self.capacity

    def closing_info(self) -> dict[str, NDArray[Any]]:
        """What `info` holds at an episode's end, with an entry for each row."""
        raise NotImplementedError

    def _settle(self, row: int) -> None:
        """Make the row's closing info, as its last step does."""
        raise NotImplementedError

    def settle(self, row: int) -> None:
        """Make the row's closing info, unless its last step has."""
        signals = self.batch.signals
        over = signals.terminated[row] or signals.truncated[row]
        if not (over and self.batch.clock["steps"][row]):
            self._settle(row)

    def clairvoyant(self, row: int) -> tuple[float, bool]:
        """Its value in a settled row, and whether that is proven."""
        raise NotImplementedError

    @property
    def changed_rules(self) -> list[str]:
        """The options under which a return may not be the value of a whole episode."""
        limit, regret = self.rules[["step_limit", "regret"]][0].item()
        return [f"step_limit={limit}"] * (limit < 2 * self.capacity) + ["reward=regret"] * regret

    def _new_signals(self) -> Signals:
        kinds = (np.int64, np.int64, np.float64, *[np.bool_] * 4)
        return Signals(*(np.zeros(self.count, kind) for kind in kinds))

    def _connect(self, advance: Any, screen: Observation) -> None:
        """Make what is not pickled. `screen` is the observations, as views of the batch."""
        self.handle = stepping.handle_of(self.batch)
        self.advance = bind(advance, self.handle, True)
        self.screen = {key: screen[key] for key in self.observation_space}
        self._residuals = [view(self.batch.residual, row) for row in range(self.count)]

    def connect(self) -> None:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        remade = ("handle", "advance", "screen", "_residuals")
        return {key: part for key, part in vars(self).items() if key not in remade}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "strays" in state:  # its name in release 0.1
            self.begun_in_python = vars(self).pop("strays")
        self.batch = _writeable(self.batch)
        self.rules = self.batch[-1] if isinstance(self.batch, StoredFields) else self.batch.rules
        self.connect()

    def residual(self, row: int) -> Any:
        return self._residuals[row]

    def instance(self, row: int) -> Any:
        return self.loaded[row]

    def _due(self, row: int) -> tuple[int, int]:
        """The seed and the number of the row's next episode."""
        return self.seeds[row] or 0, int(self.batch.clock["episode"][row])

    def _next_instance(self, row: int, given: AnyInstance | None, replayed: bool) -> Any:
        graphs: Any = given or self.source.graphs
        if isinstance(graphs, FairCopy):
            return graphs.state.in_place
        instance = graphs(function_seed(*self._due(row))) if callable(graphs) else graphs
        if self.loaded[row] is not instance and instance.num_actions <= self.capacity:
            self._check(instance)
        if not (replayed or self._staging):
            refuse_peeking("an environment", instance, *self._due(row))
        return instance

    def begin(self, rows: Any, options: dict[str, Any] | None = None) -> None:
        """Begin the next episode of each of these rows, leaving the others as they are."""
        raise NotImplementedError

    def begin_staged(self, staged: Staged, options: dict[str, Any] | None) -> None:
        """Begin that episode in the first row. Later ones follow the row's own seed again."""
        if staged.instance is not self.source.graphs:
            options = {"instance": staged.instance} | (options or {})
        own, self.seeds[0], self._staging = self.seeds[0], staged.seed, True
        self.batch.clock["episode"][0] = staged.episode
        try:
            self.begin([0], options)
        finally:
            self.seeds[0], self._staging, self.batch.clock["episode"][0] = own, False, 1

    def begin_and_step(self, rows: list[int]) -> None:
        """Begin these rows' episodes, and step the others."""
        if rows:
            self.begin(rows)
            self.batch.signals.command[rows] = stepping.REST
        if not self.advance(self.handle, True)[0]:
            raise self.no_usable_draw()

    def unpadded(self) -> dict[str, NDArray[np.int64]]:
        """For the longest arrays shown: how many entries of each row are not padding."""
        return {}

    @functools.cached_property
    def is_large(self) -> bool:
        """Whether a step is long enough to gain from a second thread."""
        return sum(array.nbytes for array in self.screen.values()) >= _LARGE

    def seed(self, row: int, seed: int) -> None:
        self.seeds[row] = whole_number("seed", seed, 0)
        self.batch.clock["episode"][row] = 0

    def redraw(self, random: np.random.Generator) -> None:
        """Take all that is still hidden from this generator: the scenarios, and later episodes."""
        for row in range(self.count):
            self._redraw_scenario(row, random)
            self.seeds[row] = self.batch.clock["stream"][row] = int(random.integers(2**63))

    def _redraw_scenario(self, row: int, random: np.random.Generator) -> None:
        """Decide again every edge that has not been tested."""
        raise InputError("this environment cannot take a new np_random in an episode")

    def legal_steps(self) -> NDArray[np.int64]:
        return self.batch.residual.tally["queries"][:, 0]

    def notice_invalid(self) -> None:
        """After a masked action. Say so, once, if they are most of an episode."""
        steps, queries = self.batch.clock["steps"], self.legal_steps()
        enough = min(_ENOUGH_STEPS, self.rules["step_limit"][0])
        for row in np.flatnonzero((steps >= enough) & (steps > 2 * queries))[:1]:
            self.told_of_invalid = True
            note(
                f"most of an episode's {steps[row]} actions so far were masked, and did nothing. An"
                " action is an index at which action_mask is 1; under GraphObservation, link i"
                ' is link_actions()[i]. To stop at the first, set invalid_action="raise"'
            )

    def no_usable_draw(self) -> InputError:
        return InputError(
            f"none of {MAX_DRAWS} graphs drawn fitted the capacity of {self.capacity} actions and"
            " left the agent a move. Raise capacity, draw denser graphs or turn auto_pendant off"
        )

    def _accept(self, given: Any) -> AnyInstance:
        """The instance of a reset's options."""
        return self.adapt(given)

    def _replay(self, options: dict[str, Any]) -> tuple[Any, NDArray[Any] | None]:
        for name in options.keys() - {"instance", "scenario"}:
            raise unknown("reset option", str(name), ["instance", "scenario"])
        instance, given = options.get("instance"), options.get("scenario")
        if instance is not None:
            self._check(instance := self._accept(instance))
        if given is None:
            return instance, None
        graph: Any = instance or self.source.graphs
        if not isinstance(graph, AnyInstance):
            raise InputError('this environment draws its graphs: give "instance" with "scenario"')
        scenario = np.asarray(given)
        lengths = [(graph.num_edges,), self.batch.scenario.exists.shape[1:]]
        if scenario.shape not in lengths or not np.isin(scenario, (0, 1)).all():
            raise InputError(
                f"a scenario of {graph.name} is {graph.num_edges} values of True or False, one an"
                f" edge; this one has shape {scenario.shape} and type {scenario.dtype}"
            )
        return instance, scenario


def _writeable(state: Any) -> Any:
    """With arrays of its own in place of shared or read-only ones, such as joblib hands over."""
    if isinstance(state, tuple):
        return type(state)(*map(_writeable, state))
    return state if type(state) is np.ndarray and state.flags.writeable else np.array(state)
