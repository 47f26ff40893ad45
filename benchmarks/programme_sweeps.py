"""The tables of docs/programmes.md: what rounds, the interval and size do for a programme.

Its figures depend on neither the machine's speed nor its number of cores.
"""

import qc_gym
from benchmarks.timing import print_header, print_row
from qc_gym.generators import Arrivals
from qc_gym.reports.terminal import estimate_text

POLICIES = ["clearing", "potentials"]


def cells(summary, suffix=""):
    for name in POLICIES:
        entry = summary[name + suffix]
        low, high = entry["transplanted_interval"]
        yield f"{entry['transplanted']:.1%} ± {50 * (high - low):.1f}"
        yield estimate_text(entry, "wait", 2)


def print_sweep(words, found):
    for point, result in zip(found.points, found.results, strict=True):
        print_row([words.format(*point.values()), *cells(result.to_dict()["summary"])])


def sized(pairs):
    return Arrivals(pairs, altruists=pairs / 25)


if __name__ == "__main__":
    print_header("change", *(each for name in POLICIES for each in (f"`{name}`", "wait")))
    usual = {"instances": 200, "episodes": 4, "workers": 1}
    over = {"rounds": [1, 2, 3, 5, None]}
    print_sweep("rounds={}", qc_gym.sweep(Arrivals(), POLICIES, over, **usual))
    intervals = (2, 3, 6, 12)
    names = [f"{name}@{every}" for name in POLICIES for every in intervals]
    summary = qc_gym.evaluate(Arrivals(), names, **usual).to_dict()["summary"]
    for every in intervals:
        print_row([f"a match run every {every} periods", *cells(summary, f"@{every}")])
    words = "{} pairs a period"
    print_sweep(words, qc_gym.sweep(sized, POLICIES, {"pairs": [3, 6, 12]}, **usual))
    large = usual | {"instances": 30, "episodes": 1}
    print_sweep(words, qc_gym.sweep(sized, POLICIES, {"pairs": [50]}, **large))
