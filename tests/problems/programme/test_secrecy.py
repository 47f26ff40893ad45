"""Two programmes that differ only in the future look the same until then."""

import random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import qc_gym
from qc_gym import Note, Pool, Programme
from qc_gym.generators import Arrivals
from qc_gym.problems.programme.residual import MatchRun
from tests.programmes import any_legal, follow, random_programme

ID = "qc_gym/Programme-v0"


def with_another_future(programme, period, seed):
    """From `period` on other people come, and all leave at other times.

    Returns it, and for each of its arcs the programme's own, or −1.
    """
    rng, pool = random.Random(seed), programme.pool
    old = [each for each in pool.labels if programme.arrival[each] < period]
    new = [f"new{number}" for number in range(rng.randint(0, 3))]
    nodes, givers = list(old), [each for each in old if each in pool.altruists]
    weight = [()] * pool.num_arcs if pool.weight is None else [(w,) for w in pool.weight]
    arcs = [
        (arc, (*pool.edge_labels(arc), pool.probability[arc], *weight[arc]))
        for arc in range(pool.num_arcs)
        if {*pool.edge_labels(arc)} <= {*old}
    ]
    for label in new:
        for other in nodes:
            for ends in ((other, label), (label, other))[: 1 + (other not in givers)]:
                row = (*ends, 0.5, *[9.0] * (pool.weight is not None))
                arcs.insert(rng.randint(0, len(arcs)), (-1, row))
        nodes.insert(rng.randint(0, len(nodes)), label)
    caps = pool.cycle_cap, pool.chain_cap
    other = Pool.from_arcs([row for _, row in arcs], givers, *caps, nodes=nodes, name=pool.name)
    other = other.replace(weight=[]) if pool.weight is not None and not arcs else other
    arrival = {each: programme.arrival[each] for each in old}
    arrival |= {each: rng.randrange(period, programme.periods) for each in new}
    known = period - 1 + programme.notice
    departure = {each: max(arrival[each], known) + rng.randint(1, 3) for each in nodes}
    departure |= {each: t for each, t in programme.departure.items() if each in old and t <= known}
    twin = programme.replace(pool=other, arrival=arrival, departure=departure)
    return twin, np.array([arc for arc, _ in arcs], int)


def twins(count):
    for seed in range(count):
        programme, period = random_programme(seed, 6, 12, periods=4), 1 + seed % 3
        programme = programme.replace(cycle_cap=min(programme.pool.cycle_cap, 3))
        twin, arcs = with_another_future(programme, period, seed)
        if twin.room == programme.room:
            exists = qc_gym.scenario(programme, seed=seed)
            yield period, (programme, exists), (twin, np.append(exists, True)[arcs])


@pytest.mark.parametrize("name", [None, "potentials", "bestRound", "scaling"])
def test_observations_rewards_and_choices_are_the_same_until_then(name):
    compared = 0
    for period, *sides in twins(60 if name is None else 20):
        courses = []
        for programme, exists in sides:
            env = gym.make(ID, instance=programme)
            policy = any_legal(period) if name is None else qc_gym.make_policy(name, env)
            seen, actions, rewards, _ = follow(env, policy, scenario=exists)
            steps = sum(each["periods_left"][0] > 4 - period for each in seen)
            courses.append((seen[:steps], actions[:steps], rewards[:steps]))
        assert data_equivalence(*courses, exact=True)
        compared += any(courses[0][1])
    assert compared > 8


def test_info_is_empty_until_the_end():
    env = gym.make(ID, pairs=5, periods=3)
    assert env.reset(seed=0)[1] == {}
    assert [env.step(0)[4] for _ in range(2)] == [{"invalid_action": False}] * 2


def test_prepare_is_shown_only_those_present_at_first():
    class Spy(qc_gym.Policy):
        def prepare(self, instance):
            shown.append(instance)

        def __call__(self, observation):
            return 0

    for _, *sides in twins(12):
        shown = []
        for programme, _ in sides:
            qc_gym.evaluate(programme, [Spy(), qc_gym.programmes.Every(2, Spy())], 1, workers=1)
            env = gym.make(ID, instance=programme)
            qc_gym.make_policy(Spy(), env)(env.reset(seed=0)[0])
        assert len(shown) == 6
        assert all(each == shown[0] and not each.arrival for each in shown)
        assert all(each.departure == shown[0].departure for each in shown)


def test_a_pools_policy_is_prepared_with_those_present_alone():
    sizes = []

    class Spy(qc_gym.Policy):
        problem = "exchange"

        def prepare(self, instance):
            sizes.append((instance.num_nodes, instance.num_arcs))

        def __call__(self, observation):
            return observation["action_mask"].argmax()

    arcs = [("a", "b", 1), ("b", "a", 1), ("c", "d", 1), ("d", "c", 1), ("a", "d", 1)]
    programme = Programme(Pool.from_arcs(arcs), 1, 2, {"c": 1, "d": 1})
    assert (
        qc_gym.evaluate(programme, [Spy()], 1, workers=1).to_dict()["summary"]["Spy"]["mean"] == 4
    )
    assert sizes == [(2, 2), (2, 2)]


def test_a_compiled_worth_is_handed_the_match_run_alone():
    def peek(run, query):
        return float(len(run.whole.nodes))

    with pytest.raises(qc_gym.PolicyError, match="whole"):
        qc_gym.evaluate(random_programme(0), [qc_gym.programmes.packing_policy(peek)], 1, workers=1)
    assert set(MatchRun._fields[1:]) <= set(gym.make(ID, pairs=3, periods=2).observation_space)


def test_lookahead_covers_the_present_period_and_says_so():
    pool = Pool.from_arcs([("n", "a", 0.5), ("a", "b", 0.5), ("n", "b", 0.2), ("b", "c", 1)], ["n"])
    env = gym.make(ID, instance=Programme(pool, 2, 2, {"c": 1}))
    env.reset(seed=0)
    seen, *_ = env.step(1)  # n → a
    with pytest.warns(Note, match="only the rounds left in the present period"):
        ahead = qc_gym.Lookahead(seen)
    assert ahead.actions.tolist() == [0, 2]
    # If n → a passes, a → b is tested in this round or the next. If not, n → b is tested next.
    exact = 0.5 * (1 + 0.5) + 0.5 * 0.2
    for policy in ("clearing", "maxP"):
        episodes = 4000 if policy == "clearing" else 200
        values = ahead.values([0, 2], policy, episodes)
        assert values == pytest.approx([exact] * 2, abs=3 / episodes**0.5)
    assert ahead.costs(5)[0] == 0


@pytest.mark.filterwarnings("ignore:on a programme, Lookahead")
def test_lookahead_rebuilds_each_observation():
    env = gym.make(ID, instance=Arrivals(6, 1, 4, notice=True, population="saidman")(0))
    named, random_play = qc_gym.make_policy("potentials", env), any_legal(0)

    def policy(seen):
        ahead = qc_gym.Lookahead(seen)
        for key, array in ahead.env().observation().items():
            assert array == pytest.approx(seen[key]), key
        if not seen["plan"].any():
            assert ahead.choice("potentials") == named(seen)
        return random_play(seen)

    assert sum(follow(env, policy)[2]) > 0
