"""Rebuild docs/leaderboard.md: the policies on every suite, and on real pools.

Run as `python -m benchmarks.leaderboard`. It takes half an hour on two cores. Its figures depend
on neither the machine's speed nor its number of cores. Results are kept in runs/leaderboard, so it
goes on where it was stopped. The real pools are read from ../shared/data/kep.
"""

import statistics
import sys
from pathlib import Path
from typing import Any

import numpy as np

import qc_gym
from baselines.exact import Solver
from benchmarks.exact_value import exact_value
from qc_gym.evaluation.harness import default_policies
from qc_gym.evaluation.statistics import Estimates
from qc_gym.formats.atomic import write_whole
from qc_gym.generators.suites import SUITES
from qc_gym.reports.terminal import estimate_text

ROOT = Path(__file__).resolve().parents[1]
PAGE, RUNS = ROOT / "docs" / "leaderboard.md", ROOT / "runs" / "leaderboard"
REAL = {"uk-100-v3": 400, "medium-1": 400, "large-6": 60}

EPISODES = {
    "kidney-30": 200,
    "kidney-100": 400,
    "kidney-400": 20,
    "sensitised-100": 30,
    "random-50": 100,
    "bipartite-50": 100,
    "clique-30": 40,
    "sparse": 1000,
    "weighted-50": 30,
    "patience-50": 30,
    "uncertain-100": 30,
    "hard": 20_000,
    "exchange-64": 10,
    "exchange-fragile-64": 6,
    "exchange-uk-200": 4,
    "exchange-weighted-64": 10,
}

PROGRAMMES = {
    "rounds-uk-200": (20, ["clearing", "bestRound", "tapered", "failureAware"]),
    "programme-25": (10, ["clearing", "bestRound", "tapered", "potentials", "clearing@3"]),
    "programme-notice-25": (10, ["clearing", "potentials", "patient"]),
    "programme-68": (2, ["clearing", "bestRound", "tapered", "potentials"]),
    "uk-dynamic": (200, ["clearing", "tapered", "potentials"]),
}
"""The episodes and the baselines of each suite with rounds, and of one file."""
IN_ROUNDS = """\
## Programmes

These suites have [rounds and periods](programmes.md), and their leads are over `clearing`.
`python -m benchmarks.leaderboard --programmes` writes this part alone. A *gain* is a lead as a
share of `clearing`'s value. `uk-dynamic` is one file from kep_solver 4.0.2's generator, with 2
rounds and caps of 3 and 3, so its intervals are across episodes.
"""

BOUNDS = {"linear_program": "LP", "decomposition": "DB"}
MEASURES = {"transplants": "transplants", "arcs_tested": "arcs tested", "sensitised": "cPRA ≥ 80%"}

INTRODUCTION = """\
# Leaderboard

The policies on every suite, with seed 0. `python -m benchmarks.leaderboard` writes this page.
To place a policy of your own, run it with a table's suite and episodes:

```console
$ qc-gym evaluate --suite kidney-100 --episodes {episodes} --policy my.py:Name --compare minAvgDeg
```

- `±` is a 95% interval across a suite's instances. Instances differ more than policies, so compare
  policies by their *lead*, which is paired on common scenarios, and not by their values' intervals.
- *Gap closed* is the lead over minAvgDeg as a share of minAvgDeg's gap to E[μ]. No policy can
  close all of it, since E[μ] is what a clairvoyant gets.
- A [variant](variants.md)'s baselines are listed on that variant alone. `bloodType` needs a kidney
  graph, and `rollout` has [its own table](lookahead.md#the-policy-rollout).
- No suite had a part in training [`learned`](training.md#the-policy-learned), or in choosing it.
- `uk-100-v3`, `medium-1` and `large-6` are pools from kep_solver 4.0.2, by William Pettersson,
  with caps of 3 and 3. Each is one instance, so its intervals are across episodes.
"""


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def paired_gaps(entry: dict[str, Any], name: str, other: str) -> Estimates:
    """On one instance: the lead of `name` over `other`, the other's gap to E[μ], and its own."""
    (apart,) = [c for c in entry["comparisons"] if {c["first"], c["second"]} == {name, other}]
    own, whole = (entry["policies"][key] for key in (name, other))
    means = whole["gap"] - own["gap"], whole["gap"], own["gap"]
    errors = apart["stderr"], whole["gap_stderr"], own["gap_stderr"]
    return Estimates(np.array(means), np.array(errors) ** 2, freedom=0)


def gaps(document: dict[str, Any], name: str, other: str) -> Estimates:
    parts = [paired_gaps(each, name, other) for each in document["instances"]]
    if len(parts) == 1:
        return Estimates(parts[0].mean, parts[0].variance, document["episodes"] - 1)
    return Estimates.across(parts)


def share_closed(gaps: Estimates) -> str:
    if not gaps.mean[1]:
        return "no gap"
    share = gaps.ratio(0, 1, 2)
    low, high = share["interval"]
    return f"{share['mean']:.1%} ± {50 * (high - low):.1f}"


def lead(result: qc_gym.Result, name: str, other: str) -> str:
    return "" if name == other else estimate_text(result.compare(name, other), digits=4)


def section(title: str, result: qc_gym.Result) -> tuple[list[str], str]:
    """The result's row in the overview, and its own section."""
    document = result.to_dict()
    summary, bounds, count = (
        document["summary"],
        document["summary_bounds"],
        len(document["instances"]),
    )
    ranked = sorted(summary, key=lambda name: (-summary[name]["mean"], name != "minAvgDeg"))
    rival = next(name for name in ranked if name not in ("learned", "optimal"))
    bound = "E[μw]" if document["unit"] == "weight" else "E[μ]"
    facts = [f"{bound} = {estimate_text(bounds['expected_max_matching'])}"]
    facts += [
        f"{name} = {estimate_text(bounds[key])}" for key, name in BOUNDS.items() if key in bounds
    ]
    measures = {key: name for key, name in MEASURES.items() if key in summary[rival]}
    others = ["minAvgDeg", *(name for name in ("replan",) if name in summary)]
    rows = [
        [
            f"`{name}`",
            estimate_text(summary[name]),
            estimate_text(summary[name], "ratio", 4),
            *(lead(result, name, other) for other in others),
            f"{summary[name]['queries']:.1f}",
            *(estimate_text(summary[name], key, 1) for key in measures),
        ]
        for name in ranked
    ]
    size = (
        f"{count} instances, {document['episodes']:,} episodes each"
        if count > 1
        else f"{document['episodes']} episodes"
    )
    leads = [f"lead over {other}" for other in others]
    header = ["policy", "value", f"÷ {bound}", *leads, "queries", *measures.values()]
    overview = [f"[{title}](#{title})"]
    for name in ("learned", "scaling"):
        overview.append(share_closed(gaps(document, name, "minAvgDeg")))
    overview += [f"`{rival}`", lead(result, "learned", rival)]
    return overview, f"## {title}\n\n{size}. {'; '.join(facts)}.\n\n{table(header, rows)}"


def blocks_alone(pool: qc_gym.Instance) -> qc_gym.Instance:
    """The pool with only the edges between types i/j and j/i."""
    first, second = pool.pairs.types()[pool.ends].T
    kept = first == 4 * (second % 4) + second // 4
    return pool.replace(ends=pool.ends[kept], probability=pool.probability[kept])


def gap_on_blocks(pools: list[qc_gym.Instance], document: dict[str, Any]) -> str:
    blocks = qc_gym.evaluate(list(map(blocks_alone, pools)), ["minAvgDeg"], 3000).to_dict()
    whole, floor = document["summary"]["learned"], blocks["summary"]["minAvgDeg"]
    return (
        f"`learned`'s gap to E[μ] is {estimate_text(whole, 'gap')}. On the blood-type blocks"
        f" alone, minAvgDeg's is {estimate_text(floor, 'gap')}: see\n"
        "[how much is left](training.md#how-much-is-left-on-kidney-graphs).\n"
    )


def distances_from_optimum(instances: list[qc_gym.Instance]) -> str:
    optima, rows = [Solver(instance).solve() for instance in instances], []
    for name in ("learned", "minAvgDeg", "maxP"):
        short = [
            max(optimum - exact_value(name, instance), 0)
            for optimum, instance in zip(optima, instances, strict=True)
        ]
        optimal = f"{sum(each < 1e-9 for each in short)} of {len(short)}"
        rows.append([f"`{name}`", f"{statistics.mean(short):.7f}", f"{max(short):.7f}", optimal])
    header = ["policy", "OPT − value, mean", "at most", "optimal on"]
    lead_in = f"Exactly, with no sampling, where the mean OPT is {statistics.mean(optima):.6f}:"
    return f"{lead_in}\n\n{table(header, rows)}"


def policies_for(suite: str, instances: list[Any]) -> list[str]:
    names = default_policies(instances, suite)
    if isinstance(instances[0], qc_gym.Pool):
        return [*names, "prices", "scaling", "learned", "random"]
    if "weights" not in instances[0].variants:
        names = [name for name in names if name != "greedyPW"]  # it would repeat greedyP
    names += ["scaling", "learned", "random", "ranking", "randomNode"]
    return list(dict.fromkeys(names + ["bloodType"] * (instances[0].pairs is not None)))


def played(title: str) -> tuple[list[Any], qc_gym.Result]:
    if title in REAL:
        path = ROOT.parent / "shared" / "data" / "kep" / f"{title}.json.xz"
        given = instances = [qc_gym.load(path, cycle_cap=3, chain_cap=3)]
    else:
        given, instances = title, qc_gym.suite(title)
    names, episodes = policies_for(title, instances), (EPISODES | REAL)[title]
    return instances, qc_gym.evaluate(given, names, episodes, out=RUNS / title, progress=True)


def played_in_rounds(title: str) -> qc_gym.Result:
    (episodes, names), given = PROGRAMMES[title], title
    if title not in SUITES:
        path = ROOT.parent / "shared" / "data" / "programmes" / f"{title}.json.xz"
        given = qc_gym.load(path, cycle_cap=3, chain_cap=3, rounds=2)
    return qc_gym.evaluate(given, [*names, "learned"], episodes, out=RUNS / title, progress=True)


def standing(title: str, result: qc_gym.Result) -> list[str]:
    """The gain of `learned`, and its lead over the best baseline."""
    summary, ahead = result.to_dict()["summary"], result.compare("learned", "clearing")
    parts = ahead, summary["clearing"], summary["learned"]
    means, errors = (np.array([each[key] for each in parts]) for key in ("mean", "stderr"))
    gain = Estimates(means, errors**2, freedom=1).ratio(0, 1, 2)
    reach = gain["stderr"] * (ahead["interval"][1] - ahead["mean"]) / ahead["stderr"]
    rival = max(summary.keys() - {"learned"}, key=lambda name: summary[name]["mean"])
    over = estimate_text(result.compare("learned", rival), digits=2)
    return [f"[{title}](#{title})", f"{gain['mean']:.1%} ± {100 * reach:.1f}", f"`{rival}`", over]


def programme_section(title: str, result: qc_gym.Result) -> str:
    document = result.to_dict()
    summary, bounds = document["summary"], document["summary_bounds"]
    columns = {"÷ E[μ]": ("ratio", 3), "arcs tested": ("arcs_tested", 0)}
    columns |= {"cPRA ≥ 80%": ("sensitised", 1), "wait": ("wait", 2)}
    columns |= {"went ahead": ("went_ahead", 3)}
    columns = {heading: how for heading, how in columns.items() if how[0] in summary["clearing"]}
    rows = [
        [
            f"`{name}`",
            estimate_text(summary[name], digits=2),
            "" if name == "clearing" else estimate_text(result.compare(name, "clearing"), digits=2),
            *(estimate_text(summary[name], *how) for how in columns.values()),
        ]
        for name in sorted(summary, key=lambda name: -summary[name]["mean"])
    ]
    count, episodes = len(document["instances"]), document["episodes"]
    facts = (
        f"{count} instances, {episodes} episodes each." if count > 1 else f"{episodes} episodes."
    )
    facts += f" E[μ] = {estimate_text(bounds['expected_max_matching'], digits=2)}"
    if unproven := bounds["unproven"]:
        facts += f", with an upper bound standing in for {unproven} of the scenarios"
    return f"### {title}\n\n{facts}.\n\n{table(['policy', 'value', 'lead', *columns], rows)}"


def programmes() -> str:
    results = {title: played_in_rounds(title) for title in PROGRAMMES}
    header = ["suite", "gain of `learned`", "best baseline", "lead of `learned` over it"]
    overview = table(header, [standing(*each) for each in results.items()])
    return "\n".join([IN_ROUNDS, overview, *(programme_section(*each) for each in results.items())])


def page() -> str:
    overview, sections = [], []
    for title in (*(name for name in SUITES if name not in PROGRAMMES), *REAL):
        instances, result = played(title)
        row, text = section(title, result)
        print(*row, sep="   ", flush=True)
        overview.append(row)
        sections.append(text)
        if title == "kidney-100":
            sections.append(gap_on_blocks(instances, result.to_dict()))
        if title == "sparse":
            sections.append(distances_from_optimum(instances))
    header = [
        "suite",
        "gap closed by `learned`",
        "by `scaling`",
        "best heuristic",
        "lead of `learned` over it",
    ]
    introduction = INTRODUCTION.format(episodes=EPISODES["kidney-100"])
    return "\n".join([introduction, table(header, overview), *sections, programmes()])


if __name__ == "__main__":
    if "--programmes" in sys.argv:
        others = PAGE.read_text().partition(IN_ROUNDS.partition("\n")[0])[0]
        write_whole(PAGE, f"{others.rstrip()}\n\n{programmes()}")
    else:
        write_whole(PAGE, page())
