"""Instance: an immutable graph with probabilities and the user's own node labels."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError, note
from qc_gym.instances.arrays import MAX_WEIGHT as MAX_WEIGHT
from qc_gym.instances.arrays import as_float, checked_weight, freeze, sha256_of
from qc_gym.instances.frames import DataFrame, rows_of
from qc_gym.instances.pairs import Pairs

if TYPE_CHECKING:
    import networkx as nx

UNLIMITED = 2**31 - 1
"""The patience of a node that allows any number of queries."""

Patience = int | Mapping[Any, int | None] | None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Instance(AnyInstance):
    """A graph whose edges exist with known probabilities. Its arrays are read-only.

    Build one with `from_edges`, `from_networkx`, `from_pairs` or `qc_gym.load`. Edges keep the
    order they were given in, and an edge's index is its action in the environment.

    Attributes:
        labels: your name for each node.
        ends: `(edges, 2)` node indices.
        probability: each edge's chance of existing, in (0, 1].
        name: what tables and messages call it.
        weight: what a match on each edge pays, or None for 1.
        patience: how many queries each node allows, or None for no limits.
        pairs: blood types and PRA, for a kidney graph.
        pra_spread: how far true PRA strays from the reported one, in [0, 1); 0 is not at all.

    Example:
        >>> graph = qc_gym.Instance.from_edges([("a", "b", 0.5), ("b", "c", 0.9)])
        >>> graph.num_nodes, graph.edge_labels(1)
        (3, ('b', 'c'))
    """

    labels: tuple[Hashable, ...]
    ends: NDArray[np.int32]
    probability: NDArray[np.float64]
    name: str = "instance"
    weight: NDArray[np.float64] | None = None
    patience: NDArray[np.int32] | None = None
    pairs: Pairs | None = None
    pra_spread: float = 0.0

    problem, kind, env_id = "two-way", "a two-way graph", "qc_gym/QueryCommit-v0"
    directed: ClassVar[bool] = False

    def __post_init__(self) -> None:
        # Compiled code trusts these arrays, so every way of making an instance passes here.
        object.__setattr__(self, "labels", tuple(self.labels))
        if len(set(self.labels)) < self.num_nodes:
            raise InputError(f"{self.name}: two nodes have the same label")
        edges = np.size(self.probability)
        freeze(self, "ends", np.int32, (edges, 2), 0, self.num_nodes - 1)
        freeze(self, "probability", np.float64, (edges,), math.ulp(0), 1)
        if self.weight is not None:
            freeze(self, "weight", np.float64, (edges,), 0, MAX_WEIGHT)
        if self.patience is not None:
            freeze(self, "patience", np.int32, (self.num_nodes,), 0, UNLIMITED)
        low, high = np.sort(self.ends, axis=1).astype(np.int64).T
        if (low == high).any():
            raise InputError(f"{self.name}: edge {np.argmax(low == high)} is a self-loop")
        if (np.diff(np.sort(low * self.num_nodes + high)) == 0).any():
            raise InputError(f"{self.name}: two edges have the same ends")
        if self.pairs is not None and len(self.pairs) != self.num_nodes:
            raise InputError(f"{self.name}: {len(self.pairs)} pairs for {self.num_nodes} nodes")
        object.__setattr__(self, "pra_spread", checked_spread(self.pra_spread))
        if self.pra_spread and (
            self.pairs is None
            or not np.allclose(self.pairs.probability(self.ends), self.probability, 1e-9, 0)
        ):
            raise InputError(
                f"{self.name}: uncertain PRA needs a kidney graph whose probabilities come from its"
                " patients' PRA, such as a pair table"
            )

    @classmethod
    def from_edges(
        cls,
        edges: Iterable[Sequence[Any]] | DataFrame,
        *,
        nodes: Iterable[Hashable] = (),
        name: str = "instance",
        patience: Patience = None,
        place: Callable[[int], str] | None = None,
    ) -> Instance:
        """Make an instance from a list of edges.

        An edge repeated with the same numbers counts once. Those with p = 0 are dropped.

        Args:
            edges: rows of `(u, v, p)`, or of `(u, v, p, weight)`. Any hashable is a label.
                Or a pandas DataFrame, whose columns are named as a file's are.
            nodes: labels, to fix the nodes' order or to add isolated ones.
            name: what tables and messages call it.
            patience: one limit on queries for all nodes, or a mapping from labels to limits.
            place: turns a row's index into the words that locate it in an error message.

        Raises:
            InputError: for a probability outside [0, 1], a self-loop, or an edge given twice
                with different numbers.
        """
        place = place or (lambda row: f"{name}, edge {row}")
        index = {label: node for node, label in enumerate(dict.fromkeys(nodes))}
        seen: dict[tuple[int, int], tuple[int, int, float, float, int]] = {}
        weighted = False
        for row, edge in enumerate(rows_of(edges, name, directed=False)):
            try:
                u, v, p, weight = _checked_edge(edge)
                if row and weighted != (len(edge) == 4):
                    raise InputError("either every edge has a weight or none has")
            except InputError as error:
                raise InputError(f"{place(row)}: {error}") from None
            weighted = len(edge) == 4
            a, b = index.setdefault(u, len(index)), index.setdefault(v, len(index))
            first = seen.setdefault((a, b) if a < b else (b, a), (a, b, p, weight, row))
            if first[2:4] != (p, weight):
                what, now, then = ("probability", p, first[2])
                if now == then:
                    what, now, then = ("weight", weight, first[3])
                raise InputError(
                    f'{place(row)}: the edge between "{u}" and "{v}" has {what} {now} here'
                    f" and {then} at {place(first[4])}"
                )
        table = np.array(list(seen.values()), np.float64).reshape(-1, 5)
        table = table[_possible(table[:, 2], name)]
        ends, weights = table[:, :2].astype(np.int32), table[:, 3] if weighted else None
        return cls(tuple(index), ends, table[:, 2], name, weights).with_patience(patience)

    @classmethod
    def from_pairs(
        cls, pairs: Pairs, *, labels: Iterable[Hashable] | None = None, name: str = "pool"
    ) -> Instance:
        """Make a kidney graph: pairs share an edge when each donor can give to the other patient.

        Args:
            pairs: the blood types and PRA. An edge's p is (1 − one's PRA)·(1 − the other's).
            labels: one for each pair; by default 0, 1, 2, …
            name: what tables and messages call it.
        """
        ends, probability = pairs.edges()
        keep = _possible(probability, name)
        labels = range(len(pairs)) if labels is None else labels
        return cls(tuple(labels), ends[keep], probability[keep], name, pairs=pairs)

    @classmethod
    def from_networkx(
        cls,
        graph: nx.Graph,
        *,
        probability: str | None = None,
        weight: str | None = "weight",
        name: str | None = None,
    ) -> Instance:
        """Make an instance from a networkx graph.

        Args:
            graph: an undirected graph. Patience, blood types and PRA are read from the node
                attributes that `to_networkx` writes.
            probability: the edge attribute that holds p; by default "p", "probability" or "prob".
            weight: the edge attribute that holds weights, if any edge has it. None ignores them.
            name: what tables and messages call it; by default, the graph's name.

        Raises:
            InputError: if the graph is directed, or an edge has no probability.
        """
        name = name or str(graph.name) or "graph"
        if graph.is_directed():
            raise InputError(f"{name}: the graph is directed. Try: graph.to_undirected()")
        edges = list(graph.edges(data=True))
        if all("index" in data for _, _, data in edges):
            edges.sort(key=lambda edge: edge[2]["index"])
        keys = [probability] if probability else ["p", "probability", "prob"]
        weighted = weight not in keys and any(weight in data for _, _, data in edges)

        def place(row: int) -> str:
            return f"{name}, edge {edges[row][:2]!r}"

        rows = []
        for row, (u, v, data) in enumerate(edges):
            key = next((key for key in keys if key in data), None)
            if key is None:
                raise InputError(
                    f'{place(row)}: no attribute "{keys[0]}". Name the one that holds the'
                    ' probability with Instance.from_networkx(graph, probability="…")'
                )
            rows.append((u, v, data[key], data.get(weight)) if weighted else (u, v, data[key]))
        nodes = dict(graph.nodes(data=True))
        limits = {label: data["patience"] for label, data in nodes.items() if "patience" in data}
        instance = cls.from_edges(
            rows, nodes=nodes, name=name, patience=limits or None, place=place
        )
        columns = [[data.get(key) for data in nodes.values()] for key in _PAIR_ATTRIBUTES]
        if not nodes or any(None in column for column in columns):
            return instance
        return instance.replace(pairs=Pairs(*columns), pra_spread=graph.graph.get("pra_spread", 0))

    def to_networkx(self) -> nx.Graph:
        """The graph, with `p`, `index` and any `weight` on edges, and any node data."""
        import networkx as nx

        graph = nx.Graph(name=self.name)
        if self.pra_spread:
            graph.graph["pra_spread"] = self.pra_spread
        for node, label in enumerate(self.labels):
            graph.add_node(label)
            if self.patience is not None and self.patience[node] != UNLIMITED:
                graph.nodes[label]["patience"] = int(self.patience[node])
            if self.pairs is not None:
                for key in _PAIR_ATTRIBUTES:
                    graph.nodes[label][key] = getattr(self.pairs, key)[node]
        for edge, p in enumerate(self.probability.tolist()):
            weight = {} if self.weight is None else {"weight": float(self.weight[edge])}
            graph.add_edge(*self.edge_labels(edge), p=p, index=edge, **weight)
        return graph

    def with_patience(self, patience: Patience) -> Instance:
        """A copy with `patience`: one limit for all nodes, limits by label, or None for none."""
        if patience is None:
            return self if self.patience is None else self.replace(patience=None)
        if not isinstance(patience, Mapping):
            return self.replace(patience=[checked_patience(patience, self.name)] * self.num_nodes)
        limits = dict.fromkeys(self.labels, UNLIMITED)
        for label, limit in patience.items():
            if label not in limits:
                raise InputError(f'{self.name}: patience is given for "{label}", which is no node')
            limits[label] = checked_patience(limit, f'{self.name}, node "{label}"')
        return self.replace(patience=list(limits.values()))

    @property
    def altruist(self) -> NDArray[np.bool_]:
        return np.zeros(self.num_nodes, np.bool_)

    @cached_property
    def variants(self) -> tuple[str, ...]:
        """Which of "weights", "patience" and "uncertain PRA" are in force."""
        degree = np.bincount(self.ends.ravel(), minlength=self.num_nodes)
        in_force = {
            "weights": self.weight is not None and (self.weight != 1).any(),
            "patience": self.patience is not None and (self.patience < degree).any(),
            "uncertain PRA": self.pra_spread > 0,
        }
        return tuple(variant for variant, holds in in_force.items() if holds)

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of everything that can change a result: all but the name and labels."""
        arrays: list[Any] = [self.ends, self.probability, self.weight, self.patience]
        if self.pairs is not None:
            arrays += [self.pairs.types(), np.array(self.pairs.pra)]
        return sha256_of([np.array([self.num_nodes, self.pra_spread]), *arrays])

    @cached_property
    def scenario_salt(self) -> int:
        """What the instance adds to a scenario's key: its edges and probabilities alone.

        Node numbering and the variants are left out, so that one graph meets the same scenarios
        from any file format, and with or without weights and patience.
        """
        _, first_seen, node = np.unique(self.ends.ravel(), return_index=True, return_inverse=True)
        by_first_edge = np.sort((first_seen // 2)[node].reshape(-1, 2), axis=1)
        return int(sha256_of([by_first_edge, self.probability])[:16], 16)

    def __repr__(self) -> str:
        variants = "".join(f", {variant}" for variant in self.variants)
        return f"<Instance {self.name!r}: {self.num_nodes} nodes, {self.num_edges} edges{variants}>"


_PAIR_ATTRIBUTES = ("patient", "donor", "pra")


def checked_patience(limit: object, place: str) -> int:
    """One node's limit as an int. None and infinity mean no limit."""
    if limit is None or limit == math.inf:
        return UNLIMITED
    number = as_float(limit)
    if isinstance(limit, bool) or not (number >= 0 and number.is_integer()):
        raise InputError(f"{place}: patience {limit!r} is not a whole number of at least 0")
    return min(int(number), UNLIMITED)


def checked_spread(spread: object) -> float:
    if not 0 <= as_float(spread) < 1:
        raise InputError(f"pra_spread must be at least 0 and below 1, not {spread!r}")
    return as_float(spread)


def _checked_edge(edge: Sequence[Any]) -> tuple[Hashable, Hashable, float, float]:
    try:
        u, v, p, weight = edge if len(edge) == 4 else (*edge, 1.0)
        hash((u, v))
    except (TypeError, ValueError):
        raise InputError(f"{edge!r} is not (u, v, p) or (u, v, p, weight)") from None
    if u == v:
        raise InputError(f'"{u}" is joined to itself, and a self-loop cannot be matched')
    if not 0 <= (chance := as_float(p)) <= 1:
        raise InputError(f"probability {p!r} is not a number from 0 to 1")
    return u, v, chance, checked_weight("weight", weight)


def _possible(probability: NDArray[np.float64], name: str) -> NDArray[np.bool_]:
    keep = probability > 0
    if dropped := int((~keep).sum()):
        note(f"{name}: dropped {dropped} edge{'s' * (dropped > 1)} with p = 0")
    return keep
