"""What shared code needs of an instance."""

import dataclasses
from collections.abc import Hashable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray


class AnyInstance:
    """The base of every problem's instances: frozen dataclasses of edges with probabilities.

    A pool's arcs count as its edges. Unless a subclass says otherwise, an action tests one edge.
    """

    problem: ClassVar[str]
    """The name under which its `Problem` is registered."""
    kind: ClassVar[str]
    """What it is, in a message."""
    env_id: ClassVar[str]
    """Of the environment that takes it."""
    __dataclass_fields__: ClassVar[dict[str, Any]]

    name: str
    labels: tuple[Hashable, ...]
    ends: NDArray[np.int32]
    probability: NDArray[np.float64]
    weight: NDArray[np.float64] | None = None

    @property
    def digest(self) -> str:
        """A SHA-256 of everything that can change a result."""
        raise NotImplementedError

    @property
    def scenario_salt(self) -> int:
        """What the instance adds to a scenario's key."""
        return int(self.digest[:16], 16)

    @property
    def variants(self) -> tuple[str, ...]:
        """The problem's variants that are in force, such as "weights"."""
        return ()

    @property
    def num_nodes(self) -> int:
        """How many nodes there are, isolated ones included."""
        return len(self.labels)

    @property
    def num_edges(self) -> int:
        """How many edges there are, or on a pool how many arcs."""
        return len(self.probability)

    @property
    def num_actions(self) -> int:
        """How many different queries there are."""
        return self.num_edges

    def edges_of(self, action: int) -> list[int]:
        """The indices of the edges that `action` tests."""
        return [action]

    def edge_labels(self, edge: int) -> tuple[Hashable, Hashable]:
        """The labels of the two ends of `edge`, an index. An arc's donor comes first."""
        u, v = self.ends[edge]
        return self.labels[u], self.labels[v]

    def query_labels(self, action: int) -> tuple[Hashable, ...]:
        """The labels of the nodes along `action`. A cycle ends where it began."""
        ends = [self.edge_labels(edge) for edge in self.edges_of(action)]
        return ends[0][0], *(second for _, second in ends)

    def replace(self, **changes: Any) -> Self:
        """A copy with the attributes in `changes` replaced, checked like any other instance."""
        return dataclasses.replace(self, **changes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, AnyInstance) or other.problem != self.problem:
            return NotImplemented
        return self.digest == other.digest and self.labels == other.labels

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in dataclasses.fields(self))
