import collections
import json
import lzma

import numpy as np
import pytest

import qc_gym
from qc_gym.generators import Exchange
from qc_gym.generators.populations import DRAWS, saidman, uk
from qc_gym.instances.pairs import CAN_GIVE
from tests.cases import SHARED, needs_shared


def people(population, count=20_000):
    return population(np.random.default_rng(0).random((DRAWS, count)), count // 2)


def test_a_saidman_arc_is_listed_by_blood_type_and_then_with_chance_1_minus_pra():
    drawn, half = people(saidman), 10_000
    suits = CAN_GIVE[drawn.donors, drawn.patient[:half][None, :200]] * (1 - drawn.pra[:200])
    expected = 63 * 64 * suits[:half].mean() + 3 * 64 * suits[half:].mean()
    arcs = [Exchange(64, 3)(seed).num_arcs for seed in range(200)]
    assert np.mean(arcs) == pytest.approx(expected, rel=0.1)
    assert np.bincount(drawn.donors[half:, 0]) / half == pytest.approx(
        [0.4814, 0.3373, 0.1428, 0.0385], abs=0.02
    )


def test_arcs_succeed_by_cpra_by_a_constant_or_bimodally():
    by_cpra, constant, bimodal = (
        Exchange(150, arc_success=each)(0) for each in ("cpra", 0.3, "bimodal")
    )
    pra = by_cpra.pra[by_cpra.ends[:, 1]]
    assert by_cpra.probability == pytest.approx(
        np.select([pra < 0.25, pra < 0.5, pra < 0.75], [0.95, 0.8, 0.65], 0.5)
    )
    assert set(constant.probability) == {0.3}
    high = bimodal.probability >= 0.8
    assert high.mean() == pytest.approx(0.25, abs=0.02)
    assert bimodal.probability[high].mean() == pytest.approx(0.9, abs=0.01)
    assert bimodal.probability[~high].mean() == pytest.approx(0.1, abs=0.01)
    assert (by_cpra.ends == constant.ends).all()


@pytest.mark.parametrize(
    "options",
    [{"pairs": 0}, {"altruists": -1}, {"population": "us"}, {"arc_success": 0}, {"cycle_cap": 5}],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(qc_gym.InputError, match=next(iter(options))):
        Exchange(**options)


@needs_shared
@pytest.mark.filterwarnings("ignore::qc_gym.Note")
def test_the_real_uk_like_pools_arcs_and_cpra_could_have_come_from_the_generator():
    real = qc_gym.load(SHARED / "kep" / "uk-100-v3.json.xz", cycle_cap=2)
    altruists = len(real.altruists)
    pairs = real.num_nodes - altruists

    def figures(pool):
        pra = pool.pra[~pool.altruist]
        return pool.num_arcs, pra.mean(), (pra == 0).mean(), (pra >= 0.95).mean()

    generator = Exchange(pairs, altruists, population="uk", cycle_cap=2)
    drawn = np.array([figures(generator(seed)) for seed in range(40)])
    assert (abs(figures(real) - drawn.mean(axis=0)) < 3 * drawn.std(axis=0)).all()


@needs_shared
def test_the_real_uk_like_pools_blood_types_could_have_come_from_the_generator():
    path = SHARED / "kep" / "uk-100-v3.json.xz"
    patients = json.loads(lzma.decompress(path.read_bytes()))["recipients"].values()
    types = collections.Counter(each["bloodtype"] for each in patients)
    shares = np.bincount(people(uk).patient) / 20_000
    found = np.array([types[each] for each in ("O", "A", "B", "AB")]) / types.total()
    assert (abs(found - shares) < 3 * (shares * (1 - shares) / types.total()) ** 0.5).all()


@pytest.mark.parametrize("population", ["saidman", "uk"])
def test_a_pool_keeps_the_blood_types_that_allowed_its_arcs(population):
    pool = Exchange(80, 4, population=population)(0)
    gives_to = {"O": {"O", "A", "B", "AB"}, "A": {"A", "AB"}, "B": {"B", "AB"}, "AB": {"AB"}}
    patients, donors = zip(*map(pool.blood_types, range(pool.num_nodes)), strict=True)
    assert all(any(patients[v] in gives_to[each] for each in donors[u]) for u, v in pool.ends)
    assert [each is None for each in patients] == pool.altruist.tolist()
    assert (max(map(len, donors)) > 1) == (population == "uk")
    assert pool.digest == pool.replace(patient_blood=None, donor_blood=None).digest
