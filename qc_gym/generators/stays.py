"""Random arrivals and departures for a pool that has none."""

import math
from collections.abc import Hashable

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import root_key, uniform
from qc_gym.errors import InputError
from qc_gym.instances.arrays import as_float

Periods = dict[Hashable, int]


def draw_stays(pool: AnyInstance, periods: int, attrition: float) -> tuple[Periods, Periods]:
    """The arrivals, and the departures of those who leave, by label. One pool always has the same.

    A node is as likely to arrive in any period, and leaves after each with the chance `attrition`.
    """
    if not 0 <= as_float(attrition) <= 1:
        raise InputError(f"attrition must be a chance from 0 to 1, not {attrition!r}")
    key, arrival, departure = root_key("stays", pool.scenario_salt), {}, {}
    per_period = math.log1p(-attrition) if attrition < 1 else -math.inf
    for node, label in enumerate(pool.labels):
        arrival[label] = first = int(uniform(key, 2 * node) * periods)
        stay = math.log1p(-uniform(key, 2 * node + 1)) / per_period if attrition else math.inf
        if first + stay < periods:
            departure[label] = first + 1 + int(stay)
    return arrival, departure
