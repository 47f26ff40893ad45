import json
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import qc_gym
from agents.policy import Learned
from agents.programme import features
from agents.programme.graphs import LEAST_WORTH, action_graphs, plan_graph
from agents.programme.playing import decisions, new_episode
from qc_gym import InputError, Pool, Programme
from qc_gym.evaluation.advice import best_player
from qc_gym.generators import Arrivals
from qc_gym.problems.registry import problem_of
from tests.cases import ROOT
from tests.programmes import Calendar, any_legal, follow, random_programme

ID = "qc_gym/Programme-v0"


@pytest.fixture
def stock():
    torch.manual_seed(0)
    network = agents.StockProgrammeNetwork(**agents.ProgrammeBatch.sizes, layers=2)
    torch.nn.init.normal_(network.score, std=0.03)
    return network


class Wrapped(torch.nn.Module):
    """The same scores from a class of a user's own."""

    def __init__(self, inner):
        super().__init__()
        self.inner = inner

    def forward(self, graph):
        return self.inner(graph)


def seen_in(programme, seed=0):
    return follow(gym.make(ID, instance=programme), any_legal(seed), seed)[0]


@pytest.mark.parametrize("seed", range(20))
def test_a_graph_has_the_legal_actions_and_the_player_gives_pytorchs_scores(stock, seed):
    player = agents.network_policy(stock)
    for observation in seen_in(random_programme(seed), seed):
        [graph], legal = action_graphs(observation), np.flatnonzero(observation["action_mask"])
        assert graph.action.tolist() == legal.tolist()
        chances = graph.query_features[1:, features.CHANCE]
        assert chances == pytest.approx(observation["probability"][legal[1:]], rel=1e-5)
        if len(legal):
            expected = stock(agents.graph_batch(observation)).detach().numpy()
            assert player.scores(graph) == pytest.approx(expected, abs=1e-4, rel=1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_the_plan_is_the_best_of_all_plans_by_the_networks_worths(stock, seed):
    programme = random_programme(seed, 6, 12, periods=1, rounds=1)
    model, env = Calendar(programme), gym.make(ID, instance=programme)
    graph = plan_graph(env.reset(seed=0)[0])
    own = graph.query_features
    least = LEAST_WORTH * own[:, features.REWARD] * own[:, features.CHANCE]
    scores = np.maximum(stock(agents.ProgrammeBatch([graph])).detach().numpy(), least)
    worth = {frozenset(programme.edges_of(a)): s for a, s in zip(graph.action, scores, strict=True)}
    plans = model.plans(model.start)
    assert {frozenset(query) for plan in plans for query in plan} <= worth.keys()
    best = max((sum(worth[frozenset(query)] for query in plan) for plan in plans), default=0)
    for network in (stock, Wrapped(stock)):
        policy = qc_gym.make_policy(agents.network_policy(network, plans=True), env)
        planned = [frozenset(programme.edges_of(a)) for a in follow(env, policy)[1][:-1]]
        assert sum(worth[each] for each in planned) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("options", [{"notice": True}, {"weights": (1, 9), "rounds": None}])
def test_compiled_play_reads_no_more_than_the_observation(stock, options):
    programme, score = Arrivals(20, 2, 4, **options)(1), agents.network_policy(stock).scores
    env, policy = gym.make(ID, instance=programme), agents.network_policy(stock, plans=True)
    for each in (policy, pickle.loads(pickle.dumps(policy))):
        scenario, episode = qc_gym.scenario(programme), new_episode(programme, 0)
        rewards = follow(env, qc_gym.make_policy(each, env), scenario=scenario)[2]
        assert len(list(decisions(episode, score))) > 4
        assert sum(rewards) == pytest.approx(episode.value)


def test_features_depend_on_neither_the_order_of_nodes_nor_the_unit_of_weight():
    pool = qc_gym.generators.Exchange(25, 2, weights=(1, 9))(3)
    arcs = [
        (*pool.edge_labels(arc), pool.probability[arc], pool.weight[arc])
        for arc in range(pool.num_arcs)
    ]
    others = [(*arc[:3], 1000 * arc[3]) for arc in reversed(arcs)]
    first, second = (
        plan_graph(seen_in(Programme(Pool.from_arcs(each, pool.altruists), 2, 3))[0])
        for each in (arcs, others)
    )
    for ours, theirs in zip(first[:3], second[:3], strict=True):
        assert np.sort(ours, axis=0) == pytest.approx(np.sort(theirs, axis=0), abs=1e-4)


def test_in_the_last_period_no_network_leaves_a_transplant_undone(stock):
    with torch.no_grad():
        stock.score.zero_()
        stock.end_bias[0], stock.score[0, 0, 0] = 1000, 1  # every query costs about 1,000
    swap = Pool.from_arcs([("a", "b", 1.0), ("b", "a", 1.0)])
    policy = agents.network_policy(stock, plans=True)
    result = qc_gym.evaluate(Programme(swap, periods=3), [policy], 2, workers=1)
    summary = result.to_dict()["summary"]["agent"]
    assert (summary["mean"], summary["wait"]) == (2, 2)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("arc_source", 10**6, "changed"),
        ("query_arcs", 10**6, "changed"),
        ("arc_probability", np.nan, "out of range"),
        ("pra", 80, "out of range"),
    ],
)
def test_an_observation_that_was_edited_out_of_range_is_refused(key, value, words):
    observation = seen_in(Arrivals(40, 2, 2)(0))[0]
    with pytest.raises(InputError, match=words):
        agents.graph_batch(observation | {key: np.full_like(observation[key], value)})


def test_the_class_for_pools_does_not_misread_the_shipped_worths():
    with pytest.raises(InputError, match="plans whole rounds"):
        Learned()(seen_in(Arrivals(10, 1, 2)(0))[0])


@pytest.mark.parametrize("seed", range(10))
def test_learned_plays_any_caps_rounds_and_periods(seed):
    programme = random_programme(seed)
    summary = qc_gym.evaluate(programme, ["learned"], 3, workers=1).to_dict()["summary"]
    assert summary["learned"]["gap"] > -1e-9


def test_learned_keeps_an_altruist_until_told_that_they_leave():
    """Its one gift would go to someone who is easy to match, and eleven periods are to come."""
    pool = Pool.from_arcs([("n", "a", 0.9)], ["n"], nodes=["n", "a"]).replace(pra=[0, 0.05])

    def first_action(**terms):
        env = gym.make(ID, instance=Programme(pool, periods=12, **terms))
        return follow(env, qc_gym.make_policy("learned", env))[1][0]

    assert first_action() == 0
    assert first_action(departure={"n": 1}, notice=True) == 1


def test_next_asks_learned_for_a_plan_with_no_pytorch():
    words = ["next", str(ROOT / "examples" / "exchange.json"), "--rounds", "2", "--json"]
    script = f"import sys; sys.modules['torch'] = None; import qc_gym.cli; qc_gym.cli.main({words})"
    advice = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert advice["policy"] == "learned"
    assert advice["plan"]


def test_next_passes_over_learned_where_it_has_met_no_weights():
    programme = Arrivals(pairs=20, periods=2, weights=(1, 10))(0)
    assert best_player(problem_of(programme), programme, programme).name == "potentials"
