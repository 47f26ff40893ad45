"""Weights and priorities on pools, from the environment to the tables."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import qc_gym
from qc_gym import InputError, Lookahead, Pool
from qc_gym.cli import main
from qc_gym.generators import Exchange
from qc_gym.instances.arrays import MAX_WEIGHT
from qc_gym.reports.replay import Replay
from tests.cases import SHARED, first_legal, needs_shared
from tests.pools import SMALL, Model, weighted_pool

ID = "qc_gym/Exchange-v0"
WEIGHTED = SMALL.replace(weight=[1, 2, 3, 4, 5, 6, 7.5])


@pytest.mark.parametrize("reward", ["match", "regret"])
def test_rewards_observations_and_closing_info_follow_the_plain_rules(reward):
    for seed in range(60):
        pool, random = weighted_pool(seed), np.random.default_rng(seed)
        env, model = gym.make(ID, instance=pool, reward=reward), Model(pool)
        seen, _ = env.reset(seed=seed)
        state, exists, total = model.start, qc_gym.scenario(pool, seed=seed, episode=0), 0
        queries = [tuple(pool.edges_of(action)) for action in range(pool.num_actions)]
        while len(legal := np.flatnonzero(seen["action_mask"])):
            assert seen in env.observation_space
            assert seen["weight"] == pytest.approx(list(map(model.pay, queries)))
            assert seen["arc_weight"].tolist() == seen["weight"][pool.num_cycles :].tolist()
            action, before = random.choice(legal), model.clairvoyant(exists, state)
            state, won = model.after(state, queries[action], exists[[*queries[action]]].tolist())
            seen, paid, terminated, _, info = env.step(action)
            regret, total = before - won - model.clairvoyant(exists, state), total + won
            assert paid == pytest.approx(-regret if reward == "regret" else won, abs=1e-9)
            if terminated:
                assert info == {
                    "transplants": len(model.start.free - state.free),
                    "weight": pytest.approx(total, 1e-12),
                    "max_weight": pytest.approx(model.clairvoyant(exists), 1e-12),
                    "max_is_proven": True,
                    "invalid_action": False,
                }


def test_the_generators_weights_leave_its_pools_and_their_scenarios_alone():
    plain, pool = Exchange(60)(1), Exchange(60, weights=(2, 5), sensitised_priority=3)(1)
    assert pool.replace(weight=None, priority=None) == plain
    assert (qc_gym.scenario(pool, seed=0) == qc_gym.scenario(plain, seed=0)).all()
    assert np.quantile(pool.weight, [0, 0.25, 0.5, 1]) == pytest.approx([2, 2.75, 3.5, 5], abs=0.15)
    assert pool.priority.tolist() == [3 if pra >= 0.8 else 1 for pra in pool.pra]
    assert {*pool.priority} == {1, 3}


def test_drawn_pools_show_their_own_weights_in_both_forms():
    options = {"pairs": 12, "weights": (1, 9), "sensitised_priority": 2}
    native, plain = (
        gym.make_vec(ID, 3, vectorization_mode=mode, **options)
        for mode in ("vector_entry_point", "sync")
    )
    (seen, _), _ = native.reset(seed=0), plain.reset(seed=0)
    ends = 0
    for _ in range(40):
        actions = seen["action_mask"].argmax(axis=1)
        (seen, paid, ended, _, info), expected = native.step(actions), plain.step(actions)
        assert data_equivalence((seen, paid), expected[:2])
        for key in ("weight", "max_weight", "transplants") * ended.any().item():
            assert info[key][ended].tolist() == expected[4][key][ended].tolist()
        pool, ends = plain.envs[0].unwrapped.instance, ends + ended.sum()
        padded = np.pad(pool.arc_reward, (0, seen["arc_weight"].shape[1] - pool.num_arcs))
        assert seen["arc_weight"][0] == pytest.approx(padded)
        assert not seen["weight"][0, pool.num_actions :].any()
    assert ends > 5


def test_weights_are_shown_only_where_some_pool_has_them():
    plain, mixed = gym.make(ID, instance=SMALL), gym.make(ID, instance=[SMALL, WEIGHTED])
    assert mixed.observation_space.keys() - plain.reset()[0].keys() == {"weight", "arc_weight"}
    assert mixed.reset(options={"instance": SMALL})[0]["weight"].tolist() == [3, 2] + [1] * 7
    with pytest.raises(InputError, match="has weights, which this environment's observations do"):
        plain.reset(options={"instance": WEIGHTED})


def test_the_environment_applies_a_priority_to_given_pools():
    seen, _ = gym.make(ID, instance=SMALL, sensitised_priority=4).reset()
    assert seen["arc_weight"].tolist() == [1, 4, 4, 1, 4, 1, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": (-1, 2)}, "weights must be a range"),
        ({"weights": (1, np.inf)}, "weights must be a range"),
        ({"weights": "score"}, "weights must be a range"),
        ({"sensitised_priority": -1}, "sensitised_priority -1 is not a number"),
        ({"weights": (0, 1e30), "sensitised_priority": 2}, "highest weight × sensitised"),
        ({"instance": SMALL, "weights": (1, 2)}, "weights"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **options)


def test_lookahead_counts_in_weight():
    seen, _ = gym.make(ID, instance=WEIGHTED).reset(seed=0)
    ahead, model = Lookahead(seen), Model(WEIGHTED)
    exact = [model.value_of(model.start, (*WEIGHTED.edges_of(at),)) for at in ahead.actions]
    returns = ahead.returns(ahead.actions, "optimal", 3000)
    assert (abs(returns.mean(axis=1) - exact) < 4 * returns.std(axis=1) / 3000**0.5).all()
    copy = ahead.env()
    assert data_equivalence(copy.reset()[0], seen)
    assert {ahead.env().step(first_legal(seen))[1] for _ in range(30)} == {0, 1 + 2 + 3}


def test_hindsights_cost_is_the_weight_that_a_query_displaces():
    arcs = [("a", "b", 1, 5), ("b", "a", 1, 2.5), ("b", "c", 1, 1), ("c", "b", 1, 0.25)]
    seen, _ = gym.make(ID, instance=Pool.from_arcs(arcs)).reset()
    heavy, light = Lookahead(seen).costs(8)[:2]
    # Prices are not unique, and those of any optimum never overstate a cost.
    assert heavy == pytest.approx(0, abs=1e-6)
    assert 0 <= light <= 7.5 - 1.25 + 1e-6
    seen, _ = gym.make(ID, instance=WEIGHTED).reset()
    more, _ = gym.make(ID, instance=WEIGHTED.replace(weight=1024 * WEIGHTED.weight)).reset()
    assert np.nanmax(costs := Lookahead(seen).costs(50)) > 0.1
    assert Lookahead(more).costs(50) == pytest.approx(1024 * costs, abs=1e-2, nan_ok=True)


def test_generate_writes_weighted_pools(tmp_path):
    flags = ["--pairs", "30", "--weights", "1", "4", "--sensitised-priority", "2", "--out"]
    with pytest.raises(SystemExit):
        main(["generate", "exchange", *flags, str(tmp_path / "pool.json")])
    expected = Exchange(30, weights=(1, 4), sensitised_priority=2)(0)
    assert qc_gym.load(tmp_path / "pool.json").digest == expected.digest


def test_lookahead_takes_the_highest_weight_and_refuses_weights_that_disagree():
    seen, _ = gym.make(ID, instance=SMALL.replace(weight=[MAX_WEIGHT] * 7)).reset()
    assert Lookahead(seen).values([0], episodes=20)[0] > MAX_WEIGHT
    with pytest.raises(InputError, match="Pass it on unchanged"):
        Lookahead(seen | {"weight": seen["weight"] / 2})
    del seen["arc_weight"]
    with pytest.raises(InputError, match='lacks "arc_weight"'):
        Lookahead(seen)


def test_tables_give_plain_transplants_beside_the_weight(tmp_path):
    tripled = SMALL.replace(weight=[3] * 7)
    plain = qc_gym.evaluate(SMALL, ["maxP", "minAvgDeg"], 200).to_dict()
    result = qc_gym.evaluate(tripled, ["maxP", "minAvgDeg"], 200, out=tmp_path)
    both = qc_gym.evaluate([SMALL, tripled], ["maxP", "minAvgDeg"], 200).to_dict()
    assert (plain["unit"], result.to_dict()["unit"]) == ("transplants", "weight")
    for name, entry in result.to_dict()["summary"].items():
        own = plain["summary"][name]
        assert "transplants" not in own
        assert entry["mean"] == pytest.approx(3 * own["mean"])
        assert (entry["transplants"], entry["transplants_stderr"]) == (own["mean"], own["stderr"])
        assert both["summary"][name]["transplants"] == own["mean"]
        assert both["summary"][name]["sensitised"] == entry["sensitised"] == own["sensitised"]
    assert both["summary_bounds"]["unproven"] == 0
    assert {"transplants", "E[μw]"} <= {*str(result).split("policy")[1].split()}
    assert Replay(result.replay).instance == tripled.replace(pra=None)
    with pytest.warns(match="going on from the 200 episodes"):
        again = qc_gym.evaluate(tripled, ["maxP", "minAvgDeg"], 200, out=tmp_path)
    assert again.to_dict() == result.to_dict()


def test_next_gives_the_transplants_and_their_weight(tmp_path, capsys):
    qc_gym.save(WEIGHTED, tmp_path / "pool.json")
    (tmp_path / "log.csv").write_text("u,v,result\nc,d,1\nd,c,1\n")
    for flags in ([], ["--json"]):
        with pytest.raises(SystemExit):
            main(["next", str(tmp_path / "pool.json"), "--log", str(tmp_path / "log.csv"), *flags])
    text, _, rest = capsys.readouterr().out.partition("{")
    assert "2 transplants of weight 9," in text
    advice = json.loads("{" + rest)
    assert (advice["unit"], advice["value"], advice["transplants"]) == ("weight", 9, 2)
    assert advice["optimum"] == pytest.approx(9 + 0.3 * (7.5 + 0.5 * 1))


@needs_shared
def test_the_heaviest_packings_and_the_optimum_are_those_of_another_implementation():
    folder = SHARED / "programmes"
    expected = json.loads((folder / "expected.json").read_text())
    for case in expected["weights"]:
        caps = {key: case[key] for key in ("cycle_cap", "chain_cap")}
        pool = qc_gym.load(folder / case["file"], weights="score", arc_success=0.5, **caps)
        bounds = qc_gym.evaluate(pool, ["maxP"], 2, workers=1).to_dict()["summary_bounds"]
        assert bounds["max_matching"] == pytest.approx(case["max_matching"], abs=1e-6)
        assert not bounds["max_matching_unproven"]
    case = expected["weighted_optimum"]
    path, value = folder / case.pop("file"), case.pop("value")
    bounds = qc_gym.evaluate(qc_gym.load(path, **case), ["optimal"], 2).to_dict()["summary_bounds"]
    assert bounds["optimum"]["mean"] == pytest.approx(value, 1e-12)
