"""Large and hard packing problems, by handing HiGHS only the variables that can matter.

The relaxation is solved over a working set, which grows until no variable outside it would gain.
Its prices give each variable a loss. A *core* of those that lose least nearly always holds a best
packing. A better one could use only variables that lose less than the gap to the bound, and
searching those is the proof.
"""

import math

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.instances.cycles import Indices
from qc_gym.problems.exchange.packing import highs
from qc_gym.problems.exchange.packing.branching import FINEST_STEP
from qc_gym.problems.exchange.packing.posing import shuffled
from qc_gym.problems.exchange.packing.problem import Floats, Ints
from qc_gym.problems.exchange.packing.program import ARRIVES, LEAVES, Program, losses_at, raised

MAX_ROUNDS = 40
"""Of growing the working set."""
CORES = (12, 36)
"""Variables for each node that has a price, in one core after another."""
CORE_NODES, PROOF_NODES = 20, 2000
"""Of HiGHS's search tree."""
MAX_CANDIDATES = 50_000
"""Past this, the root node of a proof alone takes minutes."""
_FEW = 2000
"""So many variables are not worth choosing among."""
_NOISE = 1e-6


@kernel
def _fill_quotas(entries: Indices, order: Ints, quota: Ints, chosen: NDArray[np.bool_]) -> None:
    """Choose as many of each row's first variables as its quota. The padding's, the last, is 0."""
    for variable in order:
        for place in range(entries.shape[1]):
            chosen[variable] |= quota[entries[variable, place]] > 0
            quota[entries[variable, place]] -= 1


def _cheapest(program: Program, losses: Floats, among: Ints, quota: Ints) -> NDArray[np.bool_]:
    """Each node's variables of least loss, and the links that make whole chains of them."""
    among = among[shuffled(len(among))]
    order = among[np.argsort(np.rint(losses[among] / _NOISE / 10), kind="stable")]
    chosen = np.zeros(len(losses), np.bool_)
    _fill_quotas(program.entries[:, :LEAVES], order, np.append(quota, 0), chosen)
    joined = np.zeros(program.rows + 1, np.bool_)
    while True:
        flows = np.zeros_like(joined)
        flows[program.entries[chosen, LEAVES:]] = True
        flows[-1] = False
        if not (flows := flows & ~joined).any():
            return chosen
        joined |= flows
        for side in (LEAVES, ARRIVES):
            _fill_quotas(program.entries[:, side : side + 1], order, 2 * flows, chosen)


def dual_prices(program: Program) -> Floats:
    """Prices that no column or chain beats, whose sum is the relaxation's optimum or near it."""
    prices, working = (
        np.zeros(program.nodes),
        np.full(len(program.worth), len(program.worth) < _FEW),
    )
    losses, quota = losses_at(program, prices), np.full(program.nodes, 4)
    best = raised(program, prices, losses)
    for _ in range(MAX_ROUNDS):
        gaining = np.flatnonzero(losses < -_NOISE)
        if not len(gaining):
            break
        working |= _cheapest(program, losses, gaining, quota)
        prices = highs.relax(program, np.flatnonzero(working))
        losses = losses_at(program, prices)
        best = min(best, raised(program, prices, losses), key=np.sum)
    return best


def sift(program: Program, best: Ints) -> tuple[Ints, float, bool]:
    """From a packing's variables: a best one's, a bound on its worth, and whether it is proven."""
    prices = dual_prices(program)
    losses, bound = losses_at(program, prices), prices.sum()
    every, searched = np.arange(len(losses)), _FEW
    for quota in (*CORES, None):
        gap = bound - program.worth[best].sum() - program.step + _NOISE
        if gap < 0:
            return best, bound, True
        candidates = np.flatnonzero(losses <= gap)
        if quota is None or len(candidates) <= searched:
            break
        quotas = np.where(prices > 100 * _NOISE, quota, 1)
        core = np.flatnonzero(_cheapest(program, losses, every[losses <= min(gap, 0.3)], quotas))
        best, searched = highs.improve(program, core, best, CORE_NODES)[0], 4 * len(core)
    proven = False
    if len(candidates) <= MAX_CANDIDATES:
        best, proven = highs.improve(
            program, candidates, best, PROOF_NODES, np.flatnonzero(prices > gap)
        )
    # How far HiGHS gets depends on its version, and the relaxation's bound, so rounded, does not.
    rounded = (
        program.rounded_down(bound)
        if program.step
        else math.ceil(bound / FINEST_STEP) * FINEST_STEP
    )
    return best, rounded, proven
