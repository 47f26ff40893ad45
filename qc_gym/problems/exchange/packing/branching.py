"""The best packing of cycles and chains, by branching on queries over the relaxation.

One branch takes a query as if it had passed, and the other rules it out. Work is counted in
branches and pivots, and the arithmetic is plain, so the outcome is the same on every machine.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.instances.cycles import Indices
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.packing.relaxation import (
    CHAIN,
    FREE,
    REMOVED,
    Relaxation,
    new_relaxation,
    solve,
    update_prices,
)

MAX_BRANCHES = 400
"""And one more for each node."""
MAX_WORK = 10**11
"""Pivots × rows², after which no branch is begun. It binds from about 1,000 rows."""
RELATIVE_GAP = 1e-4
"""Where worths are not whole numbers, a packing within this share of the bound counts as best."""

INCUMBENT = np.dtype([("worth", "f8"), ("bound", "f8"), ("queries", "i8"), ("branches", "i8")])
BRANCH = np.dtype(
    [
        ("bound", "f8"),
        ("fixed_worth", "f8"),  # of the queries taken above it
        ("worth", "f8"),
        ("index", "i8"),  # among the cycles or the links
        ("is_link", "?"),
        ("taken", "?"),
    ],
    align=True,
)


class Packer(NamedTuple):
    lp: Relaxation
    incumbent: Any
    """The best packing's `worth` and number of `queries`, and a `bound` on all packings."""
    best: Indices
    """Its actions. A chain's are in order."""
    trial: Indices
    used: NDArray[np.bool_]
    path: Any


def new_packer(room: Room) -> Packer:
    lp = new_relaxation(room)
    rows = len(lp.dual_price)
    best, trial = np.zeros(rows, np.int32), np.zeros(rows, np.int32)
    path = np.zeros(MAX_BRANCHES + rows, BRANCH)
    return Packer(lp, np.zeros(1, INCUMBENT), best, trial, np.zeros(rows + 1, np.bool_), path)


@inlined
def _try_column(packer: Packer, position: int, count: int) -> tuple[int, float]:
    """Add as much of a basic column as fits. Returns the trial's length, and the worth added."""
    lp, used = packer.lp, packer.used
    column, added = lp.basis.column[position], 0.0
    if column != CHAIN:
        cycle = lp.columns.cycles[column]
        for row in cycle.rows:
            if used[row]:
                return count, 0.0
        for row in cycle.rows:
            used[row] = row < lp.sizes[0].rows
        packer.trial[count] = cycle.action
        return count + 1, cycle.worth
    chain = lp.basis.chain[position]
    if not used[lp.columns.links[chain[0]].donor]:
        for index in chain:
            if index < 0 or used[lp.columns.links[index].patient]:
                break
            link = lp.columns.links[index]
            used[link.donor] = used[link.patient] = True
            packer.trial[count], count, added = link.action, count + 1, added + link.worth
    return count, added


@inlined
def _round(packer: Packer, depth: int, worth: float) -> None:
    """Make a packing of the queries taken and the relaxation's columns, and keep it if best."""
    lp, incumbent, count = packer.lp, packer.incumbent[0], 0
    for level in range(depth):
        branch = packer.path[level]
        if branch.taken:
            if branch.is_link:
                packer.trial[count] = lp.columns.links[branch.index].action
            else:
                packer.trial[count] = lp.columns.cycles[branch.index].action
            count += 1
    packer.used.fill(False)
    for least in (0.51, 0.26, 0.0):
        for position in range(lp.sizes[0].rows):
            if lp.basis.worth[position] > 0 and lp.basis.value[position] >= least:
                count, added = _try_column(packer, position, count)
                worth += added
    if worth > incumbent.worth + 1e-9:
        incumbent.worth, incumbent.queries = worth, count
        for at in range(count):
            packer.best[at] = packer.trial[at]


@inlined
def _choose(lp: Relaxation, branch: Any) -> bool:
    """Branch on the fractional column that is nearest to whole; for a chain, on its first link."""
    chosen, most = -1, 0.0
    for position in range(lp.sizes[0].rows):
        value = lp.basis.value[position]
        if lp.basis.worth[position] > 0 and most < value < 0.999:
            chosen, most = position, value
    if chosen < 0:
        return False
    branch.is_link = lp.basis.column[chosen] == CHAIN
    if branch.is_link:
        branch.index = lp.basis.chain[chosen, 0]
        branch.worth = lp.columns.links[branch.index].worth
    else:
        branch.index = lp.basis.column[chosen]
        branch.worth = lp.columns.cycles[branch.index].worth
    return True


@inlined
def _take(lp: Relaxation, branch: Any, taken: bool) -> None:
    """Take the branch's query, or undo that."""
    status, branch.taken = lp.columns.row_status, taken
    if not branch.is_link:
        for row in lp.columns.cycles[branch.index].rows:
            if row < lp.sizes[0].rows:
                status[row] = REMOVED if taken else FREE
        return
    link = lp.columns.links[branch.index]
    if taken:
        status[link.patient] = status[link.donor] - 1 if status[link.donor] > 1 else REMOVED
        status[link.donor] = REMOVED
    else:
        status[link.donor], status[link.patient] = max(status[link.patient], 0) + 1, FREE


@inlined
def _set_worth(lp: Relaxation, branch: Any, worth: float) -> None:
    if branch.is_link:
        lp.columns.links[branch.index].worth = worth
    else:
        lp.columns.cycles[branch.index].worth = worth


@inlined
def _objective_step(lp: Relaxation) -> int:
    """What every packing's worth is a multiple of, or 0 if worths are not whole numbers."""
    sizes, step = lp.sizes[0], 0
    for index in range(lp.columns.first_link[sizes.rows]):
        if lp.columns.links[index].worth != 1:
            return 0
        step = 1
    for index in range(sizes.cycles):
        worth = lp.columns.cycles[index].worth
        if worth != int(worth):
            return 0
        if step != 1:
            step = math.gcd(step, int(worth))
    return max(step, 1)


@inlined
def _may_beat(bound: float, worth: float) -> bool:
    return bound > worth * (1 + RELATIVE_GAP) + 1e-5


@kernel
def pack(packer: Packer) -> bool:
    """Find a packing for the relaxation as it was set up. Returns whether it is proven best."""
    lp, incumbent, path = packer.lp, packer.incumbent[0], packer.path
    step, depth, fixed_worth, inconclusive = _objective_step(lp), 0, 0.0, False
    incumbent.worth, incumbent.queries, incumbent.bound = 0.0, 0, math.inf
    for branches in range(len(path)):
        bound = fixed_worth + solve(lp)
        bound = math.floor((bound + 1e-6) / step) * step if step else bound
        if branches == 0:
            incumbent.bound = bound
        incumbent.branches = branches
        _round(packer, depth, fixed_worth)
        # With whole worths the bound is nearly always met. After one dive, nothing less is sought.
        cutoff = max(incumbent.worth, incumbent.bound - step) if step else incumbent.worth
        diving = depth == branches
        if _may_beat(bound, incumbent.worth if diving else cutoff) and _choose(lp, path[depth]):
            path[depth].bound, path[depth].fixed_worth = bound, fixed_worth
            _take(lp, path[depth], True)
            fixed_worth, depth = fixed_worth + path[depth].worth, depth + 1
        else:
            inconclusive |= _may_beat(bound, cutoff)  # only if rounding errors have built up
            while depth > 0:
                branch = path[depth - 1]
                fixed_worth = branch.fixed_worth
                if branch.taken:
                    _take(lp, branch, False)
                    if _may_beat(branch.bound, cutoff):
                        _set_worth(lp, branch, -1e9)
                        break
                _set_worth(lp, branch, branch.worth)
                depth -= 1
            if depth == 0:
                if inconclusive or incumbent.worth >= cutoff:
                    return not inconclusive
                incumbent.bound = cutoff
        if lp.sizes[0].pivots * lp.sizes[0].rows ** 2 > MAX_WORK:
            break
        update_prices(lp)
    return False
