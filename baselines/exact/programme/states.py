"""OPT under a limit on rounds, by dynamic programming over every plan and its outcomes.

Sets of arcs and of nodes are the bits of an int. Parts of a pool that share no node are solved
apart, since each round tests a plan in all of them at once.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from baselines.exact.budget import Budget
from qc_gym.instances.pool import Pool

MOST_UNKNOWN = 24
"""Arcs whose outcome is unknown, in one connected part."""
MOST_EXCHANGES = 2000


class RoundState(NamedTuple):
    open: int
    known: int
    tips: frozenset[tuple[int, int]]
    """Each tip, with its gifts."""


class CycleOrChain(NamedTuple):
    """A cycle or a chain, as a plan may hold it."""

    nodes: int
    queries: tuple[int, ...]
    gain: float
    """What it is expected to pay."""
    outcomes: list[tuple[float, int, int, frozenset[tuple[int, int]]]]
    """Each one's chance, the arcs that leave, those that become known, and any new tip."""


Plan = tuple[float, tuple[int, ...]]
"""Its value, and the pool's queries."""


def bits_of(members: Iterable[int]) -> int:
    return sum(1 << int(each) for each in set(members))


class PlanSearch:
    def __init__(self, pool: Pool, budget: Budget) -> None:
        self._budget, self._chance = budget, pool.start.arc_probability.tolist()
        self._ends, self._cycles = pool.ends.tolist(), pool.cycles.tolist()
        self._reward = (
            [1.0] * pool.num_arcs if pool.arc_reward is None else pool.arc_reward.tolist()
        )
        self._leaving: list[list[int]] = [[] for _ in pool.labels]
        self._gives, self._takes = [0] * pool.num_nodes, [0] * pool.num_nodes
        for arc, (donor, patient) in enumerate(self._ends):
            self._leaving[donor].append(arc)
            self._gives[donor] |= 1 << arc
            self._takes[patient] |= 1 << arc
        self._cycle_arcs = [bits_of(arc for arc in each if arc >= 0) for each in self._cycles]
        self._values: dict[tuple[RoundState, int], float] = {}

    @staticmethod
    def state(chance: np.ndarray, tips: np.ndarray) -> RoundState:
        own = frozenset((int(node), int(tips[node])) for node in np.flatnonzero(tips))
        return RoundState(
            bits_of(np.flatnonzero(chance)), bits_of(np.flatnonzero(chance == 1)), own
        )

    def value(self, state: RoundState, rounds: int) -> float:
        if (value := self._values.get((state, rounds))) is None:
            parts = list(self._parts(state))
            if [part for part, _ in parts] == [state]:
                value = self._best(state, parts[0][1], rounds, set())[0]
            else:
                value = sum(self.value(part, rounds) for part, _ in parts)
            self._values[state, rounds] = value
        return value

    def best_plan(self, state: RoundState, rounds: int, required: Iterable[int] = ()) -> Plan:
        """Among those that hold the required queries."""
        value, plan = 0.0, ()
        for part, exchanges in list(self._parts(state)):
            own = {query for each in exchanges for query in each.queries} & set(required)
            found = self._best(part, exchanges, rounds, own)
            value, plan = value + found[0], plan + found[1]  # type: ignore[assignment]
        return value, plan

    def plan_value(self, state: RoundState, rounds: int, plan: list[int]) -> float:
        """Of submitting just these queries, and playing on at best. An empty plan ends it all."""
        exchanges = [each for _, each in self._exchanges(state) if {*each.queries} <= {*plan}]
        value, used, reached = 0.0, 0, {state: 1.0}
        for each in sorted(exchanges, key=lambda each: -len(each.queries)):
            if not each.nodes & used:  # it is no part of a longer chain
                value, used, reached = value + each.gain, used | each.nodes, _after(reached, each)
        if plan and rounds > 1:
            value += sum(p * self.value(each, rounds - 1) for each, p in reached.items())
        return value

    def _best(
        self, state: RoundState, exchanges: list[CycleOrChain], rounds: int, required: set[int]
    ) -> Plan:
        # A round that tests no unknown arc can be joined to the next.
        rounds = min(rounds, (state.open & ~state.known).bit_count() + 1)
        best: Plan = (-math.inf, ())

        def extend(first: int, used: int, plan: Plan, after: dict[RoundState, float]) -> None:
            nonlocal best
            for at in range(first, len(exchanges)):
                if (exchange := exchanges[at]).nodes & used:
                    continue
                gain, queries = plan[0] + exchange.gain, plan[1] + exchange.queries
                reached = _after(after, exchange) if rounds > 1 else {}
                self._budget.spend(len(reached) + 1)
                value = gain + sum(p * self.value(each, rounds - 1) for each, p in reached.items())
                if value > best[0] * (1 + 1e-12) and required.issubset(queries):
                    best = value, queries
                extend(at + 1, used | exchange.nodes, (gain, queries), reached)

        extend(0, 0, (0.0, ()), {state: 1.0})
        return best

    def _parts(self, state: RoundState) -> Iterator[tuple[RoundState, list[CycleOrChain]]]:
        """Each connected part, with only the arcs that its exchanges use."""
        parts: list[tuple[int, int, list[CycleOrChain]]] = []
        for arcs, exchange in self._exchanges(state):
            nodes, members, apart = exchange.nodes, [exchange], []
            for part in parts:
                if part[0] & exchange.nodes:
                    nodes, arcs, members = nodes | part[0], arcs | part[1], part[2] + members
                else:
                    apart.append(part)
            parts = [*apart, (nodes, arcs, members)]
            if (arcs & ~state.known).bit_count() > MOST_UNKNOWN or len(members) > MOST_EXCHANGES:
                raise self._budget.refusal(
                    f"is past the exact solver's limits for two or more rounds: {MOST_UNKNOWN}"
                    f" uncertain arcs and {MOST_EXCHANGES:,} cycles and chains in a connected part"
                )
        for _, arcs, members in parts:
            tips = frozenset(tip for tip in state.tips if self._gives[tip[0]] & arcs)
            yield RoundState(arcs, state.known & arcs, tips), members

    def _exchanges(self, state: RoundState) -> Iterator[tuple[int, CycleOrChain]]:
        for query, arcs in enumerate(self._cycle_arcs):
            if arcs & state.open == arcs:
                yield arcs, self._cycle(state, query)
        for tip, gifts in sorted(state.tips):
            start = CycleOrChain(1 << tip, (), 0.0, [(1.0, 0, 0, frozenset())])
            yield from self._chains(state, start, 0, tip, gifts)

    def _p(self, state: RoundState, arc: int) -> float:
        return 1.0 if state.known >> arc & 1 else self._chance[arc]

    def _cycle(self, state: RoundState, query: int) -> CycleOrChain:
        arcs = [arc for arc in self._cycles[query] if arc >= 0]
        nodes, outcomes = [self._ends[arc][0] for arc in arcs], []
        for exists in itertools.product((True, False), repeat=len(arcs)):
            found = list(zip(arcs, exists, strict=True))
            chance = math.prod(self._p(state, a) if e else 1 - self._p(state, a) for a, e in found)
            gone = bits_of(arc for arc, own in found if not own)
            for node in nodes * all(exists):
                gone |= self._gives[node] | self._takes[node]
            if chance > 0 or all(exists):
                outcomes.append(
                    (chance, gone, self._cycle_arcs[query], frozenset[tuple[int, int]]())
                )
        gain = outcomes[0][0] * sum(self._reward[arc] for arc in arcs)
        return CycleOrChain(bits_of(nodes), (query,), gain, outcomes)

    def _chains(
        self, state: RoundState, chain: CycleOrChain, arcs: int, tip: int, gifts: int
    ) -> Iterator[tuple[int, CycleOrChain]]:
        """Every way to lengthen a chain. Its last outcome is that every link passes."""
        *stopped, (reach, gone, _, moved) = chain.outcomes
        for arc in self._leaving[tip] if gifts else ():
            patient, p = self._ends[arc][1], self._p(state, arc)
            if state.open >> arc & 1 and not chain.nodes >> patient & 1:
                used = gone | self._gives[tip] | self._takes[patient]
                used |= self._gives[patient] * (gifts == 1)
                fails = [(reach * (1 - p), gone | 1 << arc, 0, moved)] * (p < 1)
                passes = reach * p, used, 0, frozenset([(patient, gifts - 1)] * (gifts > 1))
                longer = CycleOrChain(
                    chain.nodes | 1 << patient,
                    (*chain.queries, len(self._cycles) + arc),
                    chain.gain + reach * p * self._reward[arc],
                    [*stopped, *fails, passes],
                )
                yield arcs | 1 << arc, longer
                yield from self._chains(state, longer, arcs | 1 << arc, patient, gifts - 1)


def _after(states: dict[RoundState, float], exchange: CycleOrChain) -> dict[RoundState, float]:
    """The chance of each state, once this exchange has been tested too."""
    reached: dict[RoundState, float] = defaultdict(float)
    for (arcs, known, tips), chance in states.items():
        for p, gone, passed, moved in exchange.outcomes:
            left = arcs & ~gone
            reached[RoundState(left, (known | passed) & left, tips | moved)] += chance * p
    return reached
