"""Batches of engine state: the same named tuples, with a leading axis on every array."""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic


def stack(state: Any, count: int) -> Any:
    """`count` copies of a state, as one batch."""
    if isinstance(state, np.ndarray):
        return np.repeat(state[None], count, axis=0)
    return type(state)(*(stack(part, count) for part in state))


def view(batch: Any, index: int) -> Any:
    """One state of a batch, sharing its memory."""
    if isinstance(batch, np.ndarray):
        return batch[index]
    return type(batch)(*(view(part, index) for part in batch))


def _row_type(batch: Any) -> Any:
    if isinstance(batch, types.Array):
        return batch.copy(ndim=batch.ndim - 1)
    return types.BaseTuple.from_types([_row_type(part) for part in batch], batch.instance_class)


def _row(typing_context: Any, batch: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def take(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                getitem = context.get_function(operator.getitem, _row_type(kind)(kind, types.intp))
                return getitem(builder, (value, arguments[1]))
            parts = [take(part, builder.extract_value(value, i)) for i, part in enumerate(kind)]
            return context.make_tuple(builder, _row_type(kind), parts)

        return take(signature.args[0], arguments[0])

    return _row_type(batch)(batch, types.intp), generate


row: Any = intrinsic(_row)
"""`row(batch, index)`: `view`, for compiled code."""
