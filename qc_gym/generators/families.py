"""The families of random instances. A generator is called with a seed, and gives an Instance."""

import math
import numbers
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from qc_gym.engine.stream import Key
from qc_gym.errors import InputError, whole_number
from qc_gym.generators import drawing
from qc_gym.generators.arrivals import Arrivals
from qc_gym.generators.drawing import Recipe, draw_graph, drawn_instance
from qc_gym.generators.family import Family, checked_range
from qc_gym.generators.pools import Exchange
from qc_gym.generators.saidman import pair_table, pool_capacity
from qc_gym.instances.graph import MAX_WEIGHT, Instance, checked_patience, checked_spread

MAX_NODES = 5_000_000
MAX_EDGES = 50_000_000

Range = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Generator(Family):
    """The base of the generators of graphs, with the settings that they all take.

    Args:
        weights: a range from which edge weights are drawn uniformly, or None for no weights.
        patience: every node's limit on queries, or None for no limit.

    Example:
        >>> qc_gym.generators.Random(20, weights=(1, 10), patience=2)(seed=0).variants
        ('weights', 'patience')
    """

    weights: Range | None = None
    patience: int | None = None

    problem: ClassVar[str] = Instance.problem

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.recipe and self.capacity > MAX_EDGES:
            raise InputError(f"{self!r} draws more than the limit of {MAX_EDGES:,} edges")

    @property
    def num_nodes(self) -> int:
        return int(self.recipe.settings["nodes"][0])

    @property
    def capacity(self) -> int:
        """A number of edges that less than one draw in a million exceeds."""
        raise NotImplementedError

    @property
    def variants(self) -> tuple[str, ...]:
        settings = self.recipe.settings[0]
        in_force = {
            "weights": (settings["weight_low"], settings["weight_high"]) != (1, 1),
            "patience": settings["patience"] < self.num_nodes - 1,
            "uncertain PRA": settings["spread"] > 0,
        }
        return tuple(variant for variant, holds in in_force.items() if holds)

    def _settings(self) -> dict[str, Any]:
        raise NotImplementedError

    def _mix(self) -> tuple[bool, bool]:
        return False, False

    @cached_property
    def recipe(self) -> Recipe:
        settings = np.zeros(1, drawing.SETTINGS)
        for name, value in self._settings().items():
            settings[name] = value
        weights = (
            (1, 1) if self.weights is None else checked_range("weights", self.weights, MAX_WEIGHT)
        )
        settings["weight_low"], settings["weight_high"] = weights
        settings["patience"] = checked_patience(self.patience, type(self).__name__)
        return Recipe(settings, pair_table(*self._mix()))

    def draw(self, key: Key, name: str) -> Instance:
        room = self.capacity
        while True:
            graph = drawing.new_drawing(self.num_nodes, room)
            edges = draw_graph(graph, self.recipe, key)
            if edges <= room:
                return drawn_instance(graph, name)
            room = edges


@dataclass(frozen=True)
class Kidney(Generator):
    """Kidney graphs of incompatible pairs, after Saidman et al. (2006).

    Args:
        pairs: the number of nodes.
        sensitised: use Dickerson's highly sensitised mix of patients.
        balanced: make opposite types of pair, such as O/A and A/O, equally common.
        pra_spread: above 0, true PRA is hidden and strays this far from the reported one.
        weights, patience: as for `Generator`.

    Example:
        >>> qc_gym.generators.Kidney(pairs=30)(seed=0).num_nodes
        30
    """

    pairs: int = 100
    sensitised: bool = False
    balanced: bool = False
    pra_spread: float = 0.0

    @property
    def capacity(self) -> int:
        return pool_capacity(self.pairs, *self._mix())

    def _mix(self) -> tuple[bool, bool]:
        return bool(self.sensitised), bool(self.balanced)

    def _settings(self) -> dict[str, Any]:
        nodes = whole_number("pairs", self.pairs, 1, MAX_NODES)
        return {"family": drawing.KIDNEY, "nodes": nodes, "spread": checked_spread(self.pra_spread)}


@dataclass(frozen=True)
class _Uniform(Generator):
    """A family whose probabilities are uniform in the range `p`."""

    nodes: int = 50
    p: Range = field(default=(0.1, 0.9), kw_only=True)

    def _settings(self) -> dict[str, Any]:
        low, high = checked_range("p", self.p, 1)
        if high == 0:
            raise InputError("p must reach above 0")
        nodes = whole_number("nodes", self.nodes, 1, MAX_NODES)
        return {"nodes": nodes, "p_low": low, "p_high": high} | self._shape()

    def _shape(self) -> dict[str, Any]:
        raise NotImplementedError


@dataclass(frozen=True)
class Random(_Uniform):
    """Random graphs, in which each two nodes are joined independently.

    Args:
        nodes: the number of nodes.
        degree: the mean number of edges at a node.
        p: the range from which each edge's probability is drawn uniformly.
        weights, patience: as for `Generator`.

    Example:
        >>> graph = qc_gym.generators.Random(nodes=20, degree=4, p=(0.2, 0.6))(seed=0)
    """

    degree: float = 6.0

    @property
    def capacity(self) -> int:
        # Bernstein's inequality for the binomial number of edges.
        mean, log_odds = self.nodes * self.degree / 2, math.log(1e6)
        excess = log_odds / 3 + math.sqrt(log_odds**2 / 9 + 2 * mean * log_odds)
        return min(math.ceil(mean + excess), self._slots())

    def _slots(self) -> int:
        return math.comb(self.nodes, 2)

    def _shape(self) -> dict[str, Any]:
        if not (isinstance(self.degree, numbers.Real) and 0 <= float(self.degree) <= MAX_NODES):
            raise InputError(f"degree must be a number of at least 0, not {self.degree!r}")
        density = self.nodes * self.degree / 2 / max(self._slots(), 1)
        return {"family": drawing.RANDOM, "density": min(density, 1)}


@dataclass(frozen=True)
class Bipartite(Random):
    """Random graphs with edges only between the first half of the nodes and the second.

    Args:
        nodes, degree, p, weights, patience: as for `Random`.

    Example:
        >>> graph = qc_gym.generators.Bipartite(nodes=20, degree=4)(seed=0)
    """

    def _slots(self) -> int:
        return self.nodes**2 // 4

    def _shape(self) -> dict[str, Any]:
        return super()._shape() | {"family": drawing.BIPARTITE}


@dataclass(frozen=True)
class Complete(_Uniform):
    """Complete graphs, in which every two nodes are joined.

    Args:
        nodes, p, weights, patience: as for `Random`.

    Example:
        >>> qc_gym.generators.Complete(nodes=5)(seed=0).num_edges
        10
    """

    nodes: int = 30
    p: Range = field(default=(0.02, 0.25), kw_only=True)

    @property
    def capacity(self) -> int:
        return math.comb(self.nodes, 2)

    def _shape(self) -> dict[str, Any]:
        return {"family": drawing.RANDOM, "density": 1}


@dataclass(frozen=True)
class Forest(_Uniform):
    """Forests: after the roots, each node hangs from a uniformly chosen earlier one.

    Args:
        trees: the number of roots.
        nodes, p, weights, patience: as for `Random`.

    Example:
        >>> qc_gym.generators.Forest(nodes=20, trees=2)(seed=0).num_edges
        18
    """

    trees: int = 1

    @property
    def capacity(self) -> int:
        return self.nodes - self.trees

    def _shape(self) -> dict[str, Any]:
        return {"family": drawing.TREES, "trees": whole_number("trees", self.trees, 1, self.nodes)}


@dataclass(frozen=True)
class Sparse(_Uniform):
    """Connected graphs with few cycles: a tree of long paths, and d + 1 edges more.

    Args:
        d: the number of edges minus the number of nodes.
        nodes, p, weights, patience: as for `Random`.

    Example:
        >>> qc_gym.generators.Sparse(nodes=20, d=3)(seed=0).num_edges
        23
    """

    d: int = 4

    @property
    def capacity(self) -> int:
        return self.nodes + self.d

    def _shape(self) -> dict[str, Any]:
        d = whole_number("d", self.d, -1, min(math.comb(self.nodes, 2) - self.nodes, 1000))
        return {"family": drawing.TREES, "trees": 1, "extra_edges": d + 1, "chain": 0.9}


FAMILIES: dict[str, type[Family]] = {
    family.__name__.lower(): family
    for family in (Kidney, Random, Bipartite, Complete, Forest, Sparse, Exchange, Arrivals)
}
