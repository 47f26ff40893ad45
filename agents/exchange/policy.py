"""The stock network for pools as a policy."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from agents.exchange.features import PoolGraph
from agents.exchange.graphs import pool_rows_of
from agents.exchange.inference import best_pool_actions, pool_scores, pool_weight_shapes
from agents.interrupts import interrupt_deferred
from agents.policy import StockPolicy
from qc_gym.policy import Observation


class PoolNetworkPolicy(StockPolicy):
    problem, shapes = "exchange", staticmethod(pool_weight_shapes)

    @classmethod
    def shipped(cls, variants: Collection[str]) -> str:
        return "exchange-weights" if "weights" in variants else "exchange"

    @staticmethod
    def variants_shown(observations: Observation, known: Collection[str] | None) -> tuple[str, ...]:
        return ("weights",) if "weight" in observations else ()

    @interrupt_deferred()
    def scores(self, graph: PoolGraph) -> NDArray[np.float32]:
        return pool_scores(self.weights, graph)

    @interrupt_deferred()
    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        return best_pool_actions(self.weights, pool_rows_of(observations))
