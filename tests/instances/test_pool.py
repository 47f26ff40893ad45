import itertools
import pickle

import numpy as np
import pytest

import qc_gym
from qc_gym import InputError, Pool
from qc_gym.instances.pool import MAX_CYCLES
from tests.pools import SMALL, cycles_of, random_pool


def test_the_actions_are_the_cycles_that_networkx_finds_and_then_the_arcs():
    lengths = set()
    for seed in range(200):
        pool = random_pool(seed, most_pairs=9, most_arcs=40)
        queries = [tuple(pool.edges_of(action)) for action in range(pool.num_actions)]
        assert sorted(queries[: pool.num_cycles]) == sorted(cycles_of(pool))
        assert queries[pool.num_cycles :] == [(arc,) for arc in range(pool.num_arcs)]
        lengths.update(map(len, queries))
    assert lengths == {1, 2, 3, 4}


def test_a_query_is_named_in_the_users_labels():
    assert [SMALL.query_labels(action) for action in (0, 1, 7)] == [
        ("a", "b", "c", "a"),
        ("c", "d", "c"),
        ("n", "d"),
    ]


def test_a_pool_pickles_and_cannot_be_changed():
    copy = pickle.loads(pickle.dumps(SMALL))
    assert copy == SMALL != SMALL.replace(chain_cap=1)
    for array in (copy.ends, copy.probability, copy.altruist, copy.cycles):
        assert not array.flags.writeable


def test_caps_leave_the_scenarios_alone_so_that_they_can_be_compared():
    narrow = SMALL.replace(cycle_cap=2, chain_cap=0)
    drawn = np.array([qc_gym.scenario(SMALL, seed=3, episode=episode) for episode in range(2000)])
    assert (
        drawn[:50] == [qc_gym.scenario(narrow, seed=3, episode=episode) for episode in range(50)]
    ).all()
    assert drawn.mean(axis=0) == pytest.approx(SMALL.probability, abs=0.04)


def test_a_priority_multiplies_the_weights_into_its_patient_and_changes_no_scenario():
    arcs = [("n", "a", 0.9, 2.5), ("a", "b", 0.5, 1), ("b", "a", 0.5, 0.5), ("n", "b", 0, 7)]
    with pytest.warns(match="dropped 1 arc"):
        pool = Pool.from_arcs(arcs, ["n"], pra={"a": 0.1, "b": 0.8}, priority={"a": 2})
    assert (pool.weight.tolist(), pool.arc_reward.tolist()) == ([2.5, 1, 0.5], [5, 1, 1])
    assert pool.with_sensitised_priority(3).arc_reward.tolist() == [5, 3, 1]
    plain = pool.replace(weight=None, priority=None)
    assert (plain.variants, pool.variants) == ((), ("weights",))
    assert plain != pool == pickle.loads(pickle.dumps(pool)) != pool.replace(priority=None)
    assert plain.scenario_salt == pool.scenario_salt


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Pool.from_arcs([("a", "n", 0.5)], ["n"]), 'arc 0: .*"n" enters an altruist'),
        (lambda: Pool.from_arcs([("a", "a", 0.5)]), "gives to itself"),
        (lambda: Pool.from_arcs([("a", "b", 1.5)]), "1.5 is not a number from 0 to 1"),
        (lambda: Pool.from_arcs([("a", "b", 0.5), ("a", "b", 0.6)]), "0.6 here and 0.5"),
        (lambda: Pool.from_arcs([("a", "b", 0.5)], ["m"]), '"m" is in no arc'),
        (lambda: Pool.from_arcs([(0, 1, 0.5, -2)]), "arc 0: weight -2 is not a number from 0"),
        (lambda: Pool.from_arcs([(0, 1, 0.5, np.inf)]), "arc 0: weight inf"),
        (lambda: Pool.from_arcs([(0, 1, 0.5, None)]), "arc 0: weight None"),
        (lambda: Pool.from_arcs([(0, 1, 0.5, 2, 3)]), r"is not \(donor, patient, p\)"),
        (lambda: Pool.from_arcs([(0, 1, 0.5, 2), (1, 0, 0.5)]), "arc 1: either every arc"),
        (lambda: Pool.from_arcs([(0, 1, 0.5, 2), (0, 1, 0.5, 3)]), "weight 3.0 here and 2.0"),
        (lambda: Pool.from_arcs([(0, 1, 0.5)], priority={2: 1}), '"2", which is no node'),
        (lambda: Pool.from_arcs([(0, 1, 0.5)], priority={1: -1}), 'node "1": priority -1'),
        (lambda: Pool.from_arcs([(0, 1, 0.5, 1e20)], priority={1: 1e20}), "× priority above"),
        (lambda: Pool.from_arcs([(0, 1, 0.5)]).with_sensitised_priority(2), "needs their cPRA"),
        (lambda: SMALL.with_sensitised_priority(np.nan), "sensitised_priority nan"),
        (lambda: Pool.from_arcs([(0, 1, 0.5)], pra=np.ones(2)), "pra must be a dict"),
        (lambda: SMALL.replace(cycle_cap=5), "cycle_cap"),
        (lambda: SMALL.replace(cycle_cap=1), "cycle_cap"),
        (lambda: SMALL.replace(chain_cap=-1), "chain_cap"),
        (lambda: SMALL.replace(chain_cap=2.5), "chain_cap"),
        (lambda: SMALL.with_patience(2), "cannot have patience"),
        (lambda: SMALL.replace(pra_spread=0.5), "cannot have uncertain PRA"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_too_many_cycles_are_refused_naming_the_cap_to_lower():
    arcs = [(u, v, 0.5) for u, v in itertools.permutations(range(150), 2)]
    with pytest.raises(InputError, match=f"{MAX_CYCLES:,} cycles of up to 4 .*--cycle-cap 3"):
        Pool.from_arcs(arcs, cycle_cap=4)
    assert Pool.from_arcs(arcs, cycle_cap=3).num_cycles == 150 * 149 // 2 + 150 * 149 * 148 // 3
