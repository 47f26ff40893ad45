"""The residual graph and the query-and-commit step. Nothing here knows the scenario."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.prefetch import MANY, prefetch
from qc_gym.engine.units import UNIT, in_units
from qc_gym.instances.graph import UNLIMITED, Instance
from qc_gym.problems.two_way.graph import Graph, drop_edge, link, live_arcs, new_graph

PROFILE = np.dtype(
    [
        ("limit", "i4"),  # queries allowed in all
        ("patience", "i4"),  # queries still allowed
        ("match", "i4"),  # the edge that matched the node, or −1
        ("type", "i4"),  # 4 * patient + donor, or −1 outside kidney pools
        ("pra", "f8"),  # as reported
        ("negative", "f8"),  # the believed chance of a negative crossmatch: a Beta's mean …
        ("variance", "f8"),  # … and its variance
    ],
    align=True,
)


class Residual(NamedTuple):
    """What is left of the graph, and how it got there."""

    ends: NDArray[np.uint32]
    alive: NDArray[np.bool_]
    nodes: Any
    """`degree`, and `mass`: the expected degree in units of 1/UNIT."""
    arcs: Any
    tally: Any
    probability: NDArray[np.float64]
    weight: NDArray[np.float64]
    profiles: Any
    removed: NDArray[np.uint32]
    """Edges in the order they left. Whoever follows the graph keeps a cursor into this."""
    queried: NDArray[np.uint32]


def new_residual(nodes: int, edges: int) -> Residual:
    return Residual(
        *new_graph(nodes, edges),
        probability=np.zeros(edges),
        weight=np.ones(edges),
        profiles=np.zeros(nodes, PROFILE),
        removed=np.zeros(edges, np.uint32),
        queried=np.zeros(edges, np.uint32),
    )


def load(residual: Residual, instance: Instance) -> None:
    """Put an instance that fits into the residual's arrays. `restart` makes it ready to play."""
    nodes, edges = instance.num_nodes, instance.num_edges
    if nodes > len(residual.nodes) or edges > len(residual.alive):
        raise IndexError(f"{instance!r} does not fit the arrays made for it")
    residual.ends[:edges] = instance.ends
    residual.probability[:edges] = instance.probability
    residual.weight[:edges] = 1 if instance.weight is None else instance.weight
    residual.alive[:] = False
    profiles, tally = residual.profiles[:nodes], residual.tally
    profiles["limit"] = UNLIMITED if instance.patience is None else instance.patience
    profiles["type"] = -1 if instance.pairs is None else instance.pairs.types()
    profiles["pra"] = 0 if instance.pairs is None else instance.pairs.pra
    tally["nodes"], tally["edges"], tally["spread"] = nodes, edges, instance.pra_spread
    tally["weighted"] = "weights" in instance.variants
    tally["impatient"] = instance.patience is not None


def residual_of(instance: Instance) -> Residual:
    """The residual graph before any query."""
    residual = new_residual(instance.num_nodes, instance.num_edges)
    load(residual, instance)
    restart(residual)
    return residual


@inlined
def graph_of(residual: Residual) -> Graph:
    """For kernels only: the result borrows the residual's arrays."""
    return Graph(residual.ends, residual.alive, residual.nodes, residual.arcs, residual.tally)


@inlined
def edges_left(residual: Residual) -> int:
    return residual.tally[0].edges - residual.tally[0].removed


@inlined
def _checked(residual: Residual, node: int) -> int:
    if not 0 <= node < residual.tally[0].nodes:
        raise IndexError("there is no node of that index")
    return node


@inlined
def degree(residual: Residual, node: int) -> int:
    """How many edges a node has left. For use inside a score of `scoring_policy`.

    Args:
        residual: what the score was given.
        node: a node's index, as from `residual.ends[edge]`.

    Returns:
        The node's degree in the residual graph.

    Example:
        >>> def loneliest(residual, edge):
        ...     u, v = residual.ends[edge]
        ...     return min(qc_gym.degree(residual, u), qc_gym.degree(residual, v))
        >>> policy = qc_gym.scoring_policy(loneliest, depends_on="ends")
    """
    return residual.nodes[_checked(residual, node)].degree


@inlined
def expected_degree(residual: Residual, node: int) -> float:
    """How many of a node's edges are expected to exist. For use inside a score.

    Args:
        residual: what the score of `scoring_policy` was given.
        node: a node's index, as from `residual.ends[edge]`.

    Returns:
        The sum of p over the node's edges in the residual graph.

    Example:
        >>> def scarcest(residual, edge):
        ...     u, v = residual.ends[edge]
        ...     return qc_gym.expected_degree(residual, u) + qc_gym.expected_degree(residual, v)
        >>> policy = qc_gym.scoring_policy(scarcest, depends_on="ends")
    """
    return residual.nodes[_checked(residual, node)].mass / UNIT


@inlined
def _add_mass(residual: Residual, edge: int, units: int) -> None:
    residual.nodes[residual.ends[edge, 0]].mass += units
    residual.nodes[residual.ends[edge, 1]].mass += units


@inlined
def remove_edge(residual: Residual, edge: int) -> None:
    drop_edge(graph_of(residual), edge)
    _add_mass(residual, edge, -in_units(residual.probability[edge]))
    residual.removed[residual.tally[0].removed] = edge
    residual.tally[0].removed += 1


@inlined
def prefetch_around(residual: Residual, node: int) -> None:
    """Ask for the node's edges and neighbours."""
    for at in range(residual.nodes[node].first, residual.nodes[node].stop):
        arc = residual.arcs[at]
        prefetch(residual.nodes, arc.node)
        prefetch(residual.alive, arc.edge)
        prefetch(residual.ends, arc.edge)
        prefetch(residual.probability, arc.edge)


@inlined
def _remove_node(residual: Residual, node: int) -> None:
    for at in live_arcs(graph_of(residual), node):
        remove_edge(residual, residual.arcs[at].edge)


@inlined
def _believed_probability(residual: Residual, edge: int) -> float:
    u, v = residual.ends[edge, 0], residual.ends[edge, 1]
    return residual.profiles[u].negative * residual.profiles[v].negative


@kernel
def restart(residual: Residual) -> None:
    """Undo every query."""
    tally = residual.tally[0]
    tally.removed = tally.queries = tally.matches = 0
    tally.value = 0.0
    link(graph_of(residual))
    for node in range(tally.nodes):
        profile = residual.profiles[node]
        profile.patience, profile.match = profile.limit, -1
        profile.negative = 1 - profile.pra
        profile.variance = tally.spread**2 * profile.pra * (1 - profile.pra)
        residual.nodes[node].mass = 0
    if tally.spread > 0:
        for edge in range(tally.edges):
            residual.probability[edge] = _believed_probability(residual, edge)
    for edge in range(tally.edges):
        _add_mass(residual, edge, in_units(residual.probability[edge]))
    if tally.impatient:
        for node in range(tally.nodes):
            if residual.profiles[node].limit == 0:
                _remove_node(residual, node)


@kernel
def _learn_from_failure(residual: Residual, edge: int) -> None:
    """Condition both ends' beliefs on the failure, keeping a Beta of the same mean and variance.

    With s the node's true chance of a negative crossmatch and c the other end's mean, the
    failure has likelihood 1 − c·s.
    """
    u, v = residual.ends[edge, 0], residual.ends[edge, 1]
    for node, c in ((u, residual.profiles[v].negative), (v, residual.profiles[u].negative)):
        belief = residual.profiles[node]
        mean, variance = belief.negative, belief.variance
        if variance <= 0:
            continue
        third_moment = 2 * variance**2 * (1 - 2 * mean) / (mean * (1 - mean) + variance)
        failure = 1 - c * mean
        shift = c * variance / failure
        belief.negative = mean - shift
        belief.variance = variance - c * third_moment / failure - shift**2
        for at in live_arcs(graph_of(residual), node):
            other = residual.arcs[at].edge
            before, after = residual.probability[other], _believed_probability(residual, other)
            residual.probability[other] = after
            _add_mass(residual, other, in_units(after) - in_units(before))


@inlined
def query(residual: Residual, edge: int, exists: bool) -> float:
    """Query a live edge, commit to it if it exists, and return what that pays."""
    tally = residual.tally[0]
    residual.queried[tally.queries] = edge
    tally.queries += 1
    if exists and tally.nodes > MANY:
        for side in range(2):
            prefetch(residual.arcs, residual.nodes[residual.ends[edge, side]].first)
        for side in range(2):
            prefetch_around(residual, residual.ends[edge, side])
    remove_edge(residual, edge)
    if not exists and tally.spread > 0:
        _learn_from_failure(residual, edge)
    if exists or tally.impatient:
        for side in range(2):
            node = residual.ends[edge, side]
            profile = residual.profiles[node]
            if exists:
                profile.match = edge
            elif profile.limit != UNLIMITED:
                profile.patience -= 1
            if exists or profile.patience == 0:
                _remove_node(residual, node)
    if not exists:
        return 0.0
    pay = residual.weight[edge] if tally.weighted else 1.0
    tally.matches += 1
    tally.value += pay
    return pay
