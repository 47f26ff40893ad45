import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest

import qc_gym
from baselines import Rollout
from baselines.exact import Solver, policy_value
from qc_gym import InputError, Instance, Lookahead
from qc_gym.generators import Complete, Kidney, Random
from tests.cases import episode_on, exact_optimum, first_legal, heaviest_matching, realised

ANY_GRAPH = "qc_gym/QueryCommit-v0"
VARIANTS = [{}, {"weights": (1, 5)}, {"patience": 2}, {"weights": (1, 5), "patience": 2}]
APART = Instance.from_edges([(2 * at, 2 * at + 1, 0.5) for at in range(200)])


def midway(instance, capacity=None):
    """After two failures, so that actions and the edges left are numbered differently."""
    episode = episode_on(instance, capacity)
    episode.query(0, exists=False)
    episode.query(instance.num_edges - 1, exists=False)
    return episode.observation()


def likeliest(observation):
    return observation["probability"].argmax()


class Likeliest:
    def act_batch(self, observations):
        return observations["probability"].argmax(axis=1)


def greedy_value(instance, failed, first):
    """Of querying `first` and then the likeliest edge, by plain recursion."""
    ends, p = instance.ends.tolist(), instance.probability
    limits = [9] * instance.num_nodes if instance.patience is None else instance.patience.tolist()

    def value(left, failed, edge=None):
        spent = [sum(node in ends[each] for each in failed) for node in range(len(limits))]
        left = [each for each in left if all(spent[node] < limits[node] for node in ends[each])]
        if not left:
            return 0
        edge = max(left, key=p.__getitem__) if edge is None else edge
        apart = [each for each in left if not set(ends[each]) & set(ends[edge])]
        pay = 1 if instance.weight is None else instance.weight[edge]
        rest = [each for each in left if each != edge]
        return p[edge] * (pay + value(apart, failed)) + (1 - p[edge]) * value(rest, [*failed, edge])

    return value([each for each in range(len(ends)) if each not in failed], failed, first)


def assert_within_errors(table, expected):
    errors = table.std(axis=1) / table.shape[1] ** 0.5
    assert (np.abs(table.mean(axis=1) - expected) < 4 * errors).all()


@pytest.mark.parametrize("options", VARIANTS)
def test_values_are_the_exact_ones(options):
    instance = Complete(5, p=(0.2, 0.9), **options)(1)
    observation = midway(instance, 14)
    ahead = Lookahead(observation)
    exact = [greedy_value(instance, [0, 9], action) for action in ahead.actions]
    table = ahead.returns(ahead.actions, "greedyP", 20_000)
    assert_within_errors(table, exact)
    assert ahead.values(ahead.actions, "greedyP", 20_000).tolist() == table.mean(axis=1).tolist()
    best = Solver(instance).query_values(observation)[ahead.actions[:3]]
    assert_within_errors(ahead.returns(ahead.actions[:3], "optimal", 1500), best)


@pytest.mark.parametrize("options", VARIANTS)
def test_every_kind_of_policy_meets_the_same_scenarios(options):
    ahead = Lookahead(midway(Random(12, **options)(0), 70), seed=3)
    actions = ahead.actions[[0, 5]]
    compiled = ahead.returns(actions, "greedyP", 12)[:, 4:]
    for policy in (likeliest, Likeliest()):
        np.testing.assert_allclose(ahead.returns(actions, policy, 8, first=4), compiled)
        assert ahead.choice(policy) == ahead.choice("greedyP")


@pytest.mark.parametrize("options", VARIANTS[:2])
def test_costs_are_what_networkx_finds_in_its_scenarios(options):
    instance = Random(10, degree=4, **options)(2)
    ahead = Lookahead(midway(instance, 40))
    expected = np.full(40, np.nan)
    expected[ahead.actions] = 0
    for exists, action in itertools.product(ahead.scenarios(6, first=2), ahead.actions):
        graph = realised(instance, exists)
        rest = graph.subgraph(set(graph) - set(instance.ends[action].tolist())).copy()
        pay = 1 if instance.weight is None else instance.weight[action]
        expected[action] += max(heaviest_matching(graph) - pay - heaviest_matching(rest), 0) / 6
    np.testing.assert_allclose(ahead.costs(6, first=2), expected, atol=1e-4)


def outcomes(env):
    return np.array([env.step(edge)[1] for edge in np.flatnonzero(env.unwrapped.action_masks())])


@pytest.mark.parametrize("seed", [0, 1, 2**32])
def test_its_scenarios_and_copies_are_independent_of_the_true_ones(seed):
    env = gym.make(ANY_GRAPH, instance=APART)
    ahead = Lookahead(env.reset(seed=seed)[0], seed)
    reseeded = ahead.env()
    reseeded.reset(seed=seed)
    drawn = [outcomes(each) for each in (env, ahead.env(), ahead.env(), reseeded)]
    drawn += [*ahead.scenarios(3), qc_gym.scenario(APART, seed=seed, episode=1)]
    assert drawn[0].tolist() == qc_gym.scenario(APART, seed=seed).tolist()
    for first, second in itertools.combinations(drawn, 2):
        assert abs((first == second).mean() - 0.5) < 0.15


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("wiped", [False, True])
def test_a_copy_is_at_the_same_state_and_plays_by_the_same_rules(options, wiped):
    instance = Complete(5, p=(0.2, 0.9), **options)(1)
    observation = midway(instance, 14)
    ends = {key: observation[key] * observation["action_mask"] for key in ("source", "target")}
    env = Lookahead(observation | ends if wiped else observation).env()
    policy, totals = qc_gym.make_policy("greedyP", env), np.zeros((1, 1200))
    for key in observation.keys() - ends.keys() if wiped else observation:
        np.testing.assert_array_equal(env.observation()[key], observation[key])
    for number in range(1200):
        seen, _ = env.reset()
        while seen["action_mask"].any():
            seen, reward, *_ = env.step(policy(seen))
            totals[0, number] += reward
    assert_within_errors(totals, greedy_value(instance, [0, 9], likeliest(observation)))


def test_under_uncertain_pra_edges_are_drawn_apart_with_the_chances_shown():
    observation = midway(Kidney(20, pra_spread=0.8)(0))
    exists = Lookahead(observation).scenarios(20_000)
    np.testing.assert_allclose(exists.mean(axis=0), observation["probability"], atol=0.02)
    assert np.abs(np.corrcoef(exists[:, 1:-1].T) - np.eye(exists.shape[1] - 2)).max() < 0.04


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda seen: Lookahead(seen).values([0]), "action 0 is masked"),
        (lambda seen: Lookahead(seen).values([99]), "action 99 is masked"),
        (lambda seen: Lookahead(seen).values(seen["action_mask"] > 0), "not a mask"),
        (lambda seen: Lookahead(seen).values([1], episodes=0), "episodes must be"),
        (lambda seen: Lookahead(seen, seed=-1), "seed must be"),
        (
            lambda seen: Lookahead({key: part[None] for key, part in seen.items()}),
            "one observation",
        ),
        (lambda seen: Lookahead(seen | {"probability": seen["probability"] - 2}), "probability"),
        (lambda seen: Lookahead(seen["probability"]), "a dict"),
    ],
)
def test_bad_input_says_why(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt(midway(Complete(5)(0)))


def test_with_no_edge_left_there_is_nothing_to_win():
    observation = episode_on(Instance.from_edges([])).observation()
    ahead = Lookahead(observation)
    assert ahead.values(ahead.actions).shape == (0,)
    assert np.isnan(ahead.costs()).all()
    assert ahead.env().step(0)[1:3] == (0, True)


@pytest.mark.parametrize("reward", ["match", "regret"])
def test_a_copy_whose_np_random_is_replaced_is_no_longer_clairvoyant(reward):
    env = gym.make(ANY_GRAPH, instance=APART, reward=reward)
    env.reset(seed=0)
    env.step(0)
    kept, first, second = (copy.deepcopy(env) for _ in range(3))
    first.np_random, second.unwrapped.np_random = np.random.default_rng(0), np.random.default_rng(0)
    if reward == "regret":
        assert not outcomes(first).any()  # no query can do harm on edges that share no end
        return
    for _ in range(2):
        truth, fresh = outcomes(env), outcomes(first)
        assert truth.tolist() == outcomes(kept).tolist()
        assert fresh.tolist() == outcomes(second).tolist()
        assert abs((truth == fresh).mean() - 0.5) < 0.15
        for each in (env, kept, first, second):
            each.reset()


def test_so_is_a_vector_environments_copy():
    envs = gym.make_vec(ANY_GRAPH, 2, instance=APART)
    envs.reset(seed=0)
    other = copy.deepcopy(envs)
    other.np_random = np.random.default_rng(0)
    same = [envs.step([at, at])[1] == other.step([at, at])[1] for at in range(200)]
    assert abs(np.mean(same) - 0.5) < 0.1


@pytest.mark.parametrize("options", VARIANTS)
def test_rollout_comes_between_its_base_and_the_optimum(options):
    graphs = [Complete(4, p=(0.3, 0.9), **options)(seed) for seed in range(3)]
    base = sum(policy_value(each, first_legal) for each in graphs)
    searched = Rollout(first_legal).__call__  # with its seed fixed, it has a value
    value = sum(policy_value(each, searched) for each in graphs)
    assert base + 0.01 < value <= sum(map(exact_optimum, graphs)) + 1e-9


def test_rollout_does_not_follow_noise_on_cliques():
    """There, any few good edges are level, and a lead of one standard error comes up often."""
    states = [episode_on(Complete(30)(seed)).observation() for seed in range(60)]
    searched = Rollout()
    assert sum(searched(each) != Lookahead(each).choice("minAvgDeg") for each in states) <= 3


def test_rollout_improves_max_p_and_gives_the_same_on_any_number_of_workers():
    graphs = [Random(14, degree=4)(seed) for seed in range(12)]
    policies = [Rollout("maxP", budget=150), "maxP"]
    one, two = (qc_gym.evaluate(graphs, policies, 6, workers=workers) for workers in (1, 2))
    assert one.to_dict() == two.to_dict()
    assert one.compare("rollout of maxP", "maxP")["interval"][0] > 0
