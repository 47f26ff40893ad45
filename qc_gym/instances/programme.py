"""Programme: a pool over periods, with a limit on the rounds of tests in each."""

from __future__ import annotations

import dataclasses
import types
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError, whole_number
from qc_gym.instances.arrays import sha256_of
from qc_gym.instances.cycles import Indices
from qc_gym.instances.graph import Instance
from qc_gym.instances.pairs import BLOOD_TYPES
from qc_gym.instances.pool import Pool, State, start_of
from qc_gym.instances.room import Room
from qc_gym.instances.schedule import UNLIMITED, Schedule, Terms

MAX_PERIODS = 1000
MAX_ROUNDS = 1000
MAX_NODES = 10_000


class UnderWay(NamedTuple):
    """One period of a programme, to be played alone."""

    period: int
    plan: tuple[int, ...] = ()
    """The actions already taken in its first round."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Programme(AnyInstance):
    """A pool whose queries are tested a whole plan at a time, while pairs come and go.

    Each period has a match run of up to `rounds` rounds. In a round the policy builds a plan, and
    learns nothing until it submits it. A node is present while arrival ≤ period < departure.

    Args:
        pool: everyone who ever comes. A two-way `Instance` is played as swaps, and its value is
            still counted in matches.
        rounds: in each period, up to 1,000, or None for no limit.
        periods: up to 1,000. They are numbered from 0.
        arrival: the first period of each node, by its label. One that is not named arrives at 0.
        departure: the first period without it. One that is not named never leaves.
        notice: whether policies are told who leaves at the end of the present period.
        name: for tables; the pool's by default.
        under_way: the one period that episodes play, for a programme made from an observation.

    Raises:
        InputError: for an unknown label, an arrival after the last period, a departure that is not
            after its arrival, patience or uncertain PRA, or more than 10,000 nodes.

    Example:
        >>> pool = qc_gym.Pool.from_arcs([("a", "b", 0.9), ("b", "a", 0.5)])
        >>> qc_gym.Programme(pool, rounds=2, periods=6, arrival={"b": 3}, departure={"a": 5})
        <Programme 'pool': pairs=2, altruists=0, arcs=2, periods=6, rounds=2>
    """

    pool: Pool | Instance
    rounds: int | None = 1
    periods: int = 1
    arrival: Mapping[Any, int] = dataclasses.field(default_factory=dict)
    departure: Mapping[Any, int] = dataclasses.field(default_factory=dict)
    notice: bool = False
    name: str = ""
    under_way: UnderWay | None = None

    problem, kind, env_id = "programme", "a programme with rounds", "qc_gym/Programme-v0"
    directed: ClassVar[bool] = True

    def __post_init__(self) -> None:
        # Compiled code trusts the schedule, so every way of making a programme passes here.
        if not isinstance(self.pool, Pool | Instance):
            raise InputError(
                f"a programme is made of a Pool or an Instance, not {type(self.pool).__name__}."
                " For a file, try qc_gym.load(path, rounds=2)"
            )
        name = self.name or self.pool.name
        vars(self).update(checked_terms(self.rounds, self.periods, self.notice), name=name)
        if self.pool.num_nodes > MAX_NODES:
            raise InputError(
                f"{name}: has {self.pool.num_nodes:,} nodes, and a programme's limit is"
                f" {MAX_NODES:,}"
            )
        if isinstance(self.pool, Instance):
            if self.pool.patience is not None:
                raise refusal(name, "patience")
            if self.pool.pra_spread:
                raise refusal(name, "uncertain PRA")
        vars(self).update({field: self._checked(field) for field in ("arrival", "departure")})
        for label, period in self.arrival.items():
            if period >= self.periods:
                raise InputError(
                    f'{name}: "{label}" arrives in period {period}, but the last period is'
                    f" {self.periods - 1}. Give more periods"
                )
        for label, period in self.departure.items():
            if period <= (arrival := self.arrival.get(label, 0)):
                raise InputError(
                    f'{name}: the departure of "{label}", {period}, is not after its arrival,'
                    f" {arrival}. A node is present while arrival ≤ period < departure"
                )
        if self.under_way:
            whole_number("period", self.under_way.period, 0, self.periods - 1)

    def _checked(self, field: str) -> Mapping[Any, int]:
        given = {} if getattr(self, field) is None else getattr(self, field)
        if not isinstance(given, Mapping):
            raise InputError(f"{self.name}: {field} must be a dict from nodes' labels to periods")
        known, periods = set(self.labels), {}
        for label, period in given.items():
            if label not in known:
                alike = [each for each in known if str(each) == str(label)]
                hint = f". Did you mean {alike[0]!r}?" if alike else ""
                raise InputError(f"{self.name}: {field} names {label!r}, which is no node{hint}")
            periods[label] = whole_number(f'{self.name}: the {field} of "{label}"', period, 0)
        return types.MappingProxyType(periods)

    def __reduce__(self) -> tuple[Any, ...]:
        kind, fields = super().__reduce__()
        return kind, tuple(dict(each) if isinstance(each, Mapping) else each for each in fields)

    def replace(self, **changes: Any) -> Programme:
        """A copy with some attributes changed, or its pool's, such as the caps.

        Args:
            **changes: new values, by the attributes' names.

        Returns:
            The new programme, checked like any other.

        Example:
            >>> programme = qc_gym.generators.Arrivals(pairs=5, periods=3)(0)
            >>> programme.replace(rounds=1, chain_cap=2).pool.chain_cap
            2
        """
        own = {each.name for each in dataclasses.fields(self)}
        for key in changes.keys() & {"patience", "pra_spread"}:
            raise refusal(self.name, "patience" if key == "patience" else "uncertain PRA")
        if others := {key: changes.pop(key) for key in changes.keys() - own}:
            pool = changes.get("pool", self.pool)
            for key in others.keys() - {each.name for each in dataclasses.fields(pool)}:
                raise InputError(f"{self.name}: neither a programme nor {pool.kind} has {key}")
            changes["pool"] = pool.replace(**others)
        return dataclasses.replace(self, **changes)

    def with_patience(self, patience: object) -> Programme:
        return self if patience is None else self.replace(patience=patience)

    @cached_property
    def exchanges(self) -> Pool:
        """The pool. A two-way graph's edges are swaps: its arcs in order, and then those back."""
        return self.pool if isinstance(self.pool, Pool) else _as_swaps(self.pool)

    @property
    def labels(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        return self.pool.labels

    @property
    def ends(self) -> Indices:  # type: ignore[override]
        return self.exchanges.ends

    @property
    def probability(self) -> NDArray[np.float64]:  # type: ignore[override]
        return self.exchanges.probability

    @property
    def weight(self) -> NDArray[np.float64] | None:  # type: ignore[override]
        return self.exchanges.arc_reward

    @property
    def variants(self) -> tuple[str, ...]:
        return self.pool.variants

    @cached_property
    def schedule(self) -> Schedule:
        pool, (first, plan) = self.exchanges, self.under_way or (0, ())
        stop = first + 1 if self.under_way else self.periods
        never, arcs = self.periods + 1, (pool.ends, pool.probability, pool.altruist, pool.chain_cap)
        arrives = [self.arrival.get(label, 0) for label in self.labels]
        leaves = [min(self.departure.get(label, never), never) for label in self.labels]
        return Schedule(
            Terms(self.periods, self.rounds or UNLIMITED, self.notice, pool.cycle_cap, first, stop),
            pool.ends,
            pool.cycles,
            pool.start if self.periods == 1 or pool.under_way else start_over_time(*arcs),
            pool.arc_reward,
            np.frombuffer(np.array(arrives, np.int32).tobytes(), np.int32),
            np.frombuffer(np.array(leaves, np.int32).tobytes(), np.int32),
            pool.pra,
            pool.patient_blood,
            pool.donor_blood,
            plan,
        )

    @cached_property
    def busiest(self) -> Room:
        return self.schedule.busiest()

    @property
    def room(self) -> Room:
        """The lengths of its observations. They are coarse, so as not to tell who will come."""
        if self.periods == 1 or self.under_way:
            return self.busiest
        *sizes, width = self.busiest
        actions, arcs, nodes = (1 << (max(size, 64) - 1).bit_length() for size in sizes)
        return Room(actions, arcs, nodes, width)

    @property
    def num_actions(self) -> int:
        """The most in any period: `submit`, and the cycles and arcs of those who may be there."""
        return self.busiest.actions

    def edges_of(self, action: int) -> list[int]:
        """With one period, the arcs of the query that an action adds to the plan."""
        if self.periods == 1:
            return self.exchanges.edges_of(action - 1) if action else []
        raise InputError(
            f"{self.name}: what an action tests depends on who is present. Read it from the"
            " observation's query_arcs"
        )

    @cached_property
    def at_start(self) -> Programme:
        """What a policy may know beforehand: the rules, and those who are there at first."""
        if self.periods == 1:
            return self
        period, schedule = self.schedule.terms.first, self.schedule
        present = (schedule.arrives <= period) & (period < schedule.leaves)
        pool = _among(self.exchanges, present)
        leaving = [each for each in pool.labels if self.departure.get(each) == period + 1]
        return self.replace(
            pool=pool,
            arrival={each: self.arrival[each] for each in pool.labels if self.arrival.get(each)},
            departure=dict.fromkeys(leaving * self.notice, period + 1),
        )

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of everything that can change a result: not names. Policies see blood types."""
        schedule, pool = self.schedule, np.frombuffer(bytes.fromhex(self.pool.digest), np.uint8)
        times = [np.array([*schedule.terms, *schedule.plan]), schedule.arrives, schedule.leaves]
        return sha256_of([pool, *times, schedule.patient_blood, schedule.donor_blood])

    @property
    def scenario_salt(self) -> int:
        """Its pool's: it meets the pool's scenarios, whatever its rounds and periods."""
        return self.pool.scenario_salt

    def __repr__(self) -> str:
        altruists = int(self.pool.altruist.sum())
        return (
            f"<Programme {self.name!r}: pairs={self.num_nodes - altruists}, altruists={altruists},"
            f" arcs={self.num_edges}, periods={self.periods}, rounds={self.rounds}"
            f"{', notice' * self.notice}{', weights' * len(self.variants)}>"
        )


def checked_terms(rounds: object, periods: object, notice: object) -> dict[str, Any]:
    if isinstance(rounds, str) and rounds.lower() == "all":
        rounds = None
    if isinstance(rounds, int) and rounds < 1:
        raise InputError(
            f"rounds is {rounds}, and a period needs at least 1. For no limit, give None"
            " (--rounds all)"
        )
    if notice not in (False, True):
        raise InputError(f"notice must be True or False, not {notice!r}")
    return {
        "rounds": None if rounds is None else whole_number("rounds", rounds, 1, MAX_ROUNDS),
        "periods": whole_number("periods", periods, 1, MAX_PERIODS),
        "notice": bool(notice),
    }


def start_over_time(
    ends: Indices, probability: NDArray[np.float64], altruist: NDArray[np.bool_], chain_cap: int
) -> State:
    """A pool cuts a tip's gifts down to its pairs, which here would tell how many are to come."""
    start = start_of(ends, probability, altruist, chain_cap)
    return start._replace(tips=(altruist * min(chain_cap, MAX_NODES)).astype(np.int32))


def refusal(place: object, variant: str) -> InputError:
    return InputError(
        f"{place}: {variant} cannot go with rounds. It is a variant of the two-way problem, in"
        " which edges are tested one at a time. Leave out one or the other"
    )


def _as_swaps(graph: Instance) -> Pool:
    """An edge's first arc has its probability, and the arc back is certain. Each pays half."""
    half = np.full(graph.num_edges, 0.5) if graph.weight is None else graph.weight / 2
    people: dict[str, Any] = {}
    if graph.pairs is not None:
        patient, donor = np.divmod(graph.pairs.types(), len(BLOOD_TYPES))
        donors = donor[:, None] == np.arange(len(BLOOD_TYPES))
        people = {"pra": graph.pairs.pra, "patient_blood": patient, "donor_blood": donors}
    return Pool(
        graph.labels,
        np.concatenate([graph.ends, graph.ends[:, ::-1]]),
        np.concatenate([graph.probability, np.ones(graph.num_edges)]),
        graph.altruist,
        cycle_cap=2,
        chain_cap=0,
        name=graph.name,
        weight=np.tile(half, 2),
        **people,
    )


def _among(pool: Pool, nodes: NDArray[np.bool_]) -> Pool:
    """The pool of these nodes alone."""
    arcs, state = nodes[pool.ends].all(axis=1), pool.under_way
    kept: dict[str, Any] = dict.fromkeys(
        ("altruist", "pra", "patient_blood", "donor_blood", "priority"), nodes
    )
    kept |= dict.fromkeys(("probability", "weight"), arcs)
    return pool.replace(
        labels=tuple(pool.labels[node] for node in np.flatnonzero(nodes)),
        ends=(np.cumsum(nodes) - 1)[pool.ends[arcs]],
        under_way=state
        and State(state.arc_probability[arcs], state.free[nodes], state.tips[nodes]),
        **{
            field: getattr(pool, field)[which]
            for field, which in kept.items()
            if getattr(pool, field) is not None
        },
    )
