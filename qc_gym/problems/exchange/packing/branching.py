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
from qc_gym.problems.exchange.packing.relaxation import solve, update_prices
from qc_gym.problems.exchange.packing.tableau import (
    CHAIN,
    FREE,
    REMOVED,
    RULED_OUT,
    Relaxation,
    new_relaxation,
)

MAX_BRANCHES = 400
"""And one more for each node."""
MAX_WORK = 10**11
"""Pivots × rows², after which no branch is begun. It binds from about 1,000 rows."""
RELATIVE_GAP = 1e-4
"""Unless it must be exact, a packing within this share of the bound counts as best."""
FINEST_STEP = 2.0**-12
"""As a share of the scale. Weights that are not all multiples of this have no common step."""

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
    return packer_of(new_relaxation(room))


def packer_of(lp: Relaxation) -> Packer:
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
    if worth > incumbent.worth + lp.sizes[0].tolerance:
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
        status[link.donor], lp.columns.tip_state[link.patient] = REMOVED, link.onward
    else:
        status[link.donor], status[link.patient] = max(status[link.patient], 0) + 1, FREE


@inlined
def _set_worth(lp: Relaxation, branch: Any, worth: float) -> None:
    if branch.is_link:
        lp.columns.links[branch.index].worth = worth
    else:
        lp.columns.cycles[branch.index].worth = worth


@inlined
def _with_multiple(step: int, worth: float) -> int:
    """The greatest common divisor, or −1 from the first worth that is no whole number."""
    if step < 0 or abs(worth) > 2.0**53 or worth != int(worth):
        return -1
    return step if step == 1 else math.gcd(step, int(worth))


@inlined
def _objective_step(lp: Relaxation) -> float:
    """What every packing's worth is exactly a multiple of, or 0."""
    sizes, step = lp.sizes[0], 0
    unit = sizes.scale * FINEST_STEP if sizes.weighted else 1.0
    for link in lp.columns.links[: lp.columns.first_link[sizes.states]]:
        step = _with_multiple(step, link.worth / unit)
    for cycle in lp.columns.cycles[: sizes.cycles]:
        step = _with_multiple(step, cycle.worth / unit)
    return 0.0 if step < 0 else max(step, 1) * unit


@kernel
def _search(packer: Packer, exact: bool) -> bool:
    lp, sizes, incumbent, path = packer.lp, packer.lp.sizes[0], packer.incumbent[0], packer.path
    step, depth, fixed_worth, inconclusive = _objective_step(lp), 0, 0.0, False
    ratio, margin = 1.0 if exact else 1 + RELATIVE_GAP, 1e-5 * sizes.scale
    if exact and not step:
        sizes.tolerance = 1e-12 * sizes.scale
        margin = 4 * sizes.rows * sizes.tolerance
    incumbent.worth, incumbent.queries, incumbent.bound = 0.0, 0, math.inf
    sizes.reachable_only = True
    for branches in range(len(path)):
        bound = fixed_worth + solve(lp)
        bound = math.floor((bound + 1e-6 * sizes.scale) / step) * step if step else bound
        if branches == 0:
            incumbent.bound = bound
        incumbent.branches = branches
        _round(packer, depth, fixed_worth)
        cutoff = incumbent.worth
        if step and not sizes.weighted:
            # The bound is nearly always met. After one dive, nothing less is sought.
            cutoff = max(cutoff, incumbent.bound - step)
        to_beat = cutoff * ratio + margin
        promising = bound > (incumbent.worth * ratio + margin if depth == branches else to_beat)
        if promising and _choose(lp, path[depth]):
            path[depth].bound, path[depth].fixed_worth = bound, fixed_worth
            _take(lp, path[depth], True)
            fixed_worth, depth = fixed_worth + path[depth].worth, depth + 1
        else:
            inconclusive |= bound > to_beat  # only if rounding errors have built up
            while depth > 0:
                branch = path[depth - 1]
                fixed_worth = branch.fixed_worth
                if branch.taken:
                    _take(lp, branch, False)
                    if branch.bound > to_beat:
                        _set_worth(lp, branch, RULED_OUT)
                        break
                _set_worth(lp, branch, branch.worth)
                depth -= 1
            if depth == 0:
                if inconclusive or incumbent.worth >= cutoff:
                    return not inconclusive
                incumbent.bound = cutoff
        if sizes.pivots * sizes.rows**2 > MAX_WORK or sizes.work > sizes.max_work:
            break
        update_prices(lp)
    return False


@kernel
def pack(packer: Packer) -> bool:
    """Find a packing for the relaxation as it was set up. Returns whether it counts as best."""
    return _search(packer, False)


@kernel
def pack_exactly(packer: Packer) -> bool:
    """As `pack`, with no gap allowed. It gives up once HiGHS would have been quicker."""
    sizes = packer.lp.sizes[0]
    variables = sizes.cycles + sizes.longest * packer.lp.columns.first_link[sizes.states]
    sizes.max_work = 5e8 + 1e4 * variables
    return _search(packer, True)
