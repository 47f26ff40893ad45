"""Minari records `info` if its keys never change."""

import gymnasium as gym
import minari
import numpy as np
import pytest
from qc_gym.wrappers import FixedInfo

import qc_gym

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("name", "options", "total"),
    [
        ("Kidney", {"pairs": 16}, "matching_size"),
        ("Weighted", {"nodes": 10, "step_limit": 2}, "matching_weight"),
        ("Exchange", {"pairs": 12}, "transplants"),
    ],
)
def test_minari_records_infos_and_recovers_the_environment(
    name, options, total, tmp_path, monkeypatch
):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(
        FixedInfo(gym.make(f"qc_gym/{name}-v0", **options)), record_infos=True
    )
    policy = qc_gym.make_policy("maxP", env)
    for seed in range(3):
        (observation, _), ends = env.reset(seed=seed), []
        while not any(ends):
            observation, _, *ends, _ = env.step(policy(observation))
    dataset = env.create_dataset("recorded-v0")
    assert len(dataset) == 3
    for episode in dataset:
        *before, last = episode.infos[total]
        assert np.isnan(before).all()
        assert last == pytest.approx(episode.rewards.sum())
    assert dataset.recover_environment().reset(seed=0)[1].keys() == episode.infos.keys()
