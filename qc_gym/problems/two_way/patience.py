"""The bounds that an evaluation adds under patience, where E[μ] is loose."""

import threading
from collections.abc import Sequence
from concurrent import futures
from typing import Any

from qc_gym.evaluation.bounds import Bound, linear_program
from qc_gym.problems.two_way.decomposition import decomposition

Bounds = dict[str, Bound | None]

_MOST_REMEMBERED = 4096
_remembered: dict[tuple[str, int, int], Bounds] = {}
"""A trainer evaluates the same instances with the same seed at every validation."""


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
