import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import qc_gym
from qc_gym import InputError, Instance
from qc_gym.envs.wrappers import GraphObservation, MatrixObservation
from qc_gym.generators import Kidney, Random
from tests.cases import (
    GENERAL,
    TRIANGLE,
    episode_on,
    first_legal,
    heaviest_matching,
    odd_cycles,
    queries_of,
    realised,
)

IDS = [name for name in gym.registry if name.startswith("qc_gym/")]


def make(instance, **options):
    return gym.make("qc_gym/QueryCommit-v0", instance=instance, **options)


def finish(env, observation, policy=first_legal):
    """The episode's actions, rewards and last info."""
    actions, rewards = [], []
    while True:
        actions.append(policy(observation))
        observation, reward, terminated, truncated, info = env.step(actions[-1])
        rewards.append(reward)
        if terminated or truncated:
            return actions, rewards, info
        assert info.keys() == {"invalid_action"}


@pytest.mark.parametrize("name", IDS)
@pytest.mark.filterwarnings("error::UserWarning")
def test_every_id_passes_both_checkers(name):
    sb3 = pytest.importorskip("stable_baselines3.common.env_checker")
    check_env(gym.make(name).unwrapped, skip_render_check=True)
    sb3.check_env(gym.make(name))


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_every_render_mode_passes_the_checker(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    check_env(make(TRIANGLE).unwrapped)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.filterwarnings("ignore:most of an episode")
def test_unmasked_random_actions_end_and_stay_in_the_space(name):
    env = gym.make(name)
    env.action_space.seed(0)
    env.reset(seed=0)
    for _ in range(2 * env.action_space.n):
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
        if terminated or truncated:
            break
    assert terminated or truncated
    assert observation in env.observation_space


@pytest.mark.parametrize(
    "name", [name for name in IDS if "Exchange" not in name and "Programme" not in name]
)
def test_observations_are_those_that_the_harness_shows(name):
    env = gym.make(name)
    env.reset(seed=1)
    for _ in range(3):
        observation, _ = env.reset()
        twin = episode_on(env.unwrapped.instance, env.action_space.n)
        while not twin.done:
            assert data_equivalence(observation, twin.observation(), exact=True)
            assert (env.unwrapped.action_masks() == observation["action_mask"]).all()
            action = first_legal(observation)
            observation, reward, *_ = env.step(action)
            twin.query(action, reward > 0)


@pytest.mark.parametrize("name", [*GENERAL, "bloodType", "minAvgDegFixed"])
def test_a_name_gives_the_same_queries_here_and_in_the_harness(name):
    for pool in (Kidney(40)(0), Kidney(40, pra_spread=0.5, patience=4, weights=(1, 3))(1)):
        env = make(pool)
        policy = qc_gym.make_policy(name, env)
        values, counts = qc_gym.evaluation.player.Player(name).outcomes(pool, 3, range(3))
        for episode in range(3):
            observation, _ = env.reset(seed=None if episode else 3)
            actions, rewards, _ = finish(env, observation, policy)
            assert actions == queries_of(name, pool, episode, seed=3)
            assert (sum(rewards), len(actions)) == pytest.approx((values[episode], counts[episode]))


@pytest.mark.parametrize("reward", ["match", "regret"])
@pytest.mark.parametrize(
    ("weights", "options"), [(False, {}), (False, {"auto_pendant": True}), (True, {"patience": 2})]
)
def test_rewards_sum_to_the_matching_or_to_its_regret(reward, weights, options):
    for seed in range(40):
        instance = odd_cycles(seed, weights=weights)
        env = make(instance, reward=reward, **options)
        _, rewards, info = finish(env, env.reset(seed=seed)[0])
        best = heaviest_matching(realised(instance, qc_gym.scenario(instance, seed=seed)))
        kind = "weight" if weights else "size"
        assert info[f"max_matching_{kind}"] == best
        assert sum(rewards) == info[f"matching_{kind}"] - best * (reward == "regret")
        assert weights or reward == "match" or set(rewards) <= {0, -1}


def test_each_regret_reward_is_its_definition():
    for seed in range(20):
        instance = odd_cycles(seed, 14)
        env, exists = make(instance, reward="regret"), qc_gym.scenario(instance)
        observation, _ = env.reset(seed=0)
        while observation["action_mask"].any():
            before = heaviest_matching(realised(instance, exists & observation["action_mask"]))
            action = first_legal(observation)
            observation, reward, *_ = env.step(action)
            after = heaviest_matching(realised(instance, exists & observation["action_mask"]))
            assert reward == exists[action] + after - before


def test_auto_pendant_never_shows_a_pendant_edge_or_an_empty_start():
    env = gym.make("qc_gym/Sparse-v0", nodes=12, d=1, auto_pendant=True)

    def checking(observation):
        live = observation["action_mask"] == 1
        degrees = np.bincount(np.r_[observation["source"][live], observation["target"][live]])
        assert live.any()
        assert 1 not in degrees
        return first_legal(observation)

    for seed in range(50):
        _, rewards, info = finish(env, env.reset(seed=seed)[0], checking)
        assert sum(rewards) == info["matching_size"]


@pytest.mark.parametrize("name", ["Weighted", "Patience", "UncertainKidney"])
def test_auto_pendant_is_refused_where_lemma_1_fails(name):
    with pytest.raises(InputError, match="Lemma 1"):
        gym.make(f"qc_gym/{name}-v0", auto_pendant=True)


@pytest.mark.filterwarnings("ignore:most of an episode")
def test_a_masked_action_changes_nothing_until_the_step_limit():
    env = make(TRIANGLE, capacity=5, step_limit=2)
    before, _ = env.reset(seed=0)
    after, *rest = env.step(4)
    assert data_equivalence(before, after)
    assert rest == [0, False, False, {"invalid_action": True}]
    assert env.step(4)[2:4] == (False, True)


def test_masked_actions_can_raise_and_actions_outside_the_space_always_do():
    env = make(TRIANGLE, invalid_action="raise")
    env.reset(options={"scenario": [0, 0, 0]})
    env.step(np.array(0))
    with pytest.raises(InputError, match='between "a" and "b" has left'):
        env.step(0)
    for action in (-1, 3, 2**80, 1.5, None):
        with pytest.raises(InputError, match="action"):
            env.unwrapped.step(action)


@pytest.mark.parametrize(
    ("edges", "size"),
    [([], 0), ([(0, 1, 1)], 1), ([(u, v, 1) for u in range(6) for v in range(u)], 3)],
)
def test_degenerate_graphs_just_work(edges, size):
    env = make(Instance.from_edges(edges, nodes=["alone"]))
    _, rewards, info = finish(env, env.reset(seed=0)[0])
    assert sum(rewards) == info["matching_size"] == info["max_matching_size"] == size


def test_a_case_replays_once_even_with_more_nodes_than_the_environment_draws():
    env, fresh = gym.make("qc_gym/Kidney-v0", pairs=30), gym.make("qc_gym/Kidney-v0", pairs=30)
    path = Instance.from_edges([(node, node + 1, 0.5) for node in range(60)])
    observation, _ = env.reset(seed=0, options={"instance": path, "scenario": [True] * 60})
    assert sum(finish(env, observation)[1]) == 30
    fresh.reset(seed=0)
    assert data_equivalence(env.reset()[0], fresh.reset()[0])


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: make(TRIANGLE, capacity=2), "3 edges .* over the capacity of 2"),
        (lambda: make(TRIANGLE).reset(options={"instance": Random()(0)}), "over the capacity"),
        (lambda: make(TRIANGLE).reset(options={"scenario": [1, 0]}), "3 values"),
        (lambda: make(TRIANGLE).reset(options={"scenario": [1, 0, 0.5]}), "True or False"),
        (lambda: make(Random()).reset(options={"scenario": [1]}), 'give "instance"'),
        (lambda: make(Random()).reset(options={"instance": TRIANGLE.with_patience(1)}), "show"),
        (lambda: make(Random(), capacity=5).reset(), "none of 1000 graphs"),
        (lambda: make(Random(), node=5), 'Did you mean "nodes"'),
        (lambda: make(TRIANGLE, reward="regrets"), 'Did you mean "regret"'),
        (lambda: make(lambda seed: TRIANGLE), "give capacity="),
    ],
)
def test_bad_input_says_why(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


def test_a_draw_over_the_capacity_is_drawn_again_and_never_cut():
    for graphs in (Kidney(30), lambda seed: Kidney(30)(seed).to_networkx()):
        env = make(graphs, capacity=50)
        for seed in range(20):
            observation, _ = env.reset(seed=seed)
            whole = env.unwrapped.instance.pairs.count_edges()
            assert 0 < observation["action_mask"].sum() == whole <= 50


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alone_and_alike(clone):
    env = gym.make("qc_gym/Kidney-v0", pairs=40, reward="regret", render_mode="ansi")
    observation, _ = env.reset(seed=0)
    for _ in range(5):
        observation, *_ = env.step(first_legal(observation))
    twin = clone(env)
    assert finish(twin, observation) == finish(env, observation)
    assert data_equivalence(twin.reset(), env.reset())


def test_a_policy_refuses_the_observations_of_a_copy():
    env = make(TRIANGLE)
    env.reset(seed=0)
    with pytest.raises(InputError, match="for each copy"):
        qc_gym.make_policy("maxP", env)(copy.deepcopy(env).step(0)[0])


def test_rendering_shows_matched_failed_and_open_edges():
    edges = [("a", "b", 0.5), ("b", "$x_$", 0.5), ("d", "\x1b[2J", 0.5)]
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = make(Instance.from_edges(edges), render_mode=mode)
        env.reset(options={"scenario": [0, 1, 0]})
        env.step(0)
        env.step(1)
        frames[mode] = env.render()
    lines = ["matched (1): b–$x_$", "failed (1): a–b", r"open (1): d–\x1b[2J"]
    assert frames["ansi"].splitlines()[1:] == lines
    assert (frames["rgb_array"][:500] == (0x00, 0x72, 0xB2)).all(axis=2).any()


def test_wrappers_show_the_same_residual_graph():
    matrix, graph = MatrixObservation(make(TRIANGLE)), GraphObservation(make(TRIANGLE))
    for env in (matrix, graph):
        env.reset(options={"scenario": [0, 0, 0]})
    assert matrix.edge_index(2, 1) == 1
    assert matrix.step(1)[0].tolist() == [[0, 0.5, 0.5], [0.5, 0, 0], [0.5, 0, 0]]
    shown = graph.step(1)[0]
    assert shown.edge_links.tolist() == [[0, 1], [0, 2]]
    assert shown.nodes.tolist() == [[2, 1], [1, 0.5], [1, 0.5]]


@pytest.mark.parametrize("wrapper", [MatrixObservation, GraphObservation])
@pytest.mark.parametrize("name", ["Kidney", "Weighted", "Patience"])
def test_wrapped_observations_stay_in_their_space_to_the_end(wrapper, name):
    env = wrapper(gym.make(f"qc_gym/{name}-v0"))
    observation, terminated = env.reset(seed=0)[0], False
    while not terminated:
        assert observation in env.observation_space
        observation, _, terminated, *_ = env.step(env.get_wrapper_attr("action_masks")().argmax())
    assert observation in env.observation_space


def test_importing_loads_no_heavy_library():
    heavy = "{'torch', 'matplotlib', 'networkx', 'baselines', 'agents'}"
    script = f"import sys, qc_gym; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
