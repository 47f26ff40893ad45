"""A sweep as one figure: the first setting along x, and a panel for each value of the others."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qc_gym.reports.figures import INK, legend_below, series_style, short
from qc_gym.reports.sweeps import SweepSummary, setting_text
from qc_gym.reports.tables import Estimate, Summary

_MOST_PANELS = 12


def sweep_figure(sweep: SweepSummary) -> Figure:
    """Values beside the clairvoyant's, and their ratios to the bound where it bounds them."""
    along, *others = sweep.settings
    panels: dict[str, list[Summary]] = {}
    for point, summary in zip(sweep.points, sweep.summaries, strict=True):
        title = ", ".join(f"{key} = {setting_text(point[key])}" for key in others)
        panels.setdefault(title, []).append(summary)
    values = [point[along] for point in sweep.points[:: len(panels)]]
    shown, kinds = list(panels.items())[:_MOST_PANELS], 1 + sweep.bounded
    rows, columns = (kinds, len(shown)) if others else (1, kinds)
    size = 1.4 + (2.2 if others else 3.1) * columns, 0.9 + (2.1 if others else 2.6) * rows
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=bool(others) and "row", squeeze=False)
    lines: dict[str, Any] = {}
    for (title, summaries), pair in zip(shown, grid.T if others else grid, strict=True):
        pair[0].set_title(title, size=9.5)
        places, *_ = (_places(axes, values) for axes in pair)
        if sweep.bounded:
            bounds = [Estimate.of(each.bounds["expected_max_matching"]) for each in summaries]
            lines[sweep.clairvoyant] = _curve(pair[0], places, bounds, color=INK, linestyle="--")
        for index, name in enumerate(sweep.policies):
            for axes, is_ratio in zip(pair, (False, True), strict=False):
                estimates = [
                    Estimate.of(each.policies[name], each.ratio_key if is_ratio else "mean")
                    if name in each.policies
                    else Estimate(np.nan, None, None)
                    for each in summaries
                ]
                lines[name] = _curve(axes, places, estimates, **series_style(index))
    for axes in grid[-1]:
        axes.set_xlabel(short(along))
    labelled = grid[:, 0] if others else grid[0]
    for axes, label in zip(labelled, (sweep.unit, f"value ÷ {sweep.bound}"), strict=False):
        axes.set_ylabel(label)
    if len(panels) > len(shown):
        figure.suptitle(f"the first {len(shown)} of {len(panels)} panels", size=9.5)
    legend_below(figure, lines, min(5, columns + 2))
    return figure


def _places(axes: Any, values: list[Any]) -> Any:
    """Numbers stand at their own places, on a log scale if they keep doubling; others in turn."""
    numeric = all(type(each) in (int, float) for each in values)
    places = np.array(values if numeric else range(len(values)), np.float64)
    if numeric and 0 < 8 * places.min() <= places.max() and np.median(places) < places.max() / 2.5:
        axes.set_xscale("log")
        axes.minorticks_off()
    if len(values) <= 12 or not numeric:
        axes.set_xticks(places, [short(setting_text(each)) for each in values])
    axes.grid(axis="y")
    return places


def _curve(axes: Any, places: Any, estimates: list[Estimate], **style: Any) -> Any:
    order = places.argsort()
    mean, reach = np.array([(each.mean, each.reach or 0) for each in estimates])[order].T
    return axes.errorbar(places[order], mean, reach, capsize=2, **({"linewidth": 1.2} | style))[0]
