"""Episodes stepped from Python, one at a time or many in step. Every index is checked here."""

import enum
import functools
import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rows import row, stack, view
from qc_gym.engine.rules import RULES, Rules
from qc_gym.engine.scenario import Scenario, new_scenario, scenario_stream
from qc_gym.engine.stream import Key, bits
from qc_gym.errors import InputError
from qc_gym.policy import Observation
from qc_gym.problems.two_way.pendants import Pendants, find_pendants, new_pendants, play_pendants
from qc_gym.problems.two_way.residual import Residual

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


def edge_status(residual: Residual) -> NDArray[np.int8]:
    """The `Status` of every edge."""
    tally = residual.tally[0]
    status = np.where(residual.alive[: tally["edges"]], Status.OPEN, Status.GONE).astype(np.int8)
    status[residual.queried[: tally["queries"]]] = Status.FAILED
    matches = residual.profiles["match"][: tally["nodes"]]
    status[matches[matches >= 0]] = Status.MATCHED
    return status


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


@kernel
def _play_all_pendants(
    residuals: Residual, scenarios: Scenario, pendants: Pendants, rows: Rows
) -> None:
    for index in rows:
        find_pendants(row(residuals, index), pendants)
        play_pendants(row(residuals, index), scenarios.exists[index], pendants)


class IllegalQuery(InputError):
    """An action that is no edge of the residual graph. `row` is the episode it was made in."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class Episodes:
    """`count` episodes on one instance. Observations are padded to `capacity`.

    Another problem's subclass has other `rules`, and shows its residuals in its own way.
    """

    rules = RULES
    opening: int | None = None
    """A query that every episode begins with."""

    def __init__(
        self,
        instance: AnyInstance,
        count: int,
        capacity: int | None = None,
        auto_pendant: bool = False,
    ) -> None:
        self.instance = instance
        self.capacity = max(instance.num_actions, 1) if capacity is None else capacity
        if instance.num_actions > self.capacity:
            size = f"{instance.num_actions} {'queries' if instance.directed else 'edges'}"
            raise InputError(f"{instance.name} has {size}, over the capacity of {capacity}")
        self.residuals = stack(self._new_residual(), count)
        self.scenarios = stack(new_scenario(instance.num_nodes, instance.num_edges), count)
        self.tally = self.residuals.tally[:, 0]
        self._pendants = new_pendants(instance.num_edges) if auto_pendant else None

    def _new_residual(self) -> Any:
        return self.rules.residual_of(self.instance)

    def reset(self, seed: int, first: int) -> None:
        """Start the harness's episodes `first`, `first + 1`, … for this seed."""
        self._begin(seed, first)
        rows = self.unfinished()
        self._play_pendants(rows)
        if self.opening is not None:
            self.query(rows, np.full(len(rows), self.opening))

    def _begin(self, seed: int, first: int) -> None:
        stream = scenario_stream(seed, self.instance)
        _loops(self.rules)[0](self.residuals, self.scenarios, stream, first)

    status = staticmethod(edge_status)

    @staticmethod
    def why_masked(instance: Any, edge: int) -> str:
        if not 0 <= edge < instance.num_edges:
            return f"action {edge} is masked: the graph has {instance.num_edges} edges, from 0"
        u, v = instance.edge_labels(edge)
        return (
            f'action {edge} is masked: the edge between "{u}" and "{v}" has left the residual graph'
        )

    def _play_pendants(self, rows: Rows) -> None:
        if self._pendants is not None:
            _play_all_pendants(self.residuals, self.scenarios, self._pendants, rows)

    def unfinished(self) -> Rows:
        return np.flatnonzero(self.tally["removed"] < self.tally["edges"])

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
        self._play_pendants(rows)

    def observations(self, rows: Any) -> Observation:
        """The observations of these rows, or of one if `rows` is an int, in fresh arrays."""
        instance, alive = self.instance, self.residuals.alive[rows]
        columns = {
            "source": (instance.ends[:, 0], np.int32),
            "target": (instance.ends[:, 1], np.int32),
            "probability": (self.residuals.probability[rows] * alive, np.float32),
            "action_mask": (alive, np.int8),
        }
        if instance.weight is not None:
            columns["weight"] = (instance.weight * alive, np.float32)
        if instance.patience is not None:
            degree = self.residuals.nodes["degree"][rows]
            usable = np.minimum(self.residuals.profiles["patience"][rows], degree)
            for side, key in enumerate(("source_patience", "target_patience")):
                columns[key] = (usable[..., instance.ends[:, side]] * alive, np.int32)
        observations: Observation = {}
        for key, (values, dtype) in columns.items():
            observations[key] = np.zeros((*alive.shape[:-1], self.capacity), dtype)
            observations[key][..., : instance.num_edges] = values
        return observations


class Episode:
    """One episode. Outcomes come from the scenario that `reset` draws, or are told to `query`."""

    def __init__(self, instance: AnyInstance | Episodes, capacity: int | None = None) -> None:
        self._batch = (
            instance if isinstance(instance, Episodes) else Episodes(instance, 1, capacity)
        )
        self.instance = self._batch.instance
        self._only_row = np.zeros(1, np.int64)

    def reset(self, seed: int = 0, episode: int = 0) -> None:
        """Undo every query, and draw the scenario that the harness uses for this episode."""
        self._batch.reset(seed, episode)

    def query(self, action: Any, exists: Any = None) -> bool:
        """Make a legal query, and return whether it passed.

        `exists` tells the outcome: one for all of the edges that it tests, or one for each.
        """
        action, scenario = as_action(action), self._batch.scenarios.exists[0]
        if not 0 <= action < self.instance.num_actions:
            raise IllegalQuery(self._batch.why_masked(self.instance, action))
        edges = self.instance.edges_of(action)
        if exists is not None:
            scenario[edges] = exists
        self._batch.query(self._only_row, [action])
        return all(scenario[edge] for edge in edges)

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

    def status(self) -> NDArray[np.int8]:
        """The `Status` of every edge."""
        return self._batch.status(self.residual)


def as_action(action: Any) -> int:
    """An int, from an int of any library or an array that holds just one."""
    try:
        return operator.index(action.item() if hasattr(action, "item") else action)
    except (TypeError, ValueError, RuntimeError):
        raise IllegalQuery(f"action {action!r} is not the index of an edge") from None
