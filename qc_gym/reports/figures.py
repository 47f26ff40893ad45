"""The report's figures as SVG, each about as wide as a paper's column."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qc_gym.errors import printable
from qc_gym.reports.scores import NormalisedScores
from qc_gym.reports.tables import Estimate, Summary

INK, _BLUE, _ORANGE, _GREY = "#1c2630", "#0072b2", "#d55e00", "#5b6875"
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


def figures(summary: Summary, scores: NormalisedScores) -> dict[str, str]:
    """By name, every figure that this result has the data for."""
    drawings = {"ranking": partial(_ranking, summary)}
    if len(summary.policies) > 1:
        drawings["differences"] = partial(_differences, summary)
    if scores.vary:
        drawings["profile"] = partial(_profile, scores)
    drawings |= {trait: partial(_by_band, summary, trait) for trait in summary.traits}
    if len(summary.instances) > 1:
        drawings["instances"] = partial(_instances, summary)
    drawings["convergence"] = partial(_convergence, summary)
    return {name: as_svg(draw) for name, draw in drawings.items()}


def as_svg(draw: Callable[[], Figure]) -> str:
    text = io.StringIO()
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw().savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def series_style(index: int) -> dict[str, Any]:
    """Of a policy's line. Index −1 is the clairvoyant's."""
    colour = SERIES_COLOURS[index % len(SERIES_COLOURS)] if index >= 0 else INK
    marker = _SERIES_MARKERS[index % len(_SERIES_MARKERS)]
    return {"color": colour, "marker": marker, "ms": 3, "linewidth": 1.2}


def legend_below(figure: Figure, lines: dict[str, Any], columns: int) -> None:
    """The figure grows to make room for it."""
    columns -= max(map(len, lines), default=0) >= 13
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(lines) // columns))
    # The leading space keeps matplotlib from hiding a name that starts with _.
    labels = [f" {short(name)}" for name in lines]
    figure.legend(
        lines.values(), labels, loc="outside lower center", ncols=columns, handletextpad=0.3
    )


def _line_axes(**labels: Any) -> Any:
    axes = Figure(figsize=(_WIDTH, 2.7), layout="constrained").subplots()
    axes.set(**labels)
    axes.grid(axis="y")
    return axes


def short(name: str) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST_NAME else f"{text[:8]}…{text[9 - _LONGEST_NAME :]}"


def _row_axes(names: Sequence[str], label: str) -> Any:
    figure = Figure(figsize=(_WIDTH, 0.95 + 0.27 * len(names)), layout="constrained")
    axes = figure.subplots()
    axes.set_yticks(range(len(names)), [short(name) for name in names])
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
    {"color": INK},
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
    axes = _row_axes(others, f"value minus {short(best)}'s")
    _intervals(axes, [summary.difference(name, best) for name in others])
    axes.axvline(0, color=INK, linewidth=1.1, zorder=1)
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
        axes.axvline(1, color=INK, linewidth=1.1, zorder=1)
    return axes.figure


def _profile(scores: NormalisedScores) -> Figure:
    axes, lines = _line_axes(xlabel=scores.meaning, ylabel="share of scores above"), {}
    thresholds, profiles = scores.profiles()
    for index, (name, shares) in enumerate(profiles.items()):
        style = series_style(index)
        [lines[name]] = axes.plot(
            thresholds, [each["mean"] for each in shares], markevery=5, **style
        )
        low, high = zip(*(each["interval"] for each in shares), strict=True)
        axes.fill_between(
            thresholds, low, high, color=style["color"], alpha=min(0.5 / len(profiles), 0.15), lw=0
        )
    legend_below(axes.figure, lines, 3)
    return axes.figure


def _by_band(summary: Summary, trait: str) -> Figure:
    bands = summary.document["patients"][trait]
    axes, lines = _line_axes(xlabel=summary.traits[trait], ylabel="share with a transplant"), {}
    step = 0.7 / len(summary.policies)
    for index, name in enumerate(summary.policies):
        estimates = [Estimate.of(each["policies"][name], "share") for each in bands.values()]
        mean, reach = np.array([(each.mean, each.reach or 0) for each in estimates]).T
        places = np.arange(len(bands)) - 0.35 + step * (index + 0.5)
        lines[name] = axes.errorbar(places, mean, reach, linestyle="", **series_style(index))[0]
    axes.set_xticks(range(len(bands)), map(short, bands))
    axes.set(xlim=(-0.5, len(bands) - 0.5), ylim=(0, 1.04))
    legend_below(axes.figure, lines, 3)
    return axes.figure


def _convergence(summary: Summary) -> Figure:
    table = summary.convergence()
    axes = _line_axes(xlabel="episodes", ylabel="value" if summary.bounded else "return")
    episodes, *series = zip(*table.rows, strict=True)
    lines = {}
    for index, (name, estimates) in enumerate(
        zip(table.header[1:], series, strict=True), -summary.bounded
    ):
        mean, reach = np.array([(each.mean, each.reach or 0) for each in estimates]).T
        style = series_style(index)
        [lines[name]] = axes.plot(episodes, mean, **style)
        if len(episodes) > 1:
            axes.fill_between(
                episodes, mean - reach, mean + reach, color=style["color"], alpha=0.15, lw=0
            )
        else:
            axes.errorbar(episodes, mean, yerr=reach, color=style["color"], capsize=3)
    axes.set_xscale("log")  # only now, or a single point would fall outside the axes
    ticks = episodes[:: -2 if len(episodes) < 9 else -3] if len(episodes) > 2 else episodes
    axes.set_xticks(ticks, [f"{count:,}" for count in ticks])
    axes.minorticks_off()
    legend_below(axes.figure, lines, 3)
    return axes.figure
