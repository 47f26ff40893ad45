"""What keeps a user's compiled score repeatable, and away from the engine's state."""

import random
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from qc_gym.engine.compiler import inlined
from qc_gym.engine.stream import Key


@inlined
def seed_generators(key: Key) -> None:
    """Seed Numba's own generators, one pair a thread, in case a score draws from them."""
    np.random.seed(np.uint32(key))
    random.seed(np.uint32(key))  # type: ignore[arg-type]


def _frozen(kind: Any) -> Any:
    if isinstance(kind, numba.types.Array):
        return kind.copy(readonly=True)
    return numba.types.BaseTuple.from_types([*map(_frozen, kind)], kind.instance_class)


def _retype(typing_context: Any, residual: Any) -> Any:
    return _frozen(residual)(residual), lambda context, builder, signature, arguments: arguments[0]


read_only: Any = intrinsic(_retype)
"""The same arrays, typed so that a score that writes to them does not compile."""
