"""A programme's dynamics: a plan is built as if every query passed, and then it is tested."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.rules import Rules
from qc_gym.engine.scenario import Scenario, draw_edges
from qc_gym.engine.stream import Key
from qc_gym.instances.programme import Programme
from qc_gym.instances.schedule import UNLIMITED
from qc_gym.problems.exchange.residual import UNTESTED, query, restart
from qc_gym.problems.exchange.rules import is_legal
from qc_gym.problems.programme.periods import open_period
from qc_gym.problems.programme.residual import ProgrammeResidual, residual_of

SUBMIT = 0


@inlined
def _copy(source: Any, target: Any, count: int) -> None:
    for at in range(count):
        target[at] = source[at]


@inlined
def _show_queries(residual: ProgrammeResidual) -> None:
    pool = residual.run.pool
    listed = pool.tally[0].cycles + pool.tally[0].arcs
    _copy(pool.alive, residual.alive[1:], listed)
    _copy(pool.shown_probability, residual.probability[1:], listed)


@kernel
def _open_round(residual: ProgrammeResidual) -> None:
    tally, run = residual.tally[0], residual.run
    _show_queries(residual)
    _copy(run.pool.shown_arc_probability, residual.known_probability, len(residual.arc_at))
    run.periods_left[0] = tally.periods - tally.period
    run.rounds_left[0] = UNLIMITED if tally.rounds == UNLIMITED else tally.rounds - tally.round
    for slot in range(len(run.present)):
        run.present[slot] = run.pool.start.free[slot] + run.pool.start.tips[slot] > 0
        if run.present[slot]:
            node = residual.whole.nodes[residual.node_at[slot]]
            run.pra[slot], run.patient_blood[slot] = node.pra, node.patient_blood
            _copy(node.donor_blood, run.donor_blood[slot], len(node.donor_blood))
            run.waited[slot] = tally.period - node.arrives
            run.notice[slot] = tally.notice != 0 and node.leaves == tally.period + 1
        else:
            run.pra[slot] = run.waited[slot] = run.notice[slot] = 0
            run.patient_blood[slot] = -1
            run.donor_blood[slot].fill(0)
    if tally.period == tally.stop:
        run.rounds_left[0] = 0
        residual.alive.fill(0)
        residual.probability.fill(0)


@inlined
def _test(residual: ProgrammeResidual, own: int, exists: NDArray[np.bool_]) -> None:
    """Make one of the pool's queries in earnest, and keep what it shows for later periods."""
    tally, whole, pool = residual.tally[0], residual.whole, residual.run.pool
    test, arcs = whole.tests[tally.queries], pool.query_arcs[own, : pool.transplants[own]]
    test.period, test.round, residual.queried[tally.queries] = tally.period, tally.round, own + 1
    tally.queries += 1
    for place in range(len(test.arcs)):
        test.arcs[place] = residual.arc_at[arcs[place]] if place < len(arcs) else -1
    for arc in arcs:
        residual.exists[arc] = exists[residual.arc_at[arc]]
        tally.arcs_tested += whole.outcome[residual.arc_at[arc]] == UNTESTED
    test.passed = query(pool, own, residual.exists)
    for arc in arcs:
        residual.exists[arc], whole.outcome[residual.arc_at[arc]] = True, pool.outcome[arc]
        if test.passed:
            patient = whole.nodes[residual.node_at[pool.graph.target[arc]]]
            patient.served = True
            tally.waited += tally.period - patient.arrives


@kernel
def _test_plan(residual: ProgrammeResidual, exists: NDArray[np.bool_]) -> None:
    tally, pool = residual.tally[0], residual.run.pool
    made, planned = pool.tally[0], pool.tally[0].queries
    tally.planned += made.transplants
    restart(pool)
    # `query` writes over the plan in `queried`, but never ahead of where it is read.
    for at in range(planned):
        own = pool.queried[at]
        residual.plan[1 + own] = 0
        if pool.alive[own]:
            _test(residual, own, exists)
    tally.value += made.value
    tally.sensitised += made.sensitised
    tally.transplants += made.transplants
    tally.transplanted = tally.transplants / max(tally.patients, 1)
    tally.cancelled = tally.planned - tally.transplants
    tally.waited_apart = tally.waited - tally.transplants
    made.queries = made.transplants = 0
    _copy(pool.now.arc_probability, pool.start.arc_probability, made.arcs)
    _copy(pool.now.free, pool.start.free, made.nodes)
    _copy(pool.now.tips, pool.start.tips, made.nodes)


@kernel
def act(residual: ProgrammeResidual, action: int, exists: NDArray[np.bool_]) -> bool:
    """Take a legal action. Returns whether it was `submit`, which alone reads `exists`."""
    tally, pool = residual.tally[0], residual.run.pool
    tally.actions, tally.last_action = tally.actions + 1, action
    if action != SUBMIT:
        query(pool, action - 1, residual.exists)
        residual.plan[action] = 1
        _show_queries(residual)
        return False
    waits = pool.tally[0].queries == 0
    if not waits:
        _test_plan(residual, exists)
    tally.round += 1
    if waits or tally.round == tally.rounds:
        tally.period, tally.round = tally.period + 1, 0
        if tally.period < tally.stop:
            open_period(residual)
    _open_round(residual)
    return True


@kernel
def begin(residual: ProgrammeResidual, scenario: Scenario, key: Key) -> None:
    tally, whole, pool = residual.tally[0], residual.whole, residual.run.pool
    draw_edges(whole.probability, scenario.exists[: tally.arcs], key)
    tally.period, tally.value, tally.transplanted = tally.first, 0.0, 0.0
    tally.round = tally.actions = tally.last_action = tally.queries = tally.arcs_tested = 0
    tally.sensitised = tally.transplants = tally.planned = tally.cancelled = 0
    tally.waited = tally.waited_apart = 0
    for node in whole.nodes[: tally.nodes]:
        node.slot, node.served = -1, False
    whole.outcome.fill(UNTESTED)
    residual.node_at.fill(-1)
    residual.plan.fill(0)
    pool.start.free.fill(0)
    pool.start.tips.fill(0)
    open_period(residual)
    residual.alive[SUBMIT] = 1
    _open_round(residual)
    for action in residual.opening[: tally.opening]:
        if action != SUBMIT and is_legal(residual, action):
            act(residual, action, scenario.exists)


@inlined
def _actions_left(residual: ProgrammeResidual) -> int:
    return residual.alive[SUBMIT] * (1 + residual.run.pool.tally[0].legal)


@inlined
def _is_served(residual: ProgrammeResidual, node: int) -> bool:
    return residual.whole.nodes[node].served


def _residual_of(programme: Programme) -> ProgrammeResidual:
    return residual_of(programme.schedule, programme.room)


RULES = Rules(
    Programme.problem,
    (
        *("value", "queries", "arcs_tested", "sensitised"),
        *("transplants", "transplanted", "planned", "cancelled", "waited", "waited_apart"),
    ),
    _residual_of,
    begin,
    is_legal,
    act,
    _actions_left,
    _is_served,
)
