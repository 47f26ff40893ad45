"""The start of a period: who leaves, who arrives, and the pool that they make."""

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.instances.cycles import span
from qc_gym.problems.exchange.residual import FAILED, PASSED, list_queries, restart
from qc_gym.problems.programme.residual import ProgrammeResidual


@inlined
def _seat(residual: ProgrammeResidual) -> int:
    """Each newcomer takes the lowest index that is vacant. Returns the highest in use, plus 1."""
    period, whole, pool = residual.tally[0].period, residual.whole, residual.run.pool
    node_at, free, tips = residual.node_at, pool.start.free, pool.start.tips
    for slot in range(len(node_at)):
        if node_at[slot] >= 0:
            node = whole.nodes[node_at[slot]]
            if node.leaves <= period or not (free[slot] or tips[slot]):
                node.slot = node_at[slot] = -1
                free[slot] = tips[slot] = 0
    vacant = 0
    for at in span(whole.arriving, period):
        while node_at[vacant] >= 0:
            vacant += 1
        node_at[vacant] = whole.arriving.items[at]
        node = whole.nodes[node_at[vacant]]
        node.slot, pool.sensitised[vacant] = vacant, node.sensitised
        free[vacant], tips[vacant] = node.free, node.tips
    used = len(node_at)
    while used > 0 and node_at[used - 1] < 0:
        used -= 1
    return used


@inlined
def _chance(residual: ProgrammeResidual, arc: int) -> float:
    """What is known of one of the whole programme's arcs; 0 if it cannot be used now."""
    whole, start = residual.whole, residual.run.pool.start
    donor, patient = whole.nodes[whole.ends[arc, 0]].slot, whole.nodes[whole.ends[arc, 1]].slot
    usable = (donor >= 0) & (patient >= 0) & (whole.outcome[arc] != FAILED)
    usable &= (start.free[patient] != 0) & (start.free[donor] + start.tips[donor] != 0)
    return usable * (1.0 if whole.outcome[arc] == PASSED else whole.probability[arc])


@inlined
def _gather_arcs(residual: ProgrammeResidual) -> int:
    """Merge the arcs that are left with the new ones, in the programme's order, and count them."""
    tally, joining, arc_at = residual.tally[0], residual.whole.joining, residual.arc_at
    # The first period lists arcs that cannot be used too, so that its queries are its pool's.
    opening, kept = tally.period == tally.first, 0
    least = -1.0 if opening else 0.0
    for arc in range(0 if opening else residual.run.pool.tally[0].arcs):
        arc_at[kept] = arc_at[arc]
        kept += _chance(residual, arc_at[arc]) > 0
    count = kept
    for at in span(joining, tally.period):
        count += _chance(residual, joining.items[at]) > least
    place = count
    for at in range(joining.first[tally.period + 1] - 1, joining.first[tally.period] - 1, -1):
        if _chance(residual, joining.items[at]) > least:
            while kept > 0 and arc_at[kept - 1] > joining.items[at]:
                place, kept = place - 1, kept - 1
                arc_at[place] = arc_at[kept]
            place -= 1
            arc_at[place] = joining.items[at]
    return count


@kernel
def open_period(residual: ProgrammeResidual) -> None:
    """Make the pool of those who are present. Nothing in it depends on who comes later."""
    whole, pool = residual.whole, residual.run.pool
    graph, before = pool.graph, pool.tally[0].cycles + pool.tally[0].arcs
    nodes = _seat(residual)
    arcs = _gather_arcs(residual)
    for arc in range(arcs):
        own = residual.arc_at[arc]
        graph.source[arc] = whole.nodes[whole.ends[own, 0]].slot
        graph.target[arc] = whole.nodes[whole.ends[own, 1]].slot
        pool.start.arc_probability[arc] = _chance(residual, own)
        pool.arc_reward[arc] = whole.reward[own]
    for arc in range(arcs, pool.tally[0].arcs):
        graph.source[arc] = graph.target[arc] = pool.start.arc_probability[arc] = 0
    list_queries(pool, nodes, arcs, residual.tally[0].cycle_cap)
    restart(pool)
    listed = pool.tally[0].cycles + arcs
    shown, own_arcs = residual.query_arcs[1:], pool.query_arcs
    for query in range(max(before, listed)):
        for place in range(shown.shape[1]):
            shown[query, place] = own_arcs[query, place]
    if len(residual.shown_reward):
        for query in range(max(before, listed)):
            residual.shown_reward[1 + query] = pool.shown_reward[query]
    residual.alive[1 + listed : 1 + before].fill(0)
    residual.probability[1 + listed : 1 + before].fill(0)
