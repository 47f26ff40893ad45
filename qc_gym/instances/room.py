"""How long the arrays must be that hold a pool."""

from collections.abc import Iterable
from typing import NamedTuple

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
        return cls(
            max(pool.num_actions, 1), max(pool.num_arcs, 1), max(pool.num_nodes, 1), pool.cycle_cap
        )

    @classmethod
    def for_all(cls, rooms: Iterable["Room"]) -> "Room":
        return cls(*map(max, zip(*rooms, strict=True)))

    def holds(self, other: "Room") -> bool:
        return all(own >= needed for own, needed in zip(self, other, strict=True))
