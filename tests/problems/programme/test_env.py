import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import qc_gym
from qc_gym import InputError, Programme
from qc_gym.evaluation.player import Player
from qc_gym.generators import Arrivals, Kidney
from qc_gym.problems.programme.problem import PROGRAMME
from tests.pools import SMALL
from tests.programmes import Calendar, any_legal, follow, random_programme

ID = "qc_gym/Programme-v0"
LITTLE = {"pairs": 6, "periods": 4, "population": "saidman"}


@pytest.mark.parametrize("reward", ["match", "regret"])
def test_every_step_follows_the_plain_rules(reward):
    for seed in range(150):
        programme = random_programme(seed)
        # A node's cPRA names it, so that the test needs nothing but observations.
        names = (np.arange(programme.num_nodes) + 1) / 16
        programme = programme.replace(pra=names)
        env, model = gym.make(ID, instance=programme, reward=reward), Calendar(programme)
        exists, policy = qc_gym.scenario(programme, seed=seed).tolist(), any_legal(seed)
        arc_of = {tuple(ends): arc for arc, ends in enumerate(model.ends)}
        seen, _ = env.reset(seed=seed)
        state, plan, period, rounds, slots = model.start, [], 0, 0, {}
        total = waited = planned = 0
        tested = []
        while period < programme.periods:
            assert seen in env.observation_space
            node = np.rint(seen["pra"] * 16).astype(int) - 1
            here = {
                each for each in state.free | dict(state.tips).keys() if period in model.stay[each]
            }
            assert sorted(node[seen["present"] == 1]) == sorted(here)
            for slot in np.flatnonzero(seen["present"]):
                stay = model.stay[node[slot]]
                assert slots.setdefault(node[slot], slot) == slot
                assert seen["waited"][slot] == period - stay.start
                assert seen["notice"][slot] == (programme.notice and stay.stop == period + 1)
            assert seen["periods_left"] == programme.periods - period
            assert seen["rounds_left"] == (programme.rounds - rounds if programme.rounds else -1)

            ends = zip(node[seen["arc_source"]], node[seen["arc_target"]], strict=True)
            whole = [arc_of.get(each) for each in ends]
            rows = seen["query_arcs"].reshape(len(seen["plan"]), -1)
            hoped = model.passing(state, plan)
            legal = {frozenset(query): query for query in model.legal_in(hoped, period)}
            shown = {
                action: frozenset(whole[arc] for arc in rows[action] if arc >= 0)
                for action in np.flatnonzero(seen["action_mask"] | seen["plan"])[1:]
            }
            actions = np.flatnonzero(seen["action_mask"])[1:]
            assert sorted(map(sorted, legal)) == sorted(sorted(shown[each]) for each in actions)
            assert {shown[a] for a in np.flatnonzero(seen["plan"])} == {*map(frozenset, plan)}
            chances = [math.prod(hoped.chance[arc] for arc in shown[each]) for each in actions]
            assert seen["probability"][actions] == pytest.approx(chances)
            assert np.count_nonzero(seen["probability"]) == len(actions)
            for arc in np.flatnonzero(seen["known_probability"]):
                assert seen["known_probability"][arc] == pytest.approx(state.chance[whole[arc]])

            before, won = model.foresight(exists, state, period), 0
            if action := policy(seen):
                plan.append(legal[shown[action]])
            else:
                state, made = model.submitted(state, plan, exists)
                won, rounds, tested = model.paid(made, exists), rounds + 1, tested + made
                served = [model.ends[a][1] for q in made if all(exists[a] for a in q) for a in q]
                waited += sum(period - model.stay[each].start for each in served)
                planned += sum(map(len, plan))
                if not plan or rounds == programme.rounds:
                    period, rounds = period + 1, 0
                plan = []
            seen, paid, terminated, truncated, info = env.step(action)
            regret = before - won - model.foresight(exists, state, period)
            assert paid == pytest.approx(-regret if reward == "regret" else won)
            assert (terminated, truncated) == (period == programme.periods, False)
            total += won

        assert not seen["action_mask"].any()
        key = "weight" if programme.variants else "transplants"
        assert info[key] == pytest.approx(total)
        assert info[f"max_{key}"] == pytest.approx(model.foresight(exists))
        assert total <= info[f"max_{key}"] + 1e-9
        assert info["max_is_proven"]
        assert info["transplants"] == len(model.start.free - state.free)
        tally = env.unwrapped.residual.tally[0]
        assert (tally["waited"], tally["planned"]) == (waited, planned)
        assert tally["queries"] == len(tested)
        assert tally["arcs_tested"] == len({arc for query in tested for arc in query})


def test_a_chain_cannot_go_back_in_time():
    pool = qc_gym.Pool.from_arcs([("n", "a", 1), ("a", "b", 1)], ["n"])
    late, early = {"n": 2}, {"b": 2}
    for arrival, departure, most in ((late, early, 1), (early, late, 2)):
        programme = Programme(pool, 1, 3, arrival, departure)
        assert PROGRAMME.best_possible(programme)["max_matching"] == most


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_form_gives_the_episodes_of_single_environments(mode):
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **LITTLE)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(ID, **LITTLE)] * 3, autoreset_mode=mode)
    seen, policy = ours.reset(seed=4)[0], any_legal(0)
    assert data_equivalence(seen, theirs.reset(seed=4)[0], exact=True)
    ends = 0
    for _ in range(150):
        actions = np.array([policy({"action_mask": mask}) for mask in seen["action_mask"]])
        (seen, *rest, info), (twin, *others, twin_info) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(seen, twin, exact=True)
        assert all(map(np.array_equal, rest, others))
        for key in ("transplants", "max_transplants"):
            assert np.array_equal(info.get(key), twin_info.get(key))
        ends += rest[1].sum()
        if mode == AutoresetMode.DISABLED and rest[1].any():
            seen = ours.reset(options={"reset_mask": rest[1]})[0]
            theirs.reset(options={"reset_mask": rest[1]})
    assert ends > 10


def test_a_drawn_episode_is_that_of_its_instance_and_can_be_replayed():
    env, other = gym.make(ID, **LITTLE, notice=True), gym.make(ID, **LITTLE)
    for seed in range(5):
        first = follow(env, any_legal(seed), seed)
        programme = env.unwrapped.instance
        exists = env.unwrapped._simulator.batch.scenario.exists[0, : programme.num_edges]
        again = follow(other, any_legal(seed), instance=programme, scenario=exists)
        assert data_equivalence(first, again, exact=True)


def test_a_copy_goes_on_alike():
    env = gym.make(ID, **LITTLE)
    policy = qc_gym.make_policy("clearing", env)
    seen, _ = env.reset(seed=2)
    for _ in range(3):
        seen, *_ = env.step(policy(seen))
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        own = copy.deepcopy(env)
        for _ in range(3):
            assert data_equivalence(twin.step(0), own.step(0), exact=True)
        assert data_equivalence(twin.reset(), own.reset(), exact=True)


@pytest.mark.parametrize("name", ["clearing", "potentials", "bestRound", "random", "tapered@2"])
def test_a_name_plays_alike_here_and_in_the_harness(name):
    programme = Arrivals(**LITTLE)(1)
    env = gym.make(ID, instance=programme)
    policy = qc_gym.make_policy(name, env)
    values = Player(name, problem=PROGRAMME).outcomes(programme, 3, range(3))[0]
    assert [sum(follow(env, policy, seed)[2]) for seed in (3, None, None)] == values.tolist()


def test_the_observation_is_sized_for_those_present_at_once():
    short, long = (gym.make(ID, pairs=5, attrition=0.5, periods=t).unwrapped for t in (10, 100))
    long.reset(seed=0)
    assert long.instance.num_nodes > 5 * long.room.nodes
    assert long.room.nodes < 1.5 * short.room.nodes


def test_a_two_way_graph_is_played_as_swaps_and_counted_in_matches():
    graph = Kidney(20)(0)
    env = gym.make(ID, instance=graph, rounds=2)
    *_, rewards, info = follow(env, qc_gym.make_policy("clearing", env), seed=1)
    single = gym.make("qc_gym/QueryCommit-v0", instance=graph)
    most = follow(single, qc_gym.make_policy("maxP", single), seed=1)[3]["max_matching_size"]
    assert info["transplants"] == 2 * sum(rewards) > 0
    assert info["max_transplants"] == 2 * most


def test_masked_actions_end_an_episode_and_legal_ones_never_do():
    env = gym.make(ID, instance=Programme(SMALL, 1, 400))
    assert len(follow(env, lambda seen: 0)[1]) == 400
    env = gym.make(ID, instance=Programme(SMALL, 1, 2))
    with pytest.warns(qc_gym.Note, match="were masked"):
        _, actions, _, info = follow(env, lambda seen: 63)
    assert len(actions) < 200
    assert info["invalid_action"]


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_picture_shows_the_past_and_the_plan(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    programme = Programme(SMALL, 2, 3, arrival={"b": 2})
    env = gym.make(ID, instance=programme, render_mode="ansi")
    env.reset(seed=0, options={"scenario": np.ones(7, bool)})
    for action in (1, 0, 0, 1):  # the swap, and a period later the link from n to a
        env.step(action)
    assert env.render().splitlines() == [
        "small: period 1, round 1 of 2",
        "period 0: passed c→d→c; failed 0",
        "plan: n→a",
    ]
    check_env(gym.make(ID, instance=programme).unwrapped)


def test_stock_maskable_ppo_trains_and_is_evaluated():
    contrib = pytest.importorskip("sb3_contrib")
    env = gym.make(ID, **LITTLE)
    model = contrib.MaskablePPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    result = qc_gym.evaluate(Arrivals(**LITTLE)(0), {"ppo": model}, episodes=3, workers=1)
    assert 0 < result.to_dict()["summary"]["ppo"]["ratio"] <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instance": SMALL}, "rounds"),
        ({"rounds": 0}, "needs at least 1"),
        ({"patience": 2}, "patience cannot go with rounds"),
        ({"auto_pendant": True}, "Lemma 1"),
        ({"periods": 10**9}, "periods must be a whole number from 1 to 1,000"),
        ({"pairs": 100, "periods": 200}, "limit is 10,000"),
        ({"attrition": 1.5}, "attrition must be a number from 0 to 1"),
        ({"instance": Programme(SMALL), "node_capacity": 2}, "does not fit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **options)
