"""The clairvoyant's exact mean at a state of a small pool, which no play from there can beat."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.exact.bitsets import lowest
from qc_gym.engine.compiler import kernel

MOST_ARCS = 20


class Ceiling(NamedTuple):
    most: NDArray[np.float64]
    """The most weight that can be packed into each set of arcs. Empty if there is no ceiling."""
    gifts: NDArray[np.int64]
    """By slot, those that it was packed with."""
    scratch: NDArray[np.float64]


NO_CEILING = Ceiling(np.zeros(0), np.zeros(0, np.int64), np.zeros(0))


def new_ceiling(
    exchanges: Iterable[int],
    touching: NDArray[np.int64],
    reward: NDArray[np.float64],
    gifts: NDArray[np.int64],
) -> Ceiling:
    """From every cycle and chain as a set of arcs, and each arc's set of those at its ends."""
    every = np.arange(2 ** len(touching))
    most = np.zeros(len(every))
    for exchange in exchanges:
        arcs = np.flatnonzero(exchange >> np.arange(len(touching)) & 1)
        holding = every[every & exchange == exchange]
        rest = most[holding & ~np.bitwise_or.reduce(touching[arcs])]
        most[holding] = np.maximum(most[holding], rest + reward[arcs].sum())
    return Ceiling(most, gifts, np.zeros(len(every)))


@kernel
def mean_value(ceiling: Ceiling, probability: NDArray[np.float64], alive: int, known: int) -> float:
    known, unknown, means = known & alive, alive & ~known, ceiling.scratch
    if ceiling.most[known] == ceiling.most[alive]:
        return float(ceiling.most[known])
    means[0], size, exists = ceiling.most[known], 1, unknown & -unknown
    while exists:  # every scenario, in rising order
        means[size] = ceiling.most[known | exists]
        size, exists = size + 1, (exists - unknown) & unknown
    while unknown:  # neighbours differ in the lowest arc: average it out
        p, size, unknown = probability[lowest(unknown)], size // 2, unknown & (unknown - 1)
        for at in range(size):
            means[at] = (1 - p) * means[2 * at] + p * means[2 * at + 1]
    return float(means[0])
