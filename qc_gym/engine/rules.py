"""A problem's dynamics, in the form that the loops which play it need."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined
from qc_gym.engine.scenario import Scenario, draw_scenario
from qc_gym.engine.stream import Key
from qc_gym.problems.two_way.residual import Residual, edges_left, query, residual_of, restart


class Rules(NamedTuple):
    """A residual is any named tuple of arrays that has `alive`, `queried` and a `tally`."""

    problem: str
    series: tuple[str, ...]
    """The fields of the tally that an episode is measured by: `value`, `queries`, then any more."""
    residual_of: Callable[[Any], Any]
    begin: Any
    """Compiled `(residual, scenario, key)`: undo every query, and draw the scenario."""
    is_legal: Any
    """Compiled `(residual, action)`, for any whole number."""
    make_query: Any
    """Compiled `(residual, action, exists)`."""
    actions_left: Any

    def outcomes(self, tallies: Any) -> NDArray[np.float64]:
        """One row a series, and one column an episode."""
        return np.array([tallies[name] for name in self.series], np.float64)


@inlined
def _begin(residual: Residual, scenario: Scenario, key: Key) -> None:
    restart(residual)
    draw_scenario(residual, scenario, key)


@inlined
def _is_legal(residual: Residual, edge: int) -> bool:
    return 0 <= edge < residual.tally[0].edges and residual.alive[edge]


@inlined
def _make_query(residual: Residual, edge: int, exists: NDArray[np.bool_]) -> None:
    query(residual, edge, exists[edge])


RULES = Rules(
    "two-way", ("value", "queries"), residual_of, _begin, _is_legal, _make_query, edges_left
)
