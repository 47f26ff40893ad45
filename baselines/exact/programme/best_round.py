"""The policy `bestRound`."""

import numpy as np

from qc_gym.policy import Observation
from qc_gym.problems.programme.observed import chains_of, planned_pool
from qc_gym.problems.programme.one_round import best_round
from qc_gym.problems.programme.policies import Planner

_MOST_REMEMBERED = 64


class BestRound(Planner):
    """In each round, the plan of the highest expected value, as if no other round followed."""

    name = "bestRound"

    def __init__(self) -> None:
        self._plans: dict[tuple[str, bytes], list[int]] = {}
        """Every episode begins with the same round."""

    def plan(self, observation: Observation) -> list[int]:
        pool = planned_pool(observation)
        reach = np.ones(pool.num_nodes)
        for chain in chains_of(observation, pool):
            reach[pool.ends[chain[-1], 1]] = observation["known_probability"][chain].prod()
        key = pool.digest, reach.tobytes()
        plan = self._plans.pop(key, None) or [each + 1 for each in best_round(pool, reach).queries]
        if len(self._plans) == _MOST_REMEMBERED:
            del self._plans[next(iter(self._plans))]
        self._plans[key] = plan
        return plan
