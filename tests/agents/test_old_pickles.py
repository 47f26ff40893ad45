"""The solvers, policies, networks and batches that release 2 pickled give what they gave then."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest
import torch

import agents
import qc_gym
from agents.loading import load_policy
from agents.policy import SHIPPED, Learned
from baselines import Rollout
from baselines.exact import Optimal
from qc_gym.evaluation.journal import fingerprint
from qc_gym.evaluation.player import Player


@pytest.fixture(scope="module")
def stored():
    sample = Path(__file__).with_name("samples") / "released-2.pickle.xz"
    return pickle.loads(lzma.decompress(sample.read_bytes()))


def test_a_solver_of_each_method(stored):
    for solver, values in stored["solvers"]:
        np.testing.assert_allclose(solver.query_values(), values, rtol=1e-12)


def test_optimal_rollout_learned_and_networks_on_both_problems(stored):
    for instance, policy, value in stored["played"]:
        result = qc_gym.evaluate(instance, {"old": policy}, 10, workers=1)
        assert result.to_dict()["summary"]["old"]["mean"] == pytest.approx(value)


def test_the_stock_networks_and_their_batches(stored):
    for network, graph, scores in stored["scored"]:
        assert network(graph).tolist() == pytest.approx(scores, abs=1e-5)


def test_a_run_folder_knows_our_policies_by_the_fingerprints_that_it_recorded():
    network = torch.nn.Linear(2, 1)
    network.load_state_dict({"weight": torch.ones(1, 2), "bias": torch.zeros(1)})
    recorded = {
        "241c05a4d80e": Rollout(budget=200),
        "25a63028169e": Optimal(max_states=999),
        "5cc1a84cfdc2": Learned(),
        "f2ecc8558b6e": load_policy(SHIPPED / "plain.safetensors"),
        "6e4af5037ec4": agents.network_policy(network),
    }
    assert [fingerprint(Player(each))[:12] for each in recorded.values()] == list(recorded)


def test_dir_lists_the_public_names():
    assert {"GraphPolicy", "graph_batch"} <= set(dir(agents))
    assert all(getattr(agents, name).__doc__ for name in dir(agents))
