"""The study's figures, as PNG."""

import io
from collections.abc import Iterator
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from qc_gym.reports.figures import SERIES_COLOURS, STYLE

SAIDMAN_LIMIT = 0.618
"""The matched share that Saidman pools approach."""


def pictures(study: dict[str, Any]) -> Iterator[tuple[str, bytes]]:
    """Each figure's file name and content."""
    for draw in (_convergence, _matched_share, _lemma_8, _lemma_10):
        key, content = draw.__name__[1:], io.BytesIO()
        with matplotlib.style.context(["default", STYLE, {"text.parse_math": True}]):
            figure = Figure(figsize=(7, 3.3), dpi=110, layout="constrained")
            draw(figure, study[key])
            figure.savefig(content, format="png", metadata={"Software": None})
        yield f"{key.replace('_', '-')}.png", content.getvalue()


def _estimates(axes: Any, x: list[float], entries: list[Any], line: str, **style: Any) -> None:
    means = np.array([entry["mean"] for entry in entries])
    reach = np.abs(np.array([entry["interval"] for entry in entries]).T - means)
    axes.errorbar(x, means, reach, fmt=line, markersize=4, capsize=2, linewidth=1.2, **style)


def _doubling_axis(axes: Any, ticks: list[int], label: str) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.minorticks_off()
    axes.set_xlabel(label)
    axes.grid(axis="y")


def _convergence(figure: Figure, data: dict[str, Any]) -> None:
    axes, episodes, last = figure.subplots(), np.array(data["episodes"]), data["mean"][-1]
    reach = 1.96 * data["deviation"] / np.sqrt(episodes)
    band = "where 95% of such means fall"
    axes.fill_between(episodes, last - reach, last + reach, color="#dbe7f0", label=band)
    axes.plot(episodes, data["mean"], color=SERIES_COLOURS[0], label="running mean")
    axes.set(xlabel="scenarios", ylabel="matches", title="minAvgDeg on the first pool")
    axes.legend()


def _matched_share(figure: Figure, data: list[dict[str, Any]]) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, kind, limit in zip(panels, ("Saidman", "balanced"), (SAIDMAN_LIMIT, 1), strict=True):
        rows = [row for row in data if row["pools"] == kind]
        sizes = [row["pairs"] for row in rows]
        styles = zip(rows[0]["shares"], SERIES_COLOURS, ("o-", "s--", "^:"), strict=False)
        for name, colour, line in styles:
            shares = [row["shares"][name] for row in rows]
            _estimates(axes, sizes, shares, line, color=colour, label=name)
        axes.axhline(limit, color="grey", linewidth=0.8, label="limit")
        axes.set(title=f"{kind} pools", ylim=(0, 1.03))
        _doubling_axis(axes, sizes, "pairs in the pool")
    panels[0].set_ylabel("share matched, with 95% interval")
    panels[1].legend(loc="lower right")


def _lemma_8(figure: Figure, data: list[dict[str, Any]]) -> None:
    axes = figure.subplots()
    failures = sorted({row["failure"] for row in data})
    for failure, colour in zip(failures, SERIES_COLOURS, strict=False):
        rows = [row for row in data if row["failure"] == failure]
        sides, shares = [row["side"] for row in rows], [row["share"] for row in rows]
        _estimates(axes, sides, shares, "o-", color=colour, label=f"measured, q = {failure}")
        bounds = [row["bound"] for row in rows]
        axes.plot(sides, bounds, "--", color=colour, label=f"Lemma 8, q = {failure}")
    _doubling_axis(axes, sides, "nodes on each side, k")
    axes.set(ylabel="value ÷ k, with 95% interval", title="A complete bipartite block")
    figure.legend(loc="outside right center")


def _lemma_10(figure: Figure, data: dict[str, Any]) -> None:
    axes, rows = figure.subplots(), data["rows"]
    errors = [row["error"] for row in rows]
    for key, label, line, colour in (
        ("hoeffding", "Hoeffding's upper bound", "--", SERIES_COLOURS[1]),
        ("exact", "exact", "-", "grey"),
        ("lemma", "Lemma 10's lower bound", ":", SERIES_COLOURS[2]),
    ):
        axes.plot(errors, [row[key] for row in rows], line, color=colour, label=label)
    measured = [{"mean": row["measured"], "interval": row["interval"]} for row in rows]
    _estimates(axes, errors, measured, "o", color=SERIES_COLOURS[0], label="measured")
    title = f"Means of {data['samples']} scenarios on {data['nodes']} nodes"
    axes.set(yscale="log", xlabel="t", ylabel="chance of an error ≥ t", title=title)
    axes.legend(loc="lower left")
