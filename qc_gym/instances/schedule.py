"""A programme as plain arrays, which is all that the engine needs of it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.instances.cycles import Indices, query_width
from qc_gym.instances.pool import State
from qc_gym.instances.room import Room

UNLIMITED = -1


class Terms(NamedTuple):
    """The rules that everyone knows."""

    periods: int
    rounds: int
    """In each period, or UNLIMITED."""
    notice: bool
    cycle_cap: int
    first: int
    stop: int
    """An episode plays the periods from `first` up to this one."""


class Schedule(NamedTuple):
    terms: Terms
    ends: Indices
    cycles: Indices
    """As in `Pool.cycles`, whether or not their pairs ever meet."""
    start: State
    reward: NDArray[np.float64] | None
    arrives: Indices
    leaves: Indices
    pra: NDArray[np.float64] | None
    patient_blood: NDArray[np.int8] | None
    donor_blood: NDArray[np.bool_] | None
    plan: tuple[int, ...] = ()
    """The actions that every episode begins with."""

    def busiest(self) -> Room:
        """The most actions, arcs and nodes of any one period, if nobody is ever matched."""
        changes = np.zeros((3, self.terms.periods + 2), np.int64)
        arrays = (np.array(each) for each in (self.ends, self.cycles, self.arrives, self.leaves))
        _count_changes(*arrays, changes)
        cycles, arcs, nodes = changes.cumsum(axis=1)[:, self.terms.first : self.terms.stop]
        sizes = (max(int(each.max()), 1) for each in (1 + cycles + arcs, arcs, nodes))
        return Room(*sizes, query_width(self.terms.cycle_cap))  # type: ignore[call-arg]


@kernel
def _count_changes(
    ends: Indices, cycles: Indices, arrives: Indices, leaves: Indices, changes: Any
) -> None:
    """For cycles, arcs and nodes: how many more there are in each period than in the last."""
    for cycle in range(len(cycles)):
        since, until = 0, changes.shape[1] - 1
        for place in range(cycles.shape[1]):
            if cycles[cycle, place] >= 0:
                node = ends[cycles[cycle, place], 0]
                since, until = max(since, arrives[node]), min(until, leaves[node])
        changes[0, since] += 1
        changes[0, max(since, until)] -= 1
    for arc in range(len(ends)):
        donor, patient = ends[arc, 0], ends[arc, 1]
        since = max(arrives[donor], arrives[patient])
        changes[1, since] += 1
        changes[1, max(since, min(leaves[donor], leaves[patient]))] -= 1
    for node in range(len(arrives)):
        changes[2, arrives[node]] += 1
        changes[2, leaves[node]] -= 1
