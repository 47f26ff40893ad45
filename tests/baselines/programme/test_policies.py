import json

import gymnasium as gym
import numpy as np
import pytest

import qc_gym
from qc_gym import InputError, Pool, Programme
from qc_gym.evaluation.player import Player
from qc_gym.generators import Arrivals, Exchange
from qc_gym.problems.exchange.problem import EXCHANGE
from qc_gym.problems.programme import Every, FromPool
from qc_gym.problems.programme.problem import PROGRAMME
from tests.cases import first_legal
from tests.programmes import Calendar, follow, random_programme

ID = "qc_gym/Programme-v0"
LITTLE = Arrivals(8, 1, 6, population="saidman")


def outcomes(policy, programme, episodes=4):
    table = Player(policy, problem=PROGRAMME).outcomes(programme, 0, range(episodes))
    return dict(zip(PROGRAMME.rules.series, table, strict=True))


def test_clearing_plans_the_most_that_could_pass():
    for seed in range(60):
        model = Calendar(programme := random_programme(seed, periods=1, rounds=1))
        env, exists = gym.make(ID, instance=programme), [True] * programme.num_edges
        rewards = follow(env, qc_gym.make_policy("clearing", env), scenario=exists)[2]
        assert sum(rewards) == pytest.approx(model.foresight(exists), rel=1e-4)


@pytest.mark.parametrize("name", ["clearing", "bestRound", "tapered", "potentials", "patient"])
def test_no_episode_beats_its_clairvoyant(name):
    for seed in range(25):
        programme = random_programme(seed, notice=True)
        bounds = PROGRAMME.bounds(programme, 0, range(4))[0]
        assert (outcomes(name, programme)["value"] <= bounds + 1e-9).all()


def test_tapered_takes_the_longer_cycle_while_it_has_rounds_to_spare():
    arcs = [("a", "b", 1), ("b", "a", 1), ("b", "c", 0.5), ("c", "a", 1)]
    planned = [
        outcomes("tapered", Programme(Pool.from_arcs(arcs), rounds), 200)["value"].mean()
        for rounds in (1, 2)
    ]
    assert planned == pytest.approx([2, 2.5], abs=0.1)


def test_patient_waits_until_someone_is_leaving():
    pool = Pool.from_arcs([("a", "b", 1), ("b", "a", 1), ("c", "d", 1), ("d", "c", 1)])
    programme = Programme(pool, 1, 5, departure={"a": 2}, notice=True)
    assert outcomes("patient", programme, 1)["waited"] == 2 * 1 + 2 * 4
    with pytest.raises(InputError, match="notice"):
        outcomes("patient", programme.replace(notice=False))


def test_potentials_leads_clearing_on_the_default_programmes():
    result = qc_gym.evaluate(Arrivals(), ["potentials", "clearing"], 4, workers=1, instances=50)
    assert result.compare("potentials", "clearing")["interval"][0] > 0


def test_a_pools_clearing_with_unlimited_rounds_is_itself():
    pool = Exchange(25, 2)(0)
    own = Player("clearing", problem=EXCHANGE).outcomes(pool, 0, range(10))
    played = outcomes("clearing@pool", Programme(pool, None), 10)
    assert played["value"].tolist() == own[0].tolist()
    assert played["queries"].tolist() == own[1].tolist()


def test_a_users_pool_policy_plays_however_it_is_written():
    class Batched:
        problem = "exchange"

        def act_batch(self, observations):
            return observations["action_mask"].argmax(axis=1)

    compiled = qc_gym.exchanges.scoring_policy(lambda residual, action: action)
    values = [
        outcomes(each, LITTLE(0))["value"] for each in (FromPool(first_legal), Batched, compiled)
    ]
    assert values[0].min() > 0
    assert np.array_equal(values[0], values[1])
    assert np.array_equal(values[0], values[2])
    result = qc_gym.evaluate(LITTLE(0), [first_legal], 2, workers=1)
    assert "first_legal never planned a query" in str(result)


@pytest.mark.parametrize("name", ["clearing", "bestRound", "maxP"])
def test_every_k_periods_has_no_test_in_between(name):
    env = gym.make(ID, instance=LITTLE(0))
    seen, actions, *_ = follow(env, qc_gym.make_policy(f"{name}@3", env))
    assert {each["periods_left"][0] for each, a in zip(seen, actions, strict=False) if a} == {4, 1}
    with pytest.raises(InputError, match="interval"):
        qc_gym.make_policy(f"{name}@0", env)


def test_a_compiled_worth_of_ones_own_plans_as_clearing_does():
    policy = qc_gym.programmes.packing_policy(lambda run, query: run.pool.reward[query])
    assert np.array_equal(
        outcomes(policy, LITTLE(1))["value"], outcomes("clearing", LITTLE(1))["value"]
    )


def test_the_measures_are_ratios_of_means():
    pool = Pool.from_arcs([("a", "b", 0.5), ("b", "a", 0.5)], pra={"a": 0.9, "b": 0})
    programme = Programme(pool, 1, 4, {"b": 3})
    found = qc_gym.evaluate(programme, ["clearing"], 400, workers=1).to_dict()["summary"][
        "clearing"
    ]
    assert (found["wait"], found["arcs_tested"]) == (1.5, 2)
    assert found["wait_stderr"] == pytest.approx(0, abs=1e-6)
    assert found["went_ahead"] == found["sensitised"] == found["transplanted"] == found["mean"] / 2
    assert found["went_ahead_stderr"] == pytest.approx(found["stderr"] / 2)


def test_workers_and_a_resumed_run_give_the_same_result(tmp_path):
    programmes = [LITTLE(seed) for seed in range(3)]
    policies = ["clearing", "tapered@2", Every(2, FromPool(first_legal)), "maxP"]
    alone = qc_gym.evaluate(programmes, policies, 3, workers=1, out=tmp_path).to_dict()
    assert qc_gym.evaluate(programmes, policies, 3, workers=2).to_dict() == alone
    with pytest.warns(qc_gym.Note, match="going on from"):
        assert qc_gym.evaluate(programmes, policies, 3, out=tmp_path).to_dict() == alone
    assert json.loads((tmp_path / "result.json").read_text())["problem"] == "programme"
    other = {"clearing": "clearing", "tapered@2": "tapered@3", "first_legal@2": policies[2]}
    with pytest.raises(InputError, match="different policies"):
        qc_gym.evaluate(programmes, other | {"maxP": "maxP"}, 3, out=tmp_path)
