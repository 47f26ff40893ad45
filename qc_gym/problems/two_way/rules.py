"""The two-way problem's dynamics, for the engine's loops."""

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.rules import Rules
from qc_gym.engine.scenario import Scenario
from qc_gym.engine.stream import Key
from qc_gym.problems.two_way.residual import Residual, edges_left, query, residual_of, restart
from qc_gym.problems.two_way.scenario import draw_scenario


@inlined
def _begin(residual: Residual, scenario: Scenario, key: Key) -> None:
    restart(residual)
    draw_scenario(residual, scenario, key)


@inlined
def _is_legal(residual: Residual, edge: int) -> bool:
    return 0 <= edge < residual.tally[0].edges and residual.alive[edge]


@inlined
def _make_query(residual: Residual, edge: int, exists: NDArray[np.bool_]) -> bool:
    query(residual, edge, exists[edge])
    return exists[edge]


@inlined
def _is_matched(residual: Residual, node: int) -> bool:
    return residual.profiles[node].match >= 0


RULES = Rules(
    "two-way",
    ("value", "queries"),
    residual_of,
    _begin,
    _is_legal,
    _make_query,
    edges_left,
    _is_matched,
)


class TwoWayPolicy(CompiledPolicy):
    rules = RULES
