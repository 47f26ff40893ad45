"""Parts of a `Program`, solved by HiGHS on one core."""

from typing import Any

import numpy as np

from qc_gym.engine.own_thread import on_own_thread
from qc_gym.problems.exchange.packing.problem import Floats, Ints
from qc_gym.problems.exchange.packing.program import ARRIVES, Program

_MAGNIFIED = 2.0**20
"""Worths with no step are multiplied by this, as HiGHS's tolerances are absolute."""
_SKIPPED = {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "root_reduced_cost")
}
_TO_PROVE = _SKIPPED | {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}
_TO_FIND = _SKIPPED | {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 200,
    "presolve_rule_off": 0b111 << 14,  # sparsifying, probing and enumeration
}
"""These only save time, and a version of HiGHS that lacks one of them ignores it."""


def _model(program: Program, variables: Ints, factor: float, **options: object) -> Any:
    import highspy

    entries, count = program.entries[variables], len(variables)
    present = entries >= 0
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = program.rows, count
    model.sense_, model.col_cost_ = highspy.ObjSense.kMaximize, program.worth[variables] * factor
    model.col_lower_, model.col_upper_ = np.zeros(count), np.full(count, np.inf)
    model.row_lower_ = np.full(program.rows, -np.inf)
    model.row_upper_ = (np.arange(program.rows) < program.nodes).astype(np.float64)
    matrix = model.a_matrix_
    matrix.start_, matrix.index_ = np.append(0, present.sum(axis=1).cumsum()), entries[present]
    matrix.value_ = np.where(present.nonzero()[1] == ARRIVES, -1.0, 1.0)
    solver = highspy.Highs()
    settings: dict[str, Any] = {"output_flag": False, "threads": 1, **options}
    for name, value in settings.items():
        solver.setOptionValue(name, value)
    solver.passModel(model)
    return solver


def relax(program: Program, variables: Ints) -> tuple[Floats, Floats]:
    """The nodes' dual prices in the relaxation over these variables, and the variables' values.

    An interior point leaves as few variables as possible at no loss, and a vertex leaves many.
    """
    solver = _model(program, variables, 1.0, solver="ipm", run_crossover="off", presolve="off")
    on_own_thread(solver.run)
    solution = solver.getSolution()
    prices = np.nan_to_num(solution.row_dual[: program.nodes]).clip(0, program.nodes)
    return prices, np.array(solution.col_value)


def improve(
    program: Program, variables: Ints, best: Ints, max_nodes: int, used: Ints | None = None
) -> tuple[Ints, bool]:
    """The better of `best` and a packing of these variables, and whether no such one beats that.

    `used` are nodes that a better packing must use. With them, the effort goes into the proof.
    """
    import highspy

    proving, factor = used is not None, 1 / program.step if program.step else _MAGNIFIED
    options = _TO_PROVE if proving else _TO_FIND
    must_beat = proving and program.step > 0
    variables = variables if must_beat else np.union1d(variables, best)
    if not len(variables):
        return best, True
    solver = _model(program, variables, factor, mip_rel_gap=0.0, mip_max_nodes=max_nodes, **options)
    count, worth = len(variables), program.worth[best].sum()
    every = np.arange(count, dtype=np.int32)
    solver.changeColsIntegrality(count, every, np.ones(count, np.uint8))
    solver.changeColsBounds(count, every, np.zeros(count), np.ones(count))
    for node in () if used is None else used.tolist():
        solver.changeRowBounds(node, 1.0, 1.0)
    if must_beat:
        solver.addRow(worth * factor + 1, np.inf, count, every, program.worth[variables] * factor)
    else:
        start = highspy.HighsSolution()
        start.col_value = np.isin(variables, best).astype(np.float64)
        solver.setSolution(start)
    on_own_thread(solver.run)
    solution, status = solver.getSolution(), highspy.HighsModelStatus
    if solution.value_valid:
        found = variables[np.array(solution.col_value) > 0.5]
        best = found if program.worth[found].sum() > worth else best
    ended = solver.getModelStatus()
    return best, ended == status.kOptimal or (must_beat and ended == status.kInfeasible)
