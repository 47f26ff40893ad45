"""Learning curves: of one run, and of several seeds."""

import contextlib
import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agents.training.folder import write
from agents.training.record import START
from agents.training.task import Task
from qc_gym.errors import printable

History = list[dict[str, Any]]
_COLOURS = {START: "#555555", "warm start": "#0072b2"}


def draw_curve(path: Path, task: Task, history: History, kept: dict[str, Any] | None) -> None:
    with _axes(
        path, task, history[-1], f"bars: 95% interval of the lead over {task.learner.baseline}"
    ) as axes:
        axes.plot(*_points(history), color="lightgrey")
        for stage, group in itertools.groupby(history, lambda entry: entry["stage"]):
            entries = list(group)
            leads = [entry["lead"] for entry in entries]
            reach = [(lead["interval"] or [0, lead["mean"]])[1] - lead["mean"] for lead in leads]
            style: dict[str, Any] = {
                "fmt": "o",
                "capsize": 3,
                "color": _COLOURS.get(stage, "#d55e00"),
            }
            axes.errorbar(*_points(entries), reach, label=stage, **style)
        if kept:
            axes.plot(*_points([kept]), "ko", fillstyle="none", markersize=13, label="kept")


def mean_and_spread(histories: list[History]) -> tuple[Any, Any, Any]:
    """Steps, and the seeds' mean and standard deviation. One that has ended keeps its value."""
    steps = np.unique([entry["steps"] for history in histories for entry in history])
    values = np.array([np.interp(steps, *_points(history)) for history in histories])
    return steps, values.mean(axis=0), values.std(axis=0, ddof=1)


def draw_seeds(path: Path, task: Task, histories: list[History]) -> None:
    steps, mean, spread = mean_and_spread(histories)
    last = max((history[-1] for history in histories), key=lambda entry: entry["steps"])
    colour = _COLOURS["warm start"]
    with _axes(path, task, last, "band: one standard deviation across seeds") as axes:
        for number, history in enumerate(histories):
            label = None if number else "one seed"
            axes.plot(*_points(history), ".-", color="darkgrey", linewidth=0.6, label=label)
        axes.fill_between(steps, mean - spread, mean + spread, color=colour, alpha=0.25, lw=0)
        axes.plot(steps, mean, color=colour, label=f"mean of {len(histories)} seeds")


@contextlib.contextmanager
def _axes(path: Path, task: Task, last: dict[str, Any], remark: str) -> Iterator[Axes]:
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes, weighted = figure.subplots(), "weights" in task.variants
    if last["bound"] is not None:
        axes.axhline(last["bound"], color="black", label="E[μw]" if weighted else "E[μ]")
    axes.axhline(last["baseline"], color="grey", linestyle="--", label=task.learner.baseline)
    yield axes
    title = printable(task.name if len(task.name) <= 70 else f"{task.name[:69]}…")
    axes.set_title(title, parse_math=False)
    axes.set(xlabel=f"steps ({remark})", ylabel="value on the validation episodes")
    axes.set_xlim(left=-0.02 * last["steps"], right=1.04 * last["steps"] + 1)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params(axis="x", nbins=6, integer=True)
    axes.ticklabel_format(axis="y", useOffset=False)
    figure.legend(loc="outside right center", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    write(path, picture.getvalue())


def _points(entries: History) -> tuple[list[int], list[float]]:
    return [entry["steps"] for entry in entries], [entry["value"] for entry in entries]
