"""The recurrence over *shapes*: residual graphs, with those that differ by a relabelling merged.

It allows weights. Losing an edge never raises OPT, so a query is worth at most
p·(its success) + (1 − p)·OPT. One whose success is worth no more than another query is therefore
no better than that query, and its failure need not be solved.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.exact.bitsets import WIDTH, from_flags, lowest, single
from baselines.exact.progress import Progress
from baselines.exact.table import Table, enlarged, find, new_table, store
from baselines.exact.two_way.component import Component, Flags, Floats, Ints
from baselines.exact.two_way.kinds import completed, count_shapes, groupings, relabellings
from baselines.exact.two_way.states import Encoding, Kinds, encoding_of, kinds_of, relabelled
from qc_gym.engine.compiler import inlined, kernel

SHAPE_EFFORT = 50
"""About how many states of `Subsets` take as long as one shape here, solved or passed over."""

_BURST = 2**13
_FRAME = np.dtype(
    [
        ("state", np.int64),
        ("unpriced", np.int64),  # the queries whose success is yet to be solved
        ("untried", np.int64),  # the queries whose failure is
        ("best", np.float64),
    ]
)


class Stack(NamedTuple):
    frames: NDArray[np.void]
    success: Floats  # [depth, edge]: what a success there is worth, with its pay
    pendant_first: bool


class Merged:
    """A depth-first search of the shapes that matter. Any other is solved when it is asked for."""

    def __init__(self, graph: Component, kind: Ints, shapes: int) -> None:
        self.shapes, self.effort = shapes, float(shapes * SHAPE_EFFORT)
        self._graph, whole = graph, completed(graph, kind)
        self._rules, self._kinds = encoding_of(whole), kinds_of(whole, kind)
        edges, pendant_first = len(whole.edges), bool(np.ptp(graph.weight) == 0)
        self._stack = Stack(np.zeros(edges, _FRAME), np.zeros((edges, edges)), pendant_first)
        self._table, self._solved = new_table(0), 0

    def solve(self, progress: Progress) -> float:
        value = self._value((1 << len(self._graph.edges)) - 1, progress)
        progress(1)
        return value

    def value(self, alive: Flags, patience: Ints) -> float:
        return self._value(from_flags(alive))

    def query_values(self, alive: Flags, patience: Ints) -> Floats:
        state, code, values = from_flags(alive), self._rules, np.full(len(alive), np.nan)
        for edge in np.flatnonzero(alive).tolist():
            success = code.weight[edge] + self._value(state & ~int(code.touching[edge]))
            p = code.probability[edge]
            values[edge] = p * success + (1 - p) * self._value(state ^ 1 << edge)
        return values

    def _value(self, state: int, progress: Progress = lambda share: None) -> float:
        depth = 0
        while True:
            room = min(len(self._table) // 2 - self._solved - 1, _BURST)
            work = self._rules, self._kinds, self._table, self._stack
            value, depth, solved = _descend(*work, state, depth, room)
            self._solved += solved
            if not depth:
                return value
            progress(min(self._solved / self.shapes, 1))
            if not solved:
                more = min(3 * self._solved, max(self.shapes - self._solved, self._solved // 8))
                self._table = enlarged(self._table, self._solved + more + 64)


def merged(graph: Component, most_shapes: float) -> Merged | None:
    """The method for a connected graph whose patience does not bind, if it has so few shapes."""
    fewest, best = math.inf, None
    for kind in groupings(graph) if len(graph.edges) <= WIDTH else ():
        whole, orders = completed(graph, kind), relabellings(kind)
        edges = len(whole.edges)
        if orders > 1 and edges <= WIDTH and 2**edges / orders <= min(most_shapes, fewest):
            shapes = count_shapes(whole, kind)
            if shapes <= most_shapes and shapes < fewest:
                fewest, best = shapes, Merged(graph, kind, shapes)
    return best


@inlined
def _push(code: Encoding, stack: Stack, depth: int, state: int) -> None:
    queries = state
    for edges in code.edges_at:
        if stack.pendant_first and single(state & edges):
            queries = state & edges
    frame = stack.frames[depth]
    frame.state, frame.unpriced, frame.untried, frame.best = state, queries, queries, 0.0


@inlined
def _most_promising(stack: Stack, top: int) -> int:
    """The untried query whose success is worth most, or −1 if none could beat the best."""
    edges, most, choice = stack.frames[top].untried, stack.frames[top].best, -1
    while edges:
        edge = lowest(edges)
        edges &= edges - 1
        if stack.success[top, edge] > most:
            most, choice = stack.success[top, edge], edge
    return choice


@kernel
def _descend(
    code: Encoding, kinds: Kinds, table: Table, stack: Stack, root: int, depth: int, most: int
) -> tuple[float, int, int]:
    """Solve up to `most` shapes. Gives the root's value if the depth is 0, the depth, the count."""
    solved = 0
    while True:
        top, edge, wanted = max(depth - 1, 0), -1, root
        frame = stack.frames[top]
        if depth and frame.unpriced:
            edge = lowest(frame.unpriced)
            wanted = frame.state & ~code.touching[edge]
        elif depth:
            edge = _most_promising(stack, top)
            if edge < 0:
                if solved == most:
                    return 0.0, depth, solved
                store(table, frame.state, frame.best)
                depth, solved = top, solved + 1
                continue
            wanted = frame.state ^ (1 << edge)

        wanted = relabelled(code, kinds, wanted)
        entry = table[find(table, wanted)]
        if entry.state != wanted:
            _push(code, stack, depth, wanted)
            depth += 1
        elif depth == 0:
            return entry.value, 0, solved
        elif frame.unpriced:
            stack.success[top, edge] = code.weight[edge] + entry.value
            frame.unpriced ^= 1 << edge
        else:
            p = code.probability[edge]
            frame.best = max(frame.best, p * stack.success[top, edge] + (1 - p) * entry.value)
            frame.untried ^= 1 << edge
