"""Compiled generators. They can write straight into an environment, so a reset needs no Python."""

import math
from typing import Any, NamedTuple

import numpy as np

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import Key, below, bits, uniform
from qc_gym.generators.saidman import PairTable
from qc_gym.instances.graph import UNLIMITED, Instance
from qc_gym.instances.pairs import BLOOD_TYPES, CAN_SWAP, Pairs

NO_FAMILY, KIDNEY, RANDOM, BIPARTITE, TREES = range(5)

SETTINGS = np.dtype(
    [
        ("family", "i8"),
        ("nodes", "i8"),
        ("density", "f8"),  # the chance that two nodes that may be joined are
        ("trees", "i8"),
        ("extra_edges", "i8"),
        ("chain", "f8"),  # the chance that a tree's next node extends the last one
        ("p_low", "f8"),
        ("p_high", "f8"),
        ("weight_low", "f8"),
        ("weight_high", "f8"),
        ("patience", "i8"),
        ("spread", "f8"),
    ],
    align=True,
)

# Bit j of row i says whether pair types i and j can swap.
_SWAP_BITS = CAN_SWAP @ (1 << np.arange(len(CAN_SWAP), dtype=np.int64))


class Recipe(NamedTuple):
    settings: Any
    pairs: PairTable


class Drawing(NamedTuple):
    """What a graph is drawn into. An environment's residual graph has these fields too."""

    ends: Any
    probability: Any
    weight: Any
    profiles: Any
    tally: Any


def new_drawing(nodes: int, edges: int) -> Drawing:
    profiles = np.zeros(nodes, [("limit", "i4"), ("type", "i4"), ("pra", "f8")])
    sizes = [
        ("nodes", "i8"),
        ("edges", "i8"),
        ("spread", "f8"),
        ("weighted", "?"),
        ("impatient", "?"),
    ]
    ends = np.zeros((edges, 2), np.uint32)
    return Drawing(ends, np.zeros(edges), np.ones(edges), profiles, np.zeros(1, sizes))


@inlined
def _add_edge(graph: Drawing, count: int, u: int, v: int) -> int:
    """Count the edge, and store it if there is room."""
    if count < len(graph.ends):
        graph.ends[count, 0], graph.ends[count, 1] = u, v
    return count + 1


@inlined
def _draw_pool(graph: Drawing, table: PairTable, key: Key) -> int:
    nodes, profiles = graph.tally[0].nodes, graph.profiles
    for node in range(nodes):
        draw, kind = uniform(key, node), 0
        for threshold in table.cumulative:
            kind += threshold <= draw
        profiles[node].type, profiles[node].pra = table.type[kind], table.pra[kind]
    count = 0
    for u in range(nodes):
        partners = _SWAP_BITS[profiles[u].type]
        for v in range(u + 1, nodes):
            # Written always and kept sometimes: a branch here could not be predicted.
            _add_edge(graph, count, u, v)
            count += (partners >> profiles[v].type) & 1
    return count


@inlined
def _draw_independent(graph: Drawing, density: float, left: int, key: Key) -> int:
    """Join each two nodes with one chance; if `left` > 0, only across that cut. O(edges)."""
    nodes = graph.tally[0].nodes
    count, u, v = 0, 0, max(left - 1, 0)
    while density > 0:
        skipped = math.log1p(-uniform(key, count)) / math.log1p(-density) if density < 1 else 0
        v += 1 + int(min(skipped, 1e18))
        while v >= nodes:
            u += 1
            if u >= (left or nodes):
                return count
            v += (left or u + 1) - nodes
        count = _add_edge(graph, count, u, v)
    return count


@inlined
def _draw_trees(graph: Drawing, settings: Any, key: Key) -> int:
    """Hang each node from an earlier one, then add the extra edges anywhere."""
    count, nodes = 0, settings.nodes
    for node in range(settings.trees, nodes):
        extends = uniform(key, 2 * node) < settings.chain
        parent = node - 1 if extends else below(key, 2 * node + 1, node)
        count = _add_edge(graph, count, parent, node)
    wanted, counter = count + settings.extra_edges, 2 * nodes
    while count < wanted <= len(graph.ends):
        a, b = below(key, counter, nodes), below(key, counter + 1, nodes)
        u, v = min(a, b), max(a, b)
        counter += 2
        taken = u == v
        for edge in range(count):
            taken |= (graph.ends[edge, 0] == u) & (graph.ends[edge, 1] == v)
        if not taken:
            count = _add_edge(graph, count, u, v)
    return wanted


@kernel
def draw_graph(graph: Drawing, recipe: Recipe, key: Key) -> int:
    """Draw a graph and return its number of edges. It is usable only if they fit the arrays."""
    settings, tally = recipe.settings[0], graph.tally[0]
    shapes, chances, weights = bits(key, 0), bits(key, 1), bits(key, 2)
    tally.nodes, tally.spread = settings.nodes, settings.spread
    tally.weighted = settings.weight_low != 1 or settings.weight_high != 1
    tally.impatient = settings.patience != UNLIMITED
    for node in range(tally.nodes):
        profile = graph.profiles[node]
        profile.limit, profile.type, profile.pra = settings.patience, -1, 0.0
    if settings.family == KIDNEY:
        edges = _draw_pool(graph, recipe.pairs, shapes)
    elif settings.family == TREES:
        edges = _draw_trees(graph, settings, shapes)
    else:
        left = settings.nodes // 2 if settings.family == BIPARTITE else 0
        edges = _draw_independent(graph, settings.density, left, shapes)
    tally.edges = edges if edges <= len(graph.ends) else 0
    for edge in range(tally.edges):
        if settings.family == KIDNEY:
            u, v = graph.ends[edge, 0], graph.ends[edge, 1]
            p = (1 - graph.profiles[u].pra) * (1 - graph.profiles[v].pra)
        else:
            p = settings.p_high - (settings.p_high - settings.p_low) * uniform(chances, edge)
        graph.probability[edge] = p
    if tally.weighted:
        span = settings.weight_high - settings.weight_low
        for edge in range(tally.edges):
            graph.weight[edge] = settings.weight_low + span * uniform(weights, edge)
    return edges


def drawn_instance(graph: Drawing, name: str) -> Instance:
    """The instance that `draw_graph` wrote, whatever has been queried since."""
    tally = graph.tally[0]
    profiles, edges = graph.profiles[: tally["nodes"]], tally["edges"]
    ends, probability, pairs = graph.ends[:edges].astype(np.int32), graph.probability, None
    if (profiles["type"] >= 0).all():
        patients, donors = (np.take(BLOOD_TYPES, each) for each in divmod(profiles["type"], 4))
        pairs = Pairs(patients.tolist(), donors.tolist(), profiles["pra"].tolist())
        probability = pairs.probability(ends)
    return Instance(
        tuple(range(len(profiles))),
        ends,
        probability[:edges],
        name,
        weight=graph.weight[:edges] if tally["weighted"] else None,
        patience=profiles["limit"] if tally["impatient"] else None,
        pairs=pairs,
        pra_spread=tally["spread"],
    )
