"""The exact optimum of one round (Dickerson, Procaccia and Sandholm, 2013).

It is the heaviest packing in which a cycle is worth its reward × its chance, and each link of a
chain its reward × the chance that the chain gets that far.
"""

from typing import NamedTuple

import numpy as np

from qc_gym.errors import InputError
from qc_gym.instances.pool import Pool
from qc_gym.problems.exchange.packing.solver import solve_packing
from qc_gym.problems.programme.foresight import MAX_LINKS, Floats, Prospects, pose


class TooManyChains(InputError):
    """One round's chains are too many to be listed."""


class RoundOptimum(NamedTuple):
    value: float
    """An upper bound, unless it is `proven`."""
    proven: bool
    queries: list[int]
    """The pool's, with each chain's in order."""


def best_round(pool: Pool, reach: Floats | None = None) -> RoundOptimum:
    """`reach` is, for each tip, the chance that the plan so far gets its chain to it."""
    chance, _, tips = pool.start
    reward = np.ones(pool.num_arcs) if pool.arc_reward is None else pool.arc_reward
    always = np.zeros(pool.num_nodes, np.int32), np.ones(pool.num_nodes, np.int32)
    reach = np.ones(pool.num_nodes) if reach is None else reach
    posed = pose(Prospects(pool.ends, pool.cycles, chance, reward, tips, reach, *always))
    if posed is None:
        raise TooManyChains(
            f"{pool.name}: the best single round would have to weigh more than {MAX_LINKS:,}"
            " chains. Lower chain_cap, or try the policy tapered"
        )
    packing = solve_packing(posed.problem)
    queries = [*posed.cycle[packing.columns], *(pool.num_cycles + posed.arc[packing.links])]
    return RoundOptimum(packing.bound, packing.proven, [int(each) for each in queries])
