"""Solving a `PackingProblem`: by compiled branching, and then by HiGHS if that is not enough."""

import numpy as np

from qc_gym.errors import InputError
from qc_gym.problems.exchange.packing.branching import pack, pack_exactly, packer_of
from qc_gym.problems.exchange.packing.posing import relaxation_of
from qc_gym.problems.exchange.packing.problem import Ints, Packing, PackingProblem
from qc_gym.problems.exchange.packing.program import program_of
from qc_gym.problems.exchange.packing.sifting import sift
from qc_gym.problems.exchange.packing.tableau import MAX_ROWS


def solve_packing(problem: PackingProblem, exact: bool = True) -> Packing:
    """A best packing or, past the limits on work, a good one with an upper bound.

    Unless it must be `exact`, a packing within `RELATIVE_GAP` counts as best and HiGHS is not
    called, so that the choice among equal packings is the same on every machine.
    """
    problem = problem.checked()
    if (lp := relaxation_of(problem)) is None:
        if not exact:
            raise InputError(f"a policy can pack up to {MAX_ROWS:,} nodes at once")
        return finish(problem, np.zeros(0, np.int64), np.inf)
    packer = packer_of(lp)
    proven, incumbent = (pack_exactly if exact else pack)(packer), packer.incumbent[0]
    choices = packer.best[: incumbent["queries"]].astype(np.int64)
    if proven or not exact:
        return Packing.of(problem, choices, float(incumbent["bound"]), proven)
    return finish(problem, choices, float(incumbent["bound"]))


def finish(problem: PackingProblem, choices: Ints, bound: float) -> Packing:
    """Go on from the packing and the bound that branching has left."""
    proven = False
    if program := program_of(problem):
        best, relaxed, proven = sift(program, program.variables_of(choices))
        choices, bound = program.choice[best], min(bound, relaxed * program.scale)
    return Packing.of(problem, choices, min(bound, _each_nodes_best(problem)), proven)


def _each_nodes_best(problem: PackingProblem) -> float:
    """A bound: each node earns at most its share of a column, or a link that serves it."""
    most = np.zeros(len(problem.gifts) + 1)
    share = problem.worth / (problem.members >= 0).sum(axis=1)
    np.maximum.at(most, problem.members, share[:, None])
    np.maximum.at(most, problem.state_node[problem.link_ends[:, 1]], problem.link_worth)
    return float(most[:-1].sum())
