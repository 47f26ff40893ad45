"""The bounds that an evaluation adds under patience, where E[μ] is loose."""

import functools
import math
import threading
from collections.abc import Sequence
from concurrent import futures
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.own_thread import on_own_thread
from qc_gym.errors import InputError
from qc_gym.instances.graph import Instance
from qc_gym.problems.protocol import Bound, Bounds, FurtherBound
from qc_gym.problems.two_way.decomposition import decomposition

PATIENCE_BOUNDS = {
    "linear_program": FurtherBound("LP", "the linear-programming bound", "lp_", exact=True),
    "decomposition": FurtherBound("DB", "the decomposition bound", "decomposition_", exact=False),
}

_MOST_REMEMBERED = 4096
_remembered: dict[tuple[str, int, int], Bounds] = {}
"""A trainer evaluates the same instances with the same seed at every validation."""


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
    program = -gain / gain.max(), sparse.vstack(rows), np.concatenate(limits)
    solution = on_own_thread(lambda: optimize.linprog(*program, bounds=(0, 1)))
    if not solution.success:
        raise InputError(f"{instance.name}: the linear program failed: {solution.message}")
    chance = solution.x.clip(0, 1)
    return math.fsum(gain * chance), chance


def patience_bounds(
    instances: Sequence[Any], seed: int, episodes: int, workers: int
) -> list[Bounds]:
    """Every instance's linear program and decomposition bound, if any of them has patience.

    Both need independent edges. One thread works out the whole of an instance's bound.
    """
    variants = {variant for instance in instances for variant in instance.variants}
    if "patience" not in variants or "uncertain PRA" in variants:
        return [{} for _ in instances]
    keys = [(instance.digest, seed, episodes) for instance in instances]
    found = {key: bounds for key in keys if (bounds := _remembered.get(key))}
    new = {key: each for key, each in zip(keys, instances, strict=True) if key not in found}
    stop = threading.Event()
    with futures.ThreadPoolExecutor(workers) as pool:
        try:
            started = [
                pool.submit(decomposition, each, seed, episodes, stop) for each in new.values()
            ]
            for (key, instance), future in zip(new.items(), started, strict=True):
                program = Bound(linear_program(instance)[0])
                found[key] = {"linear_program": program, "decomposition": future.result()}
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    if len(_remembered) > _MOST_REMEMBERED:
        _remembered.clear()
    _remembered.update(found)
    return [found[key] for key in keys]
