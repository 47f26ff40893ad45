"""Networks as policies for programmes, and `learned`. The stock network needs no PyTorch."""

import functools
import math
from collections.abc import Callable, Collection
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from agents.exchange.features import PoolGraph
from agents.interrupts import interrupt_deferred
from agents.kernels.layers import Weights
from agents.network.arrays import Floats
from agents.policy import StockPolicy, shipped_policy
from agents.programme.graphs import action_graphs, fill_worths, plan_graph
from agents.programme.inference import network_worths, round_scores, weight_shapes
from qc_gym.errors import InputError
from qc_gym.instances.cycles import Indices
from qc_gym.instances.programme import Programme
from qc_gym.policy import Observation
from qc_gym.problems.exchange.packing.problem import Ints, PackingProblem
from qc_gym.problems.exchange.packing.solver import solve_packing
from qc_gym.problems.programme.policies import Planner
from qc_gym.problems.programme.scoring import PackingPolicy, Planning

ONE_PERIOD = "one period"
BRANCHES = 24
"""On pools of 200 the rest would add under 0.1% to a plan's worth, and take most of the time."""


class ProgrammeNetworkPolicy(StockPolicy):
    """Takes the action, a query or `submit`, that the stock network scores highest."""

    problem, shapes = "programme", staticmethod(weight_shapes)  # type: ignore[assignment]

    @classmethod
    def shipped(cls, variants: Collection[str]) -> str:
        return "rounds" if ONE_PERIOD in variants else "programme"

    @staticmethod
    def variants_shown(observations: Observation, known: Collection[str] | None) -> NoReturn:
        raise InputError('on programmes, `learned` plans whole rounds. Give its name, "learned"')

    @interrupt_deferred()
    def scores(self, graph: PoolGraph) -> Floats:
        return round_scores(self.weights, graph)

    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        best = [
            graph.action[self.scores(graph).argmax()] if len(graph.action) else 0
            for graph in action_graphs(observations)
        ]
        return np.array(best, np.int64)


def planner(policy: Any) -> Any:
    """The policy that plans the packing of most worth, by the scores of a network's policy."""
    if isinstance(policy, StockPolicy):
        return stock_planner(policy.weights)
    return OwnPlanner(functools.partial(policy.scores, problem="programme"), policy.named_network)


def stock_planner(weights: Weights) -> PackingPolicy:
    policy = PackingPolicy("agent", network_worths, lambda room, notice: weights, branches=BRANCHES)
    policy.rebuild = functools.partial(stock_planner, weights)
    return policy


class _LearnedPlanner(PackingPolicy):
    """In each round, the packing of most worth by a trained graph network."""

    def __init__(self, every: int = 1) -> None:
        doc = _LearnedPlanner.__doc__ or ""
        super().__init__("learned", network_worths, lambda room, notice: None, doc, every, BRANCHES)

    def every(self, periods: int) -> PackingPolicy:
        return _LearnedPlanner(math.lcm(self._every, periods))

    def was_trained_for(self, programme: Programme) -> bool:
        """It plays weighted programmes too, but less well than the tuned baselines."""
        return "weights" not in programme.variants

    def _new_planning(self, programme: Programme) -> Planning:
        shipped = shipped_policy(programme.problem, (ONE_PERIOD,) * (programme.periods == 1))
        return super()._new_planning(programme)._replace(memory=shipped.weights)


learned = _LearnedPlanner()


def best_plan(graph: PoolGraph, tips: Indices, scores: Floats) -> Ints:
    """The queries of the packing of most worth, each chain's in order."""
    worths, arcs = np.empty(len(scores)), graph.query_arcs
    fill_worths(graph.query_features, np.array(scores, np.float32), worths)
    count = np.count_nonzero(arcs[:, 1] >= 0)
    members = np.where(arcs[:count] < 0, -1, graph.ends[arcs[:count], 1])
    links, nodes = graph.ends[arcs[count:, 0]], np.arange(len(tips), dtype=np.int32)
    problem = PackingProblem(tips, members, worths[:count], links, worths[count:], nodes)
    packing = solve_packing(problem, exact=False)
    return np.concatenate([packing.columns, count + packing.links])


def nodes_of(observation: Observation, graph: PoolGraph) -> Ints:
    """The observation's index of each node of its `plan_graph`."""
    listed = observation["query_arcs"].reshape(len(observation["action_mask"]), -1)[graph.action]
    nodes = np.zeros(len(graph.node_features), np.int64)
    own, shown = graph.query_arcs[listed >= 0], listed[listed >= 0]
    for side, key in enumerate(("arc_source", "arc_target")):
        nodes[graph.ends[own, side]] = observation[key][shown]
    return nodes


class OwnPlanner(Planner):
    name = "agent"

    def __init__(self, score: Callable[[PoolGraph], Floats], named_network: Any = None) -> None:
        self._score, self.named_network = score, named_network

    def plan(self, observation: Observation) -> list[int]:
        graph = plan_graph(observation)
        tips = observation["tips"][nodes_of(observation, graph)]
        return graph.action[best_plan(graph, tips, self._score(graph))].tolist()
