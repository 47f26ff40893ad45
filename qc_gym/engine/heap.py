"""A binary min-heap of small integers whose keys can change. Equal keys are ordered by `tie`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.prefetch import MANY, prefetch

ENTRY = np.dtype([("key", "f8"), ("tie", "i4"), ("item", "i4")], align=True)


class Heap(NamedTuple):
    entries: NDArray[Any]
    position: NDArray[np.int32]
    """Where each item is in `entries`, or −1."""
    size: NDArray[np.int64]


def new_heap(items: int) -> Heap:
    return Heap(np.zeros(items, ENTRY), np.full(items, -1, np.int32), np.zeros(1, np.int64))


@inlined
def clear(heap: Heap) -> None:
    for at in range(heap.size[0]):
        heap.position[heap.entries[at].item] = -1
    heap.size[0] = 0


@inlined
def _precedes(key: float, tie: int, other_key: float, other_tie: int) -> bool:
    return (key < other_key) | ((key == other_key) & (tie < other_tie))


@kernel
def _settle(
    entries: Any, position: NDArray[np.int32], size: int, at: int, key: float, tie: int, item: int
) -> None:
    """Store an entry in the hole at `at`, after moving the hole to where the entry belongs."""
    while at > 0:
        parent = (at - 1) >> 1
        if not _precedes(key, tie, entries[parent].key, entries[parent].tie):
            break
        entries[at] = entries[parent]
        position[entries[at].item] = at
        at = parent
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if 16 * at > MANY and 16 * at < size:
            for below in range(15, 32, 4):  # the sixteen entries four levels down
                prefetch(entries, 16 * at + below)
        if child + 1 < size:
            left, right = entries[child], entries[child + 1]
            child += _precedes(right.key, right.tie, left.key, left.tie)
        if not _precedes(entries[child].key, entries[child].tie, key, tie):
            break
        entries[at] = entries[child]
        position[entries[at].item] = at
        at = child
    entries[at].key, entries[at].tie, entries[at].item = key, tie, item
    position[item] = at


@inlined
def put(heap: Heap, item: int, key: float, tie: int) -> None:
    """Add an item, or change its key."""
    at = heap.position[item]
    if at < 0:
        at = heap.size[0]
        heap.size[0] += 1
    _settle(heap.entries, heap.position, heap.size[0], at, key, tie, item)


@inlined
def pop(heap: Heap) -> None:
    """Remove `entries[0]`, the least."""
    heap.position[heap.entries[0].item] = -1
    heap.size[0] -= 1
    size = heap.size[0]
    if size > 0:
        last = heap.entries[size]
        _settle(heap.entries, heap.position, size, 0, last.key, last.tie, last.item)
