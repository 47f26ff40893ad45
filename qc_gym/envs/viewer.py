"""Draws an episode: matched, failed and open edges."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.episode import Status
from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import printable, unknown

RENDER_MODES = ["ansi", "rgb_array", "human"]

# Told apart by width and dashes as well as by colours that suit colour-blind readers.
LINES: dict[Status, dict[str, Any]] = {
    Status.OPEN: {"color": "#7f8c99", "linewidth": 0.9, "linestyle": "-"},
    Status.FAILED: {"color": "#d55e00", "linewidth": 1.1, "linestyle": (0, (3, 2))},
    Status.MATCHED: {"color": "#0072b2", "linewidth": 3.5, "linestyle": "-"},
    Status.PASSED: {"color": "#33404d", "linewidth": 1.6, "linestyle": "-"},
    Status.CHAINED: {"color": "#cc79a7", "linewidth": 2.6, "linestyle": "-"},
}
_MOST_LABELS = 60
_MOST_SPREAD = 1000
MOST_OPEN = 150
"""A picture with `seats` draws no more open edges than this."""
RADIUS = 0.04
"""Of a node with room for its label, where the picture is 2 wide."""


def layout(instance: AnyInstance) -> NDArray[np.float64]:
    """A position for each node: spread out if it has edges, and in a row below if not."""
    joined, ends = np.unique(instance.ends.ravel(), return_inverse=True)
    points = np.exp(2j * np.pi * np.arange(len(joined)) / max(len(joined), 1))
    if 0 < len(joined) <= _MOST_SPREAD:
        points = _spread(ends.reshape(-1, 2), points)
    positions = np.zeros((instance.num_nodes, 2))
    positions[joined] = np.column_stack([points.real, points.imag])
    alone = np.setdiff1d(np.arange(instance.num_nodes), joined)
    positions[alone, 0] = np.linspace(-1, 1, len(alone) + 2)[1:-1]
    positions[alone, 1] = positions[:, 1].min(initial=0) - 0.15
    return positions


def _spread(ends: NDArray[Any], points: NDArray[Any]) -> NDArray[Any]:
    """Move points of the complex plane until their distances are near their path lengths.

    This is stress majorisation: networkx's Kamada–Kawai layout, in a fifteenth of the time.
    """
    from scipy.sparse.csgraph import shortest_path

    count = len(points)
    adjacent = np.zeros((count, count))
    adjacent[ends[:, 0], ends[:, 1]] = 1
    length = shortest_path(adjacent, directed=False, unweighted=True)
    length[np.isinf(length)] = length[np.isfinite(length)].max() + 1  # keeps components near
    stiffness = np.divide(1, length**2, out=np.zeros_like(length), where=length > 0)
    inverse = np.linalg.inv(np.diag(stiffness.sum(axis=1)) - stiffness + 1 / count)
    for _ in range(100):
        pull = stiffness * length / np.maximum(abs(points[:, None] - points), 1e-9)
        points = inverse @ (pull.sum(axis=1) * points - pull @ points)
    return points / abs(points).max()


class Picture:
    """How a problem's episodes are drawn and put in words. This one has plain lines."""

    edge, query, joiner, arrows = "edge", "edge", "–", False
    legend: Mapping[Status, str] = {
        Status.MATCHED: "matched",
        Status.FAILED: "failed",
        Status.OPEN: "open",
    }
    legend_style: Mapping[str, Any] = {}
    chained = ""
    """The key to `Status.CHAINED` in a report's replay."""

    def squares(self, instance: Any) -> NDArray[np.bool_]:
        """The nodes that are not drawn as circles."""
        return np.zeros(instance.num_nodes, np.bool_)

    def layout(self, instance: Any) -> NDArray[np.float64]:
        return layout(instance)

    def radius(self, instance: Any) -> float:
        return RADIUS if instance.num_nodes <= _MOST_LABELS else 0.35 * RADIUS

    def seats(self, instance: Any, status: NDArray[np.int8]) -> NDArray[np.float64] | None:
        """Where matched nodes move to, leaving their other edges undrawn; NaN for the rest.

        None if all stay where they are.
        """
        return None

    def lines(self, axes: Any, segments: Any, radius: float, **style: Any) -> None:
        from matplotlib.collections import LineCollection

        axes.add_collection(LineCollection(segments, **style))

    def text(self, instance: AnyInstance, status: NDArray[np.int8]) -> str:
        lines = [printable(instance.name)]
        for kind, word in self.legend.items():
            edges = np.flatnonzero(status == kind)
            names = [self.joiner.join(map(printable, instance.edge_labels(e))) for e in edges[:40]]
            more = f", and {len(edges) - len(names)} more" * (len(edges) > len(names))
            lines.append(f"{word} ({len(edges)}): {', '.join(names)}{more}".rstrip())
        return "\n".join(lines) + "\n"

    def draw(
        self, axes: Any, instance: AnyInstance, status: NDArray[np.int8], positions: Any
    ) -> None:
        axes.clear()
        radius, seats = self.radius(instance), self.seats(instance, status)
        is_used = np.isin(status, (Status.MATCHED, Status.CHAINED))
        taken = np.isin(np.arange(instance.num_nodes), instance.ends[is_used])
        drawn, scale = np.ones_like(is_used), radius / RADIUS
        if seats is not None:
            positions = np.where(taken[:, None], seats, positions)
            drawn = is_used | ~taken[instance.ends].any(axis=1)
            if np.count_nonzero(status == Status.OPEN) > MOST_OPEN:
                drawn &= status != Status.OPEN
        for kind, word in reversed(list(self.legend.items())):
            segments = positions[instance.ends[(status == kind) & drawn]]
            style = LINES[kind] | {"label": f"{word} ({np.count_nonzero(status == kind):,})"}
            if seats is not None:
                style["linewidth"] = min(style["linewidth"], 2.2 * scale)
            if kind == Status.OPEN and instance.num_edges > 200:
                style["alpha"] = 0.4
            self.lines(axes, segments, radius, **style)
        fill, squares = np.where(taken, "#b9dcf2", "white"), self.squares(instance)
        outline = {"edgecolors": "#33404d", "linewidths": min(1.3 * scale, 1), "zorder": 3}
        for marker, nodes in (("o", ~squares), ("s", squares)):
            axes.scatter(*positions[nodes].T, 210 * scale**2, fill[nodes], marker=marker, **outline)
        font = {"size": 7 * scale**0.5, "ha": "center", "va": "center", "parse_math": False}
        for node, label in enumerate(instance.labels if scale > 0.55 else ()):
            text = printable(label)[:12]
            if seats is None or taken[node] or len(text) <= 3:
                axes.text(*positions[node], text, **font)
        axes.set_title(printable(instance.name), size=11, parse_math=False)
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 5, "frameon": False}
        for line in axes.legend(**below, **self.legend_style).legend_handles:
            line.set_alpha(1)
        axes.set_axis_off()


class Viewer:
    """Renders in one mode, keeping the layout while the instance stays the same."""

    def __init__(self, mode: str | None, modes: Sequence[str] = RENDER_MODES) -> None:
        if mode is not None and mode not in modes:
            raise unknown("render_mode", mode, modes)
        self.mode = mode
        self._laid_out: tuple[AnyInstance, NDArray[np.float64]] | None = None
        self._axes: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_axes": None}

    def render(self, picture: Picture, instance: AnyInstance, status: NDArray[np.int8]) -> Any:
        """Text, an RGB array of 560 × 560, or None after drawing in a window."""
        if self.mode is None:
            return None
        if self.mode == "ansi":
            return picture.text(instance, status)
        if self._laid_out is None or self._laid_out[0] != instance:
            self._laid_out = instance, picture.layout(instance)
        self._axes = self._axes or self._open()
        picture.draw(self._axes, instance, status, self._laid_out[1])
        canvas = self._axes.figure.canvas
        canvas.draw()
        if self.mode == "rgb_array":
            return np.asarray(canvas.buffer_rgba())[..., :3].copy()
        if canvas.required_interactive_framework:
            canvas.start_event_loop(0.25)
        return None

    def _open(self) -> Any:
        if self.mode == "human":
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(5.6, 5.6), dpi=100)
            figure.show()
        else:
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure

            figure = Figure(figsize=(5.6, 5.6), dpi=100)
            FigureCanvasAgg(figure)
        return figure.add_axes((0.02, 0.07, 0.96, 0.87))

    def close(self) -> None:
        if self.mode == "human" and self._axes is not None:
            from matplotlib import pyplot

            pyplot.close(self._axes.figure)
        self._axes = None
