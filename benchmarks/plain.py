"""The heuristics as their definitions read, on networkx and rustworkx: our peers, and our check."""

from collections.abc import Callable, Sequence
from typing import Any

import networkx as nx
import rustworkx as rx

from qc_gym import Instance

UNIT = 10**12


def networkx_graph(instance: Instance) -> nx.Graph:
    """Probabilities are whole numbers of 1/UNIT, so that equal sums are equal."""
    graph = nx.Graph()
    for index, ((u, v), p) in enumerate(
        zip(instance.ends.tolist(), instance.probability.tolist(), strict=True)
    ):
        graph.add_edge(u, v, p=round(p * UNIT), index=index)
    return graph


def first_pendant(graph: nx.Graph) -> int | None:
    leaves = [node for node, degree in graph.degree if degree == 1]
    return min((index for _, _, index in graph.edges(leaves, data="index")), default=None)


def lowest_score(name: str, graph: nx.Graph) -> int:
    edges = graph.edges(data=True)
    if name in ("maxP", "minP"):
        sign = -1 if name == "maxP" else 1
        return min((sign * data["p"], data["index"]) for _, _, data in edges)[1]
    degree = dict(graph.degree(weight="p" if name == "minAvgDeg" else None))
    return min((degree[u] + degree[v], data["index"]) for u, v, data in edges)[1]


def networkx_episode(name: str, instance: Instance, exists: Sequence[bool]) -> list[int]:
    """The queries of a scoring heuristic."""
    graph, ends, queries = networkx_graph(instance), instance.ends.tolist(), []
    while not nx.is_empty(graph):
        edge = first_pendant(graph)
        edge = lowest_score(name, graph) if edge is None else edge
        queries.append(edge)
        if exists[edge]:
            graph.remove_nodes_from(ends[edge])
        else:
            graph.remove_edge(*ends[edge])
    return queries


def rustworkx_graph(instance: Instance, keep: Sequence[bool] | None = None) -> rx.PyGraph:
    """Each edge holds its index."""
    graph = rx.PyGraph()
    graph.add_nodes_from(range(instance.num_nodes))
    ends = enumerate(instance.ends.tolist())
    graph.add_edges_from([(u, v, edge) for edge, (u, v) in ends if keep is None or keep[edge]])
    return graph


def matching_weights(name: str, instance: Instance) -> list[int]:
    units = [round(p * UNIT) for p in instance.probability.tolist()]
    if name == "batchSM":
        return [1] * len(units)
    return units if name == "SWMp" else [UNIT - p for p in units]


def rustworkx_policy(name: str, instance: Instance) -> Callable[[Sequence[bool]], int]:
    """From a scenario to the matches of a matching heuristic. The setting-up is done once."""
    whole, ends = rustworkx_graph(instance), instance.ends.tolist()
    weigh: Any = matching_weights(name, instance).__getitem__

    def episode(exists: Sequence[bool]) -> int:
        graph, matches = whole.copy(), 0
        while graph.num_edges():
            leaves = [node for node in graph.node_indices() if graph.degree(node) == 1]
            edges = [graph.out_edges(leaf)[0][2] for leaf in leaves]
            if not leaves:
                matching = rx.max_weight_matching(graph, weight_fn=weigh)
                edges = [graph.get_edge_data(u, v) for u, v in matching] or graph.edges()[:1]
            for edge in edges if name.startswith("batch") and not leaves else [min(edges)]:
                if exists[edge]:
                    graph.remove_nodes_from(ends[edge])
                    matches += 1
                else:
                    graph.remove_edge(*ends[edge])
        return matches

    return episode
