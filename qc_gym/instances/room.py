"""How long the arrays must be that hold a pool."""

from collections.abc import Iterable
from typing import NamedTuple

from qc_gym.instances.cycles import query_width
from qc_gym.instances.pool import Pool


class Room(NamedTuple):
    """The lengths of the arrays."""

    actions: int
    arcs: int
    nodes: int
    width: int
    """The most arcs in a query."""

    @classmethod
    def of(cls, pool: Pool) -> "Room":
        sizes = pool.num_actions, pool.num_arcs, pool.num_nodes
        actions, arcs, nodes = (max(size, 1) for size in sizes)
        return cls(actions, arcs, nodes, query_width(pool.cycle_cap))

    @classmethod
    def for_all(cls, rooms: Iterable["Room"]) -> "Room":
        return cls(*map(max, zip(*rooms, strict=True)))

    def holds(self, other: "Room") -> bool:
        return all(own >= needed for own, needed in zip(self, other, strict=True))
