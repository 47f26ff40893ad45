"""The exact solver, and through it the oracle."""

import functools
import math

import numpy as np

from baselines.exact.bitsets import WIDTH
from baselines.exact.budget import MAX_STATES, Budget, OutOfReach, checked_max_states
from baselines.exact.progress import Progress
from baselines.exact.protocol import ExactSolver
from baselines.exact.two_way.clairvoyant import expected_max_matching
from baselines.exact.two_way.component import (
    Component,
    Flags,
    Floats,
    Ints,
    Method,
    require_independent_edges,
    split,
    whole_graph,
)
from baselines.exact.two_way.merged import SHAPE_EFFORT, merged
from baselines.exact.two_way.pendant import lowest_pendants
from baselines.exact.two_way.residuals import ResidualGraph, read_residual
from baselines.exact.two_way.search import Reachable
from baselines.exact.two_way.sparse import Peeling, TreesAndCore, pendant_edges
from baselines.exact.two_way.subsets import Subsets
from qc_gym.formats.inputs import InstanceLike, as_instance
from qc_gym.instances.graph import Instance
from qc_gym.policy import Observation

_FEW_EDGES = 14
"""Up to here, solving every subset takes no longer than finding the chains."""

_QUICK_EFFORT = 50_000_000
_QUICK_SEARCH = 500_000


class Solver(ExactSolver):
    """The best policy's value, OPT, and the exact value of every query, on a graph.

    It solves once, when first asked. Its methods' `residual` is an observation of the instance,
    or by default the whole instance. Without patience, the `action_mask` alone will do.

    Args:
        instance: an Instance, a file's path or a networkx graph.
        max_states: the budget, which bounds the time and memory.

    Raises:
        OutOfReach: if the budget is not enough. With weights or patience, finding that out may
            take some seconds.

    Example:
        >>> from baselines.exact import Solver
        >>> edges = [("a", "b", 0.5), ("a", "c", 0.5), ("b", "c", 0.8), ("c", "d", 0.5)]
        >>> Solver(qc_gym.Instance.from_edges(edges)).query_values()
        array([1.225, 1.1  , 1.025, 1.225])
    """

    tie = 1e-13

    def __init__(self, instance: InstanceLike, *, max_states: int = MAX_STATES) -> None:
        max_states = checked_max_states(max_states)
        instance = as_instance(instance)
        require_independent_edges(instance)
        self.instance: Instance = instance
        self._graph = whole_graph(instance)
        components = split(self._graph, join_trees=not instance.variants)
        excess = max((component.excess for component in components), default=-1)
        size = f"{instance.num_nodes:,} nodes and {instance.num_edges:,} edges"
        size += f" (d = {excess:,})" if excess >= 0 else ""
        self._budget = Budget(max_states, f"{instance.name}: this graph of {size}")

        share = max_states // max(1, sum(not self._is_forest(each) for each in components))
        self._parts = [(each, self._method(each, share)) for each in components]
        self._optimum: float | None = None
        self._part_of_edge = np.full(instance.num_edges, -1, np.int64)
        for index, component in enumerate(components):
            self._part_of_edge[component.edges] = index

    @property
    def states(self) -> int:
        """How much of the budget is in use."""
        return self._budget.limit - self._budget.left

    def expected_max_matching(self) -> float:
        """The exact E[μ], within a budget of the same size."""
        return expected_max_matching(self.instance, max_states=self._budget.limit)

    def count_states(self, progress: Progress | None = None) -> int:
        """The states needed, without solving. `progress` is told their share of the budget."""
        for _, method in self._parts:
            if isinstance(method, Reachable) and method.effort == math.inf:
                method.count_states(lambda: progress and progress(self.states / self._budget.limit))
        return self.states

    def solve(self, progress: Progress | None = None) -> float:
        """Solve now, and give OPT. `progress` is told the share of the work that is done."""
        if self._optimum is None:
            self.count_states(lambda share: progress and progress(0))
            efforts = [method.effort for _, method in self._parts]
            total, done, optimum = sum(efforts), 0.0, 0.0

            def report(effort: float, share: float) -> None:
                if progress:
                    progress(min((done + share * effort) / total, 1))

            for effort, (_, method) in zip(efforts, self._parts, strict=True):
                optimum += method.solve(functools.partial(report, effort))
                done += effort
            self._optimum = optimum
        return self._optimum

    def value(self, residual: ResidualGraph = None) -> float:
        """OPT of a residual graph: the most that is still to be won, in expectation."""
        optimum = self.solve()
        if residual is None:
            return optimum
        return sum(self._values(*self._read(residual)), 0.0)

    def query_values(self, residual: ResidualGraph = None) -> Floats:
        """For each edge, the value of querying it now and playing optimally after; NaN if gone."""
        self.solve()
        alive, left = self._read(residual)
        values = self._values(alive, left)
        total, answer = sum(values), np.full(len(alive), np.nan)
        for (part, method), value in zip(self._parts, values, strict=True):
            own = method.query_values(alive[part.edges], left[part.nodes])
            answer[part.edges] = own + (total - value)
        return answer

    def best_query(self, residual: ResidualGraph = None) -> int | None:
        """An optimal edge to query, or None if none is left.

        Pendant edges go first where that is safe. Otherwise it is the lowest of the best edges,
        in the instance's component that has the lowest edge left.
        """
        alive, left = self._read(residual)
        if not alive.any():
            return None
        if not self.instance.variants and (pendant := pendant_edges(self._graph.ends, alive)).any():
            return int(pendant.argmax())
        self.solve()
        part, method = self._parts[self._part_of_edge[alive.argmax()]]
        values = method.query_values(alive[part.edges], left[part.nodes])
        return int(part.edges[np.argmax(values >= np.nanmax(values) * (1 - self.tie))])

    def obvious_queries(self, observations: Observation) -> Ints:
        if self.instance.variants or observations.keys() & {"weight", "source_patience"}:
            return super().obvious_queries(observations)
        return lowest_pendants(observations)

    @classmethod
    def within_quick_reach(cls, instance: Instance, max_states: int) -> bool:
        """Whether solving takes a second or two. Finding out takes less."""
        if "uncertain PRA" in instance.variants:
            return False
        try:
            solver = cls(instance, max_states=min(max_states, MAX_STATES))
            effort = sum(method.effort for _, method in solver._parts)
            if effort == math.inf:
                cls(instance, max_states=min(max_states, _QUICK_SEARCH)).count_states()
                return True
        except OutOfReach:
            return False
        return effort <= _QUICK_EFFORT

    def _is_forest(self, component: Component) -> bool:
        return component.excess < 0 and not self.instance.variants

    def _method(self, component: Component, share: int) -> Method:
        """The fastest method. One that spends states for speed keeps to its share of the budget."""
        if self._is_forest(component):
            return Peeling(component)
        if (component.patience < component.degree).any():
            return Reachable(component, self._budget)
        budget, left, share = self._budget, self._budget.left, min(share, self._budget.left)
        try:
            method = self._unmerged(component, share)
        except OutOfReach:
            if not (by_shapes := merged(component, left)):
                raise
        else:
            effort = min(method.effort, 2.0 ** min(len(component.edges), WIDTH))
            most = min(share, effort / SHAPE_EFFORT)
            if effort <= 2**_FEW_EDGES or not (by_shapes := merged(component, most)):
                return method
        budget.left = left - by_shapes.shapes
        return by_shapes

    def _unmerged(self, component: Component, share: int) -> Method:
        edges = len(component.edges)
        if edges < share.bit_length() and (self.instance.variants or edges <= _FEW_EDGES):
            self._budget.spend(2**edges)
            return Subsets(component)
        if self.instance.variants:
            return Reachable(component, self._budget)
        return TreesAndCore(component, self._budget, most_subsets=share)

    def _values(self, alive: Flags, left: Ints) -> list[float]:
        return [method.value(alive[part.edges], left[part.nodes]) for part, method in self._parts]

    def _read(self, residual: ResidualGraph) -> tuple[Flags, Ints]:
        return read_residual(self.instance, self._graph, residual)
