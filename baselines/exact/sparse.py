"""A component solved with Lemma 1: trees first, then what they leave of its 2-core."""

from collections.abc import Iterator

import numpy as np

from baselines.exact.bitsets import WIDTH, from_flags
from baselines.exact.budget import Budget
from baselines.exact.chains import count_states, find_chains, skeleton_of
from baselines.exact.component import Component, Flags, Floats, Ints
from baselines.exact.core import STATE_EFFORT, ChainSets
from baselines.exact.pendant import peel
from baselines.exact.subsets import Subsets
from baselines.exact.trees import sweep_after_trees


class Forest:
    """Lemma 2: pendant edges are all there is to query."""

    def __init__(self, graph: Component) -> None:
        self._graph = graph
        self.effort = float(len(graph.edges))

    def solve(self) -> Iterator[int]:
        yield 0

    def value(self, alive: Flags, patience: Ints) -> float:
        return self._peel(alive)[0]

    def query_values(self, alive: Flags, patience: Ints) -> Floats:
        ends, values = self._graph.ends, np.full(len(alive), np.nan)
        pendant = pendant_edges(ends, alive)
        values[pendant] = self.value(alive, patience)
        for edge in np.flatnonzero(alive & ~pendant):
            p, (u, v) = self._graph.probability[edge], ends[edge]
            at_ends = (ends == u) | (ends == v)
            success = 1 + self.value(alive & ~(at_ends[:, 0] | at_ends[:, 1]), patience)
            failure = self.value(alive & ~(at_ends[:, 0] & at_ends[:, 1]), patience)
            values[edge] = p * success + (1 - p) * failure
        return values

    def _peel(self, alive: Flags) -> tuple[float, Flags, Floats]:
        return peel(self._graph.ends, self._graph.probability, alive, len(self._graph.nodes))


class Sparse(Forest):
    """A connected graph with cycles. A core of short chains may use `most_subsets` states."""

    def __init__(self, graph: Component, budget: Budget, most_subsets: int) -> None:
        super().__init__(graph)
        # Every member of the cycle space is a state, which settles large graphs unseen.
        cycle_space = 2 ** min(graph.excess + 1, WIDTH) - 1
        if cycle_space > budget.left and graph.excess <= WIDTH:
            budget.spend(cycle_space)
        too_wide = budget.refusal(
            f"has more than {WIDTH} chains between its hubs, far past the exact solver's budget of"
            f" {budget.limit:,} states and the most it can hold"
        )
        if graph.excess > WIDTH:
            raise too_wide
        core = self._core = graph.subgraph(
            np.flatnonzero(self._peel(np.ones(len(graph.edges), bool))[1])
        )
        self._hubs, self._chains = find_chains(core)
        if len(self._chains) > WIDTH:
            raise too_wide
        self._skeleton = skeleton_of(self._hubs, self._chains, core.probability)
        self._first_edges = core.edges[[chain.edges[0] for chain in self._chains]]

        subsets = 2 ** min(len(core.edges), WIDTH)
        fits = subsets <= most_subsets
        enough = subsets // STATE_EFFORT if fits else budget.left
        states = count_states(self._skeleton, enough)
        self._states: ChainSets | Subsets
        if fits and states > enough:
            budget.spend(subsets)
            self._states = Subsets(core)
        else:
            budget.spend(states)
            self._states = ChainSets(self._skeleton, self._chains, core.probability, states)
        self.effort = self._states.effort

    def solve(self) -> Iterator[int]:
        return self._states.solve()

    def value(self, alive: Flags, patience: Ints) -> float:
        gain, in_core, available = self._peel(alive)
        state = from_flags(in_core[self._first_edges])
        if not state:
            return gain
        core = self._core
        swept, states, chances = sweep_after_trees(
            self._skeleton, self._hubs, self._chains, core.probability, available[core.nodes], state
        )
        if isinstance(self._states, Subsets):
            chain_sets, states = states, np.zeros_like(states)
            for index, chain in enumerate(self._chains):
                states |= (chain_sets >> index & 1) * (1 << chain.edges).sum()
        return gain + swept + float((chances * self._states.values(states)).sum())

    def query_values(self, alive: Flags, patience: Ints) -> Floats:
        if pendant_edges(self._graph.ends, alive).any():
            return super().query_values(alive, patience)
        values, core = np.full(len(alive), np.nan), self._core.edges
        if isinstance(self._states, Subsets):
            values[core] = self._states.query_values(alive[core], patience)
        else:
            values[core] = self._states.query_values(from_flags(alive[self._first_edges]))
        return values


def pendant_edges(ends: Ints, alive: Flags) -> Flags:
    is_leaf = np.bincount(ends.ravel(), alive.repeat(2)) == 1
    return alive & (is_leaf[ends[:, 0]] | is_leaf[ends[:, 1]])
