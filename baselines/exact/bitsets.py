"""Sets as the bits of an int64."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import ArrayLike, NDArray

from qc_gym.engine.compiler import inlined

WIDTH = 62
"""The most members a set can have: counting past the full set must not reach the sign bit."""


def from_flags(flags: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def singletons(members: ArrayLike) -> NDArray[np.int64]:
    """For each member, the set of it alone. NumPy 1's default integer has 32 bits on Windows."""
    return 1 << np.asarray(members, np.int64)


@inlined
def lowest(members: int) -> int:
    return trailing_zeros(members)  # type: ignore[call-arg]


@inlined
def several(members: int) -> bool:
    return members & (members - 1) != 0


@inlined
def single(members: int) -> bool:
    return members != 0 and not several(members)


@inlined
def count(members: int) -> int:
    total = 0
    while members:
        members &= members - 1
        total += 1
    return total


@inlined
def first_component(touching: NDArray[np.int64], members: int) -> int:
    """Those connected to the lowest member, given the set that each one touches."""
    reached = fresh = members & -members
    while fresh and reached != members:
        found = touching[lowest(fresh)] & members & ~reached
        fresh = fresh & (fresh - 1) | found
        reached |= found
    return reached
