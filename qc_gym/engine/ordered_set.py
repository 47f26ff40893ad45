"""A set of small integers that knows its least, in a bit each: a tree with 64 branches a level.

Place k has the children 64·k + 1 to 64·k + 64, and its word says which of them have members below.
The members themselves are the places after the last word.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined

OrderedSet = NDArray[np.int64]


def new_ordered_set(items: int) -> OrderedSet:
    words, leaves = 1, 64
    while leaves < items:
        words, leaves = words + leaves, 64 * leaves
    return np.zeros(words, np.int64)


@inlined
def add(words: OrderedSet, item: int) -> None:
    place = len(words) + item
    while place > 0:
        place, branch = (place - 1) >> 6, (place - 1) & 63
        words[place] |= 1 << branch


@inlined
def discard(words: OrderedSet, item: int) -> None:
    place, emptied = len(words) + item, 1
    while place > 0:
        place, branch = (place - 1) >> 6, (place - 1) & 63
        words[place] &= ~(emptied << branch)
        emptied = words[place] == 0


@inlined
def least(words: OrderedSet) -> int:
    """Or −1 if the set is empty."""
    if words[0] == 0:
        return -1
    place = 0
    while place < len(words):
        place = 64 * place + 1 + trailing_zeros(words[place])  # type: ignore[call-arg]
    return place - len(words)
