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
from qc_gym.problems.exchange.residual import Residual

Floats = NDArray[np.float64]

MAX_ROWS = 4096
"""The basis's inverse is dense: this many rows take 134 MB."""
TOLERANCE = 1e-9
FREE, GONE = 0, -1
SLACK, CHAIN = -1, -2
_STRETCH = 32
"""Cycles priced for a pivot. With more, chains take most of the pivots, and to little gain."""
_NEVER = 1e9
_NUDGE = 1e-6
"""Each row may be used a random amount more, up to this. That keeps the method from stalling."""

SIZES = np.dtype([(name, "i8") for name in ("rows", "cycles", "longest", "cursor", "pivots")])
CYCLE = np.dtype([("worth", "f8"), ("action", "i4"), ("rows", "u2", (LONGEST_CYCLE,))], align=True)
LINK = np.dtype([("worth", "f8"), ("action", "i4"), ("giver", "u2"), ("taker", "u2")], align=True)


class Columns(NamedTuple):
    """A worth below 0 rules a cycle or link out."""

    cycles: Any
    """A short cycle's last `rows` are a spare row, whose toll is 0."""
    links: Any
    first_link: Indices
    gifts: Indices
    """For each row: FREE, GONE, or a tip's gifts."""
    row: Indices
    """Each node's, or −1."""


class Basis(NamedTuple):
    column: Indices
    """At each position: a cycle's index, SLACK or CHAIN."""
    chain: Indices
    """A chain's links, and then −1. The last row holds the chain that is being tried."""
    worth: Floats
    amount: Floats
    inverse: Floats
    """Transposed, so that the work runs along rows."""
    direction: Floats


class Relaxation(NamedTuple):
    sizes: Any
    columns: Columns
    basis: Basis
    price: Floats
    toll: Floats
    """What it costs to serve each row: its price, or too much if it is not free."""
    onward: Floats
    """`[gifts, row]`: the most that a chain from there gains at these tolls."""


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
    residual: Residual,
    state: State,
    exists: NDArray[np.bool_],
    power: float,
    key: Key,
) -> bool:
    """Pose the problem of packing, from this state on, the arcs that exist. False if too large.

    A query is worth its transplants × its chance to this `power`. `key` settles ties.
    """
    tally, graph, sizes = residual.tally[0], residual.graph, lp.sizes[0]
    cycles, links, first_link, gifts, row = lp.columns
    row.fill(-1)
    for arc in range(tally.arcs):
        if exists[arc] & (state.arc_probability[arc] > 0):
            row[graph.source[arc]] = row[graph.target[arc]] = 0
    rows = longest = 0
    for node in range(tally.nodes):
        if row[node] == 0:
            if rows == len(gifts):
                return False
            row[node], gifts[rows] = rows, min(state.tips[node], len(lp.onward) - 1)
            rows += 1
        longest = max(longest, min(state.tips[node], len(lp.onward) - 1))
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
                    link.giver, link.taker = row[node], row[graph.target[arc]]
                    count += 1
    first_link[rows], count = count, 0
    for action in range(tally.cycles):
        chance, usable = 1.0, True
        for place in range(residual.transplants[action]):
            arc = residual.query_arcs[action, place]
            chance *= state.arc_probability[arc]
            usable &= exists[arc] & (state.arc_probability[arc] > 0)
        if usable:
            # Shuffled, so that any stretch of them is a fair sample.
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
    basis, nudges = lp.basis, bits(key, 2**40)
    for at in range(rows):
        basis.column[at], basis.worth[at], lp.price[at] = SLACK, 0.0, 0.0
        basis.amount[at] = 1 + _NUDGE * uniform(nudges, at)
        basis.inverse[at, :rows].fill(0)
        basis.inverse[at, at] = 1
    lp.toll[rows] = 0
    return True


@inlined
def _set_tolls(lp: Relaxation) -> int:
    """Returns the row of lowest price."""
    lowest, least = 0, math.inf
    for row in range(lp.sizes[0].rows):
        lp.toll[row] = lp.price[row] if lp.columns.gifts[row] == FREE else _NEVER
        if lp.price[row] < least:
            lowest, least = row, lp.price[row]
    return lowest


@inlined
def _best_cycle(lp: Relaxation, first: int, stop: int) -> tuple[int, float]:
    best: Any = -1
    most, toll = TOLERANCE, lp.toll
    for index in range(np.uint64(first), np.uint64(stop)):
        cycle = lp.columns.cycles[index]
        rows = cycle.rows
        gain = cycle.worth - ((toll[rows[0]] + toll[rows[1]]) + (toll[rows[2]] + toll[rows[3]]))
        if gain > most:
            best, most = np.int64(index), gain
    return best, most


@inlined
def _best_link(lp: Relaxation, giver: int, gifts: int) -> tuple[int, float]:
    """The first link of the best chain from this row, and that chain's gain."""
    best: Any = -1
    most, onward = 0.0, lp.onward[gifts - 1]
    first_link = lp.columns.first_link
    for index in range(np.uint64(first_link[giver]), np.uint64(first_link[giver + 1])):
        link = lp.columns.links[index]
        gain = link.worth - lp.toll[link.taker] + onward[link.taker]
        if gain > most:
            best, most = np.int64(index), gain
    return best, most


@inlined
def _look_onward(lp: Relaxation) -> None:
    sizes = lp.sizes[0]
    for gifts in range(1, sizes.longest):
        for row in range(sizes.rows):
            if lp.columns.gifts[row] == FREE:
                lp.onward[gifts, row] = _best_link(lp, row, gifts)[1]


@inlined
def onward_gain(lp: Relaxation, row: int, gifts: int) -> float:
    """After `solve`: what a chain from this free pair would gain beyond the prices."""
    return lp.onward[min(gifts, max(lp.sizes[0].longest - 1, 0)), row]


@inlined
def _best_chain(lp: Relaxation, tip: int) -> tuple[float, float]:
    """Follow `onward`, which may be out of date. Returns the chain's worth and its true gain."""
    row: Any = tip
    chain, worth, gain, length = lp.basis.chain[-1], 0.0, -lp.price[tip], 0
    while length < lp.columns.gifts[tip]:
        index = _best_link(lp, row, lp.columns.gifts[tip] - length)[0]
        if index < 0:
            break
        link = lp.columns.links[index]
        chain[length], length, row = index, length + 1, np.int64(link.taker)
        worth, gain = worth + link.worth, gain + link.worth - lp.toll[row]
    chain[length] = -1
    return worth, gain


@inlined
def _add_row(basis: Basis, row: int, rows: int) -> None:
    direction, inverse = basis.direction, basis.inverse[row]
    for at in range(rows):
        direction[at] += inverse[at]


@kernel
def _pivot(lp: Relaxation, column: int, row: int, worth: float, gain: float) -> None:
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
            _add_row(basis, lp.columns.links[index].taker, rows)
    leaves, step = -1, math.inf
    for at in range(rows):
        if direction[at] > 1e-7 and basis.amount[at] < step * direction[at]:
            leaves, step = at, basis.amount[at] / direction[at]
    if leaves < 0:
        return
    scale = 1 / direction[leaves]
    for at in range(rows):
        basis.amount[at] = max(basis.amount[at] - step * direction[at], 0.0)
    for other in range(rows):
        inverse = basis.inverse[other]
        factor = inverse[leaves] * scale
        if abs(factor) > 1e-12:
            for at in range(rows):
                inverse[at] -= factor * direction[at]
            lp.price[other] += factor * gain
            inverse[leaves] = factor
        else:
            inverse[leaves] = 0
    basis.column[leaves], basis.worth[leaves], basis.amount[leaves] = column, worth, step
    if column == CHAIN:
        for place in range(basis.chain.shape[1]):
            basis.chain[leaves, place] = basis.chain[-1, place]
            if basis.chain[-1, place] < 0:
                break


@kernel
def solve(lp: Relaxation) -> float:
    """An upper bound on the worth of any packing: the relaxation's optimum, unless it stalls."""
    sizes = lp.sizes[0]
    rows = sizes.rows
    stretches = (sizes.cycles + _STRETCH - 1) // _STRETCH
    # The cursor goes round the stretches of cycles and then the rows, for their chains.
    turns, idle, stalled = stretches + rows, 0, sizes.pivots + 1000 + 200 * rows
    lowest = _set_tolls(lp)
    while idle < turns or (rows > 0 and lp.price[lowest] < -TOLERANCE):
        column, row, worth, gain = SLACK, lowest, 0.0, -lp.price[lowest]
        if gain <= TOLERANCE:
            turn = sizes.cursor
            sizes.cursor = turn + 1 if turn + 1 < turns else 0
            if turn < stretches:
                stop = min((turn + 1) * _STRETCH, sizes.cycles)
                column, gain = _best_cycle(lp, turn * _STRETCH, stop)
                worth = lp.columns.cycles[max(column, 0)].worth
            else:
                column, row = CHAIN, turn - stretches
                if row == 0:
                    _look_onward(lp)
                if lp.columns.gifts[row] > 0:
                    worth, gain = _best_chain(lp, row)
                else:
                    gain = 0.0
            # Rows count as idle only after `onward` has been brought up to date.
            idle += turn <= stretches or idle >= turn - stretches
        if gain > TOLERANCE:
            _pivot(lp, column, row, worth, gain)
            lowest, idle, sizes.pivots = _set_tolls(lp), 0, sizes.pivots + 1
            if sizes.pivots > stalled:
                return float(rows)
    bound = rows * TOLERANCE
    for row in range(rows):
        if lp.columns.gifts[row] != GONE:
            bound += max(lp.price[row], 0.0)
    return bound


@inlined
def _is_allowed(lp: Relaxation, position: int) -> bool:
    columns, column = lp.columns, lp.basis.column[position]
    if column >= 0:
        allowed = columns.cycles[column].worth > 0
        for row in columns.cycles[column].rows:
            allowed &= row == lp.sizes[0].rows or columns.gifts[row] == FREE
        return allowed
    chain = lp.basis.chain[position]
    for place in range(len(chain)):
        if chain[place] < 0:
            return columns.gifts[columns.links[chain[0]].giver] >= place
        link = columns.links[chain[place]]
        if link.worth < 0 or columns.gifts[link.taker] != FREE:
            break
    return False


@kernel
def revalue(lp: Relaxation) -> None:
    """After `columns` has changed: what is ruled out loses its worth, and the prices follow."""
    basis, rows = lp.basis, lp.sizes[0].rows
    for position in range(rows):
        if basis.worth[position] > 0 and not _is_allowed(lp, position):
            for row in range(rows):
                lp.price[row] -= basis.worth[position] * basis.inverse[row, position]
            basis.worth[position] = 0
