import json
import math

import numpy as np
import pytest

import qc_gym
from baselines.exact import OutOfReach, PoolSolver, Solver
from benchmarks import plain_pools
from qc_gym import Instance, Pool
from qc_gym.evaluation.player import Player
from qc_gym.generators import Exchange
from qc_gym.problems.exchange.problem import EXCHANGE
from tests.cases import SHARED, needs_shared, odd_cycles
from tests.pools import BASELINES, SMALL, Model, random_pool, weighted_pool


def steps_of(policy, pool, seed=0):
    """Each plain state of the harness's episode, with the query made there."""
    model, total, exists = Model(pool), 0, qc_gym.scenario(pool, seed=seed, episode=0)
    episode, state = Player(policy, problem=EXCHANGE).recorded(pool, seed), model.start
    for action in episode.queries:
        query = tuple(pool.edges_of(action))
        assert query in model.legal(state)
        yield model, state, query
        state, won = model.after(state, query, exists[[*query]].tolist())
        total += won
    assert model.legal(state) == []
    assert episode.residual.tally["transplants"] == len(model.start.free - state.free)
    assert episode.value == pytest.approx(total, 1e-12)
    assert total <= model.clairvoyant(exists) * (1 + 1e-12)


def chance(state, query):
    return math.prod(state.chance[arc] for arc in query)


def mean_load(model, state, query):
    def patients(each):
        return [model.ends[arc][1] for arc in each]

    loads = [
        sum(chance(state, other) for other in model.legal(state) if patient in patients(other))
        for patient in patients(query)
    ]
    return np.mean(loads)


@pytest.mark.parametrize("policy", [*BASELINES, "prices", "scaling", "random"])
def test_every_episode_is_a_packing_that_never_beats_its_clairvoyant(policy):
    assert sum(len([*steps_of(policy, random_pool(seed))]) for seed in range(60)) > 100
    assert sum(len([*steps_of(policy, weighted_pool(seed))]) for seed in range(40)) > 60
    assert [*steps_of(policy, SMALL.replace(weight=np.zeros(7)))]


@pytest.mark.parametrize("policy", [*BASELINES[3:], "prices", "scaling", "learned", "rollout"])
def test_a_policy_that_reads_weights_follows_them_in_any_unit(policy):
    cycle = [("a", "b", 0.9, 1), ("b", "c", 0.9, 1), ("c", "a", 0.9, 1)]
    pool = Pool.from_arcs([*cycle, ("c", "d", 0.9, 4), ("d", "c", 0.9, 5)])
    for unit in (1e-9, 1, 1e9):
        assert next(steps_of(policy, pool.replace(weight=pool.weight * unit)))[2] == (3, 4)
        other = pool.replace(weight=unit / pool.weight)
        assert next(steps_of(policy, other))[2] == (0, 1, 2)


@pytest.mark.parametrize(
    ("policy", "score"),
    [
        ("maxP", lambda model, state, query: -chance(state, query)),
        ("longest", lambda model, state, query: -10 * len(query) - chance(state, query)),
        ("minAvgDeg", mean_load),
        ("greedyW", lambda model, state, query: -model.pay(query)),
        ("greedyPW", lambda model, state, query: -model.pay(query) * chance(state, query)),
    ],
)
def test_a_heuristic_makes_the_query_of_its_definition(policy, score):
    for seed in range(40):
        for model, state, query in steps_of(policy, (random_pool, weighted_pool)[seed > 19](seed)):
            lowest = min(score(model, state, other) for other in model.legal(state))
            assert score(model, state, query) == pytest.approx(lowest, abs=1e-7)


@pytest.mark.parametrize("policy", ["clearing", "failureAware", "replan"])
def test_a_packing_policy_is_the_clairvoyant_where_nothing_can_fail(policy):
    pools = [random_pool(seed, most_pairs=8, most_arcs=24) for seed in range(30)]
    pools += map(weighted_pool, range(30))
    for pool in (each.replace(probability=np.ones(each.num_arcs)) for each in pools):
        model = Model(pool)
        total = sum(model.pay(query) for *_, query in steps_of(policy, pool))
        assert total == pytest.approx(model.most(model.start), 1e-12)


def test_the_packing_policies_weigh_chances_as_defined():
    unlikely = [("a", "b", 0.5), ("b", "c", 0.5), ("c", "a", 0.5)]
    pool = Pool.from_arcs([*unlikely, ("c", "d", 1), ("d", "c", 0.9), ("n", "e", 0.05)], ["n"])
    first = {name: next(steps_of(name, pool))[2] for name in BASELINES[3:]}
    assert first["replan"] == (5,)
    for name, cycle in (("clearing", (0, 1, 2)), ("failureAware", (3, 4)), ("replan", (0, 1, 2))):
        assert next(query for *_, query in steps_of(name, pool) if len(query) > 1) == cycle


@pytest.mark.parametrize("draw", [random_pool, weighted_pool])
def test_the_solver_gives_the_bare_recurrences_value_for_every_query(draw):
    for seed in range(50):
        pool = draw(seed, most_pairs=5, most_arcs=9)
        model, solver = Model(pool), PoolSolver(pool)
        values = solver.query_values()
        found = {tuple(pool.edges_of(at)): values[at] for at in np.flatnonzero(~np.isnan(values))}
        expected = {query: model.value_of(model.start, query) for query in model.legal(model.start)}
        assert found == pytest.approx(expected, 1e-12, 1e-12)
        assert solver.value() == pytest.approx(model.optimum(model.start), 1e-12, 1e-12)


def test_the_ceiling_saves_states_and_changes_no_value(monkeypatch):
    pools = [random_pool(seed, most_pairs=6, most_arcs=16) for seed in range(60)]
    pools += (weighted_pool(seed, most_pairs=6, most_arcs=14) for seed in range(40))
    bounded = list(map(PoolSolver, pools))
    monkeypatch.setattr("baselines.exact.exchange.solver.MOST_ARCS", -1)
    whole = list(map(PoolSolver, pools))
    assert 2 * sum(map(PoolSolver.count_states, bounded)) < sum(map(PoolSolver.count_states, whole))
    for one, other in zip(bounded, whole, strict=True):
        assert one.query_values() == pytest.approx(other.query_values(), abs=1e-12, nan_ok=True)


def test_optimal_makes_an_optimal_query_in_every_state():
    for seed in range(20):
        for model, state, query in steps_of("optimal", random_pool(seed, 5, 9)):
            assert model.value_of(state, query) == pytest.approx(model.optimum(state))


def test_swaps_alone_are_the_two_way_problem_doubled():
    for seed in range(30):
        graph = odd_cycles(seed, most_nodes=5)
        rows = [(*ends, p) for ends, p in zip(graph.ends.tolist(), graph.probability, strict=True)]
        arcs = [arc for u, v, p in rows for arc in ((u, v, p**0.25), (v, u, p**0.75))]
        pool, base = PoolSolver(Pool.from_arcs(arcs, (), 2, 0)), Solver(Instance.from_edges(rows))
        assert pool.value() == pytest.approx(2 * base.value(), abs=1e-9)


def test_the_exact_clairvoyant_is_the_mean_over_every_scenario():
    model, total = Model(SMALL), 0
    for exists in np.ndindex(*[2] * SMALL.num_arcs):
        weight = np.where(exists, SMALL.probability, 1 - SMALL.probability).prod()
        total += weight * model.clairvoyant(exists)
    assert PoolSolver(SMALL).expected_max_matching() == pytest.approx(total, abs=1e-12)


def test_a_pool_out_of_reach_is_refused():
    with pytest.raises(OutOfReach, match="arcs that queries can use"):
        PoolSolver(Exchange(40)(0))
    with pytest.raises(OutOfReach):
        PoolSolver(SMALL, max_states=3).solve()


@needs_shared
def test_the_exact_values_and_the_means_of_the_shared_pools_hold():
    folder = SHARED / "exchanges"
    expected = json.loads((folder / "expected.json").read_text())
    for case in expected["optima"]:
        options = {key: case[key] for key in ("altruists", "cycle_cap", "chain_cap")}
        pool = qc_gym.load(folder / case["file"], **options)
        assert PoolSolver(pool).value() == pytest.approx(case["value"], abs=1e-9)
    [case] = expected["means"]
    pool = qc_gym.load(folder / case["file"], cycle_cap=3)
    assert (pool.num_arcs, len(pool.altruists), pool.num_cycles) == (719, 3, 96)
    document = qc_gym.evaluate(pool, ["minAvgDeg"], episodes=2000, workers=1).to_dict()
    for key, ours in (document["summary"] | document["summary_bounds"]).items():
        if key in case:
            reach = 3 * math.hypot(case[key]["stderr"], ours["stderr"])
            assert ours["mean"] == pytest.approx(case.pop(key)["mean"], abs=reach)
    assert not case.keys() & {"minAvgDeg", "expected_max_matching"}


def test_prices_and_scaling_are_well_ahead_of_min_avg_deg():
    pools = [Exchange(40, 2)(seed) for seed in range(20)]
    result = qc_gym.evaluate(pools, ["prices", "scaling", "minAvgDeg"], 3, workers=1)
    assert all(
        result.compare(name, "minAvgDeg")["interval"][0] > 0 for name in ("prices", "scaling")
    )


def test_the_benchmarks_plain_programs_are_ours():
    pool = Exchange(20, 2)(1)
    plain, scenarios = (
        plain_pools.plain_pool(pool),
        [qc_gym.scenario(pool, seed=0, episode=at) for at in range(20)],
    )
    document = qc_gym.evaluate(pool, ["replan"], 20, workers=1).to_dict()
    bound, value = (
        np.mean([play(*plain, exists) for exists in scenarios])
        for play in (plain_pools.clairvoyant, plain_pools.replan)
    )
    assert document["summary_bounds"]["expected_max_matching"]["mean"] == pytest.approx(bound)
    assert document["summary"]["replan"]["mean"] == pytest.approx(value, abs=0.4)
