"""Policies that are shown wrong probabilities, on the true scenarios."""

import numpy as np
import pytest

import qc_gym
from qc_gym import InputError, Instance, evaluate
from qc_gym.generators import Exchange, Kidney

SQUARE = Instance.from_edges([(0, 1, 0.9), (1, 2, 0.2), (2, 3, 0.6), (3, 0, 1.0), (0, 2, 0.5)])


def summary(instance, policies, **options):
    return evaluate(instance, policies, 100, **{"workers": 1} | options).to_dict()["summary"]


def likeliest(observation):
    return observation["probability"].argmax()


class Batched:
    def act_batch(self, observations):
        return observations["probability"].argmax(axis=1)


@pytest.mark.parametrize("instance", [Kidney(20)(1), Exchange(10, 1)(2)])
def test_true_beliefs_change_nothing(instance):
    policies = ["minAvgDeg", "random", likeliest]
    assert summary(instance, policies, believed=lambda true: true.probability) == summary(
        instance, policies
    )


def test_every_kind_of_policy_meets_the_true_scenarios():
    believed = np.array([0.1, 0.8, 0.4, 0.05, 0.5])
    sizes = []
    for episode in range(100):
        exists, used = qc_gym.scenario(SQUARE, episode=episode), set()
        for edge in np.argsort(-believed):
            if exists[edge] and not used & {*SQUARE.ends[edge]}:
                used |= {*SQUARE.ends[edge]}
        sizes.append(len(used) / 2)
    found = summary(SQUARE, ["greedyP", likeliest, Batched], believed=lambda _: believed, workers=2)
    assert [entry["mean"] for entry in found.values()] == [np.mean(sizes)] * 3


@pytest.mark.parametrize("believed", [1, 0, "0.5", "noise=0.3"])
@pytest.mark.parametrize("instance", [SQUARE, Exchange(6, 1)(2)])
def test_bounds_stay_true_and_no_optimum_is_claimed(instance, believed, tmp_path):
    true = evaluate(instance, ["optimal"], 50, workers=1).to_dict()["summary_bounds"]
    result = evaluate(
        instance, ["optimal", "minAvgDeg"], 50, workers=1, believed=believed, out=tmp_path
    )
    bounds = result.to_dict()["summary_bounds"]
    assert bounds["expected_max_matching"] == true["expected_max_matching"]
    assert "optimum" not in bounds
    assert f"believed: {believed}" in repr(result)
    with pytest.raises(InputError, match="different believed"):
        evaluate(instance, ["optimal", "minAvgDeg"], 50, workers=1, out=tmp_path)


@pytest.mark.parametrize(
    ("believed", "cause"),
    [
        (1.5, "must be a probability"),
        ("noise", "must be a probability"),
        (lambda true: true.probability[1:], "one for each of its 5 edges"),
        (lambda true: true.probability * np.nan, "gave nan"),
        (lambda true: true.chance, "believed failed on instance: AttributeError"),
    ],
)
def test_bad_beliefs_are_refused(believed, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(SQUARE, ["maxP"], believed=believed)
