"""Random programmes: people arrive as a Poisson process, and each leaves with a fixed chance."""

import math
import numbers
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from qc_gym.engine.compiler import kernel
from qc_gym.engine.stream import Key, root_key, subkey, uniform
from qc_gym.errors import InputError
from qc_gym.generators.family import Family
from qc_gym.generators.pools import (
    MAX_PAIRS,
    Exchange,
    Screening,
    arc_chance,
    blood_of,
    rarely_above,
)
from qc_gym.generators.populations import Floats
from qc_gym.instances.cycles import Indices, cycles_of
from qc_gym.instances.pool import (
    DEFAULT_CAP,
    MAX_CYCLES,
    Pool,
    rewards_of,
    start_of,
    too_many_cycles,
)
from qc_gym.instances.programme import (
    MAX_NODES,
    Programme,
    checked_terms,
    start_over_time,
)
from qc_gym.instances.room import Room
from qc_gym.instances.schedule import UNLIMITED, Schedule, Terms

_SPREADS = 4.0
"""An environment draws again in place of a programme that is busier than this."""


@dataclass(frozen=True)
class Arrivals(Family):
    """A programme that starts empty. Its people and arcs are drawn as those of `Exchange` are.

    Args:
        pairs: the mean number that arrive in a period. The number itself is Poisson.
        altruists: the same for altruists.
        periods: up to 1,000.
        attrition: the chance that a node leaves at the end of each period.
        rounds: in each period, or None for no limit.
        notice: whether policies are told who leaves at the end of the present period.
        population: "uk" or "saidman", as in `Exchange`.
        arc_success: as in `Exchange`.
        cycle_cap: the most pairs in a cycle.
        chain_cap: the most transplants to pairs in a chain.
        weights: a range from which the arcs' weights are drawn uniformly, or None for no weights.
        sensitised_priority: as in `Exchange`.

    Raises:
        InputError: if a setting is out of range, or a draw could have more than 10,000 nodes.

    Example:
        >>> qc_gym.generators.Arrivals(pairs=10, periods=4, rounds=1)(seed=0).periods
        4
    """

    pairs: float = 25
    altruists: float = 1
    periods: int = 12
    attrition: float = 0.1
    rounds: int | None = 2
    notice: bool = False
    population: str = field(default="uk", kw_only=True)
    arc_success: float | str = field(default="cpra", kw_only=True)
    cycle_cap: int = field(default=DEFAULT_CAP, kw_only=True)
    chain_cap: int = field(default=DEFAULT_CAP, kw_only=True)
    weights: tuple[float, float] | None = field(default=None, kw_only=True)
    sensitised_priority: float | None = field(default=None, kw_only=True)

    problem: ClassVar[str] = Programme.problem

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(checked_terms(self.rounds, self.periods, self.notice))
        _number("altruists", self.altruists, MAX_PAIRS)
        if not _number("pairs", self.pairs, MAX_PAIRS):
            raise InputError(
                "pairs is the mean number that arrive in a period, and must be above 0"
            )
        stays = 1 - _number("attrition", self.attrition, 1)
        vars(self).update(weights=self._pools.weights)
        rate = self.pairs + self.altruists
        total, at_once = rate * self.periods, rate * sum(stays**k for k in range(self.periods))
        if total + 6 * math.sqrt(total) > MAX_NODES:
            raise InputError(
                f"{total:,.0f} nodes would arrive on average, and a programme's limit is"
                f" {MAX_NODES:,}. Take fewer pairs or periods"
            )
        if at_once > MAX_PAIRS:
            raise InputError(
                f"{at_once:,.0f} nodes could be present at once, and the generator's limit is"
                f" {MAX_PAIRS:,}. Take fewer pairs or periods, or more attrition"
            )

    @cached_property
    def _pools(self) -> Exchange:
        shared = "population arc_success cycle_cap chain_cap weights sensitised_priority"
        return Exchange(**{name: getattr(self, name) for name in shared.split()})

    @property
    def name(self) -> str:
        return f"programme-{'notice-' * self.notice}{self.pairs:g}"

    @property
    def num_nodes(self) -> int:
        return self.room.nodes

    @property
    def capacity(self) -> int:
        return self.room.actions

    @property
    def variants(self) -> tuple[str, ...]:
        return self._pools.variants

    @cached_property
    def room(self) -> Room:
        """For the busiest period, from a fixed sample of draws."""
        count = min(max(int(2**15 / (self.pairs * self.periods)), 16), 256)
        rooms = [self.draw_schedule(root_key("room", each)).busiest() for each in range(count)]
        return Room(*rarely_above([each[:3] for each in rooms], _SPREADS), rooms[0].width)  # type: ignore[call-arg]

    def draw(self, key: Key, name: str) -> Programme:
        drawn, arrives, leaves = self._draw(key)
        pairs = int(np.count_nonzero(~drawn["altruist"]))
        labels = (*range(pairs), *(f"n{number}" for number in range(len(arrives) - pairs)))
        pool = Pool(labels, **drawn, cycle_cap=self.cycle_cap, chain_cap=self.chain_cap, name=name)
        arrival, ends = (
            dict(zip(labels, each.tolist(), strict=True)) for each in (arrives, leaves)
        )
        departure = {label: period for label, period in ends.items() if period <= self.periods}
        return Programme(pool, self.rounds, self.periods, arrival, departure, self.notice)

    def draw_schedule(self, key: Key) -> Schedule:
        """That of `draw`, with no checks and no labels."""
        drawn, arrives, leaves = self._draw(key)
        ends, rounds = drawn["ends"], self.rounds or UNLIMITED
        if (cycles := cycles_of(ends, len(arrives), self.cycle_cap, MAX_CYCLES)) is None:
            raise too_many_cycles(self.name, self.cycle_cap)
        start = start_of if self.periods == 1 else start_over_time
        return Schedule(
            Terms(self.periods, rounds, self.notice, self.cycle_cap, 0, self.periods),
            ends,
            cycles,
            start(ends, drawn["probability"], drawn["altruist"], self.chain_cap),
            rewards_of(ends, drawn["weight"], drawn["priority"]),
            arrives,
            leaves,
            *(drawn[field] for field in ("pra", "patient_blood", "donor_blood")),
        )

    def _draw(self, key: Key) -> tuple[dict[str, Any], Indices, Indices]:
        """A pool's arrays, with the pairs first, and each node's arrival and departure."""
        arrives = np.empty(MAX_NODES, np.int32)
        pairs = _arrive(subkey(key, 4), float(self.pairs), self.periods, arrives)
        nodes = pairs + _arrive(
            subkey(key, 5), float(self.altruists), self.periods, arrives[pairs:]
        )
        arrives, leaves = arrives[:nodes], np.empty(nodes, np.int32)
        _leave(subkey(key, 6), float(self.attrition), self.periods, arrives, leaves)
        people, altruist = self._pools.draw_people(key, pairs, nodes), np.arange(nodes) >= pairs
        screening, room = self._pools.screening(key, people, pairs), 32 * nodes + 1
        takers = np.empty(pairs, np.int32)
        while True:
            ends, probability = np.empty((room, 2), np.int32), np.empty(room)
            if (arcs := _screen(screening, arrives, leaves, takers, ends, probability)) < room:
                break
            room = arcs + 1
        pra = people.pra * ~altruist
        drawn = {"ends": ends[:arcs], "probability": probability[:arcs], "altruist": altruist}
        drawn |= blood_of(people, altruist) | self._pools.draw_weights(key, arcs, pra)
        return drawn | {"pra": pra}, arrives, leaves


def _number(name: str, value: Any, most: float) -> float:
    if (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and 0 <= float(value) <= most
    ):
        return float(value)
    raise InputError(f"{name} must be a number from 0 to {most:,}, not {value!r}")


@kernel
def _arrive(key: Key, rate: float, periods: int, arrives: Indices) -> int:
    """The periods of a Poisson process's points, in order. Returns how many there are."""
    count, time = 0, 0.0
    while rate > 0 and count < len(arrives):
        time -= math.log(1 - uniform(key, count)) / rate
        if time >= periods:
            break
        arrives[count], count = int(time), count + 1
    return count


@kernel
def _leave(key: Key, attrition: float, periods: int, arrives: Indices, leaves: Indices) -> None:
    for node in range(len(arrives)):
        draw, stays, period = uniform(key, node), 1 - attrition, arrives[node] + 1
        while period <= periods and draw < stays:
            stays, period = stays * (1 - attrition), period + 1
        leaves[node] = period


@kernel
def _screen(
    screening: Screening,
    arrives: Indices,
    leaves: Indices,
    takers: Indices,
    ends: Indices,
    probability: Floats,
) -> int:
    """List as many as fit of the arcs between those who meet, and count them all."""
    arcs, period, staying = 0, -1, 0
    for giver in range(len(arrives)):
        if arrives[giver] != period:
            period, staying = arrives[giver], 0
            for taker in range(screening.pairs):
                takers[staying] = taker
                staying += leaves[taker] > period
        for taker in takers[:staying]:
            if arrives[taker] >= leaves[giver]:
                break
            chance, at = arc_chance(screening, giver, taker), min(arcs, len(ends) - 1)
            ends[at, 0], ends[at, 1], probability[at] = giver, taker, chance
            arcs += (chance > 0) & (giver != taker)
    return arcs
