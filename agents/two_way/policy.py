"""The stock network for two-way graphs as a policy."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from agents.interrupts import interrupt_deferred
from agents.policy import StockPolicy
from agents.two_way.features import LiveGraph
from agents.two_way.graphs import rows_of
from agents.two_way.inference import best_actions, forward, weight_shapes
from qc_gym.policy import Observation

_KEYS = {"weights": "weight", "patience": "source_patience"}


class NetworkPolicy(StockPolicy):
    problem, shapes = "two-way", staticmethod(weight_shapes)

    @classmethod
    def shipped(cls, variants: Collection[str]) -> str:
        return "-".join(variant for variant in _KEYS if variant in variants) or "plain"

    @staticmethod
    def variants_shown(observations: Observation, known: Collection[str] | None) -> tuple[str, ...]:
        # Keys alone would not tell unit weights, or ample patience, from the real thing.
        shown = (variant for variant, key in _KEYS.items() if key in observations)
        return tuple(variant for variant in shown if known is None or variant in known)

    @interrupt_deferred()
    def scores(self, graph: LiveGraph) -> NDArray[np.float32]:
        return forward(self.weights, graph)[0]

    @interrupt_deferred()
    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        return best_actions(self.weights, rows_of(observations), self.pendant_first)
