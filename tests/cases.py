"""Seeded random instances, brute force, and the way to the real inputs."""

import functools
import itertools
import math
import random
from pathlib import Path

import networkx as nx
import pytest

from qc_gym import Instance
from qc_gym.engine.episode import Episode
from qc_gym.evaluation.player import Player
from qc_gym.problems.registry import problem_of

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real inputs are absent")

PAPER = ["maxP", "minP", "minDeg", "minAvgDeg", "batchSM", "batchWSM", "SWMq", "SWMp"]
GENERAL = [*PAPER, "random", "ranking", "randomNode", "scaling"]
GENERAL += ["greedyW", "greedyP", "greedyPW", "lpOrder"]

TRIANGLE = Instance.from_edges([("a", "b", 0.5), ("b", "c", 0.5), ("a", "c", 0.5)], name="triangle")


def odd_cycles(seed, most_nodes=24, weights=False):
    """Overlapping odd cycles and stray edges, with few or many different probabilities."""
    rng = random.Random(seed)
    nodes = rng.randint(3, most_nodes)
    graph = nx.empty_graph(nodes)
    for _ in range(rng.randint(1, nodes)):
        length = rng.choice([size for size in (2, 3, 3, 5, 7) if size <= nodes])
        nx.add_cycle(graph, rng.sample(range(nodes), length))
    edges = list(graph.edges)
    rng.shuffle(edges)
    steps = rng.choice([2, 10, 1000])
    rows = [(u, v, rng.randint(1, steps) / steps) for u, v in edges]
    if weights:
        rows = [(*row, rng.randint(0, 30) / 4) for row in rows]
    return Instance.from_edges(rows, nodes=range(nodes), name=f"odd-{seed}")


def realised(instance, exists):
    graph = nx.empty_graph(instance.num_nodes)
    for edge, (u, v) in enumerate(instance.ends.tolist()):
        if exists[edge]:
            graph.add_edge(u, v, weight=1 if instance.weight is None else instance.weight[edge])
    return graph


def heaviest_matching(graph):
    return sum(graph.edges[edge].get("weight", 1) for edge in nx.max_weight_matching(graph))


def exact_clairvoyant(instance):
    """E[μ], by listing every scenario."""
    total = 0
    for exists in itertools.product((False, True), repeat=instance.num_edges):
        both = zip(instance.probability, exists, strict=True)
        chance = math.prod(p if present else 1 - p for p, present in both)
        total += chance * heaviest_matching(realised(instance, exists))
    return total


def exact_optimum(instance):
    """OPT by the bare recurrence, with weights and patience."""
    ends = instance.ends.tolist()
    limits = [99] * instance.num_nodes if instance.patience is None else instance.patience.tolist()

    @functools.cache
    def value(edges, patience):
        best = 0
        for edge in edges:
            if all(patience[node] for node in ends[edge]):
                p = instance.probability[edge]
                pay = 1 if instance.weight is None else instance.weight[edge]
                apart = frozenset(e for e in edges if not set(ends[e]) & set(ends[edge]))
                spent = tuple(left - (node in ends[edge]) for node, left in enumerate(patience))
                success, failure = pay + value(apart, patience), value(edges - {edge}, spent)
                best = max(best, p * success + (1 - p) * failure)
        return best

    return value(frozenset(range(instance.num_edges)), tuple(limits))


def queries_of(policy, instance, episode=0, seed=0):
    player = Player(policy)
    played = player.new_episode(instance)
    player.play(played, seed, episode)
    return played.queries


def first_legal(observation):
    return int(observation["action_mask"].argmax())


def episode_on(instance, capacity=None):
    return Episode(problem_of(instance).episodes(instance, 1, capacity))
