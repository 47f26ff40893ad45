"""Copies of large arrays, in memory that is used again once the caller has let go of it.

The allocator gives such blocks back to the system at once, and then every page of the next copy
faults in anew. That costs several times the step itself.
"""

import collections
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel

Bytes = NDArray[np.uint8]

_SMALL = 2**15
_KEPT = 4


@kernel
def _copy_rows(copy: Bytes, array: Bytes, used: NDArray[np.int64], size: int) -> None:
    for row in range(len(array)):
        to, source, stop = copy[row], array[row], min(used[row] * size, array.shape[1])
        for at in range(stop):
            to[at] = source[at]
        to[stop:].fill(source[-1])


def copy_padded(copy: NDArray[Any], array: NDArray[Any], used: NDArray[np.int64]) -> None:
    """Copy rows that are all 0, or all −1, after their `used` entries. Filling is quicker."""
    _copy_rows(copy.view(np.uint8), array.view(np.uint8), used, array.itemsize)


class Copier:
    """For arrays of one shape and type."""

    def __init__(self) -> None:
        self._lent: collections.deque[tuple[Any, Any]] = collections.deque(maxlen=_KEPT)

    def __reduce__(self) -> tuple[Any, ...]:
        return Copier, ()

    def copy(self, array: NDArray[Any]) -> NDArray[Any]:
        copy = self.empty_like(array)
        copy[...] = array
        return copy

    def empty_like(self, array: NDArray[Any]) -> NDArray[Any]:
        if array.nbytes < _SMALL:
            return np.empty(array.shape, array.dtype)
        memory = self._free_memory() or np.empty(array.nbytes, np.uint8).data
        # Every view and tensor of the copy keeps `whole` alive, as its own base is no array.
        whole = np.frombuffer(memory, array.dtype)
        self._lent.append((memory, weakref.ref(whole)))
        return whole.reshape(array.shape)

    def _free_memory(self) -> Any:
        for at in reversed(range(len(self._lent))):  # the latest is the likeliest to be in cache
            memory, holder = self._lent[at]
            if holder() is None:
                del self._lent[at]
                return memory
        return None
