"""The bare recurrence over the states that play can reach. It allows weights and patience."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.exact.bitsets import WIDTH, count, first_component, from_flags, lowest, single
from baselines.exact.budget import Budget
from baselines.exact.progress import Progress
from baselines.exact.table import Table, enlarged, find, look_up, new_table, scatter, store
from baselines.exact.two_way.component import Component, Flags, Floats, Ints
from baselines.exact.two_way.kinds import saving, twins
from baselines.exact.two_way.states import (
    Encoding,
    Kinds,
    after_failure,
    after_success,
    capped,
    edges_of,
    encoding_of,
    field_widths,
    kinds_of,
    relabelled,
    state_of,
)
from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.prefetch import prefetch
from qc_gym.engine.stream import Key, below, bits, uniform

MERGED_COST = 16
"""A relabelled state takes this many times as long, and so this much of the budget."""

_STATE_EFFORT = 40
_BURST = 2**14
_SMALL = 2**16
_GROUP = 16  # states whose successors wait for memory together
_LISTED, _SKIMMED, _EXPANDED = range(3)


class Moves(NamedTuple):
    code: Encoding
    kinds: Kinds
    merges: bool
    after: Ints  # room for the states that follow one


class Listing(NamedTuple):
    table: Table
    states: Ints  # in the order they were met
    tally: Ints  # how many are listed; and have a few of their successors listed, and all


class Reachable:
    """Lists the states, splitting those that have fallen apart, and then solves them upward.

    So too many states are found out before any is solved, and the work is known before it starts.
    """

    def __init__(self, graph: Component, budget: Budget) -> None:
        edges = len(graph.edges)
        if (width := edges + field_widths(graph).sum()) > WIDTH:
            raise budget.refusal(
                f"needs {width:,} bits to describe a component's edges and patience,"
                f" and without Lemma 1 the exact solver stops at {WIDTH}"
            )
        self._budget, self._rules = budget, encoding_of(graph)
        kind = twins(graph, np.minimum(graph.patience, graph.degree))
        merges = saving(graph, kind) >= 4 * MERGED_COST
        self._cost = MERGED_COST if merges else 1
        after = np.zeros(2 * edges * _GROUP, np.int64)
        self._moves = Moves(self._rules, kinds_of(graph, kind), merges, after)
        self._whole = self._states(np.ones(edges, bool), graph.patience)
        self._listing = Listing(new_table(0), np.zeros(0, np.int64), np.zeros(3, np.int64))
        self._paid = self._solved = 0
        self.effort = math.inf  # until the states are counted

    def count_states(self, after_burst: Callable[[], object]) -> None:
        """List the states. A skim goes first, since it finds most in a quarter of the time."""
        checked = False

        def check() -> None:
            nonlocal checked
            if self._paid * self._cost > _SMALL and not checked:
                checked = True
                self._budget.expect((self._fewest_states() - self._paid) * self._cost)
            after_burst()

        # Relabelling would undo the order that a skim relies on.
        for cursor in (_EXPANDED,) if self._moves.merges else (_SKIMMED, _EXPANDED):
            self._list(self._whole, cursor, check)
        self.effort = float(self._paid * self._cost * _STATE_EFFORT)

    def solve(self, progress: Progress) -> float:
        return float(self._values(self._whole, progress)[0])

    def value(self, alive: Flags, patience: Ints) -> float:
        return float(self._values(self._states(alive, patience))[0])

    def query_values(self, alive: Flags, patience: Ints) -> Floats:
        code, moves = self._rules, self._moves
        state = state_of(code, alive, patience)
        size = _outcomes(moves, state, from_flags(alive), 0)
        success, failure = self._values(moves.after[:size].copy()).reshape(-1, 2).T
        p, values = code.probability[alive], np.full(len(alive), np.nan)
        values[alive] = p * (code.weight[alive] + success) + (1 - p) * failure
        return values

    def _states(self, alive: Flags, patience: Ints) -> Ints:
        return np.array([_named(self._moves, state_of(self._rules, alive, patience))], np.int64)

    def _fewest_states(self) -> float:
        """A lower bound on the states, sure beyond practical doubt, from random play.

        If f1 states are met once and f2 twice, about f1²/2f2 or more were never met, however
        uneven the draws (Cauchy–Schwarz). We pad f2 for chance, and count each size apart.
        """
        plays = min(32 * math.isqrt(self._budget.limit // self._cost), 2**18)
        visits = np.zeros((len(self._rules.ends) + 1, plays), np.int64)
        for first in range(0, plays, _BURST):
            _play_at_random(self._moves, self._whole[0], visits, first, min(first + _BURST, plays))
        fewest = 0.0
        for states in visits:
            times = np.unique(states[states != 0], return_counts=True)[1]
            once, twice = int((times == 1).sum()), int((times == 2).sum())
            fewest += once**2 / (2 * (twice + 6 * math.sqrt(twice) + 20))
        return fewest

    def _list(self, wanted: Ints, cursor: int, after_burst: Callable[[], object]) -> None:
        """List these states and those that follow them, if the budget allows."""
        while True:
            table, states, tally = self._listing
            most = min(len(states), self._paid + self._budget.left // self._cost)
            fitted = _expand(self._moves, self._listing, wanted, cursor, most)
            listed = int(tally[_LISTED])
            self._budget.spend((listed - self._paid) * self._cost)
            self._paid = listed
            after_burst()
            if not fitted:
                self._budget.expect(self._cost)
                left = self._budget.left // self._cost
                more = left if left < 7 * listed + 64 else 3 * listed + 64
                states = np.concatenate([states[:listed], np.zeros(more, np.int64)])
                self._listing = Listing(enlarged(table, len(states)), states, tally)
            elif tally[cursor] == listed:
                return

    def _values(self, wanted: Ints, progress: Progress = lambda share: None) -> Floats:
        self._list(wanted, _EXPANDED, lambda: None)
        unsolved, done = self._listing.states[self._solved : self._paid], 0
        # A state has more edges than any that follows it.
        for edges in range(1, len(self._rules.ends) + 1) if len(unsolved) else ():
            for start in range(0, len(unsolved), 4 * _BURST):
                some = unsolved[start : start + 4 * _BURST]
                done += _solve(self._moves, self._listing.table, some, edges)
                progress(done / len(unsolved))
        self._solved = self._paid
        return look_up(self._listing.table, wanted)


@inlined
def _named(moves: Moves, state: int) -> int:
    return relabelled(moves.code, moves.kinds, state) if moves.merges else state


@kernel
def _outcomes(moves: Moves, state: int, edges: int, size: int) -> int:
    """Add to `after` the states after each of these edges' success and failure. Gives its size."""
    while edges:
        moves.after[size] = _named(moves, after_success(moves.code, state, lowest(edges)))
        moves.after[size + 1] = _named(moves, after_failure(moves.code, state, lowest(edges)))
        edges, size = edges & (edges - 1), size + 2
    return size


@inlined
def _split(moves: Moves, state: int, size: int) -> bool:
    """Whether the state has fallen apart. If so, its two parts are added to `after`."""
    alive = edges_of(moves.code, state)
    first = first_component(moves.code.touching, alive)
    if first != alive:
        moves.after[size] = _named(moves, capped(moves.code, state ^ first))
        moves.after[size + 1] = _named(moves, capped(moves.code, state ^ alive ^ first))
    return first != alive


@inlined
def _add(listing: Listing, states: Ints, size: int, most: int) -> bool:
    for at in range(size):
        entry = listing.table[find(listing.table, states[at])]
        if entry.state != states[at]:
            if listing.tally[_LISTED] == most:
                return False
            entry.state = listing.states[listing.tally[_LISTED]] = states[at]
            listing.tally[_LISTED] += 1
    return True


@inlined
def _in_order(code: Encoding, state: int) -> int:
    """The few queries that still reach most states, since their order hardly matters.

    Between nodes that stay, edges may as well fail from the highest down, and after others leave.
    """
    alive = edges_of(code, state)
    failed = edges_of(code, ~state)
    for edges in code.edges_at:
        failed &= -1 if state & edges else ~edges
    queries = alive & ((failed & -failed) - 1)
    others = alive & code.touching[lowest(failed)] if failed else 0
    while others:
        queries |= 0 if failed & ~code.touching[lowest(others)] else others & -others
        others &= others - 1
    return queries


@kernel
def _expand(moves: Moves, listing: Listing, wanted: Ints, cursor: int, most: int) -> bool:
    """List the wanted states, and a burst of successors. Gives whether `most` held them."""
    tally, fitted = listing.tally, _add(listing, wanted, len(wanted), most)
    last = tally[cursor] + _BURST
    while fitted and tally[cursor] < min(tally[_LISTED], last):
        size, stop = 0, min(tally[cursor] + _GROUP, tally[_LISTED])
        for at in range(tally[cursor], stop):
            state = listing.states[at]
            if _split(moves, state, size):
                size += 2
            elif cursor == _SKIMMED:
                size = _outcomes(moves, state, _in_order(moves.code, state), size)
            else:
                size = _outcomes(moves, state, edges_of(moves.code, state), size)
        for at in range(size):
            prefetch(listing.table, scatter(moves.after[at], len(listing.table)))
        fitted = _add(listing, moves.after, size, most)
        tally[cursor] = stop if fitted else tally[cursor]
    return fitted


@kernel
def _solve(moves: Moves, table: Table, states: Ints, edges: int) -> int:
    """Solve those of the states that have this many edges, and give their number."""
    code, after, solved = moves.code, moves.after, 0
    for state in states:
        alive, best = edges_of(code, state), 0.0
        if count(alive) != edges:
            continue
        prefetch(table, scatter(state, len(table)))
        if _split(moves, state, 0):
            best = table[find(table, after[0])].value + table[find(table, after[1])].value
        else:
            size = _outcomes(moves, state, alive, 0)
            for at in range(size):
                prefetch(table, scatter(after[at], len(table)))
            for at in range(0, size, 2):
                p, weight = code.probability[lowest(alive)], code.weight[lowest(alive)]
                alive &= alive - 1
                success = weight + table[find(table, after[at])].value
                best = max(best, p * success + (1 - p) * table[find(table, after[at + 1])].value)
        store(table, state, best)
        solved += 1
    return solved


@kernel
def _play_at_random(moves: Moves, whole: int, visits: Ints, first_play: int, stop: int) -> None:
    """Set `visits[size, play]` to the state with that many edges in a play of mostly failures."""
    code = moves.code
    for play in range(first_play, stop):
        state, key, draw = whole, bits(Key(0), play), 0
        while state:
            alive = edges_of(code, state)
            visits[count(alive), play] = state
            if _split(moves, state, 0):
                larger = 2 * count(edges_of(code, moves.after[0])) < count(alive)
                state = moves.after[int(larger)]
                continue
            # Most states lie where few nodes have left, so a failure that ends one is drawn again.
            for _ in range(1 + play % 8):
                edges, draw = alive, draw + 2
                for _ in range(below(key, draw, count(alive))):
                    edges &= edges - 1
                after = after_failure(code, state, lowest(edges))
                if single(alive & ~after):
                    break
            if uniform(key, draw + 1) < 0.05:
                after = after_success(code, state, lowest(edges))
            state = _named(moves, after)


Search = Reachable  # as pickles name it
