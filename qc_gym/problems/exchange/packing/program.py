"""The packing problem as an integer program on HiGHS, for what branching leaves unproven.

It is PICEF (Dickerson, Manlove, Plaut, Sandholm and Trimble, 2016): a variable for each cycle, and
one for each arc with each number of links that its donor may have left.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qc_gym.instances.pool import State
from qc_gym.problems.exchange.residual import PoolResidual

MAX_NODES = 2000
"""Of HiGHS's search tree."""
MAX_VARIABLES = 50_000
"""Past this, its root node alone takes minutes."""

Ints = NDArray[np.int64]


def solve_program(
    residual: PoolResidual, state: State, exists: NDArray[np.bool_], known: Sequence[int]
) -> tuple[int, bool]:
    """An upper bound on the transplants from this state on, and whether a packing reaches it.

    `known` are the actions of a packing to start from.
    """
    import highspy
    from scipy import sparse

    nodes, arcs, cycles = (int(residual.tally[name][0]) for name in ("nodes", "arcs", "cycles"))
    source, target = residual.graph.source[:arcs], residual.graph.target[:arcs]
    usable = exists[:arcs] & (state.arc_probability[:arcs] > 0)
    whole = np.flatnonzero(np.append(usable, True)[residual.query_arcs[:cycles]].all(axis=1))
    patients = len(np.unique(target[usable]))
    links = _links(source, target, usable, state.tips[:nodes], MAX_VARIABLES - len(whole))
    if links is None:
        return patients, False
    arc, links_left = links
    count = len(whole) + len(arc)
    if count == 0:
        return 0, True

    # A node's row allows it one use. A pair's flow rows let it give only after it has received.
    cycle, place = np.nonzero(residual.patients[whole] >= 0)
    link, donor, patient = len(whole) + np.arange(len(arc)), source[arc], target[arc]
    from_tip, goes_on = state.tips[donor] > 0, links_left > 1
    entries = [
        (residual.patients[whole[cycle], place], cycle, 1),
        (patient, link, 1),
        (np.where(from_tip, donor, donor + nodes * links_left), link, 1),
        ((patient + nodes * (links_left - 1))[goes_on], link[goes_on], -1),
    ]
    names, row = np.unique(np.concatenate([each[0] for each in entries]), return_inverse=True)
    column = np.concatenate([each[1] for each in entries])
    sign = np.concatenate([np.full(len(each[1]), float(each[2])) for each in entries])
    matrix = sparse.csc_array((sign, (row, column)), shape=(len(names), count))

    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_ = np.concatenate([residual.transplants[whole], np.ones(len(arc))])
    model.col_lower_, model.col_upper_ = np.zeros(count), np.ones(count)
    model.row_lower_, model.row_upper_ = np.full(len(names), -np.inf), (names < nodes).astype(float)
    model.integrality_ = [highspy.HighsVarType.kInteger] * count
    parts = model.a_matrix_
    parts.start_, parts.index_, parts.value_ = matrix.indptr, matrix.indices, matrix.data

    chosen, tips = np.zeros(count), state.tips.copy()
    for action in known:
        if action < cycles:
            chosen[np.searchsorted(whole, action)] = 1
        else:
            u, v = source[action - cycles], target[action - cycles]
            chosen[link[(arc == action - cycles) & (links_left == tips[u])]], tips[v] = (
                1,
                tips[u] - 1,
            )
    start = highspy.HighsSolution()
    start.col_value = chosen

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_max_nodes", MAX_NODES)
    solver.passModel(model)
    solver.setSolution(start)
    solver.run()
    found = solver.getInfo()
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return round(found.objective_function_value), True
    if solver.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit:
        return math.floor(min(found.mip_dual_bound + 1e-6, patients)), False
    return patients, False


def _links(
    source: NDArray[np.int32],
    target: NDArray[np.int32],
    usable: NDArray[np.bool_],
    tips: NDArray[np.int32],
    most: int,
) -> tuple[Ints, Ints] | None:
    """Each arc with each number of links that a chain can reach it with; None if too many."""
    arcs, links_left = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for left in range(int(tips.max(initial=0)), 0, -1):
        gives = tips == left
        gives[target[arcs[-1]]] = True
        arcs.append(np.flatnonzero(usable & gives[source]))
        links_left.append(np.full(len(arcs[-1]), left))
        most -= len(arcs[-1])
        if most < 0:
            break
    return None if most < 0 else (np.concatenate(arcs), np.concatenate(links_left))
