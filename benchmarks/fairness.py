"""Draw docs/images/fairness.svg: what a priority for highly sensitised patients gains and costs."""

from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import qc_gym
from qc_gym.reports.figures import SERIES_COLOURS, STYLE

ROOT = Path(__file__).resolve().parents[1]
POLICIES, PRIORITIES = ("learned", "replan", "clearing", "failureAware"), (1, 1.5, 3, 10)
POOLS, EPISODES = 100, 10


def counts(priority):
    """`[policy, sensitised or all, pool]`. Every priority meets the same pools and scenarios."""
    pools = qc_gym.generators.Exchange(64, 3, population="uk", sensitised_priority=priority)
    played = qc_gym.evaluate(pools, POLICIES, EPISODES, instances=POOLS).to_dict()["instances"]
    return [
        [[each["policies"][name][key] for each in played] for key in ("sensitised", "transplants")]
        for name in POLICIES
    ]


def draw():
    figure = Figure(figsize=(6.2, 3.8), layout="constrained")
    axes, tables = figure.subplots(), np.stack([counts(each) for each in PRIORITIES], axis=2)
    for name, table, colour in zip(POLICIES, tables, SERIES_COLOURS, strict=False):
        means, changes = table.mean(axis=2), table - table[:, :1]
        reach = stats.sem(changes, axis=2) * stats.t.ppf(0.975, POOLS - 1)
        axes.errorbar(*means, *reach[::-1], "o-", color=colour, elinewidth=0.8, label=name)
        for priority, point in zip(PRIORITIES, means.T, strict=True):
            axes.annotate(f"{priority:g}", point, (4, 4), textcoords="offset points", size=8)
        print(name, means.round(2), changes.mean(axis=2).round(2), reach.round(2), sep="\n")
    axes.set(xlabel="transplants to patients with a cPRA of 80% or more", ylabel="all transplants")
    axes.grid()
    figure.legend(loc="outside right center")
    path = ROOT / "docs" / "images" / "fairness.svg"
    figure.savefig(path, metadata={"Date": None, "Creator": None})
    return figure


if __name__ == "__main__":
    with matplotlib.style.context(["default", STYLE]):
        draw()
