import subprocess
import sys

import gymnasium as gym
import pytest

import qc_gym
from tests.cases import ROOT, SHARED, needs_shared, queries_of

WITHOUT_TORCH = """
import sys
sys.modules["torch"] = None
import qc_gym, qc_gym.cli
print(qc_gym.evaluate(qc_gym.Instance.from_edges([(0, 1, 1), (1, 2, 1), (0, 2, 1)]), "learned", 2))
qc_gym.cli.main(["train"])
"""


def clear_lead(instances, rival, episodes):
    result = qc_gym.evaluate(instances, ["learned", rival], episodes, workers=1)
    return result.compare("learned", rival)["interval"][0] > 0


@pytest.mark.parametrize(
    ("suite", "rival", "episodes"),
    [
        ("kidney-100", "minAvgDeg", 6),
        ("random-50", "minAvgDeg", 8),
        ("bipartite-50", "minAvgDeg", 8),
        ("weighted-50", "greedyW", 1),
        ("patience-50", "SWMp", 2),
    ],
)
def test_learned_is_clearly_ahead(suite, rival, episodes):
    assert clear_lead(suite, rival, episodes)


def test_learned_is_clearly_ahead_with_weights_and_patience_together():
    assert clear_lead(
        [each.with_patience(2) for each in qc_gym.suite("weighted-50")], "greedyPW", 1
    )


@needs_shared
def test_learned_is_clearly_ahead_on_a_real_pool():
    assert clear_lead(SHARED / "preflib" / "00036-00000122.dat", "minAvgDeg", 400)


def test_it_makes_the_same_queries_in_an_environment_and_with_idle_variants():
    instance = qc_gym.generators.Random(30)(0)
    env = gym.make("qc_gym/QueryCommit-v0", instance=instance, capacity=500)
    policy, queries = qc_gym.make_policy("learned", env), []
    observation, _ = env.reset(options={"scenario": qc_gym.scenario(instance)})
    while observation["action_mask"].any():
        queries.append(policy(observation))
        observation, *_ = env.step(queries[-1])
    idle = instance.replace(weight=[1] * instance.num_edges).with_patience(99)
    assert queries == queries_of("learned", instance) == queries_of("learned", idle)


def test_without_pytorch_learned_plays_and_train_says_what_to_install():
    ended = subprocess.run(
        [sys.executable, "-c", WITHOUT_TORCH], capture_output=True, text=True, cwd=ROOT
    )
    assert "learned  1.000" in ended.stdout
    assert ended.returncode == 2
    assert ended.stderr.endswith(
        'training needs the train extra: pip install ".[train]" in a clone\n'
    )
