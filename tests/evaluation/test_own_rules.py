"""Environments of a user's own are scored as a plain loop over them would be."""

import json
import random
import runpy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import qc_gym
from qc_gym import InputError, Note, evaluate, make_policy
from qc_gym.cli import main
from qc_gym.generators import Exchange, Random
from tests.cases import ROOT

GRAPH, POOL = Random(14)(3), Exchange(12, 2)(4)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["make"]


def graph_env(**options):
    return gym.make("qc_gym/QueryCommit-v0", instance=GRAPH, **options)


def returns(env, policy, seeds):
    act, found = make_policy(policy, env) if isinstance(policy, str) else policy, []
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        total, over = 0.0, False
        while not over:
            observation, reward, terminated, truncated, _ = env.step(act(observation))
            total, over = total + reward, terminated or truncated
        found.append(total)
    return np.array(found)


def run(env, policies, episodes=40, workers=1, **options):
    return evaluate(env, policies, episodes, workers=workers, **options).to_dict()


def seeds_of(result):
    first = result["instances"][0]["first_seed"]
    return range(first, first + result["episodes"])


def reverse(observation):
    return observation | {"probability": 1 - observation["probability"]}


def reversed_view(env):
    return wrappers.TransformObservation(env, reverse, env.observation_space)


def likeliest(observation):
    return np.where(observation["action_mask"], observation["probability"], -1).argmax()


class Slips(gym.Wrapper):
    """Now and then a match is not paid."""

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward * (self.np_random.random() < 0.8), *rest


class Noisy(gym.ObservationWrapper):
    def observation(self, observation):
        noise = self.np_random.uniform(0.5, 1, len(observation["probability"]))
        return observation | {"probability": observation["probability"] * noise}


LAYERS = [
    Slips,
    Noisy,
    reversed_view,
    wrappers.RecordEpisodeStatistics,
    lambda env: wrappers.TimeLimit(env, 6),
    lambda env: wrappers.TransformReward(env, lambda reward: 2 * reward - 0.25),
]


@pytest.mark.parametrize("name", ["query_cost", "budget", "withdrawals"])
def test_each_example_agrees_with_a_plain_loop(name):
    make = example(name)
    result = run(make(), ["maxP", "minAvgDeg"])
    for policy, entry in result["summary"].items():
        played = returns(make(), policy, seeds_of(result))
        assert entry["mean"] == pytest.approx(played.mean())
        assert entry["stderr"] == pytest.approx(played.std(ddof=1) / 40**0.5)
        assert entry["matched"] <= entry["clairvoyant"]
        assert ("ratio" in entry) == (name != "query_cost")


@pytest.mark.parametrize("seed", range(8))
def test_a_random_stack_of_wrappers_agrees_with_a_plain_loop(seed):
    def stack():
        choices = random.Random(seed)
        options = {
            "reward": choices.choice(["match", "regret"]),
            "auto_pendant": choices.random() < 0.3,
        }
        env = gym.make("qc_gym/Random-v0", nodes=14, **options)
        for layer in choices.sample(LAYERS, 3):
            env = layer(env)
        return env

    result = run(stack(), {"ours": "minAvgDeg", "theirs": likeliest}, 70, 2 if seed < 2 else 1)
    for name, policy in (("ours", "minAvgDeg"), ("theirs", likeliest)):
        played = returns(stack(), policy, seeds_of(result))
        assert result["summary"][name]["mean"] == pytest.approx(played.mean())


def test_a_programme_agrees_with_a_plain_loop():
    def make():
        return Slips(gym.make("qc_gym/Programme-v0", pairs=8, periods=3, step_limit=9))

    result = run(make(), ["clearing"])
    played = returns(make(), "clearing", seeds_of(result))
    assert result["summary"]["clearing"]["mean"] == pytest.approx(played.mean())


@pytest.mark.parametrize("option", ["step_limit", "max_episode_steps"])
def test_a_limit_on_steps_is_kept(option):
    env = gym.make("qc_gym/Exchange-v0", instance=POOL, **{option: 2})
    entry, free = (run(each, ["minAvgDeg"])["summary"]["minAvgDeg"] for each in (env, POOL))
    assert entry["mean"] == returns(env, "minAvgDeg", [0] + [None] * 39).mean() < free["mean"]
    assert entry["mean"] + entry["gap"] == pytest.approx(free["mean"] + free["gap"])


@pytest.mark.parametrize(
    "name", ["Random-v0 nodes=12", "UncertainKidney-v0 pairs=30", "Exchange-v0 pairs=20"]
)
def test_a_wrapper_that_changes_nothing_gives_the_compiled_numbers(name):
    policies = ["minAvgDeg", "random"]
    compiled = run(name, policies, 10, instances=3)
    wrapped = run(f"{name} max_episode_steps=9999", policies, 10, instances=3)
    assert "rules" not in compiled
    for policy in policies:
        assert compiled["summary"][policy].items() <= wrapped["summary"][policy].items()


def test_whatever_is_overridden_is_played():
    class Doubled(qc_gym.QueryCommitEnv):
        def step(self, action):
            observation, reward, *rest = super().step(action)
            return observation, 2 * reward, *rest

    class Reversed(qc_gym.QueryCommitEnv):
        def observation(self):
            return reverse(super().observation())

    patched = qc_gym.QueryCommitEnv(GRAPH)
    patched.step = lambda action: (
        *qc_gym.QueryCommitEnv.step(patched, action)[:1],
        1,
        True,
        False,
        {},
    )
    plain = run(GRAPH, ["maxP", "minP"])["summary"]
    assert run(Doubled(GRAPH), ["maxP"])["summary"]["maxP"]["mean"] == 2 * plain["maxP"]["mean"]
    assert run(Reversed(GRAPH), ["maxP"])["summary"]["maxP"]["mean"] == plain["minP"]["mean"]
    assert run(patched, ["maxP"])["summary"]["maxP"]["mean"] == 1


def test_a_small_capacity_keeps_large_draws_out():
    result = run("Random-v0 nodes=14 capacity=30", ["maxP"], 2, instances=30)
    assert max(each["edges"] for each in result["instances"]) <= 30
    with pytest.warns(Note, match="no move"):
        run("Forest-v0 nodes=8 auto_pendant=true", ["maxP"], 2, instances=8)


def test_the_clairvoyant_is_of_the_scenario_that_was_played():
    env = example("withdrawals")()
    result = evaluate(env, ["maxP"], 10, workers=1, instances=2)
    assert "In 20 episodes the environment's reset changed the instance" in repr(result)
    result, best = run(env, ["maxP"], 20), []
    for seed in seeds_of(result):
        env.reset(seed=seed)
        best.append(env.closing_info()["max_transplants"])
    assert result["summary_bounds"]["expected_max_matching"]["mean"] == np.mean(best)


def test_a_generator_or_a_policy_that_holds_the_environment_gives_one_result_on_any_workers():
    class OwnLuck(gym.RewardWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.luck = np.random.default_rng(0)

        def reward(self, reward):
            return reward + self.luck.random() + random.random()

    env = OwnLuck(graph_env())
    policies = {"held": lambda _: env.unwrapped.action_masks().argmax()}
    assert run(env, policies, 100)["summary"] == run(env, policies, 100, 2)["summary"]


def test_state_that_outlives_an_episode_gets_a_note():
    with pytest.warns(Note, match="keeps something from earlier episodes"):
        run(wrappers.NormalizeReward(graph_env()), ["maxP"])


@pytest.mark.parametrize("option", [{"precision": 0.1}, {"auto_pendant": True}, {"believed": 0.5}])
def test_options_that_cannot_be_honoured_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} does not apply .* Slips"):
        evaluate(Slips(graph_env()), ["maxP"], **option)


def test_other_actions_need_a_policy_of_the_users_own():
    env = wrappers.TransformAction(graph_env(), np.argmax, gym.spaces.Box(0, 1, (GRAPH.num_edges,)))
    with pytest.raises(InputError, match="maxP chooses among Discrete"):
        run(env, ["maxP"])
    own = run(env, {"own": lambda shown: shown["probability"]})["summary"]["own"]
    assert own["mean"] == run(GRAPH, {"own": likeliest})["summary"]["own"]["mean"]


def test_the_command_resumes_and_reports_without_calling_the_clairvoyant_a_bound(tmp_path, capsys):
    def command(*words):
        with pytest.raises(SystemExit) as stopped:
            main([*map(str, words)])
        return stopped.value.code, *capsys.readouterr()

    def evaluation(cost):
        env = f"{ROOT / 'examples' / 'query_cost.py'}:make cost={cost}"
        request = ["--policy", "maxP", "--episodes", 70, "--workers", 1, "--out", tmp_path]
        return command("evaluate", "--env", env, *request)

    code, table, _ = evaluation(0.5)
    assert code == 0
    assert "no bound on a return" in table
    assert "÷" not in table
    chunks = tmp_path / "chunks.jsonl"
    chunks.write_text(chunks.read_text().splitlines(True)[0])
    assert evaluation(0.5)[1] == table
    assert "different rules" in evaluation(0.6)[2]
    entry = json.loads((tmp_path / "result.json").read_text())["summary"]["maxP"]
    assert entry["mean"] == pytest.approx(entry["matched"] - 0.5 * entry["queries"])
    assert command("report", tmp_path)[0] == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "no policy can beat" not in page
    assert 'id="episode"' in page


@pytest.mark.parametrize("policy", ["minAvgDeg", "SWMp", "learned"])
@pytest.mark.parametrize("view", [lambda env: env, qc_gym.wrappers.MatrixObservation])
def test_built_in_policies_play_from_edited_values(policy, view):
    played = returns(view(reversed_view(graph_env())), policy, [0] + [None] * 39)
    believed = run(GRAPH, [policy], believed=lambda true: 1 - true.probability)["summary"][policy]
    assert played.mean() == believed["mean"] != run(GRAPH, [policy])["summary"][policy]["mean"]


def test_a_mask_of_the_users_own_is_kept_to():
    class EvenOnly(gym.Wrapper):
        def action_masks(self):
            return self.unwrapped.action_masks() & (np.arange(GRAPH.num_edges) % 2 == 0)

    env = EvenOnly(graph_env())
    policy, (observation, _) = make_policy("minAvgDeg", env), env.reset(seed=0)
    while env.action_masks().any():
        action = policy(observation)
        assert env.action_masks()[action]
        observation, *_ = env.step(action)


@pytest.mark.parametrize("policy", ["minAvgDeg", "rollout"])
def test_an_impossible_observation_and_none_are_refused(policy):
    env = reversed_view(gym.make("qc_gym/Exchange-v0", instance=POOL))
    observation, _ = env.reset(seed=0)
    with pytest.raises(InputError, match="not the product of its arcs"):
        make_policy(policy, env)(observation)
    with pytest.raises(InputError, match=f"{policy} plays from the observation"):
        make_policy(policy, env)(None)


@pytest.mark.parametrize("option", ["step_limit", "max_episode_steps"])
@pytest.mark.parametrize(
    ("name", "instance", "key"),
    [("QueryCommit", GRAPH, "matching_size"), ("Exchange", POOL, "transplants")],
)
def test_a_truncated_episode_closes_like_any_other(name, instance, key, option):
    settings = {"id": f"qc_gym/{name}-v0", "instance": instance, "reward": "regret"}
    env, envs = gym.make(**settings, **{option: 2}), gym.make_vec(**settings, **{option: 2})
    whole = gym.make(**settings | {"reward": "match"}).unwrapped
    for seed in range(10):
        action = env.reset(seed=seed)[0]["action_mask"].argmax()
        envs.reset(seed=seed)
        whole.reset(seed=seed)
        whole.step(action)
        (_, first, *_), (_, last, _, truncated, info) = env.step(action), env.step(action)
        assert truncated
        assert info == {"invalid_action": True} | whole.closing_info()
        assert first + last == info[key] - info[f"max_{key}"]
        *_, (_, rewards, _, _, infos) = (envs.step([action]) for _ in range(2))
        assert (rewards[0], infos[f"max_{key}"][0]) == (last, info[f"max_{key}"])
