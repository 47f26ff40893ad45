"""Episodes stepped from Python, one at a time or many in step. Every index is checked here."""

import enum
import functools
import operator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rows import row, stack, view
from qc_gym.engine.rules import Rules
from qc_gym.engine.scenario import Scenario, new_scenario, scenario_stream
from qc_gym.engine.stream import Key, bits
from qc_gym.errors import InputError
from qc_gym.policy import Observation

Rows = NDArray[np.int64]


class Status(enum.IntEnum):
    OPEN = 0
    MATCHED = 1
    FAILED = 2
    GONE = 3
    """It left with one of its ends."""
    PASSED = 4
    """An open arc that is known to exist."""
    CHAINED = 5
    """An arc that is matched in a chain, and not in a cycle."""


@functools.cache
def _loops(rules: Rules) -> tuple[Any, Any]:
    begin, is_legal, make_query = rules.begin, rules.is_legal, rules.make_query

    @kernel
    def begin_all(residuals: Any, scenarios: Scenario, stream: Key, first: int) -> None:
        for index in range(len(residuals.alive)):
            begin(row(residuals, index), row(scenarios, index), bits(stream, first + index))

    @kernel
    def query_all(residuals: Any, scenarios: Scenario, rows: Rows, actions: Rows) -> int:
        """Make a query in each row. Stop at a masked one and return its position, else −1."""
        for at in range(len(rows)):
            residual = row(residuals, rows[at])
            if not is_legal(residual, actions[at]):
                return at
            make_query(residual, actions[at], scenarios.exists[rows[at]])
        return -1

    return begin_all, query_all


@functools.cache
def _marker(is_matched: Any) -> Any:
    @kernel
    def mark(residual: Any, matched: NDArray[np.int8]) -> None:
        for node in range(len(matched)):
            matched[node] = is_matched(residual, node)

    return mark


class IllegalQuery(InputError):
    """An action that is no edge of the residual graph. `row` is the episode it was made in."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class Episodes:
    """`count` episodes on one instance. Observations are padded to `capacity`.

    A problem's subclass names its `rules`, and says how its residuals are shown.
    """

    rules: ClassVar[Rules]
    actions_word: ClassVar[str] = "queries"
    opening: int | None = None
    """A query that every episode begins with."""

    def __init__(self, instance: AnyInstance, count: int, capacity: int | None = None) -> None:
        self.instance = instance
        self.capacity = max(instance.num_actions, 1) if capacity is None else capacity
        if instance.num_actions > self.capacity:
            size = f"{instance.num_actions} {self.actions_word}"
            raise InputError(f"{instance.name} has {size}, over the capacity of {capacity}")
        self.residuals = stack(self._new_residual(), count)
        self.scenarios = stack(new_scenario(instance.num_nodes, instance.num_edges), count)
        self.tally = self.residuals.tally[:, 0]

    def _new_residual(self) -> Any:
        return self.rules.residual_of(self.instance)

    @staticmethod
    def shown(residual: Any) -> Observation:
        """The observation of a residual, or of a stack of them, as views of its arrays."""
        raise NotImplementedError

    @staticmethod
    def status(residual: Any) -> NDArray[np.int8]:
        """The `Status` of every edge."""
        raise NotImplementedError

    @classmethod
    def scene(cls, residual: Any) -> Any:
        """What the problem's picture is drawn from."""
        return cls.status(residual)

    def edges_of(self, action: int) -> list[int]:
        """Those that an action would test now, in the first episode."""
        return self.instance.edges_of(action)

    @classmethod
    def matched(cls, instance: AnyInstance, residual: Any) -> NDArray[np.int8]:
        """Whether each node is matched."""
        matched = np.zeros(instance.num_nodes, np.int8)
        if cls.rules.is_matched:
            _marker(cls.rules.is_matched)(residual, matched)
        else:
            used = np.isin(cls.status(residual), (Status.MATCHED, Status.CHAINED))
            matched[instance.ends[used[: instance.num_edges]]] = 1
        return matched

    @staticmethod
    def why_masked(instance: Any, action: int) -> str:
        return f"action {action} is masked"

    def reset(self, seed: int, first: int, exists: NDArray[np.bool_] | None = None) -> None:
        """Start the harness's episodes `first`, `first + 1`, … for this seed, or on `exists`."""
        self._begin(seed, first)
        if exists is not None:
            self.scenarios.exists[:, : exists.shape[-1]] = exists
        rows = self.unfinished()
        self._query_for_policy(rows)
        if self.opening is not None:
            self.query(rows, np.full(len(rows), self.opening))

    def _begin(self, seed: int, first: int) -> None:
        stream = scenario_stream(seed, self.instance)
        _loops(self.rules)[0](self.residuals, self.scenarios, stream, first)

    def _query_for_policy(self, rows: Rows) -> None:
        """Make the queries that the policy is not asked about."""

    def unfinished(self) -> Rows:
        return np.flatnonzero(self.residuals.alive.any(axis=1))

    def query(self, rows: Rows, actions: Any) -> None:
        """Make one query in each of `rows`, which come from `unfinished`."""
        edges = np.asarray(actions)
        if edges.shape != rows.shape or edges.dtype.kind not in "iu":
            raise IllegalQuery(
                f"expected {len(rows)} whole-number actions, not {edges.dtype} of shape"
                f" {edges.shape}"
            )
        at = _loops(self.rules)[1](self.residuals, self.scenarios, rows, edges.astype(np.int64))
        if at >= 0:
            raise IllegalQuery(self.why_masked(self.instance, int(edges[at])), int(rows[at]))
        self._query_for_policy(rows)

    def observations(self, rows: Any) -> Observation:
        """The observations of these rows, or of one if `rows` is an int, in fresh arrays."""
        return {key: array.take(rows, axis=0) for key, array in self._shown.items()}

    @functools.cached_property
    def _shown(self) -> Observation:
        return self.shown(self.residuals)


class Episode:
    """One episode. Outcomes come from the scenario that `reset` draws, or are told to `query`."""

    def __init__(self, episodes: Episodes) -> None:
        self._batch, self.instance = episodes, episodes.instance
        self._only_row = np.zeros(1, np.int64)

    def reset(
        self, seed: int = 0, episode: int = 0, exists: NDArray[np.bool_] | None = None
    ) -> None:
        """Undo every query, and draw the scenario that the harness uses for this episode."""
        self._batch.reset(seed, episode, exists)

    def query(self, action: Any, exists: Any = None) -> bool:
        """Make a legal query, and return whether it passed.

        `exists` tells the outcome: one for all of the edges that it tests, or one for each.
        """
        action, scenario = as_action(action), self._batch.scenarios.exists[0]
        if not 0 <= action < self.instance.num_actions:
            raise IllegalQuery(self._batch.why_masked(self.instance, action))
        edges = self.edges_of(action)
        if exists is not None:
            scenario[edges] = exists
        self._batch.query(self._only_row, [action])
        return all(scenario[edge] for edge in edges)

    def edges_of(self, action: int) -> list[int]:
        return self._batch.edges_of(action)

    @property
    def history(self) -> list[tuple[int, list[bool]]]:
        """Each query so far, with the outcomes of its edges."""
        scenario, edges_of = self._batch.scenarios.exists[0], self.instance.edges_of
        return [(action, scenario[edges_of(action)].tolist()) for action in self.queries]

    def observation(self) -> Observation:
        return self._batch.observations(0)

    @property
    def residual(self) -> Any:
        return view(self._batch.residuals, 0)

    @property
    def done(self) -> bool:
        return not self._batch.residuals.alive.any()

    @property
    def value(self) -> float:
        """The matching's size so far, or its weight; or the transplants."""
        return float(self._batch.tally["value"][0])

    @property
    def queries(self) -> list[int]:
        """The actions so far, in order."""
        return self._batch.residuals.queried[0, : self._batch.tally["queries"][0]].tolist()

    def matched(self) -> NDArray[np.int8]:
        return self._batch.matched(self.instance, self.residual)

    def status(self) -> NDArray[np.int8]:
        """The `Status` of every edge."""
        return self._batch.status(self.residual)


def as_action(action: Any) -> int:
    """An int, from an int of any library or an array that holds just one."""
    try:
        return operator.index(action.item() if hasattr(action, "item") else action)
    except (TypeError, ValueError, RuntimeError):
        raise IllegalQuery(f"action {action!r} is not the index of an edge") from None
