"""The linear relaxation of packing cycles and chains, by the revised simplex method.

A dynamic program finds the best chains at the present prices. They may pass a node twice, which
makes this the relaxation of PICEF (Dickerson et al., 2016), with one row a node.

The bound is a sum of prices that no column beats, so it holds whatever rounding has done to the
basis. A column that is ruled out keeps its place in the basis, at no worth, so that the method
goes on from where it was.
"""

import math
from typing import Any

import numpy as np

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.problems.exchange.packing.tableau import (
    CHAIN,
    FREE,
    REMOVED,
    RULED_OUT,
    SLACK,
    Basis,
    Relaxation,
)

_BLOCK = 32
"""Partial pricing looks at this many cycles a pivot. With more, chains take most of the pivots."""


@inlined
def _set_serving_prices(lp: Relaxation) -> int:
    """Returns the row of lowest price."""
    lowest, least = 0, math.inf
    for row in range(lp.sizes[0].rows):
        free = lp.columns.row_status[row] == FREE
        lp.serving_price[row] = lp.dual_price[row] if free else math.inf
        if lp.dual_price[row] < least:
            lowest, least = row, lp.dual_price[row]
    return lowest


@inlined
def _best_cycle(lp: Relaxation, first: int, stop: int) -> tuple[int, float]:
    best: Any = -1
    most, serving_price = lp.sizes[0].tolerance, lp.serving_price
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
def _best_link(lp: Relaxation, state: int, links_left: int) -> tuple[int, float]:
    """The first link of the best chain from this state, and that chain's reduced cost."""
    best: Any = -1
    most, best_path = 0.0, lp.best_path[links_left - 1]
    first_link = lp.columns.first_link
    for index in range(np.uint64(first_link[state]), np.uint64(first_link[state + 1])):
        link = lp.columns.links[index]
        reduced_cost = link.worth - lp.serving_price[link.patient] + best_path[link.onward]
        if reduced_cost > most:
            best, most = np.int64(index), reduced_cost
    return best, most


@inlined
def _list_live_links(lp: Relaxation) -> int:
    """Find the best paths of one link, on the way. Returns the number of groups."""
    sizes, columns, live = lp.sizes[0], lp.columns, lp.live
    groups, count = 0, np.uint64(0)
    for state in range(sizes.states):
        wanted = columns.reach[state] > 0 or not sizes.reachable_only
        if wanted and columns.row_status[columns.state_row[state]] == FREE:
            most, first, stop = 0.0, columns.first_link[state], columns.first_link[state + 1]
            for index in range(np.uint64(first), np.uint64(stop)):
                link = columns.links[index]
                gain = link.worth - lp.serving_price[link.patient]
                live.onward[count], live.gain[count] = link.onward, gain
                most, count = gain if gain > most else most, count + np.uint64(gain > RULED_OUT)
            lp.best_path[1, state], live.state[groups], live.stop[groups] = most, state, count
            groups += 1
    return groups


@kernel
def _find_best_paths(lp: Relaxation) -> None:
    sizes, live = lp.sizes[0], lp.live
    groups, settled = _list_live_links(lp) if sizes.longest > 1 else 0, False
    for links_left in range(2, sizes.longest):
        here, shorter = lp.best_path[links_left], lp.best_path[links_left - 1]
        first, changed = np.uint64(0), False
        for group in range(groups):
            state, stop = np.uint32(live.state[group]), np.uint64(live.stop[group])
            most = shorter[state] if settled else 0.0
            for at in range(stop if settled else first, stop):
                gain = live.gain[at] + shorter[np.uint32(live.onward[at])]
                most = gain if gain > most else most
            here[state], first, changed = most, stop, changed | (most != shorter[state])
        sizes.work += 4 * (groups + first * (not settled))
        settled = not changed  # longer paths then gain nothing either


@inlined
def best_path_value(lp: Relaxation, row: int, links_left: int) -> float:
    """After `solve`: the highest reduced cost of a chain that goes on from this free pair."""
    return lp.best_path[min(links_left, max(lp.sizes[0].longest - 1, 0)), row]


@inlined
def _best_chain(lp: Relaxation, tip: int) -> tuple[float, float]:
    """Follow `best_path`, which may be stale. Returns its worth and true reduced cost."""
    state: Any = np.int64(lp.columns.tip_state[tip])
    chain, worth, reduced_cost, length = lp.basis.chain[-1], 0.0, -lp.dual_price[tip], 0
    while length < lp.columns.row_status[tip]:
        index = _best_link(lp, state, lp.columns.row_status[tip] - length)[0]
        if index < 0:
            break
        link = lp.columns.links[index]
        chain[length], length, state = index, length + 1, np.int64(link.onward)
        worth += link.worth
        reduced_cost = reduced_cost + link.worth - lp.serving_price[link.patient]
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
    scale, updated = 1 / direction[leaving], 0
    for at in range(rows):
        basis.value[at] = max(basis.value[at] - step * direction[at], 0.0)
    for other in range(rows):
        inverse = basis.inverse[other]
        factor = inverse[leaving] * scale
        if abs(factor) > 1e-12:
            for at in range(rows):
                inverse[at] -= factor * direction[at]
            lp.dual_price[other] += factor * reduced_cost
            inverse[leaving], updated = factor, updated + 1
        else:
            inverse[leaving] = 0
    lp.sizes[0].work += rows * (updated + 32)  # the other loops are not vectorised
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
    rows, tolerance = sizes.rows, sizes.tolerance
    blocks = (sizes.cycles + _BLOCK - 1) // _BLOCK
    # The cursor goes round the blocks of cycles and then the rows, for their chains.
    turns, idle, pivot_limit = blocks + rows, 0, sizes.pivots + 1000 + 200 * rows
    lowest = _set_serving_prices(lp)
    while idle < turns or (rows > 0 and lp.dual_price[lowest] < -tolerance):
        column, row, worth, reduced_cost = SLACK, lowest, 0.0, -lp.dual_price[lowest]
        if reduced_cost <= tolerance:
            turn = sizes.cursor
            sizes.cursor = turn + 1 if turn + 1 < turns else 0
            if turn < blocks:
                stop = min((turn + 1) * _BLOCK, sizes.cycles)
                column, reduced_cost = _best_cycle(lp, turn * _BLOCK, stop)
                worth = lp.columns.cycles[max(column, 0)].worth
                sizes.work += 8 * _BLOCK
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
        if reduced_cost > tolerance:
            _pivot(lp, column, row, worth, reduced_cost)
            lowest, idle, sizes.pivots = _set_serving_prices(lp), 0, sizes.pivots + 1
            if sizes.pivots > pivot_limit or sizes.work > sizes.max_work:
                return rows * sizes.scale
    bound = rows * tolerance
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
        if link.worth == RULED_OUT or columns.row_status[link.patient] != FREE:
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
