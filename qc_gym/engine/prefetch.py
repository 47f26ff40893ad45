"""Asking for memory before it is read. It changes no result.

On a graph too large for the processor's caches, each step along an edge waits for main memory.
Reads that are asked for together wait together.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

MANY = 4096
"""Up to this many nodes, what is read is likely to be cached, and asking would only cost time."""


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        at = context.cast(builder, arguments[1], index, types.intp)
        offset = builder.mul(at, builder.extract_value(view.strides, 0))
        address = cgutils.pointer_add(builder, view.data, offset, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        for_reading, to_every_cache, data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, for_reading, to_every_cache, data])
        return context.get_dummy_value()

    return types.void(array, index), generate


prefetch: Any = intrinsic(_prefetch)
"""`prefetch(array, index)`, for compiled code. An index past the end does no harm."""
