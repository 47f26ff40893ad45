"""A packing problem as plain arrays, and its solution."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.instances.cycles import LONGEST_CYCLE, Indices

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class PackingProblem(NamedTuple):
    """Choose columns and chains of the most worth, so that no node is used twice.

    A chain is a path of links between *states*, and uses the node of each state on it. The first
    states are the nodes themselves, and a tip's chain starts from its own. Further states let a
    link depend on how its donor was reached: in which period, say. Worths are any finite numbers.
    """

    gifts: Indices
    """For each node, the most links in a chain from it. A node that has any is a tip."""
    members: Indices
    """Each column's nodes, up to four, and then −1. None of them is a tip."""
    worth: Floats
    link_ends: Indices
    """`(links, 2)`: the state that each link leaves, and the one that it reaches."""
    link_worth: Floats
    state_node: Indices

    def checked(self) -> "PackingProblem":
        """With `members` at full width. Compiled code trusts what passes here."""
        nodes, states = len(self.gifts), len(self.state_node)
        members = np.full((len(self.worth), LONGEST_CYCLE), -1, np.int32)
        members[:, : self.members.shape[1]] = self.members
        ranges = (members, -1, nodes), (self.link_ends, 0, states), (self.state_node, 0, nodes)
        if not (
            all(((low <= each) & (each < stop)).all() for each, low, stop in ranges)
            and np.array_equal(self.state_node[:nodes], np.arange(nodes))
            and (members[:, 0] >= 0).all()
            and not np.append(self.gifts, 0)[members].any()
            and np.isfinite(self.worth).all()
            and np.isfinite(self.link_worth).all()
        ):
            raise ValueError("the arrays of this packing problem do not go together")
        return self._replace(members=members)

    @property
    def weighted(self) -> bool:
        """Whether anything is worth other than the patients that it serves."""
        served = (self.members >= 0).sum(axis=1)
        return bool((self.worth != served).any() or (self.link_worth != 1).any())


class Packing(NamedTuple):
    worth: float
    bound: float
    """No packing is worth more. It is `worth` if that is proven best."""
    proven: bool
    columns: Ints
    links: Ints
    """Each comes after the link before it in its chain."""

    @classmethod
    def of(cls, problem: PackingProblem, choices: Ints, bound: float, proven: bool) -> "Packing":
        """`choices` index the problem's columns and then its links."""
        count = len(problem.worth)
        columns, links = choices[choices < count], choices[choices >= count] - count
        worth = float(problem.worth[columns].sum() + problem.link_worth[links].sum())
        return cls(worth, worth if proven else bound, proven, columns, links)
