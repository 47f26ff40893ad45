"""What is left of a pool, and its one query."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.episode import Status
from qc_gym.engine.units import UNIT, in_units
from qc_gym.instances.cycles import (
    Digraph,
    Indices,
    Lists,
    fill_lists,
    find_cycles,
    new_digraph,
    new_lists,
    span,
)
from qc_gym.instances.pool import HIGHLY_SENSITISED, Pool, State
from qc_gym.instances.room import Room

TALLY = np.dtype(
    [
        ("nodes", "i8"),
        ("arcs", "i8"),
        ("cycles", "i8"),  # so the link along arc a is action `cycles + a`
        ("legal", "i8"),
        ("queries", "i8"),
        ("failures", "i8"),
        ("value", "f8"),
        ("arcs_tested", "i8"),
        ("sensitised", "i8"),  # transplants to highly sensitised patients
        ("transplants", "i8"),
    ],
    align=True,
)

UNTESTED, PASSED, FAILED = Status.OPEN.value, Status.PASSED.value, Status.FAILED.value
IN_CYCLE, IN_CHAIN = Status.MATCHED.value, Status.CHAINED.value
_LEAST_SHOWN = float(np.finfo(np.float32).tiny)


class PoolResidual(NamedTuple):
    """A pool in the middle of an episode. A compiled score may read the first six fields."""

    probability: NDArray[np.float64]
    """Each query's chance of success; 0 unless it is legal."""
    transplants: NDArray[np.int8]
    """Each query's length: the arcs that it tests, and the patients that it serves."""
    reward: NDArray[np.float64]
    """What each query pays if it passes."""
    patients: Indices
    """Those that each query serves, in its first `transplants` columns."""
    query_arcs: Indices
    alive: NDArray[np.int8]
    tally: Any
    graph: Digraph
    arc_reward: NDArray[np.float64]
    through: Lists
    """Each arc's cycles."""
    start: State
    now: State
    loads: NDArray[np.int64]
    """In units of 1/UNIT. The padding of `patients` adds to a spare entry at the end."""
    sensitised: NDArray[np.bool_]
    outcome: NDArray[np.int8]
    """Each arc's `Status`, as far as tests have decided it."""
    queried: Indices
    shown_probability: NDArray[np.float32]
    shown_arc_probability: NDArray[np.float32]
    shown_reward: NDArray[np.float32]
    shown_arc_reward: NDArray[np.float32]
    """These two are empty unless observations have weights."""


def new_residual(room: Room, weighted: bool = False) -> PoolResidual:
    actions, arcs, nodes, width = room

    def new_state() -> State:
        return State(np.zeros(arcs), np.zeros(nodes, np.int8), np.zeros(nodes, np.int32))

    return PoolResidual(
        probability=np.zeros(actions),
        transplants=np.zeros(actions, np.int8),
        reward=np.zeros(actions),
        patients=np.zeros((actions, width), np.int32),
        query_arcs=np.full((actions, width), -1, np.int32),
        alive=np.zeros(actions, np.int8),
        tally=np.zeros(1, TALLY),
        graph=new_digraph(nodes, arcs),
        arc_reward=np.zeros(arcs),
        through=new_lists(arcs, width * actions),
        start=new_state(),
        now=new_state(),
        loads=np.zeros(nodes + 1, np.int64),
        sensitised=np.zeros(nodes, np.bool_),
        outcome=np.zeros(arcs, np.int8),
        queried=np.zeros(arcs + nodes, np.int32),  # each query loses an arc or serves a patient
        shown_probability=np.zeros(actions, np.float32),
        shown_arc_probability=np.zeros(arcs, np.float32),
        shown_reward=np.zeros(actions * weighted, np.float32),
        shown_arc_reward=np.zeros(arcs * weighted, np.float32),
    )


def load_arcs(
    residual: PoolResidual,
    ends: Indices,
    start: State,
    pra: Any,
    cycle_cap: int,
    reward: Any = None,
) -> bool:
    """Put a pool in the arrays, or none if it does not fit. `restart` makes it ready to play."""
    arcs, nodes = len(ends), len(start.free)
    room = len(residual.outcome), len(residual.sensitised), residual.query_arcs.shape[1]
    if arcs > room[0] or nodes > room[1] or cycle_cap > room[2]:
        residual.tally[["nodes", "arcs", "cycles"]] = 0, 0, 0
        return False
    sensitised = np.zeros(0, np.bool_) if pra is None else pra >= HIGHLY_SENSITISED
    arrays: Any = (residual.graph.source, residual.graph.target, residual.sensitised)
    for array, values in zip(arrays + residual.start, (*ends.T, sensitised, *start), strict=True):
        array[: len(values)], array[len(values) :] = values, 0
    residual.arc_reward[:arcs] = 1.0 if reward is None else reward
    return list_queries(residual, nodes, arcs, cycle_cap)


def residual_of(pool: Pool, room: Room | None = None) -> PoolResidual:
    """The pool before any query."""
    residual = new_residual(room or Room.of(pool), pool.arc_reward is not None)
    if not load_arcs(residual, pool.ends, pool.start, pool.pra, pool.cycle_cap, pool.arc_reward):
        raise IndexError(f"{pool!r} does not fit the arrays made for it")
    restart(residual)
    return residual


@kernel
def list_queries(residual: PoolResidual, nodes: int, arcs: int, cycle_cap: int) -> bool:
    tally, query_arcs = residual.tally[0], residual.query_arcs
    cycles = find_cycles(residual.graph, arcs, cycle_cap, query_arcs, len(query_arcs))
    fits = cycles + arcs <= len(query_arcs)
    tally.nodes, tally.arcs, tally.cycles = nodes, arcs * fits, cycles * fits
    for action in range(tally.cycles, len(query_arcs)):
        arc = action - tally.cycles
        if arc >= tally.arcs and query_arcs[action, 0] < 0:
            break  # no earlier pool came this far
        for place in range(query_arcs.shape[1]):
            query_arcs[action, place] = arc if place == 0 and arc < tally.arcs else -1
    for action in range(tally.cycles + tally.arcs):
        length, reward = 0, 0.0
        for place in range(query_arcs.shape[1]):
            arc = query_arcs[action, place]
            # Read even for the padding, whose −1 is a valid index: a branch would be mispredicted.
            patient, pays = residual.graph.target[arc], residual.arc_reward[arc]
            residual.patients[action, place] = patient if arc >= 0 else -1
            length, reward = length + (arc >= 0), reward + pays * (arc >= 0)
        residual.transplants[action], residual.reward[action] = length, reward
    for action in range(len(residual.shown_reward)):
        residual.shown_reward[action] = residual.reward[action] * (query_arcs[action, 0] >= 0)
    for arc in range(len(residual.shown_arc_reward)):
        residual.shown_arc_reward[arc] = residual.arc_reward[arc] * (arc < tally.arcs)
    fill_lists(residual.through, query_arcs, tally.cycles)
    return fits


@inlined
def _set_chance(residual: PoolResidual, action: int, chance: float, legal: bool) -> None:
    units = in_units(chance)
    change = units - in_units(residual.probability[action])
    for place in range(residual.patients.shape[1]):
        residual.loads[residual.patients[action, place]] += change
    residual.probability[action], residual.shown_probability[action] = units / UNIT, chance
    residual.tally[0].legal += legal - residual.alive[action]
    residual.alive[action] = legal


@inlined
def _update(residual: PoolResidual, action: int) -> None:
    """Bring a query in line with its arcs. A link must start from a tip."""
    chance, legal = 1.0, True
    for place in range(residual.transplants[action]):
        own = residual.now.arc_probability[residual.query_arcs[action, place]]
        chance, legal = chance * own, legal & (own > 0)
    _set_chance(residual, action, chance, legal)


@kernel
def restart(residual: PoolResidual) -> None:
    """Undo every query."""
    tally, start, now = residual.tally[0], residual.start, residual.now
    tally.legal = tally.queries = tally.failures = tally.arcs_tested = tally.sensitised = 0
    tally.value, tally.transplants = 0.0, 0
    for node in range(len(now.free)):
        now.free[node], now.tips[node] = start.free[node], start.tips[node]
    for arc in range(len(now.arc_probability)):
        now.arc_probability[arc] = chance = start.arc_probability[arc]
        residual.shown_arc_probability[arc] = max(chance, _LEAST_SHOWN * (chance > 0))
    residual.probability.fill(0)
    residual.shown_probability.fill(0)
    residual.alive.fill(0)
    residual.loads.fill(0)
    residual.outcome.fill(UNTESTED)
    for action in range(tally.cycles + tally.arcs):
        if action < tally.cycles or now.tips[residual.graph.source[action - tally.cycles]] > 0:
            _update(residual, action)


@inlined
def _follow_arc(residual: PoolResidual, action: int, probability: float) -> None:
    if residual.alive[action]:
        if probability > 0:
            _update(residual, action)
        else:
            _set_chance(residual, action, 0.0, False)


@inlined
def _set_arc(residual: PoolResidual, arc: int, probability: float) -> None:
    """The arc is now known to exist, or can no longer be used."""
    if residual.now.arc_probability[arc] in (0.0, probability):
        return
    residual.now.arc_probability[arc] = residual.shown_arc_probability[arc] = probability
    for at in span(residual.through, arc):
        _follow_arc(residual, residual.through.items[at], probability)
    _follow_arc(residual, residual.tally[0].cycles + arc, probability)


@inlined
def _drop(residual: PoolResidual, arcs: Lists, node: int) -> None:
    for at in span(arcs, node):
        _set_arc(residual, arcs.items[at], 0.0)


@kernel
def query(residual: PoolResidual, action: int, exists: NDArray[np.bool_]) -> bool:
    """Make a legal query, reading `exists` at its own arcs alone. Returns whether it passed."""
    tally, graph, now = residual.tally[0], residual.graph, residual.now
    residual.queried[tally.queries] = action
    tally.queries += 1
    passed = True
    for place in range(residual.transplants[action]):
        arc = residual.query_arcs[action, place]
        tally.arcs_tested += residual.outcome[arc] == UNTESTED
        passed &= exists[arc]
    tally.failures += not passed
    tally.value += residual.reward[action] * passed
    for place in range(residual.transplants[action]):
        arc = residual.query_arcs[action, place]
        if not passed:
            residual.outcome[arc] = PASSED if exists[arc] else FAILED
            _set_arc(residual, arc, 1.0 if exists[arc] else 0.0)
            continue
        donor, patient = graph.source[arc], graph.target[arc]
        residual.outcome[arc] = IN_CYCLE if action < tally.cycles else IN_CHAIN
        tally.transplants += 1
        tally.sensitised += residual.sensitised[patient]
        gifts = max(now.tips[donor] - 1, 0)
        now.tips[donor], now.tips[patient], now.free[patient] = 0, gifts, 0
        _drop(residual, graph.leaving, donor)
        _drop(residual, graph.entering, patient)
        if gifts > 0:
            for at in span(graph.leaving, patient):
                _update(residual, tally.cycles + graph.leaving.items[at])
        else:
            _drop(residual, graph.leaving, patient)
    return passed


@inlined
def patient_load(residual: PoolResidual, patient: int) -> float:
    """How many chances a patient has. For use inside a score of `exchanges.scoring_policy`.

    Args:
        residual: what the score was given.
        patient: a node's index, as from `residual.patients[action, 0]`.

    Returns:
        The sum of the chances of the legal queries that would give the patient a transplant.

    Example:
        >>> def first_patient(residual, action):
        ...     return qc_gym.exchanges.patient_load(residual, residual.patients[action, 0])
        >>> policy = qc_gym.exchanges.scoring_policy(first_patient)
    """
    if not 0 <= patient < residual.tally[0].nodes:
        raise IndexError("there is no node of that index")
    return residual.loads[patient] / UNIT
