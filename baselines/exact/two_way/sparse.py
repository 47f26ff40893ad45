"""A component solved with Lemma 1: trees first, then what they leave of its 2-core."""

import numpy as np

from baselines.exact.bitsets import WIDTH, from_flags, singletons
from baselines.exact.budget import Budget
from baselines.exact.progress import Progress
from baselines.exact.two_way.chains import count_states, find_chains, skeleton_of
from baselines.exact.two_way.component import Component, Flags, Floats, Ints
from baselines.exact.two_way.core import STATE_EFFORT, ChainSets
from baselines.exact.two_way.pendant import peel
from baselines.exact.two_way.subsets import Subsets
from baselines.exact.two_way.trees import Spread


class Peeling:
    """Lemma 2: pendant edges are all there is to query."""

    def __init__(self, graph: Component) -> None:
        self._graph, self._whole = graph, np.ones(len(graph.edges), bool)
        self.effort = float(len(graph.edges))

    def solve(self, progress: Progress) -> float:
        return self._peel(self._whole)[0]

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


class TreesAndCore(Peeling):
    """A connected graph with cycles. A core of short chains may use `most_subsets` states."""

    def __init__(self, graph: Component, budget: Budget, most_subsets: int) -> None:
        super().__init__(graph)
        too_wide = budget.refusal(
            f"has more than {WIDTH} chains between its hubs. That is the most the exact solver can"
            f" hold, whatever its budget (now {budget.limit:,} states)"
        )
        if graph.excess > WIDTH:
            raise too_wide
        core = self._core = graph.subgraph(np.flatnonzero(self._peel(self._whole)[1]))
        self._hubs, self._chains = find_chains(core)
        if len(self._chains) > WIDTH:
            raise too_wide
        budget.expect(2 ** (graph.excess + 1) - 1)  # each member of the cycle space is a state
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
        # Trees on long chains cost about twice what the states do; on short chains, little.
        has_trees = len(core.edges) < len(graph.edges)
        self._share_of_states = 1 / 3 if has_trees and isinstance(self._states, ChainSets) else 1
        self.effort = self._states.effort / self._share_of_states

    def solve(self, progress: Progress) -> float:
        share = self._share_of_states
        self._states.solve(lambda done: progress(share * done))
        return self._value(self._whole, lambda done: progress(share + (1 - share) * done))

    def value(self, alive: Flags, patience: Ints) -> float:
        return self._value(alive, lambda done: None)

    def _value(self, alive: Flags, progress: Progress) -> float:
        gain, in_core, available = self._peel(alive)
        state = from_flags(in_core[self._first_edges])
        if not state:
            return gain
        spread = Spread(self._skeleton, state)
        spread.look_at_trees(
            self._hubs, self._chains, self._core.probability, available[self._core.nodes], progress
        )
        states = spread.states
        if isinstance(self._states, Subsets):
            chain_sets, states = states, np.zeros_like(states)
            for index, chain in enumerate(self._chains):
                states |= (chain_sets >> index & 1) * singletons(chain.edges).sum()
        return float(gain + spread.gain + (spread.chances * self._states.values(states)).sum())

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


Forest, Sparse = Peeling, TreesAndCore  # as pickles name them
