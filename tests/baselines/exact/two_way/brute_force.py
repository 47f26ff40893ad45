"""The bare recurrence, which shares nothing with the solver, and graphs to compare them on."""

import functools
import itertools

import networkx as nx
import numpy as np
import pytest

from baselines.exact import Solver
from qc_gym import Instance
from tests.cases import episode_on


class Recurrence:
    """A state is the tuple of edges left and the tuple of each node's patience, or None."""

    def __init__(self, instance):
        self.ends = [set(pair) for pair in instance.ends.tolist()]
        self.p = instance.probability.tolist()
        self.weight = [1] * len(self.p) if instance.weight is None else instance.weight.tolist()
        patience = None if instance.patience is None else tuple(instance.patience.tolist())
        self.start = self.without_spent(range(len(self.p)), patience)
        self.value = functools.cache(self.value)

    def without_spent(self, edges, patience):
        if patience is not None:
            edges = [edge for edge in edges if all(patience[node] for node in self.ends[edge])]
        return tuple(edges), patience

    def after(self, state, edge, exists):
        edges, patience = state
        ends = self.ends[edge]
        if exists:
            return tuple(other for other in edges if ends.isdisjoint(self.ends[other])), patience
        if patience is not None:
            patience = tuple(left - (node in ends) for node, left in enumerate(patience))
        return self.without_spent([other for other in edges if other != edge], patience)

    def query_value(self, state, edge):
        success = self.weight[edge] + self.value(self.after(state, edge, True))
        failure = self.value(self.after(state, edge, False))
        return self.p[edge] * success + (1 - self.p[edge]) * failure

    def value(self, state):
        return max((self.query_value(state, edge) for edge in state[0]), default=0.0)


def optimum(instance):
    recurrence = Recurrence(instance)
    return recurrence.value(recurrence.start)


def exactly(value):
    return pytest.approx(value, rel=0, abs=1e-11, nan_ok=True)


def check_oracle_along_random_play(instance, rng, **options):
    exact, recurrence, episode = (
        Solver(instance, **options),
        Recurrence(instance),
        episode_on(instance),
    )
    state = recurrence.start
    assert exact.value() == exactly(recurrence.value(state))
    while state[0]:
        observation, best = episode.observation(), recurrence.value(state)
        expected = np.full(instance.num_edges, np.nan)
        expected[list(state[0])] = [recurrence.query_value(state, edge) for edge in state[0]]
        assert exact.value(observation) == exactly(best)
        assert exact.query_values(observation) == exactly(expected)
        assert exact.regrets(observation) == exactly(best - expected)
        assert expected[exact.best_query(observation)] == exactly(best)
        edge, exists = rng.choice(state[0]), rng.random() < 0.2
        episode.query(edge, exists)
        state = recurrence.after(state, edge, exists)
    assert exact.value(episode.observation()) == 0
    assert exact.best_query(episode.observation()) is None


def alike(graph, p):
    return Instance.from_edges((u, v, p) for u, v in graph.edges)


def with_probabilities(graph, rng, *, weights=False):
    """Shuffles the edges and their ends. Some edges are certain and some all but impossible."""
    certain = rng.choice([0, 0, 0.2, 0.7])
    rows = []
    for ends in rng.sample(list(graph.edges), graph.number_of_edges()):
        p = 1 if rng.random() < certain else rng.choice([1e-9, *[rng.uniform(0.02, 0.98)] * 19])
        weight = [rng.choice([0, 1, rng.uniform(0, 5), rng.uniform(0, 5)])] * weights
        rows.append((*rng.sample(ends, 2), p, *weight))
    return Instance.from_edges(rows)


def subdivided(links, edges, rng):
    """Chains along these links between hubs, loops and repeats included: `edges` or more in all."""
    lengths = [3 if u == v else 1 + ((u, v) in links[:at]) for at, (u, v) in enumerate(links)]
    for _ in range(edges - sum(lengths)):
        lengths[rng.randrange(len(links))] += 1
    graph, fresh = nx.Graph(), itertools.count(1 + max(map(max, links)))
    for (u, v), length in zip(links, lengths, strict=True):
        nx.add_path(graph, [u, *itertools.islice(fresh, length - 1), v])
    return graph


def with_trees(graph, edges, rng):
    """Hangs leaves from the graph, and from each other, until it has this many edges."""
    while graph.number_of_edges() < edges:
        graph.add_edge(rng.choice(list(graph)), max(graph) + 1)
    return graph


def any_links(rng):
    hubs = rng.randint(2, 4)
    links = [(rng.randrange(hub), hub) for hub in range(1, hubs)]
    return links + [tuple(sorted(rng.choices(range(hubs), k=2))) for _ in range(rng.randint(1, 3))]


def dense(edges, rng):
    return nx.gnm_random_graph(rng.randint(4, 7), edges, seed=rng)


SHAPES = {
    "trees": lambda edges, rng: with_trees(nx.empty_graph(rng.randint(1, 3)), edges, rng),
    "bare cycle": lambda edges, rng: nx.cycle_graph(edges),
    "cycle with trees": lambda edges, rng: with_trees(
        nx.cycle_graph(rng.randint(3, edges)), edges, rng
    ),
    "parallel chains": lambda edges, rng: subdivided([(0, 1)] * rng.randint(3, 4), edges, rng),
    "loops at a hub": lambda edges, rng: subdivided([(0, 0)] * rng.randint(2, 3), edges, rng),
    "two loops and a bridge": lambda edges, rng: subdivided([(0, 0), (0, 1), (1, 1)], edges, rng),
    "hubs and chains": lambda edges, rng: subdivided(any_links(rng), edges, rng),
    "chains with trees": lambda edges, rng: with_trees(
        subdivided(any_links(rng), edges - 4, rng), edges, rng
    ),
    "dense": dense,
    "dense with trees": lambda edges, rng: with_trees(dense(edges - 2, rng), edges, rng),
    "many components": lambda edges, rng: nx.disjoint_union_all(
        [nx.cycle_graph(3), nx.gnm_random_graph(5, edges - 4, seed=rng), nx.path_graph(2)]
    ),
}
