"""Rules of one's own: `evaluate` beside a plain loop, and wrong beliefs beside true ones."""

import gymnasium as gym

import qc_gym
from benchmarks.timing import fastest_apart, print_ratio, print_ratio_header

ENVIRONMENTS = {
    "a cost on `Kidney-v0`": ("Kidney-v0", {}, 200),
    "a cost on `Exchange-v0`": ("Exchange-v0", {}, 100),
    "a cost and `step_limit=5` on `Kidney-v0`": ("Kidney-v0", {"step_limit": 5}, 2000),
}


def likeliest(observation):
    return observation["probability"].argmax()


def with_cost(name, options):
    env = gym.make(f"qc_gym/{name}", **options)
    return gym.wrappers.TransformReward(env, lambda reward: reward - 0.01)


def warmed(job, episodes):
    job(2)
    return lambda: job(episodes)


def harness(policy, name, options, episodes):
    env = with_cost(name, options)
    return warmed(lambda count: qc_gym.evaluate(env, [policy], count, workers=1), episodes)


def plain_loop(policy, name, options, episodes):
    env = with_cost(name, options)
    act = policy if callable(policy) else qc_gym.make_policy(policy, env)

    def loop(count):
        total = 0.0
        for seed in range(count):
            (observation, _), over = env.reset(seed=seed), False
            while not over:
                observation, reward, terminated, truncated, _ = env.step(act(observation))
                total, over = total + reward, terminated or truncated

    return warmed(loop, episodes)


def believing(believed):
    graph = qc_gym.generators.Kidney(100)(0)
    options = {"workers": 1, "believed": believed}
    return warmed(lambda count: qc_gym.evaluate(graph, ["minAvgDeg"], count, **options), 5000)


def unchanged(instance):
    return instance.probability


def main():
    print_ratio_header()
    for what, case in ENVIRONMENTS.items():
        for kind, policy in (("a Python policy", likeliest), ("`minAvgDeg`", "minAvgDeg")):
            ours, plain = fastest_apart((harness, policy, *case), (plain_loop, policy, *case))
            print_ratio(f"{what}, {kind}", ours, "a plain loop", plain)
    ours, plain = fastest_apart((believing, unchanged), (believing, None))
    print_ratio("`believed`, with the true probabilities", ours, "without it", plain)


if __name__ == "__main__":
    main()
