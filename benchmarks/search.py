"""What a `Lookahead` rollout costs, and with `--gains` what the policy `rollout` wins by them."""

import itertools
import sys
import time

import gymnasium as gym
import numpy as np
from scipy import stats

import qc_gym
from baselines import Rollout
from benchmarks.timing import duration, fastest_apart, print_header, print_row
from examples.my_policy import MyPolicy
from qc_gym.engine.episode import Episode
from qc_gym.evaluation.player import Player
from qc_gym.problems.two_way.episodes import GraphEpisodes

CASES = [
    ("random-50", "minAvgDeg", 100),
    ("kidney-100", "minAvgDeg", 25),
    ("kidney-100", "SWMq", 25),
    ("patience-50", "SWMp", 25),
    ("random-50", MyPolicy, 5),
]
INSTANCES, ACTIONS = 20, 8
GAINS = {"random-50": 2, "clique-30": 1, "kidney-100": 1}
"""Episodes for each instance."""


def harness_episodes(suite, policy, episodes):
    """The policy's own share of an evaluation, without the clairvoyant's."""
    instances, player = qc_gym.suite(suite)[:INSTANCES], Player(policy)
    player.outcomes(instances[0], 0, range(1))
    return lambda: [player.outcomes(each, 0, range(ACTIONS * episodes)) for each in instances]


def rollouts(suite, policy, episodes):
    """From opening states, where they are longest. Making the `Lookahead` counts."""
    states = [
        Episode(GraphEpisodes(each, 1)).observation() for each in qc_gym.suite(suite)[:INSTANCES]
    ]
    qc_gym.Lookahead(states[0]).values([0], policy, 1)
    return lambda: [
        qc_gym.Lookahead(each).values(range(ACTIONS), policy, episodes) for each in states
    ]


def costs():
    print_header("suite", "policy", "rollouts in a call", "a rollout", "a harness episode", "ratio")
    for case in CASES:
        suite, policy, episodes = case
        times = fastest_apart((rollouts, *case), (harness_episodes, *case))
        each = [duration(seconds / INSTANCES / ACTIONS / episodes) for seconds in times]
        name = policy if isinstance(policy, str) else "a Python policy"
        print_row([suite, name, ACTIONS * episodes, *each, f"{times[0] / times[1]:.2f}"])


def lead_in_one_episode(instance, seed):
    """The sum, over `rollout`'s decisions, of what its edge gains on minAvgDeg's; and its time.

    The mean of that sum is the difference of the two policies' values. Each term comes from
    scenarios that the search did not see, and is far less noisy than an episode's outcome.
    """
    env = gym.make("qc_gym/QueryCommit-v0", instance=instance)
    policy, (observation, _) = qc_gym.make_policy(Rollout(), env), env.reset(seed=seed)
    lead = seconds = 0.0
    while observation["action_mask"].any():
        start = time.process_time()
        action = policy(observation)
        seconds += time.process_time() - start
        ahead = qc_gym.Lookahead(observation, seed=2**40 + seed)
        if action != (own := ahead.choice("minAvgDeg")):
            lead += np.subtract(*ahead.values([action, own], "minAvgDeg", 400))
        observation, *_ = env.step(action)
    return lead, seconds


def gains():
    lead_in_one_episode(qc_gym.generators.Complete(6)(0), 0)
    print_header("suite", "episodes", "`rollout`'s lead over minAvgDeg", "time an episode")
    for suite, episodes in GAINS.items():
        cases = itertools.product(qc_gym.suite(suite), range(episodes))
        found = np.array(list(itertools.starmap(lead_in_one_episode, cases)))
        leads = found[:, 0].reshape(-1, episodes).mean(axis=1)
        low, high = stats.ttest_1samp(leads, 0).confidence_interval()
        lead = f"{leads.mean():.3f} ± {(high - low) / 2:.3f}"
        print_row([suite, len(found), lead, duration(found[:, 1].mean())])


if __name__ == "__main__":
    gains() if "--gains" in sys.argv else costs()
