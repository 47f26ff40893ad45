"""`ranking` and `randomNode`, against their definitions and their proven shares of E[μ]."""

import collections
import itertools
import random

import networkx as nx
import pytest
from scipy import stats

import qc_gym
from qc_gym.evaluation.player import Player
from tests.baselines.exact.two_way.brute_force import alike, with_probabilities

GUARANTEES = {"ranking": (0.560, 0.696), "randomNode": (0.531, 0.639)}
"""On any graph, and on a bipartite one."""


def preferences(name, graph, turns):
    """Each of the equally likely ways for the nodes, in turn, to order their neighbours."""
    if name == "ranking":
        return [[sorted(graph[node], key=turns.index) for node in turns]]
    return itertools.product(*(itertools.permutations(graph[node]) for node in turns))


def plays(name, instance):
    """The queries under every order and every scenario, which at p = 1/2 are equally likely."""
    graph = nx.Graph((u, v, {"edge": at}) for at, (u, v) in enumerate(instance.ends.tolist()))
    for turns in itertools.permutations(graph):
        for orders, exists in itertools.product(
            preferences(name, graph, turns), itertools.product((0, 1), repeat=instance.num_edges)
        ):
            left, queries = {frozenset(ends) for ends in graph.edges}, []
            for node, order in zip(turns, orders, strict=True):
                for other in order:
                    if (ends := frozenset((node, other))) in left:
                        queries.append(graph[node][other]["edge"])
                        left -= {each for each in left if each & ends and exists[queries[-1]]}
                        left.discard(ends)
            yield tuple(queries)


@pytest.mark.parametrize("name", GUARANTEES)
def test_its_queries_have_the_distribution_of_its_definition(name):
    instance = alike(nx.Graph([(0, 1), (1, 2), (0, 2), (2, 3)]), 0.5)
    expected, seen = collections.Counter(plays(name, instance)), collections.Counter()
    player = Player(name)
    for number in range(3000):
        player.play(episode := player.new_episode(instance), 0, number)
        seen[tuple(episode.queries)] += 1
    assert seen.keys() <= expected.keys()
    counts = [(seen[each], 3000 * expected[each] / expected.total()) for each in expected]
    assert stats.chisquare(*zip(*counts, strict=True)).pvalue > 0.001


def small_graphs():
    rng = random.Random(0)
    for _ in range(25):
        general = nx.gnm_random_graph(rng.randint(5, 10), rng.randint(4, 16), rng)
        for graph in (general, nx.bipartite.gnmk_random_graph(5, 5, rng.randint(4, 16), rng)):
            yield from (with_probabilities(graph, rng), alike(graph, 1))


@pytest.mark.parametrize("instances", [qc_gym.suite("hard"), list(small_graphs())])
def test_both_meet_their_guarantees(instances):
    found = qc_gym.evaluate(instances, list(GUARANTEES), 1000, workers=1).to_dict()["instances"]
    for instance, entry in zip(instances, found, strict=True):
        bipartite = nx.is_bipartite(instance.to_networkx())
        for name, shares in GUARANTEES.items():
            assert entry["policies"][name]["ratio_interval"][0] > shares[bipartite]


def test_they_meet_them_where_a_random_edge_does_not():
    graph = nx.complete_bipartite_graph(40, 40)
    graph.add_edges_from((node, 80 + node) for node in range(80))
    found = qc_gym.evaluate(alike(graph, 1), [*GUARANTEES, "random"], 200).to_dict()["summary"]
    for name, (_, share) in GUARANTEES.items():
        assert found["random"]["ratio_interval"][1] < share < found[name]["ratio_interval"][0]
