"""What is known of rounds and periods, and the values of an independent implementation."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import qc_gym
from baselines.exact import OutOfReach, Solver
from baselines.exact.programme.solver import ProgrammeSolver
from qc_gym import Instance, Programme
from qc_gym.generators import Exchange, Random
from qc_gym.problems.programme import foresight
from qc_gym.problems.programme.one_round import best_round
from qc_gym.problems.programme.problem import PROGRAMME
from qc_gym.problems.two_way.patience import linear_program
from tests.cases import SHARED, needs_shared
from tests.pools import Model, random_pool
from tests.programmes import Calendar, random_programme

FOLDER = SHARED / "programmes"


def expected(key):
    return json.loads((FOLDER / "expected.json").read_text())[key]


def test_with_one_period_and_unlimited_rounds_opt_is_the_pools():
    for seed in range(25):
        model = Model(pool := random_pool(seed, 5, 8))
        # Nine rounds are as good as no limit, and go through the solver of plans.
        for rounds in (None, 9):
            optimum = ProgrammeSolver(Programme(pool, rounds)).solve()
            assert optimum == pytest.approx(model.optimum(model.start))


def test_with_one_round_opt_is_the_heaviest_packing_by_chance():
    for seed in range(60):
        model = Calendar(programme := random_programme(seed, 6, 12, periods=1, rounds=1))
        found = best_round(programme.pool)
        assert found.proven
        assert found.value == pytest.approx(model.opt(model.start, 1))
        plan = [tuple(programme.pool.edges_of(query)) for query in found.queries]
        assert model.plan_value(model.start, plan, 1) == pytest.approx(found.value)


def test_rounds_on_a_two_way_graph_are_within_the_bounds_for_patience():
    for seed in range(12):
        graph = Random(7, degree=2.5, weights=(1, 3) if seed % 2 else None)(seed)
        for rounds in (1, 2, 3):
            patient = graph.with_patience(rounds)
            optimum = ProgrammeSolver(Programme(graph, rounds)).solve()
            assert optimum <= Solver(patient).solve() + 1e-9 <= linear_program(patient)[0] + 2e-9
            if rounds == 1:
                assert optimum == pytest.approx(Solver(patient).solve())


def test_clearing_with_one_arrival_a_period_is_a_markov_chain():
    periods, leaves, listed, passes = 60, 0.1, 0.3, 0.5
    waiting, exact, k = np.eye(periods + 1)[0], 0, np.arange(periods + 1)
    for _ in range(periods):
        matched = waiting * (1 - (1 - listed * passes) ** k)
        exact += matched.sum()
        waiting = np.roll(matched, -1) + np.roll(waiting - matched, 1)
        waiting = waiting @ stats.binom.pmf(k, k[:, None], 1 - leaves)

    def draw(seed):
        rng = np.random.default_rng(seed)
        swaps = np.argwhere(np.triu(rng.random((periods, periods)) < listed, 1))
        graph = Instance(tuple(range(periods)), swaps, np.full(len(swaps), passes))
        departure = np.arange(periods) + rng.geometric(leaves, periods)
        return Programme(graph, None, periods, dict(enumerate(k[:-1])), dict(enumerate(departure)))

    found = qc_gym.evaluate(draw, ["clearing"], 2, workers=1, instances=300).to_dict()["summary"][
        "clearing"
    ]
    assert found["stderr"] < 0.01 * exact
    assert found["mean"] == pytest.approx(exact, abs=3 * found["stderr"])


def test_the_solver_of_plans_agrees_with_brute_force():
    for seed in range(30):
        rounds = 2 + seed % 2
        model = Calendar(programme := random_programme(seed, 5, 8, periods=1, rounds=rounds))
        solver = ProgrammeSolver(programme)
        assert solver.solve() == pytest.approx(model.opt(model.start, rounds))
        assert np.nanmax(solver.query_values()) == pytest.approx(solver.solve())
        plan = [tuple(programme.edges_of(action)) for action in solver.first_plan()]
        if plan:
            assert model.plan_value(model.start, plan, rounds) == pytest.approx(solver.solve())


@pytest.mark.parametrize("rounds", [1, 2, None])
def test_optimal_wins_its_optimum(rounds):
    result = qc_gym.evaluate(Programme(random_pool(3, 6, 10), rounds), ["optimal"], 3000, workers=1)
    found, optimum = (
        result.to_dict()["summary"]["optimal"],
        result.to_dict()["summary_bounds"]["optimum"],
    )
    assert found["stderr"] > 0
    assert found["mean"] == pytest.approx(optimum["mean"], abs=3.5 * found["stderr"])


def test_one_round_is_solved_at_200_and_10_and_more_rounds_are_refused():
    pool = Exchange(200, 10, population="uk")(0)
    result = qc_gym.evaluate(Programme(pool, 1), ["optimal"], 100, workers=1)
    bounds, found = result.to_dict()["summary_bounds"], result.to_dict()["summary"]["optimal"]
    assert bounds["tightest"] == "one_round"
    assert found["mean"] == pytest.approx(bounds["optimum"]["mean"], abs=3.5 * found["stderr"])
    with pytest.raises(OutOfReach, match="two or more rounds"):
        ProgrammeSolver(Programme(pool, 2)).solve()
    with pytest.raises(OutOfReach, match="covers one period"):
        ProgrammeSolver(Programme(pool, 1, 2))


def test_past_its_limit_the_clairvoyant_gives_a_flagged_upper_bound(monkeypatch):
    programme = qc_gym.generators.Arrivals(12, 2, 6, 0.05, population="saidman")(0)
    exact = PROGRAMME.best_possible(programme)
    monkeypatch.setattr(foresight, "MAX_LINKS", 64)
    bound = PROGRAMME.best_possible(programme)
    assert (exact["max_matching_unproven"], bound["max_matching_unproven"]) == (0, 1)
    assert bound["max_matching"] >= exact["max_matching"]


@needs_shared
def test_the_independent_optima_hold():
    for case in expected("rounds") + expected("one_round"):
        options = {
            key: case[key] for key in ("cycle_cap", "chain_cap", "altruists") if case.get(key)
        }
        options = {"chain_cap": 0, "rounds": case.get("rounds", 1)} | options
        programme = qc_gym.load(FOLDER / case["file"], **options)
        assert ProgrammeSolver(programme).solve() == pytest.approx(case["value"], abs=1e-9)


@needs_shared
@pytest.mark.filterwarnings("ignore::qc_gym.Note")
def test_the_independent_clairvoyants_hold():
    small, large = expected("periods")
    people = FOLDER / small["people"]
    programme = qc_gym.load(FOLDER / small["file"], chain_cap=3, people=people, rounds=1)
    assert PROGRAMME.best_possible(programme)["max_matching"] == small["max_matching"]
    mean, p = 0, programme.probability
    for exists in np.ndindex(*[2] * len(p)):
        most, _ = qc_gym.programmes.clairvoyant.most_value(programme.schedule, np.array(exists) > 0)
        mean += np.where(exists, p, 1 - p).prod() * most
    assert mean == pytest.approx(small["expected_max_matching"])

    programme = qc_gym.load(FOLDER / large["file"], chain_cap=3, rounds=2)
    assert PROGRAMME.best_possible(programme)["max_matching"] == large["max_matching"]
    everyone = PROGRAMME.best_possible(Programme(programme.pool))["max_matching"]
    assert everyone == large["max_matching_if_all_were_present"]
    values, theirs = PROGRAMME.bounds(programme, 0, range(1000))[0], large["expected_max_matching"]
    error = math.hypot(theirs["stderr"], stats.sem(values))
    assert values.mean() == pytest.approx(theirs["mean"], abs=3 * error)
