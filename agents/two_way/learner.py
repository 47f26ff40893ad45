"""How networks learn on two-way graphs. `Learner` describes each member."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from agents.network.arrays import Floats
from agents.network.learner import Learner
from agents.two_way.autograd import stock_forward
from agents.two_way.batch import GraphBatch
from agents.two_way.features import PENDANT, PROBABILITY, LiveGraph
from agents.two_way.graphs import Rows, for_hindsight, rows_of
from agents.two_way.network import StockNetwork
from baselines.exact.two_way.pendant import lowest_pendants
from qc_gym.engine.stream import Key
from qc_gym.instances.graph import Instance
from qc_gym.policy import Observation
from qc_gym.problems.two_way import hindsight
from qc_gym.problems.two_way.problem import PAPER_POLICIES


class TwoWayLearner(Learner):
    batch, network, by_action = GraphBatch, StockNetwork, Rows._fields
    compiled_forward = staticmethod(stock_forward)
    _hindsight = cached_property(lambda _: hindsight.Hindsight())

    def costs(self, observation: Observation, graph: LiveGraph, key: Key) -> Floats:
        edges = for_hindsight(graph)
        return self._hindsight.costs(edges, key, range(3 if hindsight.is_weighted(edges) else 16))

    def tilt(self, graph: LiveGraph) -> Floats:
        p, mass = graph.edge_features[:, PROBABILITY], 1 / graph.damping - 1
        return hindsight.tilt(p, mass[graph.ends[:, 0]] + mass[graph.ends[:, 1]])

    def pendant_first(self, keys: Collection[str], asked: bool | None) -> bool:
        return not {"weight", "source_patience"} & {*keys} if asked is None else bool(asked)

    def pendant(self, graph: LiveGraph) -> Floats:
        return graph.edge_features[:, PENDANT]

    def lowest_pendants(self, observations: Observation) -> NDArray[np.int64]:
        return lowest_pendants(rows_of(observations)._asdict())

    def options(self, samples: Sequence[Instance]) -> dict[str, Any]:
        # On forests, playing the pendant edges for the agent would leave it no move.
        cyclic = any(
            each.num_edges and not nx.is_forest(nx.Graph(each.ends.tolist())) for each in samples
        )
        return {"auto_pendant": cyclic and not any(each.variants for each in samples)}

    def warm_share(self, variants: set[str], has_teacher: bool) -> float:
        if "patience" in variants and not has_teacher:
            return 0.0  # hindsight knows nothing of patience
        return 0.4 if variants & {"weights", "patience"} else 0.8

    def quieter(self, envs: Any, variants: set[str], seed: int) -> Any:
        from agents.two_way.expected_regret import ExpectedRegret  # Stable-Baselines3 loads slowly

        return ExpectedRegret(envs, seed) if variants <= {"weights"} else envs

    def rivals(self, usual: list[str]) -> list[str]:
        # Of the paper's heuristics, the rest are never ahead of SWMp and minAvgDeg.
        return ["scaling", "SWMp", *(each for each in usual if each not in PAPER_POLICIES)]
