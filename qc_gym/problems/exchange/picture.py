"""A pool's picture: arcs are arrows, and altruists are squares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.episode import Status
from qc_gym.envs.viewer import MOST_OPEN, RADIUS, Picture
from qc_gym.instances.pool import Pool
from qc_gym.problems.exchange import seating

_CROWDED = 80
"""With more arcs than this, the exchanges are drawn apart from the rest."""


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

    def layout(self, pool: Pool) -> NDArray[np.float64]:
        if pool.num_edges <= _CROWDED:
            return super().layout(pool)
        return _as_rows(seating.ring(pool.num_nodes))

    def radius(self, pool: Pool) -> float:
        if pool.num_edges <= _CROWDED:
            return super().radius(pool)
        return min(seating.radius_on_ring(pool.num_nodes), RADIUS)

    def seats(self, pool: Pool, status: NDArray[np.int8]) -> NDArray[np.float64] | None:
        if pool.num_edges <= _CROWDED:
            return None
        used = pool.ends[np.isin(status, (Status.MATCHED, Status.CHAINED))]
        return _as_rows(seating.seats(pool.num_nodes, used, max(self.radius(pool), RADIUS / 2)))

    def draw(self, axes: Any, pool: Any, status: NDArray[np.int8], positions: Any) -> None:
        super().draw(axes, pool, status, positions)
        if pool.num_edges <= _CROWDED:
            return
        axes.update_datalim(seating.FRAME)
        axes.margins(0.015)
        caption = {"size": 9, "color": "#5b6875", "ha": "center", "va": "center"}
        if (still_open := np.count_nonzero(status == Status.OPEN)) > MOST_OPEN:
            text = f"waiting, with {still_open:,} open arcs\n(too many to draw)"
            axes.text(0, seating.CENTRE.imag, text, **caption)
        if not np.isin(status, (Status.MATCHED, Status.CHAINED)).any():
            axes.text(0, 0.6, "no exchange yet", **caption)

    def lines(self, axes: Any, segments: Any, radius: float, **style: Any) -> None:
        shafts, heads = _arrows(segments, 1.4 * radius)
        solid = style | {"linestyle": "-", "capstyle": "round", "label": ""}
        super().lines(axes, heads, radius, **solid)
        super().lines(axes, shafts, radius, **style)
        axes.set_aspect("equal", "datalim")


def _as_rows(points: seating.Points) -> NDArray[np.float64]:
    return np.stack([points.real, points.imag], axis=-1)


def _arrows(segments: NDArray[np.float64], gap: float) -> tuple[Any, Any]:
    """Shafts that stop short of their nodes and keep to one side, and their heads."""
    tail, head = (segments @ [1, 1j]).T
    step = gap * np.exp(1j * np.angle(head - tail))
    tail, head = tail + step * (1 - 0.25j), head - step * (1.2 + 0.25j)
    barbs = [head - step * (0.7 + 0.35j), head, head - step * (0.7 - 0.35j)]
    return _as_rows(np.stack([tail, head], axis=1)), _as_rows(np.stack(barbs, axis=1))
