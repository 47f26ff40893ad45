import gymnasium as gym
import numpy as np
import pytest
import torch

from agents.sb3.actor_critic import ActorCritic
from qc_gym import Instance, cli


@pytest.fixture(autouse=True)
def one_thread():
    torch.set_num_threads(1)


@pytest.fixture
def network():
    """With every weight at random, as a new network's last ones are not."""
    torch.manual_seed(0)
    made = ActorCritic("two-way", layers=3)
    with torch.no_grad():
        for parameter in made.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    return made


@pytest.fixture
def midway():
    """A batch of observations, each some random queries into its episode."""

    def observations(name, **options):
        envs = gym.make_vec(f"qc_gym/{name}-v0", 6, **options)
        seen, _ = envs.reset(seed=0)
        random = np.random.default_rng(0)
        for _ in range(5):
            mask = seen["action_mask"]
            seen, *_ = envs.step((mask * random.random(mask.shape)).argmax(axis=1))
        return seen

    return observations


@pytest.fixture
def chord():
    """A ring of four with a likelier chord, which leaves the other two nodes unmatched."""
    ring = [("a", "b", 0.8), ("b", "c", 0.8), ("c", "d", 0.8), ("d", "a", 0.8)]
    return Instance.from_edges([("a", "c", 0.9), *ring], name="chord")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(*words):
        with pytest.raises(SystemExit) as ended:
            cli.main([str(word) for word in words])
        return ended.value.code, *capsys.readouterr()

    return command
