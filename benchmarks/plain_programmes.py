"""A programme as most people would write it: a Python loop over rounds, on SciPy's `milp`."""

import collections

import numpy as np
from scipy import optimize, sparse

from benchmarks.plain_pools import best_packing, go_ahead, plain_pool


def plain_programme(programme):
    """Its cycles, arcs and tips, each node's periods, and the numbers of periods and rounds."""
    schedule = programme.schedule
    stays = list(map(range, schedule.arrives.tolist(), schedule.leaves.tolist()))
    return *plain_pool(programme.pool), stays, programme.periods, programme.rounds


def clearing(cycles, chance, tips, stays, periods, rounds, exists):
    """An episode's transplants."""
    exists, chance, tips, total = (
        dict(zip(chance, exists, strict=True)),
        dict(chance),
        dict(tips),
        0,
    )
    for period in range(periods):
        for _ in range(rounds):
            here = {
                (u, v): p
                for (u, v), p in chance.items()
                if period in stays[u] and period in stays[v]
            }
            giving = {node: gifts for node, gifts in tips.items() if period in stays[node]}
            plan = best_packing(cycles, here, giving)[0]
            while ready := [arcs for arcs in plan if len(arcs) > 1 or arcs[0][0] in tips]:
                plan.remove(query := ready[0])
                if not all(exists[arc] for arc in query):
                    for arc in (each for each in query if not exists[each]):
                        del chance[arc]
                    continue
                total += len(query)
                chance = go_ahead(query, chance, tips)
    return total


def clairvoyant(cycles, chance, tips, stays, periods, rounds, exists):
    """PICEF over time: a link has its chain's gifts, and the earliest period that it can be in."""
    there = {arc for arc, own in zip(chance, exists, strict=True) if own}
    columns = [
        (len(cycle), {v: 1 for _, v in cycle})
        for cycle in cycles
        if there.issuperset(cycle)
        and max(stays[v].start for _, v in cycle) < min(stays[v].stop for _, v in cycle)
    ]
    onward = collections.defaultdict(list)
    for u, v in sorted(there):
        onward[u].append(v)
    states = [(tip, gifts, stays[tip].start) for tip, gifts in tips.items()]
    seen = set(states)
    for u, gifts, since in states:
        for v in onward[u] if gifts else ():
            if (period := max(since, stays[v].start)) < min(stays[u].stop, stays[v].stop):
                reached = v, gifts - 1, period
                columns.append((1, {u if u in tips else (u, gifts, since): 1, v: 1, reached: -1}))
                states += {reached} - seen
                seen.add(reached)
    rows = collections.defaultdict(lambda: len(rows))
    entries = [
        (sign, rows[name], at)
        for at, (_, uses) in enumerate(columns)
        for name, sign in uses.items()
    ]
    signs, *places = zip(*entries, strict=True)
    limits = [0 if isinstance(name, tuple) else 1 for name in rows]
    found = optimize.milp(
        -np.array([worth for worth, _ in columns]),
        constraints=optimize.LinearConstraint(sparse.coo_array((signs, places)), ub=limits),
        integrality=np.ones(len(columns)),
        bounds=optimize.Bounds(0, 1),
    )
    return round(-found.fun)
