"""Compiled policies that give each query a worth, and plan the packing of most worth."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.stream import Key
from qc_gym.engine.user_scores import read_only, seed_generators
from qc_gym.errors import InputError
from qc_gym.instances.cycles import Indices, span
from qc_gym.instances.programme import Programme
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.packing.branching import Packer, new_packer, pack
from qc_gym.problems.exchange.packing.posing import set_up, set_worths
from qc_gym.problems.exchange.packing.tableau import MAX_ROWS
from qc_gym.problems.exchange.residual import PoolResidual
from qc_gym.problems.programme.residual import MatchRun, ProgrammeResidual
from qc_gym.problems.programme.rules import RULES, SUBMIT

Floats = NDArray[np.float64]

_COURSE = np.dtype([(name, "i8") for name in ("every", "given", "actions", "last_action")])


class Planning(NamedTuple):
    packer: Packer
    course: Any
    """How many of the packing's queries were `given`, and the tally that the last should leave."""
    useful: NDArray[np.bool_]
    """The arcs that some cycle or chain can use."""
    reach: Indices
    queries: Indices
    worths: Floats
    memory: Any


@kernel
def _list_useful(pool: PoolResidual, planning: Planning) -> int:
    """Count the queries that a plan can hold. Most who wait are in none, and so need no row."""
    tally, graph, reach, count, longest = pool.tally[0], pool.graph, planning.reach, 0, 0
    planning.useful[: tally.arcs].fill(False)
    for cycle in range(tally.cycles):
        if pool.alive[cycle]:
            planning.queries[count], count = cycle, count + 1
            for place in range(pool.transplants[cycle]):
                planning.useful[pool.query_arcs[cycle, place]] = True
    for node in range(tally.nodes):
        reach[node] = min(pool.now.tips[node], tally.nodes)
        longest = max(longest, reach[node])
    for gifts in range(longest, 0, -1):
        for node in range(tally.nodes):
            for at in span(graph.leaving, node) if reach[node] == gifts else range(0):
                arc = graph.leaving.items[at]
                if pool.now.arc_probability[arc] > 0:
                    planning.useful[arc], patient = True, graph.target[arc]
                    reach[patient] = max(reach[patient], gifts - 1)
                    planning.queries[count], count = tally.cycles + arc, count + 1
    return count


@kernel
def _pack(pool: PoolResidual, planning: Planning) -> None:
    set_up(planning.packer.lp, pool, pool.now, planning.useful, 0.0, np.uint64(0))
    set_worths(planning.packer.lp, planning.worths)
    pack(planning.packer)


@kernel
def _start(residual: ProgrammeResidual, planning: Planning, key: Key) -> None:
    seed_generators(key)
    planning.course[0].actions = -1


@functools.cache
def _chooser(fill_worths: Any) -> Any:
    @kernel
    def choose(residual: ProgrammeResidual, planning: Planning) -> int:
        tally, run = residual.tally[0], residual.run
        course, incumbent = planning.course[0], planning.packer.incumbent[0]
        if (run.periods_left[0] - 1) % course.every:
            return SUBMIT
        followed = (course.actions, course.last_action) == (tally.actions, tally.last_action)
        if not followed or tally.last_action == SUBMIT:
            course.given = incumbent.queries = 0
            count = _list_useful(run.pool, planning)
            if count:
                planning.worths[: run.pool.tally[0].cycles + run.pool.tally[0].arcs].fill(0)
                queries = planning.queries[:count]
                fill_worths(read_only(run), planning.memory, queries, planning.worths)
                _pack(run.pool, planning)
        action = SUBMIT
        if course.given < incumbent.queries:
            action, course.given = 1 + planning.packer.best[course.given], course.given + 1
        course.actions, course.last_action = tally.actions + 1, action
        return action

    return choose


class PackingPolicy(CompiledPolicy):
    """In each round it plans the packing of most worth. Its own code sees the `MatchRun` alone.

    Args:
        fill_worths: compiled `(run, memory, queries, worths)`. It sets `worths[q]` to a finite
            number for each q in `queries`: the pool's cycles and links that a plan can hold.
        new_memory: from the lengths of the arrays, and whether there is notice, to its `memory`.
        every: it waits unless a multiple of this many periods follow the present one.
        branches: a limit on the solver's branches in a round, below its own.
    """

    rules = RULES

    def __init__(
        self,
        name: str,
        fill_worths: Any,
        new_memory: Callable[[Room, bool], Any],
        doc: str = "",
        every: int = 1,
        branches: int | None = None,
    ) -> None:
        super().__init__(name, self._new_planning, _start, _chooser(fill_worths), doc)
        self._fill_worths, self._new_memory, self._every = fill_worths, new_memory, every
        self._branches = branches

    def every(self, periods: int) -> "PackingPolicy":
        own = self.name, self._fill_worths, self._new_memory, self.__doc__ or ""
        return PackingPolicy(*own, math.lcm(self._every, periods), self._branches)

    def _new_planning(self, programme: Programme) -> Planning:
        if (nodes := programme.busiest.nodes) > MAX_ROWS:
            raise InputError(
                f"{self.name} takes up to {MAX_ROWS:,} nodes at once, and {programme.name} can have"
                f" {nodes:,}"
            )
        room, packer = programme.room, new_packer(programme.busiest)
        return Planning(
            packer._replace(path=packer.path[: self._branches]),
            np.array([(self._every, 0, -1, 0)], _COURSE),
            np.zeros(room.arcs, np.bool_),
            np.zeros(room.nodes, np.int32),
            np.zeros(room.actions, np.int32),
            np.zeros(room.actions),
            self._new_memory(room, programme.notice),
        )


def packing_policy(
    worth: Callable[[MatchRun, int], float], *, name: str | None = None
) -> CompiledPolicy:
    """A compiled policy that plans, in each round, the packing of most `worth(run, query)`.

    `run.pool` is the residual of those present, as a pool's compiled score sees it. `run` also has
    the arrays `rounds_left`, `periods_left`, `present`, `pra`, `patient_blood`, `donor_blood`,
    `waited` and `notice`. A link is valued before its chain has reached it, when its entry in
    `probability` is still 0. Its chance is `run.pool.now.arc_probability` of its arc.

    Args:
        worth: a function that Numba can compile. A query worth less than 0 is planned only to
            lead a chain on to better ones.
        name: for tables; the function's name by default.

    Returns:
        A policy for `evaluate` or `make_policy`.

    Example:
        >>> def short(run, query):
        ...     return 1.0 if run.pool.transplants[query] <= 2 else -1.0
        >>> qc_gym.programmes.packing_policy(short).name
        'short'
    """
    checked = numba.njit(boundscheck=True)(getattr(worth, "py_func", worth))

    @inlined
    def fill_worths(run: MatchRun, memory: Any, queries: Indices, worths: Floats) -> None:
        for query in queries:
            index: Any = np.int64(query)
            worths[query] = checked(run, index)
            if not math.isfinite(worths[query]):
                raise ValueError("the worth of a query is not a finite number")

    name = name or worth.__name__
    policy = PackingPolicy(name, fill_worths, lambda room, notice: 0, worth.__doc__ or "")
    policy.rebuild = functools.partial(packing_policy, worth, name=name)
    return policy
