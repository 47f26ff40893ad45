"""Large and hard packing problems, by handing HiGHS only the variables that can matter.

The relaxation is solved over a working set, which grows until no variable outside it would gain.
Its prices give each variable a loss. A dive, or else a *core* of the variables that lose least,
nearly always finds a best packing. A better one could use only variables that lose less than the
gap to the bound, and searching those is the proof.
"""

import collections
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.instances.cycles import Indices
from qc_gym.problems.exchange.packing import highs
from qc_gym.problems.exchange.packing.posing import shuffled
from qc_gym.problems.exchange.packing.problem import Floats, Ints
from qc_gym.problems.exchange.packing.program import ARRIVES, LEAVES, Program, losses_at, raised

Flags = NDArray[np.bool_]

MAX_ROUNDS = 40
"""Of growing the working set."""
CORES = (12, 36)
"""Variables for each node that has a price, in one core after another."""
CORE_NODES, PROOF_NODES = 20, 2000
"""Of HiGHS's search tree."""
MAX_CORE, MAX_CANDIDATES = 20_000, 50_000
"""Variables in a core and in a proof. Past these, HiGHS's root node alone takes minutes."""
_FEW = 2000
"""So many variables are not worth choosing among."""
_NOISE = 1e-6
_NEAR = 0.3
"""A core's variables lose no more than this share of the scale."""
_WHOLE, _DIVE_SHARE = 0.95, 0.15
"""A step of a dive takes what is at least that whole, and this share of the rest."""


@kernel
def _fill_quotas(entries: Indices, order: Ints, quota: Ints, chosen: Flags) -> None:
    """Choose as many of each row's first variables as its quota. The padding's, the last, is 0."""
    for variable in order:
        for place in range(entries.shape[1]):
            chosen[variable] |= quota[entries[variable, place]] > 0
            quota[entries[variable, place]] -= 1


def _cheapest(program: Program, losses: Floats, among: Ints, quota: Ints) -> Flags:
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


class Relaxed(NamedTuple):
    prices: Floats
    """No column or chain beats them, and their sum is the relaxation's optimum or near it."""
    values: Floats
    working: Flags


def relax(program: Program, working: Flags | None = None, rounds: int = MAX_ROUNDS) -> Relaxed:
    """Solve the relaxation, beginning with these variables."""
    prices, values = np.zeros(program.nodes), np.zeros(len(program.worth))
    working = np.full(len(values), len(values) < _FEW) if working is None else working.copy()
    best = np.full(program.nodes, np.inf)
    for _ in range(rounds):
        if working.any():
            prices, values[working] = highs.relax(program, np.flatnonzero(working))
        losses = losses_at(program, prices)
        best = min(best, raised(program, prices, losses), key=np.sum)
        if not len(gaining := np.flatnonzero(losses < -_NOISE)):
            break
        working |= _cheapest(program, losses, gaining, np.full(program.nodes, 4))
    return Relaxed(best, values, working)


def _round_up(program: Program, values: Floats) -> tuple[list[int], Flags]:
    """The variables of the columns and chains that are nearest to whole, and the nodes they use."""
    order = np.flatnonzero(values > 1e-3)
    order = order[np.argsort(-values[order], kind="stable")].tolist()
    entries = dict(zip(order, program.entries[order].tolist(), strict=True))
    leaving = collections.defaultdict(list)
    for variable in order:
        leaving[entries[variable][LEAVES]].append(variable)
    firsts = leaving.pop(-1, [])
    chosen: list[int] = []
    used = np.zeros(program.nodes + 1, np.bool_)
    fractional = _DIVE_SHARE * sum(values[each] for each in firsts if values[each] < _WHOLE)
    for first in firsts:
        if fractional < 0:
            break
        path, nodes, options = [], [], [first]
        while options:
            fitting = (
                each
                for each in options
                if not any(v >= 0 and (used[v] or v in nodes) for v in entries[each][:LEAVES])
            )
            if (variable := next(fitting, None)) is None:
                break
            path.append(variable)
            nodes += [node for node in entries[variable][:LEAVES] if node >= 0]
            options = leaving[entries[variable][ARRIVES]]
        if path and not (options and chosen):  # a chain that is cut short waits for a later round
            chosen += path
            used[nodes] = True
            fractional -= values[first] < _WHOLE
    return chosen, used


def _dive(program: Program, relaxed: Relaxed) -> Ints:
    """A good packing: take part of the relaxation's, and solve it again for the nodes left."""
    index = np.arange(len(program.worth))
    taken: list[int] = []
    while True:
        chosen, used = _round_up(program, relaxed.values)
        if not chosen:
            return np.sort(np.array(taken, np.int64))
        taken += index[chosen].tolist()
        kept = np.logical_not(used[program.entries[:, :LEAVES]].any(axis=1))
        program, index = program.part(kept), index[kept]
        relaxed = relax(program, relaxed.working[kept], 2)


def sift(program: Program, best: Ints) -> tuple[Ints, float, bool]:
    """From a packing's variables: a best one's, a bound on its worth, and whether it is proven."""
    prices, values, _ = relaxed = relax(program)
    losses, bound, searched = losses_at(program, prices), prices.sum(), _FEW

    def gap() -> float:
        """The most that a better packing can lose."""
        return bound - program.worth[best].sum() - program.step + _NOISE

    def is_wide_open() -> bool:
        return bool(np.count_nonzero(losses <= gap()) > searched)

    # Where a great many variables tie, HiGHS is slow to choose among them, and a dive seldom fails.
    diving = np.count_nonzero(losses <= _NOISE) > MAX_CORE
    for quota in CORES:
        if not is_wide_open():
            break
        quotas, near = np.where(prices > 100 * _NOISE, quota, 1), losses <= min(gap(), _NEAR)
        core = np.flatnonzero(
            _cheapest(program, losses, np.flatnonzero(near), quotas) | (values > 1e-3)
        )
        if quota == CORES[0] and (diving or len(core) > MAX_CORE):
            best = max(best, _dive(program, relaxed), key=lambda each: program.worth[each].sum())
        if len(core) > MAX_CORE or not is_wide_open():
            break
        best, searched = highs.improve(program, core, best, CORE_NODES)[0], 4 * len(core)
    candidates, proven = np.flatnonzero(losses <= gap()), gap() < 0
    if not proven and len(candidates) <= MAX_CANDIDATES:
        used = np.flatnonzero(prices > gap())
        best, proven = highs.improve(program, candidates, best, PROOF_NODES, used)
    return best, program.rounded(bound), bool(proven)
