"""A pool's picture: arcs are arrows, and altruists are squares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.episode import Status
from qc_gym.envs.viewer import Picture
from qc_gym.instances.pool import Pool


class PoolPicture(Picture):
    edge, query, joiner, arrows = "arc", "query", "→", True
    chained = "in a chain; squares are altruists"
    legend: Mapping[Status, str] = {
        Status.MATCHED: "in cycles",
        Status.CHAINED: "in chains",
        Status.FAILED: "failed",
        Status.PASSED: "known",
        Status.OPEN: "open",
    }
    legend_style: Mapping[str, Any] = {"fontsize": 8, "columnspacing": 1, "handlelength": 1.4}

    def squares(self, pool: Pool) -> NDArray[np.bool_]:
        return pool.altruist

    def lines(self, axes: Any, segments: Any, labelled: bool, **style: Any) -> None:
        shafts, heads = _arrows(segments, 0.055 if labelled else 0.02)
        solid = style | {"linestyle": "-", "capstyle": "round", "label": ""}
        super().lines(axes, heads, labelled, **solid)
        super().lines(axes, shafts, labelled, **style)
        axes.set_aspect("equal", "datalim")


def _arrows(segments: NDArray[np.float64], gap: float) -> tuple[Any, Any]:
    """Shafts that stop short of their nodes and keep to one side, and their heads."""
    tail, head = (segments @ [1, 1j]).T
    step = gap * np.exp(1j * np.angle(head - tail))
    tail, head = tail + step * (1 - 0.25j), head - step * (1.2 + 0.25j)
    barbs = [head - step * (0.7 + 0.35j), head, head - step * (0.7 - 0.35j)]
    lines = np.stack([tail, head], axis=1), np.stack(barbs, axis=1)
    shafts, heads = (np.stack([each.real, each.imag], axis=-1) for each in lines)
    return shafts, heads
