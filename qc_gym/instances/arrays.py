"""An instance's arrays: checked, made read-only, and hashed."""

import hashlib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.errors import InputError

MAX_WEIGHT = 1e30
"""Keeps weights finite in float32 observations, and their squares finite in statistics."""


def as_float(value: object) -> float:
    """`value` as a float, or NaN if it is no number, so that every range check fails."""
    try:
        return float(value) if isinstance(value, float | numbers.Real) else math.nan
    except OverflowError:
        return math.nan


def checked_weight(what: str, value: object) -> float:
    if not 0 <= as_float(value) <= MAX_WEIGHT:
        raise InputError(f"{what} {value!r} is not a number from 0 to {MAX_WEIGHT:g}")
    return as_float(value)


def freeze(
    owner: Any, field: str, dtype: type, shape: tuple[int, ...], least: float, most: float
) -> None:
    """Check a field of a frozen dataclass, and put a read-only array in its place."""
    try:
        values = np.asarray(getattr(owner, field), np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{owner.name}: {field} must hold numbers") from None
    if values.shape != shape and (values.size or math.prod(shape)):
        raise InputError(f"{owner.name}: {field} has shape {values.shape}, not {shape}")
    good = (values >= least) & (values <= most)
    if dtype is not np.float64:
        good &= values == np.floor(values)
    if not good.all():
        where = tuple(np.argwhere(~good)[0])
        span = "in (0, 1]" if field == "probability" else f"from {least} to {most}"
        kind = "whole number" if dtype is not np.float64 else "number"
        raise InputError(
            f"{owner.name}: {field}[{where[0]}] is {values[where]:g}, not a {kind} {span}"
        )
    # An array over bytes cannot be made writeable again.
    frozen: NDArray[Any] = np.frombuffer(values.astype(dtype).tobytes(), dtype)
    object.__setattr__(owner, field, frozen.reshape(shape))


def sha256_of(arrays: Iterable[NDArray[Any] | None]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(b"none;" if array is None else b"%d;" % array.size)
        if array is not None:
            digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()
