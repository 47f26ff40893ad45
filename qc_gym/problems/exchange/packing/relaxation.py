"""The linear relaxation of packing cycles and chains, by the revised simplex method.

Each node has a row, which it may use once: a free pair to receive, a tip to give. The columns are
the cycles and the chains. Chains are never listed: a dynamic program finds the best at the present
prices. They may pass a node twice, which makes this the relaxation of PICEF (Dickerson et al.,
2016), with one row a node.

The bound is a sum of prices that no column beats, so it holds whatever rounding has done to the
basis. A column that is ruled out keeps its place in the basis, at no worth, so that the method
goes on from where it was.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import Key, below, bits, uniform
from qc_gym.errors import InputError
from qc_gym.instances.cycles import LONGEST_CYCLE, Indices, span
from qc_gym.instances.pool import Pool, State
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.residual import PoolResidual

Floats = NDArray[np.float64]

MAX_ROWS = 4096
"""The basis's inverse is dense: this many rows take 134 MB."""
TOLERANCE = 1e-9
FREE, REMOVED = 0, -1
SLACK, CHAIN = -1, -2
_BLOCK = 32
"""Partial pricing looks at this many cycles a pivot. With more, chains take most of the pivots."""
_BIG_M = 1e9
_PERTURBATION = 1e-6
"""Each row may be used a random amount more, up to this. That keeps the method from stalling."""

SIZES = np.dtype([(name, "i8") for name in ("rows", "cycles", "longest", "cursor", "pivots")])
CYCLE = np.dtype([("worth", "f8"), ("action", "i4"), ("rows", "u2", (LONGEST_CYCLE,))], align=True)
LINK = np.dtype([("worth", "f8"), ("action", "i4"), ("donor", "u2"), ("patient", "u2")], align=True)


class Columns(NamedTuple):
    """A worth below 0 rules a cycle or link out."""

    cycles: Any
    """A short cycle's last `rows` are a spare row, whose price is 0."""
    links: Any
    first_link: Indices
    row_status: Indices
    """For each row: FREE, REMOVED, or the links that a tip's chain has left."""
    row: Indices
    """Each node's, or −1."""


class Basis(NamedTuple):
    column: Indices
    """At each position: a cycle's index, SLACK or CHAIN."""
    chain: Indices
    """A chain's links, and then −1. The last row holds the chain that is being tried."""
    worth: Floats
    value: Floats
    inverse: Floats
    """Transposed, so that the work runs along rows."""
    direction: Floats


class Relaxation(NamedTuple):
    sizes: Any
    columns: Columns
    basis: Basis
    dual_price: Floats
    serving_price: Floats
    """What it costs to serve each row: its price, or too much if it is not free."""
    best_path: Floats
    """`[links_left, row]`: the highest reduced cost of a path from there, at these prices."""


def refuse_too_large(user: str, pool: Pool) -> None:
    if pool.num_nodes > MAX_ROWS:
        raise InputError(
            f"{user} takes up to {MAX_ROWS:,} nodes, and {pool.name} has {pool.num_nodes:,}"
        )


def new_relaxation(room: Room) -> Relaxation:
    rows = min(room.nodes, MAX_ROWS)
    columns = Columns(
        np.zeros(room.actions, CYCLE),
        np.zeros(room.arcs, LINK),
        *(np.zeros(size, np.int32) for size in (rows + 1, rows, room.nodes)),
    )
    basis = Basis(
        np.zeros(rows, np.int32),
        np.zeros((rows + 1, rows + 1), np.int32),
        *(np.zeros(shape) for shape in (rows, rows, (rows, rows), rows)),
    )
    prices = (np.zeros(shape) for shape in (rows, rows + 1, (rows + 1, rows)))
    return Relaxation(np.zeros(1, SIZES), columns, basis, *prices)


@inlined
def _worth(transplants: int, chance: float, power: float) -> float:
    if power == 0:
        return transplants
    # Rounded, since libraries differ in the last bit of a power.
    return transplants * max(np.rint(chance**power * 1e7), 1) / 1e7


@kernel
def set_up(
    lp: Relaxation,
    residual: PoolResidual,
    state: State,
    exists: NDArray[np.bool_],
    power: float,
    key: Key,
) -> bool:
    """Pose the problem of packing, from this state on, the arcs that exist. False if too large.

    A query is worth its transplants × its chance to this `power`. `key` settles ties.
    """
    tally, graph, sizes = residual.tally[0], residual.graph, lp.sizes[0]
    cycles, links, first_link, row_status, row = lp.columns
    row.fill(-1)
    for arc in range(tally.arcs):
        if exists[arc] & (state.arc_probability[arc] > 0):
            row[graph.source[arc]] = row[graph.target[arc]] = 0
    rows = longest = 0
    for node in range(tally.nodes):
        if row[node] == 0:
            if rows == len(row_status):
                return False
            row[node], row_status[rows] = rows, min(state.tips[node], len(lp.best_path) - 1)
            rows += 1
        longest = max(longest, min(state.tips[node], len(lp.best_path) - 1))
    count = 0
    for node in range(tally.nodes):
        if row[node] >= 0:
            first_link[row[node]] = count
            for at in span(graph.leaving, node):
                arc = graph.leaving.items[at]
                if longest > 0 and exists[arc] & (state.arc_probability[arc] > 0):
                    link = links[count]
                    link.worth = _worth(1, state.arc_probability[arc], power)
                    link.action = tally.cycles + arc
                    link.donor, link.patient = row[node], row[graph.target[arc]]
                    count += 1
    first_link[rows], count = count, 0
    for action in range(tally.cycles):
        chance, usable = 1.0, True
        for place in range(residual.transplants[action]):
            arc = residual.query_arcs[action, place]
            chance *= state.arc_probability[arc]
            usable &= exists[arc] & (state.arc_probability[arc] > 0)
        if usable:
            # Shuffled, so that any block of them is a fair sample.
            at = below(key, count, count + 1)
            cycles[count] = cycles[at]
            cycle, length = cycles[at], residual.transplants[action]
            cycle.worth, cycle.action = _worth(length, chance, power), action
            for place in range(LONGEST_CYCLE):
                cycle.rows[place] = (
                    row[residual.patients[action, place]] if place < length else rows
                )
            count += 1
    sizes.rows, sizes.cycles, sizes.longest = rows, count, longest
    sizes.cursor = sizes.pivots = 0
    basis, perturbations = lp.basis, bits(key, 2**40)
    for at in range(rows):
        basis.column[at], basis.worth[at], lp.dual_price[at] = SLACK, 0.0, 0.0
        basis.value[at] = 1 + _PERTURBATION * uniform(perturbations, at)
        basis.inverse[at, :rows].fill(0)
        basis.inverse[at, at] = 1
    lp.serving_price[rows] = 0
    return True


@inlined
def _set_serving_prices(lp: Relaxation) -> int:
    """Returns the row of lowest price."""
    lowest, least = 0, math.inf
    for row in range(lp.sizes[0].rows):
        lp.serving_price[row] = lp.dual_price[row] if lp.columns.row_status[row] == FREE else _BIG_M
        if lp.dual_price[row] < least:
            lowest, least = row, lp.dual_price[row]
    return lowest


@inlined
def _best_cycle(lp: Relaxation, first: int, stop: int) -> tuple[int, float]:
    best: Any = -1
    most, serving_price = TOLERANCE, lp.serving_price
    for index in range(np.uint64(first), np.uint64(stop)):
        cycle = lp.columns.cycles[index]
        rows = cycle.rows
        reduced_cost = cycle.worth - (
            (serving_price[rows[0]] + serving_price[rows[1]])
            + (serving_price[rows[2]] + serving_price[rows[3]])
        )
        if reduced_cost > most:
            best, most = np.int64(index), reduced_cost
    return best, most


@inlined
def _best_link(lp: Relaxation, donor: int, links_left: int) -> tuple[int, float]:
    """The first link of the best chain from this row, and that chain's reduced cost."""
    best: Any = -1
    most, best_path = 0.0, lp.best_path[links_left - 1]
    first_link = lp.columns.first_link
    for index in range(np.uint64(first_link[donor]), np.uint64(first_link[donor + 1])):
        link = lp.columns.links[index]
        reduced_cost = link.worth - lp.serving_price[link.patient] + best_path[link.patient]
        if reduced_cost > most:
            best, most = np.int64(index), reduced_cost
    return best, most


@inlined
def _find_best_paths(lp: Relaxation) -> None:
    sizes = lp.sizes[0]
    for links_left in range(1, sizes.longest):
        for row in range(sizes.rows):
            if lp.columns.row_status[row] == FREE:
                lp.best_path[links_left, row] = _best_link(lp, row, links_left)[1]


@inlined
def best_path_value(lp: Relaxation, row: int, links_left: int) -> float:
    """After `solve`: the highest reduced cost of a chain that goes on from this free pair."""
    return lp.best_path[min(links_left, max(lp.sizes[0].longest - 1, 0)), row]


@inlined
def _best_chain(lp: Relaxation, tip: int) -> tuple[float, float]:
    """Follow `best_path`, which may be stale. Returns its worth and true reduced cost."""
    row: Any = tip
    chain, worth, reduced_cost, length = lp.basis.chain[-1], 0.0, -lp.dual_price[tip], 0
    while length < lp.columns.row_status[tip]:
        index = _best_link(lp, row, lp.columns.row_status[tip] - length)[0]
        if index < 0:
            break
        link = lp.columns.links[index]
        chain[length], length, row = index, length + 1, np.int64(link.patient)
        worth, reduced_cost = worth + link.worth, reduced_cost + link.worth - lp.serving_price[row]
    chain[length] = -1
    return worth, reduced_cost


@inlined
def _add_row(basis: Basis, row: int, rows: int) -> None:
    direction, inverse = basis.direction, basis.inverse[row]
    for at in range(rows):
        direction[at] += inverse[at]


@kernel
def _pivot(lp: Relaxation, column: int, row: int, worth: float, reduced_cost: float) -> None:
    """Bring in a cycle, or the slack of this row, or the chain from it."""
    basis, rows = lp.basis, lp.sizes[0].rows
    direction = basis.direction
    direction[:rows].fill(0)
    if column < 0:
        _add_row(basis, row, rows)
    else:
        for member in lp.columns.cycles[column].rows:
            if member < rows:
                _add_row(basis, member, rows)
    if column == CHAIN:
        for index in basis.chain[-1]:
            if index < 0:
                break
            _add_row(basis, lp.columns.links[index].patient, rows)
    leaving, step = -1, math.inf
    for at in range(rows):
        if direction[at] > 1e-7 and basis.value[at] < step * direction[at]:
            leaving, step = at, basis.value[at] / direction[at]
    if leaving < 0:
        return
    scale = 1 / direction[leaving]
    for at in range(rows):
        basis.value[at] = max(basis.value[at] - step * direction[at], 0.0)
    for other in range(rows):
        inverse = basis.inverse[other]
        factor = inverse[leaving] * scale
        if abs(factor) > 1e-12:
            for at in range(rows):
                inverse[at] -= factor * direction[at]
            lp.dual_price[other] += factor * reduced_cost
            inverse[leaving] = factor
        else:
            inverse[leaving] = 0
    basis.column[leaving], basis.worth[leaving], basis.value[leaving] = column, worth, step
    if column == CHAIN:
        for place in range(basis.chain.shape[1]):
            basis.chain[leaving, place] = basis.chain[-1, place]
            if basis.chain[-1, place] < 0:
                break


@kernel
def solve(lp: Relaxation) -> float:
    """An upper bound on the worth of any packing: the relaxation's optimum, unless it stalls."""
    sizes = lp.sizes[0]
    rows = sizes.rows
    blocks = (sizes.cycles + _BLOCK - 1) // _BLOCK
    # The cursor goes round the blocks of cycles and then the rows, for their chains.
    turns, idle, pivot_limit = blocks + rows, 0, sizes.pivots + 1000 + 200 * rows
    lowest = _set_serving_prices(lp)
    while idle < turns or (rows > 0 and lp.dual_price[lowest] < -TOLERANCE):
        column, row, worth, reduced_cost = SLACK, lowest, 0.0, -lp.dual_price[lowest]
        if reduced_cost <= TOLERANCE:
            turn = sizes.cursor
            sizes.cursor = turn + 1 if turn + 1 < turns else 0
            if turn < blocks:
                stop = min((turn + 1) * _BLOCK, sizes.cycles)
                column, reduced_cost = _best_cycle(lp, turn * _BLOCK, stop)
                worth = lp.columns.cycles[max(column, 0)].worth
            else:
                column, row = CHAIN, turn - blocks
                if row == 0:
                    _find_best_paths(lp)
                if lp.columns.row_status[row] > 0:
                    worth, reduced_cost = _best_chain(lp, row)
                else:
                    reduced_cost = 0.0
            # Rows count as idle only after `best_path` has been brought up to date.
            idle += turn <= blocks or idle >= turn - blocks
        if reduced_cost > TOLERANCE:
            _pivot(lp, column, row, worth, reduced_cost)
            lowest, idle, sizes.pivots = _set_serving_prices(lp), 0, sizes.pivots + 1
            if sizes.pivots > pivot_limit:
                return float(rows)
    bound = rows * TOLERANCE
    for row in range(rows):
        if lp.columns.row_status[row] != REMOVED:
            bound += max(lp.dual_price[row], 0.0)
    return bound


@inlined
def _is_allowed(lp: Relaxation, position: int) -> bool:
    columns, column = lp.columns, lp.basis.column[position]
    if column >= 0:
        allowed = columns.cycles[column].worth > 0
        for row in columns.cycles[column].rows:
            allowed &= row == lp.sizes[0].rows or columns.row_status[row] == FREE
        return allowed
    chain = lp.basis.chain[position]
    for place in range(len(chain)):
        if chain[place] < 0:
            return columns.row_status[columns.links[chain[0]].donor] >= place
        link = columns.links[chain[place]]
        if link.worth < 0 or columns.row_status[link.patient] != FREE:
            break
    return False


@kernel
def update_prices(lp: Relaxation) -> None:
    """After `columns` has changed: what is ruled out loses its worth, and the prices follow."""
    basis, rows = lp.basis, lp.sizes[0].rows
    for position in range(rows):
        if basis.worth[position] > 0 and not _is_allowed(lp, position):
            for row in range(rows):
                lp.dual_price[row] -= basis.worth[position] * basis.inverse[row, position]
            basis.worth[position] = 0
