"""Packing as most people would write it: PICEF, posed afresh for SciPy's `milp` each time."""

import collections
import itertools
import math

import numpy as np
from scipy import optimize, sparse


def best_packing(cycles, chance, tips, power=0.0, weight=None):
    """The chosen cycles and links, each a tuple of arcs, and their worth.

    `chance` maps each arc that is left to its probability, and `tips` each tip to its gifts.
    """
    columns = [
        (cycle, {v: 1 for _, v in cycle}) for cycle in cycles if all(arc in chance for arc in cycle)
    ]
    for (u, v), gifts in itertools.product(chance, range(1, max(tips.values(), default=0) + 1)):
        if tips.get(u) == gifts:
            columns.append((((u, v),), {u: 1, v: 1, (v, gifts - 1): -1}))
        elif u not in tips and gifts < max(tips.values()):
            columns.append((((u, v),), {(u, gifts): 1, v: 1, (v, gifts - 1): -1}))
    if not columns:
        return [], 0
    rows = collections.defaultdict(lambda: len(rows))
    entries = [
        (sign, rows[name], at)
        for at, (_, uses) in enumerate(columns)
        for name, sign in uses.items()
    ]
    signs, *places = zip(*entries, strict=True)
    limits = [0 if isinstance(name, tuple) else 1 for name in rows]
    pays = len if weight is None else lambda arcs: sum(weight[arc] for arc in arcs)
    worth = [pays(arcs) * math.prod(chance[arc] for arc in arcs) ** power for arcs, _ in columns]
    found = optimize.milp(
        -np.array(worth),
        constraints=optimize.LinearConstraint(sparse.coo_array((signs, places)), ub=limits),
        integrality=np.ones(len(columns)),
        bounds=optimize.Bounds(0, 1),
    )
    return [columns[at][0] for at in np.flatnonzero(found.x > 0.5)], -found.fun


def plain_pool(pool):
    """Its cycles, its arcs' chances and its tips."""
    arcs = list(map(tuple, pool.ends.tolist()))
    cycles = [tuple(arcs[arc] for arc in row if arc >= 0) for row in pool.cycles.tolist()]
    tips = dict.fromkeys(np.flatnonzero(pool.altruist).tolist(), pool.chain_cap)
    return cycles, dict(zip(arcs, pool.probability.tolist(), strict=True)), tips


def clairvoyant(cycles, chance, tips, exists, weight=None):
    there = {arc: 1.0 for arc, here in zip(chance, exists, strict=True) if here}
    return best_packing(cycles, there, tips, weight=weight)[1]


def go_ahead(query, chance, tips):
    """The arcs that are left after a query passes. A link also moves its chain's tip."""
    donors, patients = map(set, zip(*query, strict=True))
    if len(query) == 1 and (gifts := tips.pop(query[0][0]) - 1):
        tips[query[0][1]] = gifts
    else:
        donors |= patients
    return {(u, v): p for (u, v), p in chance.items() if u not in donors and v not in patients}


def replan(cycles, chance, tips, exists):
    """An episode's transplants."""
    exists, chance, tips = dict(zip(chance, exists, strict=True)), dict(chance), dict(tips)
    transplants, plan = 0, []
    while plan := plan or best_packing(cycles, chance, tips, 0.1)[0]:
        legal = [arcs for arcs in plan if len(arcs) > 1 or arcs[0][0] in tips]
        query = min(legal, key=lambda arcs: math.prod(chance[arc] for arc in arcs))
        plan.remove(query)
        if not all(exists[arc] for arc in query):
            known = chance | {arc: float(exists[arc]) for arc in query}
            chance, plan = {arc: p for arc, p in known.items() if p}, []
            continue
        transplants += len(query)
        chance = go_ahead(query, chance, tips)
    return transplants
