"""A policy that was prepared for one instance plays what it is shown, or says that it cannot."""

import pytest

import agents
from agents.policy import Learned
from baselines import Rollout
from baselines.exact import Optimal
from qc_gym import InputError, Instance
from qc_gym.generators import Exchange, Random
from tests.cases import episode_on

PATH = Instance.from_edges([(0, 1, 0.9), (1, 2, 0.9), (2, 3, 0.9)])


def choice(policy, prepared_for, shown):
    policy.prepare(prepared_for)
    return policy(episode_on(shown).observation())


def flipped(instance):
    return instance.replace(probability=1 - 0.99 * instance.probability)


@pytest.mark.parametrize(
    ("true", "edit"),
    [
        (Random(16, degree=6), flipped),
        (Exchange(12, 1, arc_success="bimodal"), flipped),
        (Random(16), lambda graph: graph.replace(weight=1 + 9 * graph.probability[::-1])),
        (Random(16, weights=(1, 9)), lambda graph: graph.replace(weight=None)),
        (Random(16), lambda graph: graph.with_patience(1)),
    ],
)
def test_learned_plays_an_edited_observation_as_the_instance_that_it_shows(true, edit):
    pairs = [(true(seed), edit(true(seed))) for seed in range(8)]
    made = [choice(Learned(), instance, shown) for instance, shown in pairs]
    assert made == [choice(Learned(), shown, shown) for _, shown in pairs]
    assert made != [choice(Learned(), instance, instance) for instance, _ in pairs]


def test_a_network_plays_the_probabilities_that_it_is_shown(network):
    policy, graphs = agents.network_policy(network.actor), [*map(Random(16), range(8))]
    for graph in graphs:
        batch = agents.graph_batch(episode_on(flipped(graph)).observation())
        assert choice(policy, graph, flipped(graph)) == batch.best_actions(network.actor(batch))


def test_rollout_gives_up_the_pendant_lemma_when_it_is_shown_weights():
    assert choice(Rollout(), PATH, PATH) == 0
    assert choice(Rollout(), PATH, PATH.replace(weight=[1, 9, 1])) == 1


@pytest.mark.parametrize(
    ("true", "edit"),
    [
        (Random(6, degree=5)(0), flipped),
        (Exchange(6, 1)(0), flipped),
        (Exchange(6, 1)(0), lambda pool: pool.replace(weight=1 + pool.probability)),
        (PATH, lambda graph: graph.replace(weight=[1, 9, 1])),
        (PATH, lambda graph: graph.with_patience(1)),
    ],
)
def test_optimal_refuses_by_name(true, edit):
    with pytest.raises(InputError, match="optimal cannot play this observation"):
        choice(Optimal(), true, edit(true))
