"""How many episodes a given precision needs."""

import math

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.problems.registry import problem_of

_LOG_RISK = math.log(2 / 0.05)


def hoeffding_episodes(highest: float, precision: float) -> int:
    """Enough to put a mean of values in [0, highest] within `precision`, 95% of the time."""
    return math.ceil(_LOG_RISK * (highest / precision) ** 2 / 2)


def bernstein_episodes(nodes: int, precision: float) -> int:
    """The same for E[μ], whose variance is at most its mean when edges are independent."""
    return math.ceil(_LOG_RISK * (nodes + 2 * precision / 3) / precision**2)


def episodes_for(instance: AnyInstance, precision: float) -> int:
    """Enough for each policy's value and the clairvoyant bound (the paper's section 5)."""
    if not 1e-6 <= precision < math.inf:
        raise InputError(f"precision must be a number of at least 1e-6, not {precision!r}")
    highest, low_variance = problem_of(instance).value_range(instance)
    episodes = hoeffding_episodes(highest, precision)
    # Bernstein's needs unit weights and independent edges. Hoeffding's covers the bound anyway.
    if low_variance:
        episodes = max(episodes, bernstein_episodes(instance.num_nodes, precision))
    return max(episodes, 2)
