"""The worst cases as a figure."""

import io
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from baselines.exact.two_way.worst.search import PUBLISHED, WorstCase
from qc_gym.reports.figures import SERIES_COLOURS, STYLE

_LEGEND: dict[str, Any] = {"handlelength": 1.4, "columnspacing": 1}


def picture(cases: list[WorstCase]) -> bytes:
    """As PNG. Only graphs with an even number of nodes are drawn: the others are far easier."""
    even, content = [case for case in cases if case.instance.num_nodes % 2 == 0], io.BytesIO()
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure(figsize=(9, 3.5), dpi=110, layout="constrained")
        *by_p, by_nodes = panels = figure.subplots(1, 3, sharey=True)
        titles = {"clique": "Cliques", "bipartite": "Complete bipartite graphs"}
        for axes, (family, title) in zip(by_p, titles.items(), strict=True):
            _curves(axes, [case for case in even if case.family == family])
            axes.set(title=title, xlabel="p", xlim=(0, 1))
        _lowest(by_nodes, even)
        for axes in panels:
            label = f"{PUBLISHED}, published" if axes is by_nodes else None
            axes.axhline(PUBLISHED, color="grey", linestyle="--", linewidth=0.9, label=label)
            axes.grid(axis="y")
            axes.legend(loc="upper center", ncols=1 if axes is by_nodes else 3, **_LEGEND)
        panels[0].set(ylabel="OPT ÷ E[μ]", ylim=(None, 1.03), yticks=np.arange(86, 101, 2) / 100)
        figure.savefig(content, format="png", metadata={"Software": None})
    return content.getvalue()


def _curves(axes: Any, cases: list[WorstCase]) -> None:
    for case, colour in zip(cases, SERIES_COLOURS, strict=False):
        axes.plot(list(case.curve), list(case.curve.values()), c=colour, label=case.instance.name)


def _lowest(axes: Any, cases: list[WorstCase]) -> None:
    series: dict[str, list[tuple[int, float]]] = {}
    for case in cases:
        nodes, edges = case.instance.num_nodes, case.instance.num_edges
        shape = "clique" if 2 * edges == nodes * (nodes - 1) else "bipartite"
        label = shape + ", weighted" * (case.family == "weighted")
        series.setdefault(label, []).append((nodes, case.ratio))
    for label, points in series.items():
        line = "s:" if "weighted" in label else "o-"
        colour = SERIES_COLOURS["bipartite" in label]
        axes.plot(*zip(*points, strict=True), line, color=colour, markersize=4, label=label)
    sizes = sorted({case.instance.num_nodes for case in cases})
    axes.set(title="The lowest found", xlabel="nodes", xticks=sizes)
