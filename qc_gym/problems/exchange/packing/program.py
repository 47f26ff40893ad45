"""A packing problem as an integer program, and the reduced costs of its variables.

It is PICEF (Dickerson, Manlove, Plaut, Sandholm and Trimble, 2016): a variable for each column, and
one for each link with each number of links that its donor may have left. A node's row allows it one
use. A *flow* row, for a state with so many links left, lets a chain leave only if one arrives.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.instances.cycles import LONGEST_CYCLE, Indices
from qc_gym.problems.exchange.packing.branching import FINEST_STEP
from qc_gym.problems.exchange.packing.problem import Floats, Ints, PackingProblem

MAX_VARIABLES = 8_000_000
"""These take about 1 GB."""
LEAVES, ARRIVES = LONGEST_CYCLE, LONGEST_CYCLE + 1
"""The places of a variable's flow rows among its `entries`."""


class Program(NamedTuple):
    nodes: int
    rows: int
    """The nodes' and then the flows'."""
    entries: Indices
    """Each variable's four nodes' rows, the flow that it leaves and that it arrives at, or −1."""
    worth: Floats
    """Divided by `scale`."""
    choice: Ints
    """Its index among the problem's columns and then its links. A chain's are in order."""
    scale: float
    """A power of two, which no variable is worth more than."""
    step: float
    """What every worth is exactly a multiple of, or 0."""

    def rounded(self, bound: float) -> float:
        """Still a bound, but free of the last digits, which depend on the version of HiGHS."""
        if self.step:
            return math.floor((bound + 1e-6) / self.step) * self.step
        return math.ceil((bound + 1e-9) / FINEST_STEP) * FINEST_STEP

    def part(self, kept: NDArray[np.bool_]) -> "Program":
        return self._replace(
            entries=self.entries[kept], worth=self.worth[kept], choice=self.choice[kept]
        )

    def variables_of(self, choices: Ints) -> Ints:
        """Those of a packing whose chains are in order."""
        candidates = np.flatnonzero(np.isin(self.choice, choices))
        chosen, arrived = [], {-1}
        for variable in candidates.tolist():
            if self.entries[variable, LEAVES] in arrived:
                chosen.append(variable)
                arrived.add(self.entries[variable, ARRIVES])
        return np.array(chosen, np.int64)


def program_of(problem: PackingProblem) -> Program | None:
    """None if it is too large."""
    nodes, states, columns = len(problem.gifts), len(problem.state_node), len(problem.worth)
    (leaves, reaches), (donor, patient) = (
        problem.link_ends.T,
        problem.state_node[problem.link_ends].T,
    )
    gifts = np.minimum(np.pad(problem.gifts, (0, states - nodes)), nodes)
    usable = (gifts[patient] == 0) & (donor != patient)
    entries = [np.pad(problem.members, ((0, 0), (0, 2)), constant_values=-1)]
    choices, flow, rows, count = [np.arange(columns)], np.full(states, -1), nodes, columns
    for links_left in range(int(gifts.max(initial=0)), 0, -1):
        links = np.flatnonzero(usable & ((flow >= 0) | (gifts == links_left))[leaves])
        if (count := count + len(links)) > MAX_VARIABLES:
            break
        layer = np.full((len(links), ARRIVES + 1), -1, np.int32)
        layer[:, 0], layer[:, LEAVES] = patient[links], flow[leaves[links]]
        layer[:, 1] = np.where(layer[:, LEAVES] < 0, donor[links], -1)
        flow.fill(-1)
        if links_left > 1:
            reached = np.flatnonzero(np.bincount(reaches[links]))
            flow[reached], rows = rows + np.arange(len(reached)), rows + len(reached)
        layer[:, ARRIVES] = flow[reaches[links]]
        entries.append(layer)
        choices.append(columns + links)
    if count > MAX_VARIABLES:
        return None
    choice = np.concatenate(choices)
    worth = np.concatenate([problem.worth, problem.link_worth])[choice]
    scale = math.ldexp(1.0, math.frexp(worth.max(initial=0))[1])
    # No chain can make up for a loss of more than this, and HiGHS takes no huge numbers.
    worth = np.maximum(worth, -nodes * scale) / scale
    units = worth / FINEST_STEP
    step = np.gcd.reduce(units.astype(np.int64)) * FINEST_STEP if (units % 1 == 0).all() else 0.0
    return Program(nodes, rows, np.concatenate(entries), worth, choice, scale, float(step))


@kernel
def _add_best_paths(entries: Indices, losses: Floats, before: Floats, after: Floats) -> None:
    """To each link's loss, add the least of a path up to it, and the least of a path onward."""
    for variable in range(len(losses) - 1, -1, -1):
        leaves, arrives = entries[variable, LEAVES], entries[variable, ARRIVES]
        if leaves >= 0:
            after[leaves] = min(after[leaves], losses[variable] + after[arrives])
    for variable in range(len(losses)):
        leaves, arrives = entries[variable, LEAVES], entries[variable, ARRIVES]
        so_far = before[leaves] + losses[variable]
        losses[variable] = so_far + after[arrives]
        if arrives >= 0:
            before[arrives] = min(before[arrives], so_far)


def losses_at(program: Program, prices: Floats) -> Floats:
    """For each variable, the least that a column or whole chain with it costs above its worth.

    If none is below 0, a packing's worth is at most the prices' sum less any one of its losses.
    """
    padded, losses = np.append(prices, 0), -program.worth
    for place in range(LONGEST_CYCLE):
        losses += padded[program.entries[:, place]]
    before = np.append(np.full(program.rows, np.inf), 0)
    _add_best_paths(program.entries, losses, before, np.zeros(program.rows + 1))
    return losses


def raised(program: Program, prices: Floats, losses: Floats) -> Floats:
    """Prices at which no loss is below 0. The last of a first link's nodes is its tip."""
    short = np.flatnonzero((losses < 0) & (program.entries[:, LEAVES] < 0))
    members, rise = program.entries[short, :LONGEST_CYCLE], np.zeros(program.nodes)
    last = members[np.arange(len(short)), (members >= 0).sum(axis=1) - 1]
    np.maximum.at(rise, last, -losses[short])
    return prices + rise
