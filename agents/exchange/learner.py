"""How networks learn on pools. `Learner` describes each member."""

from functools import cached_property
from typing import Any

from agents.exchange.batch import PoolBatch
from agents.exchange.features import HALF_REWARD, LOG_CHANCE, LOG_SCALE, PoolGraph
from agents.exchange.network import StockPoolNetwork
from agents.network.arrays import LOG_UNIT, Floats
from agents.network.learner import Learner
from qc_gym.engine.stream import Key
from qc_gym.policy import Observation
from qc_gym.problems.exchange.observed import PoolHindsight

SCENARIOS = 8


class PoolLearner(Learner):
    batch, network = PoolBatch, StockPoolNetwork
    tables, optional = ("query_arcs",), ("weight", "arc_weight")
    least_cost = 0.02  # many queries cost nothing yet, and the tilt ranks those
    _hindsight = cached_property(lambda _: PoolHindsight())

    def costs(self, observation: Observation, graph: PoolGraph, key: Key) -> Any:
        costs = self._hindsight.costs(observation, key, SCENARIOS)
        if "weight" not in observation:
            return costs
        # In the unit of the features, in which the same queries pay `shown`.
        shown = 2 * graph.query_features[:, HALF_REWARD].sum(dtype=float)
        return costs * shown / (observation["weight"][graph.action].sum(dtype=float) or 1)

    def tilt(self, graph: PoolGraph) -> Floats:
        logs = graph.query_features[:, [LOG_CHANCE, LOG_SCALE]] / LOG_UNIT
        return 0.4 * logs[:, 0] - 0.5 * logs[:, 1]
