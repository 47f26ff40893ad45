"""The linear-programming bound, and how many episodes a given precision needs."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.instances.graph import Instance
from qc_gym.problems.registry import problem_of

_LOG_RISK = math.log(2 / 0.05)


class Bound(NamedTuple):
    """A bound on OPT that is exact, or estimated on scenarios that no policy played."""

    mean: float
    variance: float = 0.0
    """Of the mean."""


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


@functools.lru_cache(maxsize=8)
def linear_program(instance: Instance) -> tuple[float, NDArray[np.float64]]:
    """The bound of Bansal et al. (2010), and the chance y with which it queries each edge.

    Maximise Σ w·p·y over 0 ≤ y ≤ 1, with Σ p·y ≤ 1 and Σ y ≤ patience at each node. It bounds OPT
    only when edges are independent.
    """
    from scipy import optimize, sparse

    edges, p = instance.num_edges, instance.probability
    gain = p if instance.weight is None else p * instance.weight
    if not gain.any():
        return 0.0, np.zeros(edges)
    touches = sparse.csr_array(
        (np.ones(2 * edges), (instance.ends.ravel(), np.arange(edges).repeat(2))),
        shape=(instance.num_nodes, edges),
    )
    rows, limits = [touches * p], [np.ones(instance.num_nodes)]
    if instance.patience is not None:
        rows.append(touches)
        limits.append(np.minimum(instance.patience, edges).astype(np.float64))
    solution = optimize.linprog(
        -gain / gain.max(), sparse.vstack(rows), np.concatenate(limits), bounds=(0, 1)
    )
    if not solution.success:
        raise InputError(f"{instance.name}: the linear program failed: {solution.message}")
    chance = solution.x.clip(0, 1)
    return math.fsum(gain * chance), chance
