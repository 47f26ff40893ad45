"""Tune the numbers of the policy `potentials`, by the cross-entropy method.

The programmes are the generator's defaults, half of them with notice, on seeds that no suite has.
Each generation draws new ones, and all its candidates meet the same scenarios. It takes about three
minutes, and prints the `Rule` for baselines/programme/planning.py.
"""

import numpy as np

from baselines.programme.planning import TAPER, Rule, policy_of
from qc_gym.engine.rollout import Rollouts
from qc_gym.generators import Arrivals

GENERATIONS, CANDIDATES, BEST, PROGRAMMES, EPISODES = 10, 24, 6, 150, 3
START = np.array([0.15, 0.05, 0.1, 0.4, 0.5, 0.2, 0.5])
SPREAD = np.array([0.1, 0.05, 0.15, 0.25, 0.7, 0.15, 0.2])


def rule_of(numbers):
    last, before, base, receiving, giving, gift, fading = np.round(numbers, 2).tolist()
    powers = (max(last, 0.0), *[max(before, 0.0)] * 3)
    return Rule(TAPER, powers, base, receiving, giving, gift, min(max(fading, 0.0), 0.95))


def value(rule, programmes):
    policy = policy_of("potentials", rule)
    return np.mean([Rollouts(policy, each, 0).play(range(EPISODES))[0] for each in programmes])


def tune():
    random, mean, spread = np.random.default_rng(0), START, SPREAD
    for generation in range(GENERATIONS):
        seeds = range(generation * PROGRAMMES, (generation + 1) * PROGRAMMES)
        programmes = [Arrivals(notice=seed % 2 == 1)(seed) for seed in seeds]
        candidates = random.normal(mean, spread, (CANDIDATES, len(mean)))
        values = np.array([value(rule_of(each), programmes) for each in candidates])
        best = candidates[np.argsort(-values)[:BEST]]
        mean, spread = best.mean(axis=0), (spread + best.std(axis=0)) / 2
        lead = values.mean() / value(Rule(), programmes) - 1
        print(f"{lead:+.1%} over clearing; {rule_of(mean)}", flush=True)


if __name__ == "__main__":
    tune()
