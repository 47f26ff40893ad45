import random
import signal
import sys

import networkx as nx
import pytest

import qc_gym
from baselines.exact import Optimal, OutOfReach, Solver, policy_value
from qc_gym import InputError, Instance
from tests.baselines.exact.two_way.brute_force import (
    any_links,
    subdivided,
    with_probabilities,
    with_trees,
)


def sparse(d, edges=None):
    rng = random.Random(d)
    links = list(nx.random_regular_graph(3, 2 * d, seed=d).edges)
    return with_probabilities(subdivided(links, edges or 9 * d, rng), rng)


def dense(nodes, edges, weights=False):
    graph = nx.gnm_random_graph(nodes, edges, seed=0)
    return with_probabilities(graph, random.Random(0), weights=weights)


def test_a_pool_of_100_is_refused_with_its_size_the_limit_and_a_way_out():
    pool = qc_gym.suite("kidney-100")[0]
    with pytest.raises(OutOfReach) as refusal:
        Solver(pool)
    for fact in (pool.name, f"{pool.num_edges:,} edges", "20,000,000 states", "qc-gym evaluate"):
        assert fact in str(refusal.value)
    assert isinstance(refusal.value, InputError)


@pytest.mark.parametrize("instance", [sparse(4), dense(6, 10).with_patience(2)])
def test_the_budget_admits_exactly_the_states_needed(instance):
    roomy = Solver(instance)
    value = roomy.solve()
    assert Solver(instance, max_states=roomy.states).solve() == value
    with pytest.raises(OutOfReach, match=f"budget of {roomy.states - 1:,} states"):
        Solver(instance, max_states=roomy.states - 1).solve()


def test_components_share_the_budget():
    graph = nx.disjoint_union_all([nx.complete_graph(4)] * 10)
    instance = Instance.from_edges((u, v, (1 + u + v) / 100) for u, v in graph.edges)
    assert Solver(instance, max_states=140).states == 140
    with pytest.raises(OutOfReach):
        Solver(instance, max_states=139)


@pytest.mark.parametrize("d", [15, 20, 21, 40, 200])
def test_a_large_d_is_refused_before_any_solving(d):
    with pytest.raises(OutOfReach, match=rf"\(d = {d}\)"):
        Solver(sparse(d))


def most_states(d):
    return round(((5 + 5**0.5) / 2) ** d + ((5 - 5**0.5) / 2) ** d) - 1


@pytest.mark.parametrize("d", [2, 3, 5, 8, 13])
def test_hubs_of_degree_3_give_the_closed_form_number_of_states(d):
    assert Solver(sparse(d)).states == most_states(d)


def test_no_shape_has_more_states_than_hubs_of_degree_3():
    rng = random.Random(0)
    for _ in range(50):
        instance = with_probabilities(subdivided(any_links(rng), 40, rng), rng)
        if (d := instance.num_edges - instance.num_nodes) > 0:
            assert Solver(instance).states <= most_states(d)


def test_any_24_edges_are_within_the_default_budget():
    assert Solver(dense(8, 24)).states == Solver(dense(8, 24, weights=True)).states == 2**24


def test_a_search_far_past_the_budget_stops_long_before_using_it_up():
    exact = Solver(dense(14, 45, weights=True), max_states=1_000_000)
    with pytest.raises(OutOfReach):
        exact.solve()
    assert exact.states < 100_000


def test_a_search_that_just_fits_is_not_stopped_early():
    instance = dense(9, 17, weights=True).with_patience(4)
    roomy = Solver(instance)
    value = roomy.solve()
    assert roomy.states > 2**16
    assert Solver(instance, max_states=roomy.states).solve() == value


@pytest.mark.parametrize("instance", [dense(8, 18).with_patience(3), dense(9, 18, weights=True)])
def test_a_search_just_past_the_budget_is_refused_by_counting_alone(instance):
    roomy = Solver(instance, max_states=2**18 - 1)
    roomy.solve()
    shares = []
    with pytest.raises(OutOfReach):
        Solver(instance, max_states=int(0.99 * roomy.states)).count_states(shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("suite", ["weighted-50", "patience-50"])
def test_large_variants_are_refused_at_once(suite):
    with pytest.raises(OutOfReach, match="without Lemma 1"):
        Solver(qc_gym.suite(suite)[0])


@pytest.mark.parametrize(
    "use", [Solver, Optimal().prepare, lambda pool: policy_value(pool, "maxP")]
)
def test_uncertain_pra_is_refused_with_the_reason(use):
    pairs = qc_gym.Pairs(["A", "B", "A"], ["B", "A", "B"], [0.45] * 3)
    with pytest.raises(InputError, match="independent edges"):
        use(Instance.from_pairs(pairs).replace(pra_spread=0.5))


@pytest.mark.parametrize("max_states", [0, -1, 1.5, "many", None, True, 10**12])
def test_a_budget_is_a_whole_number(max_states):
    with pytest.raises(InputError, match="max_states must be a whole number"):
        Optimal(max_states=max_states)


def rooted(instance):
    rng = random.Random(0)
    graph = nx.Graph(instance.ends.tolist())
    return with_probabilities(with_trees(graph, instance.num_edges + 20, rng), rng)


@pytest.mark.parametrize("instance", [rooted(sparse(6)), dense(8, 21)])
def test_progress_rises_to_the_whole(instance):
    shares = []
    Solver(instance).solve(shares.append)
    assert len(shares) > 3
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


@pytest.mark.parametrize("instance", [sparse(7), dense(8, 21), dense(8, 18).with_patience(3)])
def test_an_interrupted_solve_leaves_no_wrong_value(instance):
    def interrupt(share):
        raise KeyboardInterrupt

    exact = Solver(instance)
    with pytest.raises(KeyboardInterrupt):
        exact.solve(interrupt)
    assert exact.value() == Solver(instance).value()


@pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")
@pytest.mark.parametrize("instance", [rooted(sparse(6)), dense(8, 18).with_patience(3)])
def test_ctrl_c_inside_compiled_code_is_a_keyboard_interrupt(instance):
    value = Solver(instance).value()
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)

    def solve_until_interrupted(seconds):
        signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
        while True:
            assert Solver(instance).value() == value

    try:
        for moment in range(1, 13):
            with pytest.raises(KeyboardInterrupt):
                solve_until_interrupted(0.005 * moment)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_quick_reach_tells_seconds_from_minutes():
    quick = Optimal().within_quick_reach
    assert quick(sparse(8))
    assert quick(dense(8, 24))
    assert quick(dense(8, 20, weights=True))
    assert quick(dense(8, 16).with_patience(2))
    assert not quick(sparse(11))
    assert not quick(dense(10, 24).with_patience(3))
    assert not quick(qc_gym.suite("kidney-100")[0])
    assert not Optimal(max_states=10).within_quick_reach(sparse(4))
