"""Seeded random pools, and the rules of cycles and chains written plainly."""

import functools
import itertools
import math
import random
from typing import NamedTuple

import networkx as nx

from qc_gym import Pool

BASELINES = ["maxP", "longest", "minAvgDeg", "clearing", "failureAware", "replan"]

# A cycle of three, a swap that shares a pair with it, and a chain that can reach both.
SMALL = Pool.from_arcs(
    [
        ("a", "b", 0.5),
        ("b", "c", 0.6),
        ("c", "a", 0.7),
        ("c", "d", 0.8),
        ("d", "c", 0.4),
        ("n", "d", 0.9),
        ("n", "a", 0.3),
    ],
    altruists=["n"],
    chain_cap=2,
    pra={"a": 0.9, "b": 0.1, "c": 0.8, "d": 0.0},
    name="small",
)


def random_pool(seed, most_pairs=7, most_arcs=18, **caps):
    rng = random.Random(seed)
    pairs = list(range(rng.randint(2, most_pairs)))
    altruists = [f"n{number}" for number in range(rng.randint(0, 2))]
    nodes = rng.sample(pairs + altruists, len(pairs + altruists))
    possible = [(u, v) for u in nodes for v in pairs if u != v]
    most = min(len(possible), most_arcs)
    steps = rng.choice([2, 10, 1000])
    arcs = [
        (*ends, rng.randint(1, steps) / steps)
        for ends in rng.sample(possible, rng.randint(most // 2, most))
    ]
    caps = {"cycle_cap": rng.randint(2, 4), "chain_cap": rng.choice([0, 1, 2, 3, 5, 99])} | caps
    return Pool.from_arcs(arcs, altruists, nodes=nodes, name=f"pool-{seed}", **caps)


def weighted_pool(seed, **sizes):
    """By turns its weights are real, often zero, nearly equal, and a million times apart."""
    pool, rng = random_pool(seed, **sizes), random.Random(seed)
    draw = [
        lambda: rng.uniform(0, 10),
        lambda: rng.choice([0, 0, 1, 2.5]),
        lambda: 1 + rng.randint(0, 9) * 1e-6,
        lambda: rng.choice([1e-3, 1e3]) * rng.uniform(1, 2),
    ][seed % 4]
    priority = [rng.choice([0, 1, 1, 3]) for _ in pool.labels] if seed % 3 == 0 else None
    return pool.replace(weight=[draw() for _ in range(pool.num_arcs)], priority=priority)


def cycles_of(pool):
    """By networkx, each as its arcs from its lowest node on."""
    arc = {tuple(ends): index for index, ends in enumerate(pool.ends.tolist())}
    for nodes in nx.simple_cycles(nx.DiGraph(list(arc)), pool.cycle_cap):
        first = nodes.index(min(nodes))
        nodes = nodes[first:] + nodes[: first + 1]
        yield tuple(arc[ends] for ends in itertools.pairwise(nodes))


class Plain(NamedTuple):
    """A state. A query is a tuple of arcs, and a link has one."""

    chance: tuple
    free: frozenset
    tips: frozenset


class Model:
    def __init__(self, pool):
        self.pool, self.ends, self.cycles = pool, pool.ends.tolist(), list(cycles_of(pool))
        givers = {node for node in range(pool.num_nodes) if pool.altruist[node]}
        tips = {(node, pool.chain_cap) for node in givers if pool.chain_cap}
        free = frozenset(range(pool.num_nodes)) - givers
        self.start = Plain(tuple(pool.probability.tolist()), free, frozenset(tips))
        self.optimum = functools.cache(self._optimum)
        self.most = functools.cache(self._most)

    def pay(self, query):
        weight, priority = self.pool.weight, self.pool.priority
        return sum(
            (1 if weight is None else weight[arc])
            * (1 if priority is None else priority[self.ends[arc][1]])
            for arc in query
        )

    def legal(self, state):
        links = [(arc,) for arc, (u, _) in enumerate(self.ends) if u in dict(state.tips)]
        return [
            query
            for query in self.cycles + links
            if all(state.chance[arc] > 0 and self.ends[arc][1] in state.free for arc in query)
        ]

    def after(self, state, query, results):
        """The next state, and what the query paid."""
        if not all(results):
            known = dict(zip(query, map(float, results), strict=True))
            chance = tuple(known.get(arc, p) for arc, p in enumerate(state.chance))
            return state._replace(chance=chance), 0
        tips = dict(state.tips)
        if len(query) == 1:
            u, v = self.ends[query[0]]
            tips[v] = tips.pop(u) - 1
        free = state.free - {self.ends[arc][1] for arc in query}
        tips = {node: gifts for node, gifts in tips.items() if gifts}
        chance = tuple(
            p if v in free and (u in free or u in tips) else 0.0
            for p, (u, v) in zip(state.chance, self.ends, strict=True)
        )
        return Plain(chance, free, frozenset(tips.items())), self.pay(query)

    def value_of(self, state, query):
        total = 0
        for results in itertools.product((False, True), repeat=len(query)):
            both = zip((state.chance[arc] for arc in query), results, strict=True)
            if chance := math.prod(p if exists else 1 - p for p, exists in both):
                then, won = self.after(state, query, results)
                total += chance * (won + self.optimum(then))
        return total

    def _optimum(self, state):
        return max((self.value_of(state, query) for query in self.legal(state)), default=0)

    def _most(self, state):
        steps = (self.after(state, query, [True]) for query in self.legal(state))
        return max((won + self.most(then) for then, won in steps), default=0)

    def clairvoyant(self, exists, state=None):
        """The most transplants, by trying every order of queries."""
        state = state or self.start
        chance = tuple(float(p > 0 and here) for p, here in zip(state.chance, exists, strict=True))
        return self.most(state._replace(chance=chance))
