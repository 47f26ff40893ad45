"""The report's figures as SVG, each about as wide as a paper's column."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qc_gym.errors import printable
from qc_gym.reports.tables import Estimate, Summary

_INK, _BLUE, _ORANGE, _GREY = "#1c2630", "#0072b2", "#d55e00", "#5b6875"
SERIES_COLOURS = (
    _BLUE,
    _ORANGE,
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#7b5ea7",
    "#8c564b",
    "#8a9a1b",
)
_SERIES_MARKERS = "os^Dv"
_WIDTH = 4.6
_LONGEST_NAME = 22
STYLE = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "svg.fonttype": "none",  # text stays text: editable, and drawn in any script
    "svg.hashsalt": "qc-gym",  # the same result gives the same bytes
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _GREY,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#e3e8ed",
    "legend.frameon": False,
}


def figures(summary: Summary) -> dict[str, str]:
    """By name, every figure that this result has the data for."""
    drawings: dict[str, Callable[[Summary], Figure]] = {"ranking": _ranking}
    if len(summary.policies) > 1:
        drawings["differences"] = _differences
    if len(summary.instances) > 1:
        drawings["instances"] = _instances
    drawings["convergence"] = _convergence
    svgs = {}
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for name, draw in drawings.items():
            text = io.StringIO()
            draw(summary).savefig(text, format="svg", metadata={"Date": None, "Creator": None})
            svgs[name] = text.getvalue()
    return svgs


def _short(name: str) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST_NAME else f"{text[:8]}…{text[9 - _LONGEST_NAME :]}"


def _row_axes(names: Sequence[str], label: str) -> Any:
    figure = Figure(figsize=(_WIDTH, 0.95 + 0.27 * len(names)), layout="constrained")
    axes = figure.subplots()
    axes.set_yticks(range(len(names)), [_short(name) for name in names])
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="y")
    return axes


def _intervals(axes: Any, estimates: Sequence[Estimate]) -> None:
    means, reaches = zip(*((each.mean, each.reach or 0) for each in estimates), strict=True)
    axes.errorbar(means, range(len(means)), xerr=reaches, fmt="o", ms=4.5, color=_BLUE, capsize=3)


def _ranking(summary: Summary) -> Figure:
    entries = summary.policies.values()
    if not summary.bounded:
        axes = _row_axes(list(summary.policies), "return, with 95% interval")
        _intervals(axes, [Estimate.of(entry) for entry in entries])
        return axes.figure
    axes = _row_axes(list(summary.policies), f"value ÷ {summary.bound}, with 95% interval")
    _intervals(axes, [Estimate.of(entry, summary.ratio_key) for entry in entries])
    for (name, ratio), style in zip(_bound_ratios(summary).items(), _BOUND_LINES, strict=False):
        axes.axvline(ratio, label=name, linewidth=1.1, zorder=1, **style)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderpad=0, borderaxespad=0.3)
    return axes.figure


_BOUND_LINES = (
    {"color": _INK},
    {"color": _ORANGE, "linestyle": "--"},
    {"color": _GREY, "linestyle": ":"},
)


def _bound_ratios(summary: Summary) -> dict[str, float]:
    means = {key: entry["mean"] for key, entry in summary.bounds.items() if isinstance(entry, dict)}
    clairvoyant = means["expected_max_matching"]
    scale = means[summary.bounds["tightest"]]
    ratios = {summary.bound: 1.0}
    if scale and "optimum" in means:
        # Over an estimated bound, OPT is taken on the same scenarios, so that their luck cancels.
        paired = clairvoyant - means["price_of_committing"]
        ratios["OPT"] = (means["optimum"] if summary.tighter else paired) / scale
    if scale and summary.tighter:
        ratios[summary.clairvoyant] = clairvoyant / scale
    return ratios


def _differences(summary: Summary) -> Figure:
    best, *others = summary.policies
    axes = _row_axes(others, f"value minus {_short(best)}'s")
    _intervals(axes, [summary.difference(name, best) for name in others])
    axes.axvline(0, color=_INK, linewidth=1.1, zorder=1)
    return axes.figure


def _instances(summary: Summary) -> Figure:
    key, what = (
        (summary.ratio_key, f"value ÷ {summary.bound}") if summary.bounded else ("mean", "return")
    )
    axes = _row_axes(list(summary.policies), f"{what}, a dot an instance")
    spread = np.linspace(-0.25, 0.25, len(summary.instances))
    opacity = float(np.clip(4 / np.sqrt(len(spread)), 0.15, 0.8))
    for row, name in enumerate(summary.policies):
        ratios = [each["policies"][name][key] for each in summary.instances]
        axes.plot(ratios, row + spread, "o", ms=3, mew=0, color=_BLUE, alpha=opacity)
    if summary.bounded:
        axes.axvline(1, color=_INK, linewidth=1.1, zorder=1)
    return axes.figure


def _convergence(summary: Summary) -> Figure:
    table = summary.convergence()
    names = [_short(name) for name in table.header[1:]]
    legend_columns = 3 if max(map(len, names)) < 13 else 2
    height = 2.7 + 0.2 * -(-len(names) // legend_columns)
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    axes = figure.subplots()
    episodes, *series = zip(*table.rows, strict=True)
    lines = []
    for index, estimates in enumerate(series, -summary.bounded):
        mean, reach = np.array([(each.mean, each.reach or 0) for each in estimates]).T
        colour = SERIES_COLOURS[index % len(SERIES_COLOURS)] if index >= 0 else _INK
        marker = _SERIES_MARKERS[index % len(_SERIES_MARKERS)]
        lines += axes.plot(episodes, mean, color=colour, marker=marker, ms=3, linewidth=1.2)
        if len(episodes) > 1:
            axes.fill_between(episodes, mean - reach, mean + reach, color=colour, alpha=0.15, lw=0)
        else:
            axes.errorbar(episodes, mean, yerr=reach, color=colour, capsize=3)
    axes.set(xscale="log", xlabel="episodes", ylabel="value" if summary.bounded else "return")
    ticks = episodes[:: -2 if len(episodes) < 9 else -3] if len(episodes) > 2 else episodes
    axes.set_xticks(ticks, [f"{count:,}" for count in ticks])
    axes.minorticks_off()
    axes.grid(axis="y")
    # The leading space keeps matplotlib from hiding a name that starts with _.
    labels = [f" {name}" for name in names]
    figure.legend(
        lines, labels, loc="outside lower center", ncols=legend_columns, handletextpad=0.3
    )
    return figure
