"""Where the modules of earlier releases are now, for their programs and pickles."""

from qc_gym.moved import keep_old_modules

_MOVED = {
    ("", "two_way."): "guarantees heuristics ordering scaling variants",
    ("exchanges.", "exchange."): "fractional heuristics prices scaling",
    ("exact.", "exact.two_way."): "cascade chains clairvoyant component core decisions merged"
    " search solver sparse states subsets tree worst worst.command worst.search",
}
keep_old_modules(
    "baselines",
    {old + name: new + name for (old, new), names in _MOVED.items() for name in names.split()}
    | dict.fromkeys(["exact.pool_ceiling", "exact.pool_states"], "old_names")
    | {"exact.pools": "exact.exchange.solver", "matchings": "two_way.planning"}
    | {"exchanges": "exchange", "exchanges.packings": "exchange.planning"}
    | {"exchanges.optimal": "exact.policy"},
)

Arcs = Ceiling = Memory = type("Discarded", (), {"__init__": lambda *_: None})
"""The tables of a pickled `PoolSolver`, which works them out again."""
