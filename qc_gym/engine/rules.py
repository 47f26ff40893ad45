"""A problem's dynamics, in the form that the loops which play it need."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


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
    """Compiled `(residual, action, exists)`, which returns whether the query passed."""
    actions_left: Any
    is_matched: Any = None
    """Compiled `(residual, node)`, at an episode's end. Without it, the edges' status tells."""

    def outcomes(self, tallies: Any) -> NDArray[np.float64]:
        """One row a series, and one column an episode."""
        return np.array([tallies[name] for name in self.series], np.float64)
