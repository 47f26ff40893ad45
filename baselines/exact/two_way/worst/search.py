"""A search for the lowest OPT ÷ E[μ]. Each ratio is exact; that none is lower is not proven."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from baselines.exact.two_way.clairvoyant import expected_max_matching, over_all_scenarios
from baselines.exact.two_way.component import Floats, whole_graph
from baselines.exact.two_way.solver import Solver
from baselines.exact.two_way.subsets import Subsets
from qc_gym.instances.graph import Instance

PUBLISHED = 0.898
"""Costello, Tetali and Tripathi (2012): no policy can promise more than this share of E[μ]."""

MOST_NODES = {"clique": 10, "bipartite": 12, "weighted": 6}

_FEW_EDGES = 36
"""Past this, p is lowered from .45 only as far as need be: each hundredth slows the solver."""

_POPULATION, _GENERATIONS = 60, 400


class WorstCase(NamedTuple):
    """The worst instance found on one graph."""

    family: str
    instance: Instance
    optimum: float
    clairvoyant: float
    curve: dict[float, float]
    """The ratio at each p that was tried, if all edges have the same."""

    @property
    def ratio(self) -> float:
        return self.optimum / self.clairvoyant


def searches(most_nodes: int, seed: int) -> Iterator[tuple[str, Callable[[], WorstCase]]]:
    """Each graph's name, and its search."""
    for family, limit in MOST_NODES.items():
        for nodes in range(4, min(most_nodes, limit) + 1):
            sides = nodes // 2, nodes - nodes // 2
            clique = f"K{nodes}", nx.complete_graph(nodes)
            bipartite = "K{}x{}".format(*sides), nx.complete_bipartite_graph(*sides)
            if family == "weighted":
                for name, graph in (bipartite, clique) if nodes % 2 == 0 else ():
                    name += "-weighted"
                    yield name, functools.partial(_with_weights, name, graph, seed)
            else:
                name, graph = clique if family == "clique" else bipartite
                yield name, functools.partial(_at_one_p, family, name, graph)


def _solved(family: str, instance: Instance) -> WorstCase:
    return WorstCase(
        family, instance, Solver(instance).solve(), expected_max_matching(instance), {}
    )


def _alike(name: str, graph: nx.Graph, p: float) -> Instance:
    return Instance.from_edges([(u, v, p) for u, v in graph.edges], name=name)


def _at_one_p(family: str, name: str, graph: nx.Graph) -> WorstCase:
    """Every twentieth, and then downhill from the lowest by hundredths."""
    tried: dict[int, WorstCase] = {}

    def ratio(hundredths: int) -> float:
        if hundredths not in tried:
            tried[hundredths] = _solved(family, _alike(name, graph, hundredths / 100))
        return tried[hundredths].ratio

    at = min(range(5 if len(graph.edges) <= _FEW_EDGES else 45, 100, 5), key=ratio)
    for step in (-1, 1):
        while 0 < at + step <= 100 and ratio(at + step) < ratio(at):
            at += step
    return tried[at]._replace(curve={each / 100: tried[each].ratio for each in sorted(tried)})


def _with_weights(name: str, graph: nx.Graph, seed: int) -> WorstCase:
    """Differential evolution of each edge's p and log weight, from edges that are nearly alike."""
    from scipy.optimize import differential_evolution

    instance = _alike(name, graph, 0.55)
    whole, edges = whole_graph(instance), instance.num_edges
    touching = whole.touching()

    def ratio(point: Floats) -> float:
        p, weight = point[:edges].copy(), np.exp(point[edges:])
        optimum = Subsets(whole._replace(probability=p, weight=weight)).solve(lambda share: None)
        return optimum / over_all_scenarios(p, weight, touching)

    random = np.random.default_rng(seed)
    start = np.append(whole.probability, np.zeros(edges))
    point = differential_evolution(
        ratio,
        [(0.01, 1)] * edges + [(-2.5, 2.5)] * edges,
        init=random.normal(start, 0.05, (_POPULATION, 2 * edges)),
        maxiter=_GENERATIONS,
        recombination=0.9,
        tol=0,
        polish=False,
        seed=random,
    ).x
    p, weight = point[:edges], np.exp(point[edges:] - point[edges:].max())
    return _solved("weighted", instance.replace(probability=p.round(3), weight=weight.round(3)))
