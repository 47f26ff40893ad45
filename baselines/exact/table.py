"""A hash table from states to values, with linear probing.

A state is a set of bits that is not empty. In a *wide* table it has three more words, its `rest`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel

Table = NDArray[np.void]
_ENTRY = np.dtype([("state", np.int64), ("value", np.float64)])
_WIDE_ENTRY = np.dtype([*_ENTRY.descr, ("rest", np.int64, 3)])
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def scatter(key: int, slots: int) -> int:
    """A slot below `slots` that depends on every bit of `key`."""
    mixed = np.uint64(key) * _GOLDEN
    mixed = (mixed ^ (mixed >> np.uint64(32))) * _GOLDEN
    return np.int64((mixed >> np.uint64(32)) * np.uint64(slots) >> np.uint64(32))  # type: ignore[return-value]


def new_table(states: int, wide: bool = False) -> Table:
    """Room for this many states. A free slot reads as the empty set, whose value is 0."""
    return np.zeros(states + states // (3 if wide else 1) + 2, _WIDE_ENTRY if wide else _ENTRY)


@inlined
def find(table: Table, state: int, rest: Any = None) -> int:
    """The slot that holds the state, or the free one where it belongs."""
    key = state
    if rest is not None:
        for word in rest:
            key = (key ^ key >> 29) * 0x2545F4914F6CDD1D + word
    slot = scatter(key, len(table))
    while True:
        same = table[slot].state == state
        if rest is not None:
            for at in range(3):
                same &= table[slot].rest[at] == rest[at]
        if same or table[slot].state == 0:
            return slot
        slot = slot + 1 if slot + 1 < len(table) else 0


@inlined
def store(table: Table, state: int, value: float, rest: Any = None) -> None:
    entry = table[find(table, state, rest)]
    entry.state, entry.value = state, value
    if rest is not None:
        entry.rest[0], entry.rest[1], entry.rest[2] = rest[0], rest[1], rest[2]


def enlarged(table: Table, states: int) -> Table:
    larger = new_table(states, wide := table.dtype == _WIDE_ENTRY)
    for start in range(0, len(table), 2**20):
        entries = table[start : start + 2**20]
        _copy(entries, entries["rest"] if wide else None, larger)
    return larger


@kernel
def _copy(entries: Table, rests: Any, table: Table) -> None:
    for at, entry in enumerate(entries):
        if entry.state:
            store(table, entry.state, entry.value, None if rests is None else rests[at])


def look_up(table: Table, states: NDArray[np.int64]) -> NDArray[np.float64]:
    values = np.empty(len(states))
    _look_up(table, states, values)
    return values


@kernel
def _look_up(table: Table, states: NDArray[np.int64], values: NDArray[np.float64]) -> None:
    for index, state in enumerate(states):
        values[index] = table[find(table, state)].value
