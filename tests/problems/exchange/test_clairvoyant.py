import json
import random
from fractions import Fraction

import numpy as np
import pytest

import qc_gym
from qc_gym.generators import Exchange
from qc_gym.problems.exchange import clairvoyant
from qc_gym.problems.exchange.clairvoyant import best_possible, clairvoyant_values
from qc_gym.problems.exchange.packing import branching, program
from qc_gym.problems.exchange.packing.posing import problem_of
from qc_gym.problems.exchange.packing.solver import finish
from qc_gym.problems.exchange.residual import residual_of
from tests.cases import SHARED, needs_shared
from tests.pools import Model, random_pool


def by_highs(pool, exists):
    residual = residual_of(pool)
    problem, _ = problem_of(residual, pool.start, exists, residual.reward)
    packing = finish(problem, np.zeros(0, int), np.inf)
    return packing.bound, packing.proven


def heaviest(pool, exists):
    """In exact arithmetic, by trying every order of queries."""
    model, weights, known = Model(pool), [Fraction(w) for w in pool.weight.tolist()], {}

    def most(state):
        if state not in known:
            known[state] = max(
                (
                    sum(weights[arc] for arc in query) + most(model.after(state, query, [True])[0])
                    for query in model.legal(state)
                ),
                default=0,
            )
        return known[state]

    return float(most(model.start._replace(chance=tuple(exists.astype(float).tolist()))))


WEIGHTS = {
    "real": lambda rng: rng.random(),
    "often zero": lambda rng: rng.choice([0, 0, rng.random()]),
    "nearly equal": lambda rng: 1 + 1e-8 * rng.random(),
    "a million times apart": lambda rng: rng.choice([1, 1e6]) + rng.random(),
    "halves": lambda rng: rng.randint(0, 5) / 2,
    "nearly whole": lambda rng: rng.randint(1, 3) - 1e-7 * rng.randint(0, 1),
    "tiny": lambda rng: 1e-12 * rng.random(),
    "huge": lambda rng: 1e11 * rng.randint(1, 9),
}


@pytest.mark.parametrize("kind", WEIGHTS)
def test_with_weights_it_finds_what_brute_force_finds(kind):
    for seed in range(50):
        pool, rng = random_pool(seed, most_pairs=8, most_arcs=30), random.Random(seed)
        pool = pool.replace(weight=[WEIGHTS[kind](rng) for _ in range(pool.num_arcs)])
        for exists in (np.ones(pool.num_arcs, bool), qc_gym.scenario(pool, seed=1, episode=0)):
            exact = pytest.approx(heaviest(pool, exists), rel=1e-11, abs=0)
            if exists.all():
                assert best_possible(pool) == (exact, True)
            else:
                assert clairvoyant_values(pool, 1, range(1)).tolist() == [[exact], [0]]
            if seed % 4 == 0:
                assert by_highs(pool, exists) == (exact, True)


def test_a_heavy_arc_that_nothing_can_use_costs_no_precision():
    arcs = [("n", "a", 1, 1.0), ("n", "b", 1, 1 + 1e-9), ("c", "a", 1, 1e12)]
    pool = qc_gym.Pool.from_arcs(arcs, ["n"])
    assert best_possible(pool) == by_highs(pool, np.ones(3, bool)) == (1 + 1e-9, True)


def test_it_finds_what_brute_force_finds():
    for seed in range(150):
        pool = random_pool(seed, most_pairs=8, most_arcs=26)
        model = Model(pool)
        expected = [
            model.clairvoyant(qc_gym.scenario(pool, seed=1, episode=episode))
            for episode in range(4)
        ]
        assert clairvoyant_values(pool, 1, range(4)).tolist() == [expected, [0] * 4]
        assert best_possible(pool) == (model.most(model.start), True)


def test_the_integer_program_finds_what_brute_force_finds():
    for seed in range(40):
        pool = random_pool(seed, most_pairs=8, most_arcs=26)
        exists = qc_gym.scenario(pool, seed=1, episode=0)
        found = by_highs(pool, exists)
        assert found == (Model(pool).clairvoyant(exists), True)


@pytest.mark.parametrize(
    "generator",
    [
        Exchange(40, 3),
        Exchange(40, 0, cycle_cap=4, arc_success=0.3),
        Exchange(60, 2, cycle_cap=2, chain_cap=7, arc_success="bimodal"),
        Exchange(150, 8, population="uk", chain_cap=4),
    ],
    ids=repr,
)
def test_branching_and_highs_agree_on_larger_pools(generator):
    for seed in range(6):
        pool = generator(seed)
        exists = qc_gym.scenario(pool, seed=0, episode=0)
        found = by_highs(pool, exists)
        assert found == (clairvoyant_values(pool, 0, range(1))[0, 0], True)


def triangles_of_swaps(count):
    """The relaxation serves all three pairs of each, and a packing two."""
    arcs = [
        (3 * k + u, 3 * k + (u + step) % 3, 1)
        for k in range(count)
        for u in range(3)
        for step in (1, 2)
    ]
    return qc_gym.Pool.from_arcs(arcs, cycle_cap=2, chain_cap=0)


def test_highs_proves_what_branching_leaves_open():
    pool = triangles_of_swaps(40)
    packer, residual = branching.new_packer(clairvoyant.Room.of(pool)), residual_of(pool)
    assert not clairvoyant.branch(packer, residual, residual.start, np.ones(240, bool))
    assert best_possible(pool) == (80, True)


def test_past_the_work_limit_the_upper_bound_stands_in_and_is_counted(monkeypatch, capsys):
    monkeypatch.setattr(program, "MAX_VARIABLES", 0)
    result = qc_gym.evaluate(triangles_of_swaps(40), ["maxP"], episodes=3, workers=1)
    [entry] = result.to_dict()["instances"]
    assert 80 < entry["bounds"]["expected_max_matching"]["mean"] <= 120
    assert entry["bounds"]["unproven"] == 3
    assert "upper bound" in str(result)


@pytest.mark.parametrize("limit", ["program.MAX_VARIABLES", "sifting.MAX_CANDIDATES"])
@pytest.mark.parametrize("weight", [0.013, 70.3])
def test_past_the_work_limit_a_weighted_bound_is_still_one(monkeypatch, limit, weight):
    monkeypatch.setattr(f"qc_gym.problems.exchange.packing.{limit}", 0)
    bound, proven = best_possible(triangles_of_swaps(40).replace(weight=[weight] * 240))
    assert not proven
    assert bound == pytest.approx(120 * weight)


def test_a_pool_too_large_for_the_simplex_method_goes_to_highs():
    pool = triangles_of_swaps(1400)
    assert best_possible(pool.replace(weight=[1.7] * 8400)) == (pytest.approx(1.7 * 2800), True)


@needs_shared
@pytest.mark.filterwarnings("ignore::qc_gym.Note")
def test_the_recorded_optima_hold():
    folder = SHARED / "exchanges"
    cases = json.loads((folder / "expected.json").read_text())["recorded"]
    for case in cases:
        caps = {key: case[key] for key in ("cycle_cap", "chain_cap")}
        pool = qc_gym.load(folder / case["file"], arc_success=1, **caps)
        assert best_possible(pool) == (case["transplants"], True), case
    assert len(cases) == 12
