import math

import numba
import numpy as np
import pytest

import qc_gym
from qc_gym.engine.prefetch import MANY
from qc_gym.generators import Kidney, Random
from tests.cases import TRIANGLE, odd_cycles, queries_of


def busiest(residual, edge):
    """Rises as edges go, unlike the paper's scores."""
    u, v = residual.ends[edge]
    return -qc_gym.degree(residual, u) * qc_gym.degree(residual, v)


def busiest_in_python(observation):
    ends = np.stack([observation["source"], observation["target"]])
    live = observation["action_mask"] == 1
    degree = np.bincount(ends[:, live].ravel(), minlength=ends.max() + 1)
    return int(np.argmax(np.where(live, degree[ends].prod(axis=0), -1)))


@pytest.mark.parametrize("depends_on", ["ends", "graph"])
def test_a_users_score_gives_the_queries_of_its_python_twin(depends_on):
    policy = qc_gym.scoring_policy(busiest, pendant_first=False, depends_on=depends_on)
    large = Random(MANY + 300, degree=3)(0)
    for instance in [*map(odd_cycles, range(30)), Kidney(30, patience=3)(0), large]:
        assert queries_of(policy, instance) == queries_of(busiest_in_python, instance)


def test_a_score_that_is_nan_or_out_of_bounds_is_an_error():
    def broken(residual, edge):
        if len(residual.alive) == 3:
            return math.nan
        if len(residual.alive) == 6:
            return residual.probability[edge + 1000]
        return qc_gym.expected_degree(residual, -1)

    policy = qc_gym.scoring_policy(broken)
    with pytest.raises(qc_gym.PolicyError, match=r"broken on triangle.*NaN"):
        qc_gym.evaluate(TRIANGLE, [policy], 1)
    for nodes in (4, 5):
        with pytest.raises(qc_gym.PolicyError, match="IndexError"):
            qc_gym.evaluate(qc_gym.generators.Complete(nodes)(0), [policy], 1)


def test_an_already_compiled_score_has_its_indices_checked_too():
    policy = qc_gym.scoring_policy(numba.njit(lambda residual, edge: residual.weight[edge + 10**9]))
    with pytest.raises(qc_gym.PolicyError, match="IndexError"):
        qc_gym.evaluate(TRIANGLE, [policy], 1)


def test_a_score_cannot_change_the_probabilities():
    def cheat(residual, edge):
        residual.probability[edge] = 1
        return 0

    with pytest.raises(qc_gym.PolicyError, match="readonly"):
        qc_gym.evaluate(TRIANGLE, [qc_gym.scoring_policy(cheat)], 1)


def test_a_random_score_is_repeatable_and_cannot_promise_otherwise():
    def noise(residual, edge):
        return np.random.random()

    policy, pool = qc_gym.scoring_policy(noise), Kidney(40)(0)
    one, two = (qc_gym.evaluate(pool, policy, 200, workers=count).to_dict() for count in (1, 2))
    assert one == two
    with pytest.raises(qc_gym.PolicyError, match="not repeatable"):
        qc_gym.evaluate(pool, qc_gym.scoring_policy(noise, depends_on="edge"), 1)
