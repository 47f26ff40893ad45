"""The bare recurrence over every subset of a small component's edges. It allows weights."""

import numpy as np

from baselines.exact.bitsets import from_flags, lowest, singletons
from baselines.exact.progress import Progress
from baselines.exact.two_way.component import Component, Flags, Floats, Ints
from qc_gym.engine.compiler import kernel

_BURST = 2**19


class Subsets:
    """A state is a set of edges, and its own index into an array of values."""

    def __init__(self, graph: Component) -> None:
        self._graph = graph
        self._touching = graph.touching()
        self._bits = singletons(np.arange(len(graph.edges)))
        self.effort = 2.0 ** len(graph.edges)

    def solve(self, progress: Progress) -> float:
        graph = self._graph
        self._values = np.zeros(1 << len(graph.edges))
        for start in range(0, len(self._values), _BURST):
            stop = min(start + _BURST, len(self._values))
            _fill(self._values, graph.probability, graph.weight, self._touching, start, stop)
            progress(stop / len(self._values))
        return float(self._values[-1])

    def values(self, states: Ints) -> Floats:
        return self._values[states]

    def value(self, alive: Flags, patience: Ints) -> float:
        return float(self._values[from_flags(alive)])

    def query_values(self, alive: Flags, patience: Ints) -> Floats:
        state, p = from_flags(alive), self._graph.probability
        success = self._graph.weight + self._values[state & ~self._touching]
        failure = self._values[state & ~self._bits]
        return np.where(alive, p * success + (1 - p) * failure, np.nan)


@kernel
def _fill(
    values: Floats, probability: Floats, weight: Floats, touching: Ints, start: int, stop: int
) -> None:
    # A subset is a smaller number, so counting upward meets it first.
    for state in range(start, stop):
        best, untried = 0.0, state
        while untried:
            edge = lowest(untried)
            untried &= untried - 1
            p = probability[edge]
            success = weight[edge] + values[state & ~touching[edge]]
            best = max(best, p * success + (1 - p) * values[state ^ (1 << edge)])
        values[state] = best
