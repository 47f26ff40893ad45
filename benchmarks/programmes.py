"""Rounds and periods, beside a plain loop on SciPy's `milp` and the pool's environment.

Each side runs in a fresh process.
"""

import time

import numpy as np

import qc_gym
from benchmarks import plain_programmes as plain
from benchmarks.exchanges import step_costs
from benchmarks.timing import (
    apart,
    duration,
    fastest_apart,
    peak_memory,
    print_header,
    print_ratio,
    print_ratio_header,
    print_row,
)
from qc_gym.evaluation.player import Player
from qc_gym.generators import Arrivals
from qc_gym.problems.programme.problem import PROGRAMME

PROGRAMMES, EPISODES = 8, 10


def ours(policy, periods=12, with_bound=False):
    programmes = [Arrivals(periods=periods)(seed) for seed in range(PROGRAMMES)]
    player = Player(policy, problem=PROGRAMME)

    def play(episodes=range(EPISODES)):
        for programme in programmes:
            player.outcomes(programme, 0, episodes)
            if with_bound:
                PROGRAMME.bounds(programme, 0, episodes)

    play(range(1))
    return play


def on_milp():
    """One episode a programme. It is handed the cycles and the scenario."""
    programmes = [Arrivals()(seed) for seed in range(PROGRAMMES)]
    cases = [(*plain.plain_programme(each), qc_gym.scenario(each).tolist()) for each in programmes]
    bounds = [PROGRAMME.bounds(each, 0, range(1))[0, 0] for each in programmes]

    def play():
        for case, bound in zip(cases, bounds, strict=True):
            assert plain.clearing(*case) <= plain.clairvoyant(*case) == bound

    return play


def beside_milp():
    print_ratio_header()
    mine, theirs = fastest_apart((ours, "clearing", 12, True), (on_milp,), rounds=2)
    what = "an episode of `clearing`, with its clairvoyant"
    print_ratio(
        what, mine / (PROGRAMMES * EPISODES), "a Python loop on `milp`", theirs / PROGRAMMES
    )


def longer():
    print_header("periods", "an episode of `clearing`", "with ten times the periods", "longer by")
    for periods in (12, 36):
        times = fastest_apart(*((ours, "clearing", t) for t in (periods, 10 * periods)), rounds=2)
        cells = (duration(each / (PROGRAMMES * EPISODES)) for each in times)
        print_row([periods, *cells, f"{times[1] / times[0]:.1f}×"])


def steps():
    names = ("Exchange-v0", "Programme-v0")
    rounds = [[apart(step_costs, f"qc_gym/{name}", {}) for name in names] for _ in range(2)]
    found = np.min(rounds, axis=0)
    print_header("environment", "a step", "its share of the end", "and of the reset", "in all")
    for name, costs in zip(names, found, strict=True):
        whole = f"{duration(costs.sum())}, {costs.sum() / found[0].sum():.2f}×"
        print_row([f"`{name}`", *map(duration, costs), whole])


def national(episodes=2):
    print_header("evaluating the usual policies on", "time", "peak memory")
    start = time.perf_counter()
    call = f"evaluate(qc_gym.suite('programme-68')[0], episodes={episodes}, workers=1)"
    memory = peak_memory(f"import qc_gym\nqc_gym.{call}")
    what = f"one instance of `programme-68`, {episodes} episodes"
    print_row([what, duration(time.perf_counter() - start), f"{memory:.0f} MB"])


if __name__ == "__main__":
    beside_milp()
    longer()
    steps()
    national()
