"""The stock network for two-way graphs as a policy."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from agents.interrupts import interrupt_deferred
from agents.policy import StockPolicy
from agents.two_way.features import LiveGraph
from agents.two_way.graphs import rows_of
from agents.two_way.inference import best_actions, forward, weight_shapes
from baselines.two_way.shown import KEYS, variants_shown
from qc_gym.policy import Observation


class NetworkPolicy(StockPolicy):
    problem, shapes = "two-way", staticmethod(weight_shapes)
    variants_shown = staticmethod(variants_shown)

    @classmethod
    def shipped(cls, variants: Collection[str]) -> str:
        return "-".join(variant for variant in KEYS if variant in variants) or "plain"

    @interrupt_deferred()
    def scores(self, graph: LiveGraph) -> NDArray[np.float32]:
        return forward(self.weights, graph)[0]

    @interrupt_deferred()
    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        return best_actions(self.weights, rows_of(observations), self.pendant_first)
