"""What each query takes from a clairvoyant, by the prices of the relaxation.

Prices that no cycle or chain beats add up to a bound on the value. A query uses up its nodes'
prices, and gives back its reward and, for a link, the best chain onward. What is left over is
its cost: the relaxation falls by at least that much once the query is committed.
"""

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.scenario import draw_edges
from qc_gym.engine.stream import Key, bits
from qc_gym.problems.exchange.packing.posing import set_up
from qc_gym.problems.exchange.packing.relaxation import best_path_value, solve
from qc_gym.problems.exchange.packing.tableau import Relaxation
from qc_gym.problems.exchange.residual import PoolResidual

Floats = NDArray[np.float64]


@kernel
def add_costs(
    lp: Relaxation,
    residual: PoolResidual,
    exists: NDArray[np.bool_],
    key: Key,
    first: int,
    stop: int,
    costs: Floats,
) -> None:
    """To each legal query's entry, add its cost in scenarios `first` to `stop` of what is left.

    The cost is that of committing, as if the query's own arcs existed, and is at least 0.
    """
    tally, now, row = residual.tally[0], residual.now, lp.columns.row
    for scenario in range(first, stop):
        draw_edges(now.arc_probability, exists[: tally.arcs], bits(key, scenario))
        if not set_up(lp, residual, now, exists, 0.0, bits(bits(key, scenario), 2**41)):
            raise ValueError("the pool has too many nodes")
        solve(lp)
        for action in range(tally.cycles + tally.arcs):
            if residual.alive[action]:
                cost = -residual.reward[action]
                for place in range(residual.transplants[action]):
                    patient = row[residual.patients[action, place]]
                    cost += lp.dual_price[patient] if patient >= 0 else 0.0
                if action >= tally.cycles:
                    tip = residual.graph.source[action - tally.cycles]
                    patient = row[residual.patients[action, 0]]
                    if row[tip] >= 0:
                        cost += lp.dual_price[row[tip]]
                    if patient >= 0:
                        cost -= best_path_value(lp, patient, now.tips[tip] - 1)
                costs[action] += max(cost, 0.0)
