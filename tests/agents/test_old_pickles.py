"""The solvers, policies, networks and batches that release 2 pickled give what they gave then."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest

import agents
import qc_gym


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


def test_dir_lists_the_public_names():
    assert {"GraphPolicy", "graph_batch"} <= set(dir(agents))
    assert all(getattr(agents, name).__doc__ for name in dir(agents))
