"""A pool's dynamics, for the engine's loops."""

from qc_gym.engine.compiler import inlined
from qc_gym.engine.rules import Rules
from qc_gym.engine.scenario import Scenario, draw_edges
from qc_gym.engine.stream import Key
from qc_gym.instances.pool import Pool
from qc_gym.problems.exchange.residual import PoolResidual, query, residual_of, restart


@inlined
def _begin(residual: PoolResidual, scenario: Scenario, key: Key) -> None:
    restart(residual)
    draw_edges(residual.start.arc_probability, scenario.exists[: residual.tally[0].arcs], key)


@inlined
def is_legal(residual: PoolResidual, action: int) -> bool:
    return 0 <= action < len(residual.alive) and residual.alive[action] != 0


@inlined
def _queries_left(residual: PoolResidual) -> int:
    return residual.tally[0].legal


@inlined
def _has_transplant(residual: PoolResidual, node: int) -> bool:
    return residual.start.free[node] > residual.now.free[node]


RULES = Rules(
    Pool.problem,
    ("value", "queries", "arcs_tested", "sensitised", "transplants"),
    residual_of,
    _begin,
    is_legal,
    query,
    _queries_left,
    _has_transplant,
)
