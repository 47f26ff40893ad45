"""A programme's picture: time runs to the right, and each node is a line while it waits."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.episode import Status
from qc_gym.envs.viewer import LINES
from qc_gym.errors import printable
from qc_gym.instances.programme import Programme
from qc_gym.problems.exchange.picture import PoolPicture

_MOST_LABELS = 40
_INK = "#33404d"


class History(NamedTuple):
    period: int
    round: int
    tests: Any
    """Each query that was tested: its `arcs`, `period` and `round`, and whether it `passed`."""
    plan: list[NDArray[np.int32]]
    """The arcs of each query that is not yet submitted."""


class ProgrammePicture(PoolPicture):
    """Like an observation, it shows nobody who has yet to come."""

    def layout(self, programme: Any) -> NDArray[np.float64]:
        """Each node's row, in order of arrival."""
        return np.argsort(np.argsort(programme.schedule.arrives, kind="stable")).astype(np.float64)

    def text(self, programme: Programme, history: History) -> str:  # type: ignore[override]
        def along(arcs: NDArray[np.int32]) -> str:
            ends = programme.ends[arcs[arcs >= 0]]
            return "→".join(printable(programme.labels[node]) for node in (ends[0, 0], *ends[:, 1]))

        lines, tests = [_title(programme, history)], history.tests
        for period in np.unique(tests["period"]).tolist():
            own = tests[tests["period"] == period]
            done = ", ".join(map(along, own["arcs"][own["passed"]])) or "none"
            lines.append(f"period {period}: passed {done}; failed {np.sum(~own['passed'])}")
        if history.plan:
            lines.append(f"plan: {', '.join(map(along, history.plan))}")
        return "\n".join(lines) + "\n"

    def draw(self, axes: Any, programme: Programme, history: History, rows: Any) -> None:  # type: ignore[override]
        from matplotlib.collections import LineCollection
        from matplotlib.ticker import MaxNLocator

        axes.clear()
        axes.set_position((0.1, 0.16, 0.87, 0.77))
        schedule, tests = programme.schedule, history.tests
        here = schedule.arrives <= history.period
        now, scale = min(history.period + 1, programme.periods), min(60 / max(here.sum(), 1), 1)
        until = np.minimum(schedule.leaves, now).astype(np.float64)
        received = np.full(programme.num_nodes, np.nan)
        queries = [each[each >= 0] for each in tests["arcs"]] + history.plan
        passed = [*tests["passed"].tolist(), *[None] * len(history.plan)]
        times = _times(np.append(tests["period"], [history.period] * len(history.plan)))
        kinds: dict[Status, list[Any]] = {kind: [] for kind in _WORDS}
        for arcs, outcome, time in zip(queries, passed, times, strict=True):
            donors, patients = programme.ends[arcs].T
            kind = Status.MATCHED if len(arcs) > 1 else Status.CHAINED
            kind = Status.PASSED if outcome is None else kind if outcome else Status.FAILED
            kinds[kind].append([(time, rows[node]) for node in (donors[0], *patients)])
            if outcome:
                until[donors] = until[patients] = received[patients] = time
        waits = np.stack([schedule.arrives, rows, until, rows], axis=1).reshape(-1, 2, 2)[here]
        width = max(1.5 * scale, 0.4)
        axes.add_collection(LineCollection(list(waits), color="#aab4be", lw=width, label="waiting"))
        for kind, word in _WORDS.items():
            thin = kind == Status.FAILED
            style = LINES[kind] | {"linewidth": max((0.9 if thin else 2) * scale, 0.9 - 0.5 * thin)}
            axes.add_collection(
                LineCollection(kinds[kind], **style, label=word, alpha=1 - thin / 2)
            )
        served = ~np.isnan(received)
        until[served] = received[served]
        gone = here & ~served & ~programme.pool.altruist & (schedule.leaves <= history.period)
        for nodes, marker, word in ((served, "o", "transplant"), (gone, "x", "left without")):
            size = max(24 * scale, 7)
            axes.scatter(
                until[nodes], rows[nodes], size, _INK, marker, lw=width, label=word, zorder=3
            )
        given = here & programme.pool.altruist
        squares = schedule.arrives[given], rows[given], max(24 * scale, 9), "white", "s"
        axes.scatter(*squares, edgecolors=_INK, lw=0.7, label="altruist", zorder=3)
        axes.set(xlim=(-0.02 * programme.periods, 1.02 * programme.periods), xlabel="period")
        axes.set_ylim(here.sum() - 0.5 + 0.02 * here.sum() + 0.1, -0.6 - 0.02 * here.sum())
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if here.sum() <= _MOST_LABELS:
            labels = [printable(programme.labels[node])[:6] for node in np.flatnonzero(here)]
            axes.set_yticks(rows[here], labels, parse_math=False)
        else:
            axes.set_ylabel("nodes, in order of arrival")
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(_title(programme, history), size=10, parse_math=False)
        below = {"loc": "upper center", "bbox_to_anchor": (0.47, -0.1), "frameon": False}
        for handle in axes.legend(**below, ncols=4, **self.legend_style).legend_handles:
            handle.set_linewidth(1.2)


_WORDS = {
    Status.FAILED: "failed",
    Status.MATCHED: "cycle",
    Status.CHAINED: "chain",
    Status.PASSED: "planned",
}


def _times(periods: NDArray[Any]) -> NDArray[np.float64]:
    """The queries of a period are spread over it, in order."""
    first, stop = (np.searchsorted(periods, periods, side) for side in ("left", "right"))
    return periods + (np.arange(len(periods)) - first + 1) / (stop - first + 1)


def _title(programme: Programme, history: History) -> str:
    if history.period == programme.schedule.terms.stop:
        return f"{printable(programme.name)}: at the end"
    limit = f" of {programme.rounds}" if programme.rounds else ""
    return f"{printable(programme.name)}: period {history.period}, round {history.round + 1}{limit}"
