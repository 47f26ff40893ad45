import numpy as np
import pytest
from scipy import stats

from qc_gym.generators import Arrivals, Exchange, suite


def test_arrivals_are_poisson_and_stays_geometric():
    programmes = [Arrivals(4.5, 0.5, periods=40, attrition=0.3)(seed) for seed in range(50)]
    counts, stays = [], []
    for each in programmes:
        arrives, leaves = each.schedule.arrives, each.schedule.leaves
        counts += np.bincount(arrives[~each.pool.altruist], minlength=40).tolist()
        stays += (leaves - arrives)[arrives < 25].tolist()
        donor, patient = each.ends.T
        assert ((arrives[donor] < leaves[patient]) & (arrives[patient] < leaves[donor])).all()
    for sample, law, least in ((counts, stats.poisson(4.5), 0), (stays, stats.geom(0.3), 1)):
        chances = np.append(law.pmf(range(least, 10)), law.sf(9))
        seen = np.bincount(np.minimum(sample, 10))[least:]
        assert stats.chisquare(seen, chances * len(sample)).pvalue > 0.01
    assert np.mean([len(each.pool.altruists) for each in programmes]) == pytest.approx(20, abs=2)


def test_those_who_meet_are_screened_as_in_a_pool():
    options = {"population": "uk", "arc_success": "bimodal", "weights": (1, 2)}
    for seed in range(3):
        drawn = Arrivals(30, 2, periods=2, attrition=0, **options)(seed).pool
        altruists = len(drawn.altruists)
        assert drawn == Exchange(drawn.num_nodes - altruists, altruists, **options)(seed)


def test_the_suites_are_as_stated():
    assert [each.pool for each in suite("rounds-uk-200")] == suite("exchange-uk-200")
    large = suite("programme-68")[0]
    assert (large.periods, large.rounds, large.pool.chain_cap) == (12, 1, 2)
    assert len(large.pool.altruists) == pytest.approx(108, abs=35)
