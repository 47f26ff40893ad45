"""Steps under random legal actions, resets included. The vector forms are timed by the wall clock.

Actions are recorded first and then replayed, so that choosing them is not timed. Each side runs in
a fresh process: after other large allocations, the allocator would flatter it.
"""

import time

import gymnasium as gym
import numpy as np

import qc_gym
from benchmarks.timing import fastest_apart, print_ratio, print_ratio_header
from qc_gym.problems.exchange.clairvoyant import best_possible

KIDNEY, EXCHANGE = "qc_gym/Kidney-v0", "qc_gym/Exchange-v0"
STEPS, VECTOR_STEPS = 50_000, 400


def single_replay(name, steps=STEPS):
    env, random = gym.make(name), np.random.default_rng(0)
    actions = []
    observation, _ = env.reset(seed=0)
    for _ in range(steps):
        legal = np.flatnonzero(observation["action_mask"]) if name == KIDNEY else (0, 1)
        actions.append(int(legal[random.integers(len(legal))]))
        observation, _, terminated, truncated, _ = env.step(actions[-1])
        if terminated or truncated:
            observation, _ = env.reset()

    def replay():
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return replay


def vector_actions(name, count, steps=VECTOR_STEPS):
    envs, random = gym.make_vec(name, count), np.random.default_rng(0)
    envs.reset(seed=0)
    actions = []
    for _ in range(steps):
        masks = envs.action_masks()
        actions.append((random.random(masks.shape, np.float32) + masks).argmax(axis=1))
        envs.step(actions[-1])
    return actions


def vector_replay(name, actions, options):
    envs = gym.make_vec(name, len(actions[0]), **options)
    if name == EXCHANGE:  # loads HiGHS, which about one episode in a thousand needs
        swaps = [(u, v, 1) for u in range(120) for v in range(120) if u != v and u // 3 == v // 3]
        best_possible(qc_gym.Pool.from_arcs(swaps, cycle_cap=2))
    envs.reset(seed=0)
    for batch in actions[:30]:  # far enough to load all the compiled code
        envs.step(batch)

    def replay():
        envs.reset(seed=0)
        for batch in actions:
            observations, *_ = envs.step(batch)  # held, as an agent would hold them
        return observations

    return replay


def vector_form(name, count):
    actions, in_turn = vector_actions(name, count), {"vectorization_mode": "sync"}
    sides = in_turn, {}, {"copy": False}, in_turn | {"vector_kwargs": {"copy": False}}
    jobs = ((vector_replay, name, actions, options) for options in sides)
    times = fastest_apart(*jobs, clock=time.perf_counter)
    sync, copied, shared, sync_shared = (each / VECTOR_STEPS for each in times)
    title = f"vector step of {count} `{name.removeprefix('qc_gym/')}`"
    print_ratio(title, copied, "`SyncVectorEnv`", sync)
    print_ratio("the same, `copy=False`", shared, "`SyncVectorEnv(copy=False)`", sync_shared)


def main():
    print_ratio_header()
    ours, cart_pole = fastest_apart((single_replay, KIDNEY), (single_replay, "CartPole-v1"))
    print_ratio("`gym.make` step", ours / STEPS, "CartPole-v1", cart_pole / STEPS)
    vector_form(KIDNEY, 256)
    vector_form(EXCHANGE, 64)


if __name__ == "__main__":
    main()
