import json

import numpy as np
import pytest

import qc_gym
from qc_gym.generators import Exchange
from qc_gym.problems.exchange import clairvoyant
from qc_gym.problems.exchange.clairvoyant import best_possible, clairvoyant_values
from qc_gym.problems.exchange.packing import branching as packing
from qc_gym.problems.exchange.packing import program
from qc_gym.problems.exchange.residual import residual_of
from tests.cases import SHARED, needs_shared
from tests.pools import Model, random_pool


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
        found = program.solve_program(residual_of(pool), pool.start, exists, [])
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
        found = program.solve_program(residual_of(pool), pool.start, exists, [])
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
    packer, residual = packing.new_packer(clairvoyant.Room.of(pool)), residual_of(pool)
    assert not clairvoyant._branch(packer, residual, residual.start, np.ones(240, bool))
    assert best_possible(pool) == (80, True)


def test_past_the_work_limit_the_upper_bound_stands_in_and_is_counted(monkeypatch, capsys):
    monkeypatch.setattr(program, "MAX_VARIABLES", 0)
    result = qc_gym.evaluate(triangles_of_swaps(40), ["maxP"], episodes=3, workers=1)
    [entry] = result.to_dict()["instances"]
    assert 80 < entry["bounds"]["expected_max_matching"]["mean"] <= 120
    assert entry["bounds"]["unproven"] == 3
    assert "upper bound" in str(result)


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
