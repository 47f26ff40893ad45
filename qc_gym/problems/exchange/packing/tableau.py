"""The arrays that the simplex method works on.

Each node has a row, which it may use once: a free pair to receive, a tip to give. The columns are
the cycles and the chains. Chains are never listed, but made of links, as in `PackingProblem`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import Key, bits, uniform
from qc_gym.errors import InputError
from qc_gym.instances.cycles import LONGEST_CYCLE, Indices
from qc_gym.instances.pool import Pool
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.packing.problem import Floats

MAX_ROWS = 4096
"""The basis's inverse is dense: this many rows take 134 MB."""
FREE, REMOVED = 0, -1
SLACK, CHAIN = -1, -2
RULED_OUT = -math.inf
"""The worth of a cycle or link that may not be used."""
_PERTURBATION = 1e-6
"""Each row may be used a random amount more, up to this. That keeps the method from stalling."""

SIZES = np.dtype(
    [
        *((name, "i8") for name in ("rows", "states", "cycles", "longest", "cursor", "pivots")),
        ("work", "f8"),  # about the multiplications and comparisons made so far
        ("max_work", "f8"),
        ("scale", "f8"),  # a power of two that no row can earn more than
        ("tolerance", "f8"),  # a reduced cost up to this counts as 0
        ("weighted", "?"),
        ("reachable_only", "?"),  # whether `best_path` may skip the states that no chain reaches
    ],
    align=True,
)
CYCLE = np.dtype([("worth", "f8"), ("action", "i4"), ("rows", "u2", (LONGEST_CYCLE,))], align=True)
LINK = np.dtype(
    [("worth", "f8"), ("action", "i4"), ("onward", "u4"), ("donor", "u2"), ("patient", "u2")],
    align=True,
)
"""`donor` and `patient` are rows, and `onward` is the state that it reaches."""


class Columns(NamedTuple):
    cycles: Any
    """A short cycle's last `rows` are a spare row, whose price is 0."""
    links: Any
    first_link: Indices
    """Each state's."""
    row_status: Indices
    """For each row: FREE, REMOVED, or the links that a tip's chain has left."""
    tip_state: Indices
    """For each row that is a tip, the state that it is in."""
    state_row: Indices
    reach: Indices
    """The most links that a chain can have left at each state."""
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


class LiveLinks(NamedTuple):
    """The links that may be used, at the present prices, in groups by the state that they leave."""

    state: Indices
    stop: Indices
    onward: Indices
    gain: Floats


class Relaxation(NamedTuple):
    sizes: Any
    columns: Columns
    basis: Basis
    live: LiveLinks
    dual_price: Floats
    serving_price: Floats
    """What it costs to serve each row: its price, or infinity if it is not free."""
    best_path: Floats
    """`[links_left, state]`: the highest reduced cost of a path from there, at these prices."""


def refuse_too_large(user: str, pool: Pool) -> None:
    if pool.num_nodes > MAX_ROWS:
        raise InputError(
            f"{user} takes up to {MAX_ROWS:,} nodes, and {pool.name} has {pool.num_nodes:,}"
        )


def new_relaxation(room: Room, states: int = 0, longest: int = MAX_ROWS) -> Relaxation:
    rows = min(room.nodes, MAX_ROWS)
    states, longest = max(states, rows), min(longest, rows)

    def indices(*sizes: Any) -> list[Any]:
        return [np.zeros(size, np.int32) for size in sizes]

    def floats(*sizes: Any) -> list[Any]:
        return [np.zeros(size) for size in sizes]

    columns = Columns(
        np.zeros(room.actions, CYCLE),
        np.zeros(room.arcs, LINK),
        *indices(states + 1, rows, rows, states, states, room.nodes),
    )
    basis = Basis(*indices(rows, (rows + 1, longest + 1)), *floats(rows, rows, (rows, rows), rows))
    live = LiveLinks(*indices(states, states, room.arcs), *floats(room.arcs))
    prices = floats(rows, rows + 1, (longest + 1, states))
    return Relaxation(np.zeros(1, SIZES), columns, basis, live, *prices)


@inlined
def _find_reach(lp: Relaxation) -> float:
    """Returns the highest worth of a link that some chain can use."""
    sizes, columns, highest = lp.sizes[0], lp.columns, 0.0
    for state in range(sizes.states):
        columns.reach[state] = columns.row_status[state] if state < sizes.rows else 0
    for links_left in range(sizes.longest, 0, -1):
        for state in range(sizes.states):
            if columns.reach[state] == links_left:
                for index in range(columns.first_link[state], columns.first_link[state + 1]):
                    link = columns.links[index]
                    if columns.row_status[link.patient] == FREE:
                        highest = max(highest, link.worth)
                        columns.reach[link.onward] = max(columns.reach[link.onward], links_left - 1)
    return highest


@kernel
def restart(lp: Relaxation, weighted: bool, key: Key) -> None:
    """Once the columns are filled: begin from the empty packing."""
    sizes, basis, highest = lp.sizes[0], lp.basis, _find_reach(lp)
    sizes.scale, sizes.weighted, sizes.reachable_only = 1.0, weighted, False
    if weighted:
        for cycle in lp.columns.cycles[: sizes.cycles]:
            highest = max(highest, cycle.worth)
        sizes.scale = math.ldexp(1.0, math.frexp(highest)[1])
    sizes.tolerance, sizes.work, sizes.max_work = 1e-9 * sizes.scale, 0, math.inf
    sizes.cursor = sizes.pivots = 0
    rows, perturbations = sizes.rows, bits(key, 2**40)
    for at in range(rows):
        basis.column[at], basis.worth[at], lp.dual_price[at] = SLACK, 0.0, 0.0
        basis.value[at] = 1 + _PERTURBATION * uniform(perturbations, at)
        basis.inverse[at, :rows].fill(0)
        basis.inverse[at, at] = 1
        lp.columns.tip_state[at] = at
    lp.serving_price[rows] = 0
