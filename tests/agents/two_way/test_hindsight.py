import numpy as np
import pytest

from agents.sb3.vec_env import NativeVecEnv
from agents.two_way.expected_regret import ExpectedRegret
from agents.two_way.features import PROBABILITY
from agents.two_way.graphs import for_hindsight, graphs_of
from baselines.exact import policy_value
from qc_gym.engine.stream import Key, subkey, uniform
from qc_gym.problems.two_way.hindsight import Hindsight
from tests.cases import (
    episode_on,
    exact_clairvoyant,
    first_legal,
    heaviest_matching,
    odd_cycles,
    realised,
)


@pytest.mark.parametrize("weights", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_costs_are_what_networkx_finds_in_the_same_scenarios(seed, weights):
    instance = odd_cycles(seed, most_nodes=14, weights=weights)
    (graph,) = graphs_of(episode_on(instance).observation())
    weight = instance.weight if weights else np.ones(instance.num_edges)
    expected = np.zeros(instance.num_edges)
    for scenario in range(2):
        key, chances = subkey(Key(seed), scenario), graph.edge_features[:, PROBABILITY]
        existing = realised(instance, [uniform(key, edge) < p for edge, p in enumerate(chances)])
        best = heaviest_matching(existing)
        for edge, ends in enumerate(instance.ends.tolist()):
            rest = heaviest_matching(existing.subgraph(set(existing) - set(ends)).copy())
            expected[edge] += max(best - weight[edge] - rest, 0) / 2 / weight.max()
    hindsight, graph = Hindsight(), for_hindsight(graph)
    singly = [
        hindsight.cost(graph, edge, Key(seed), range(2)) for edge in range(instance.num_edges)
    ]
    np.testing.assert_allclose(hindsight.costs(graph, Key(seed), range(2)), expected, atol=1e-5)
    np.testing.assert_allclose(singly, expected, atol=1e-5)


@pytest.mark.parametrize("weight", [None, [3, 1, 4, 1, 5]])
def test_expected_regrets_add_up_to_the_exact_gap(chord, weight):
    instance = chord.replace(weight=weight)
    envs = ExpectedRegret(NativeVecEnv("qc_gym/QueryCommit-v0", 1500, instance=instance), 0)
    envs.seed(0)
    observations, totals, playing = envs.reset(), np.zeros(1500), np.ones(1500, bool)
    while playing.any():
        observations, rewards, over, _ = envs.step(observations["action_mask"].argmax(axis=1))
        totals += rewards * playing
        playing &= ~over
    gap = exact_clairvoyant(instance) - policy_value(instance, first_legal)
    error = totals.std() / len(totals) ** 0.5
    assert error < gap / 50
    assert -totals.mean() == pytest.approx(gap, abs=4 * error)
