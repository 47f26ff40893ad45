"""The bare recurrence over the states that play can reach. It allows weights and patience."""

import math
from typing import NamedTuple

import numpy as np

from baselines.exact.bitsets import (
    WIDTH,
    Table,
    count,
    find,
    first_component,
    from_flags,
    look_up,
    lowest,
    new_table,
    single,
    store,
)
from baselines.exact.budget import Budget
from baselines.exact.component import Component, Flags, Floats, Ints, Progress
from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import Key, below, bits, uniform

_BURST = 2**14
_SMALL = 2**16


class Rules(NamedTuple):
    """A state's low bits are its edges. Above them, each limited node has a field that holds
    its patience less 1, capped by its degree so that states with one future are one state."""

    ends: Ints
    probability: Floats
    weight: Floats
    touching: Ints
    edges_at: Ints
    shift: Ints  # where each node's field starts, or 0 if it has no limit
    field: Ints  # the field's bits, before shifting
    limited: int  # the set of nodes with a field of 1 bit or more


class Search:
    """A depth-first search that remembers values, and splits a state that has fallen apart."""

    effort = math.inf  # not known before it is done

    def __init__(self, graph: Component, budget: Budget) -> None:
        edges, binds = len(graph.edges), graph.patience < graph.degree
        most = np.where(binds, graph.patience - 1, 0)
        width = np.array([int(each).bit_length() for each in most])
        if edges + width.sum() > WIDTH:
            raise budget.refusal(
                f"needs {edges + width.sum():,} bits to describe a component's edges and patience,"
                f" and without Lemma 1 the exact solver stops at {WIDTH}"
            )
        self._budget = budget
        self._rules = Rules(
            graph.ends,
            graph.probability,
            graph.weight,
            graph.touching(),
            graph.edges_at(),
            shift=np.where(binds, edges + np.cumsum(width) - width, 0),
            field=(1 << width) - 1,
            limited=from_flags(width > 0),
        )
        self._whole = self._state(np.ones(edges, bool), graph.patience)
        self._table, self._solved = new_table(0), 0

    def solve(self, progress: Progress) -> float:
        checked = False

        def after_burst(share: float) -> None:
            nonlocal checked
            if self._solved > _SMALL and not checked:
                checked = True
                self._budget.expect(self._fewest_states() - self._solved)
            progress(share)

        return float(self._values([self._whole], after_burst)[0])

    def value(self, alive: Flags, patience: Ints) -> float:
        return float(self._values([self._state(alive, patience)])[0])

    def query_values(self, alive: Flags, patience: Ints) -> Floats:
        state, rules = self._state(alive, patience), self._rules
        after = [each for edge in np.flatnonzero(alive) for each in _outcomes(rules, state, edge)]
        success, failure = self._values(after).reshape(-1, 2).T
        p, values = rules.probability[alive], np.full(len(alive), np.nan)
        values[alive] = p * (rules.weight[alive] + success) + (1 - p) * failure
        return values

    def _state(self, alive: Flags, patience: Ints) -> int:
        rules = self._rules
        fields = np.clip(patience - 1, 0, rules.field) << rules.shift
        return _capped(rules, from_flags(alive) | int(fields.sum()))

    def _fewest_states(self) -> float:
        """A lower bound on the states, sure beyond practical doubt, from random play.

        If f1 states are met once and f2 twice, about f1²/2f2 or more were never met, however
        uneven the draws (Cauchy–Schwarz). We pad f2 for chance, and count each size apart.
        """
        plays = min(32 * math.isqrt(self._budget.limit), 2**18)
        visits = np.zeros((len(self._rules.ends) + 1, plays), np.int64)
        for first in range(0, plays, _BURST):
            _play_at_random(self._rules, self._whole, visits, first, min(first + _BURST, plays))
        fewest = 0.0
        for states in visits:
            times = np.unique(states[states != 0], return_counts=True)[1]
            once, twice = (times == 1).sum(), (times == 2).sum()
            fewest += once**2 / (2 * (twice + 6 * math.sqrt(twice) + 20))
        return fewest

    def _values(self, states: list[int], progress: Progress = lambda share: None) -> Floats:
        edges = len(self._rules.ends)
        stack = np.empty(2 * edges * (edges + 2), np.int64)
        stack[: len(states)], depth = states, len(states)
        while depth:
            room = len(self._table) // 2 - self._solved - 1
            depth, solved = _descend(
                self._rules, self._table, stack, depth, min(room, _BURST, self._budget.left)
            )
            self._solved += solved
            self._budget.spend(solved)
            progress(0)
            if depth and not solved:
                self._grow()
        return look_up(self._table, np.array(states, np.int64))

    def _grow(self) -> None:
        self._budget.expect(1)
        larger = new_table(self._solved + min(3 * self._solved + 64, self._budget.left))
        for start in range(0, len(self._table), 64 * _BURST):
            _copy(self._table[start : start + 64 * _BURST], larger)
        self._table = larger


@kernel
def _copy(entries: Table, table: Table) -> None:
    for entry in entries:
        if entry.state:
            store(table, entry.state, entry.value)


@kernel
def _capped(rules: Rules, state: int) -> int:
    nodes = rules.limited
    while nodes:
        node = lowest(nodes)
        nodes &= nodes - 1
        spare = (state >> rules.shift[node]) & rules.field[node]
        useful = max(count(state & rules.edges_at[node]) - 1, 0)
        state -= max(spare - useful, 0) << rules.shift[node]
    return state


@kernel
def _outcomes(rules: Rules, state: int, edge: int) -> tuple[int, int]:
    """The states after a query succeeds and after it fails."""
    failure = state ^ (1 << edge)
    for node in rules.ends[edge]:
        shift = rules.shift[node]
        if (state >> shift) & rules.field[node]:
            failure -= 1 << shift
        elif shift:
            failure &= ~rules.edges_at[node]
    return _capped(rules, state & ~rules.touching[edge]), _capped(rules, failure)


@inlined
def _recall(table: Table, state: int, stack: Ints, depth: int) -> tuple[float, int]:
    """The value of a state, and the stack's depth: deeper if the state is yet to be solved."""
    entry = table[find(table, state)]
    if state == 0 or entry.state == state:
        return entry.value, depth
    stack[depth] = state
    return 0.0, depth + 1


@kernel
def _descend(rules: Rules, table: Table, stack: Ints, depth: int, most: int) -> tuple[int, int]:
    """Solve up to `most` of the stacked states and what they need. Gives the depth and count."""
    solved = 0
    while depth:
        state, height = stack[depth - 1], depth
        if state == 0 or table[find(table, state)].state == state:
            depth -= 1
            continue
        if solved == most:
            break
        alive = state & ((1 << len(rules.ends)) - 1)
        first = first_component(rules.touching, alive)
        best = 0.0
        if first != alive:
            for dropped in (first, alive ^ first):
                value, depth = _recall(table, _capped(rules, state ^ dropped), stack, depth)
                best += value
        else:
            while alive:
                edge = lowest(alive)
                alive &= alive - 1
                matched, failed = _outcomes(rules, state, edge)
                success, depth = _recall(table, matched, stack, depth)
                failure, depth = _recall(table, failed, stack, depth)
                p = rules.probability[edge]
                best = max(best, p * (rules.weight[edge] + success) + (1 - p) * failure)
        if depth == height:
            store(table, state, best)
            solved += 1
    return depth, solved


@kernel
def _play_at_random(rules: Rules, whole: int, visits: Ints, first_play: int, stop: int) -> None:
    """Set `visits[size, play]` to the state with that many edges in a play of mostly failures."""
    every_edge = (1 << len(rules.ends)) - 1
    for play in range(first_play, stop):
        state, key, draw = whole, bits(Key(0), play), 0
        while state:
            alive = state & every_edge
            visits[count(alive), play] = state
            first = first_component(rules.touching, alive)
            if first != alive:
                smaller = first if 2 * count(first) < count(alive) else alive ^ first
                state = _capped(rules, state ^ smaller)
                continue
            # Most states lie where few nodes have left, so a failure that ends one is drawn again.
            for _ in range(1 + play % 8):
                edges, draw = alive, draw + 2
                for _ in range(below(key, draw, count(alive))):
                    edges &= edges - 1
                matched, failed = _outcomes(rules, state, lowest(edges))
                if single(alive & ~failed):
                    break
            state = matched if uniform(key, draw + 1) < 0.05 else failed
