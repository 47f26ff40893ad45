"""Cycles and chains, beside SciPy's `milp` and the two-way environment.

Each side runs in a fresh process.
"""

import time

import gymnasium as gym
import numpy as np

import qc_gym
from benchmarks import plain_pools
from benchmarks.environments import KIDNEY
from benchmarks.timing import (
    apart,
    duration,
    fastest_apart,
    print_header,
    print_ratio,
    print_ratio_header,
    print_row,
)
from qc_gym.evaluation.player import Player
from qc_gym.generators import Exchange
from qc_gym.problems.exchange.clairvoyant import clairvoyant_values
from qc_gym.problems.exchange.problem import EXCHANGE

POOLS, EPISODES, STEPS = 5, 20, 10_000


def ours(pairs, altruists, policy, with_bound):
    pools = [Exchange(pairs, altruists)(seed) for seed in range(POOLS)]
    player = Player(policy, problem=EXCHANGE)

    def play(episodes=range(EPISODES)):
        for pool in pools:
            player.outcomes(pool, 0, episodes)
            if with_bound:
                clairvoyant_values(pool, 0, episodes)

    play(range(1))
    return play


def on_milp(pairs, altruists, function):
    """One episode a pool. It is handed the cycles and the scenario."""
    pools = map(Exchange(pairs, altruists), range(POOLS))
    cases = [(*plain_pools.plain_pool(pool), qc_gym.scenario(pool).tolist()) for pool in pools]
    return lambda: [function(*case) for case in cases]


def beside_milp():
    print_ratio_header()
    for what, size, policy, peer in (
        (
            "the clairvoyant and an episode of minAvgDeg",
            (100, 5),
            "minAvgDeg",
            plain_pools.clairvoyant,
        ),
        ("an episode of learned", (64, 3), "learned", plain_pools.replan),
    ):
        sides = (ours, *size, policy, peer is plain_pools.clairvoyant), (on_milp, *size, peer)
        mine, theirs = (each / POOLS for each in fastest_apart(*sides, rounds=1))
        title = f"{what}, {size[0]} + {size[1]}"
        print_ratio(title, mine / EPISODES, f"{peer.__name__} on `milp`", theirs)


def step_costs(name, options):
    """Seconds a step, under random legal actions: within episodes, for their ends, for resets."""
    env, random, spent = gym.make(name, **options), np.random.default_rng(0), np.zeros(3)
    observation, _ = env.reset(seed=0)
    actions = []
    for _ in range(STEPS):
        actions.append(int(random.choice(np.flatnonzero(observation["action_mask"]))))
        observation, _, terminated, *_ = env.step(actions[-1])
        if terminated:
            observation, _ = env.reset()
    env.reset(seed=0)
    start = time.perf_counter()
    for action in actions:
        before = time.perf_counter()
        observation, _, terminated, *_ = env.step(action)
        if terminated:
            after = time.perf_counter()
            observation, _ = env.reset()
            spent[1:] += after - before, time.perf_counter() - after
    spent[0] = time.perf_counter() - start - spent.sum()
    return spent / STEPS


def steps():
    sides = {
        "`Kidney-v0`": (KIDNEY, {}),
        "one pool of 100 + 5": (EXCHANGE.env_id, {"instance": Exchange(100, 5)(0)}),
        "a new one at each reset": (EXCHANGE.env_id, {"pairs": 100, "altruists": 5}),
    }
    rounds = [[apart(step_costs, *side) for side in sides.values()] for _ in range(2)]
    found = np.min(rounds, axis=0)
    print_header("environment", "a step", "its share of the end", "and of the reset", "in all")
    for name, costs in zip(sides, found, strict=True):
        own, whole = (
            f"{duration(a)}, {a / b:.1f}×"
            for a, b in ((costs[0], found[0, 0]), (costs.sum(), found[0].sum()))
        )
        print_row([name, own, *map(duration, costs[1:]), whole])


if __name__ == "__main__":
    beside_milp()
    steps()
