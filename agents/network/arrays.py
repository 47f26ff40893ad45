"""What the features of every problem are made with. It needs no PyTorch."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined
from qc_gym.errors import InputError
from qc_gym.policy import Observation

Floats = NDArray[np.float32]
LOG_UNIT = 0.25
"""Logarithms are multiplied by this, so that all features have much the same size."""
RESCALED = (
    "an observation's probability, weight or patience is out of range or not finite. A graph"
    " network needs the environment's own values: under VecNormalize, set norm_obs=False"
)


def arrays_of(
    observations: Observation, dtypes: dict[str, Any], by_action: bool = False
) -> list[NDArray[Any]]:
    """These keys of one observation or a batch, of arrays or of tensors, with a row for each."""
    if not hasattr(observations, "keys"):
        kind = type(observations).__name__
        raise InputError(f"a graph network needs the environment's own observation, not {kind}")
    for key in (each for each in dtypes if each not in observations):
        raise InputError(f'the graph network needs "{key}" in the observation')
    shape = tuple(np.shape(observations["action_mask"]))
    if len(shape) not in (1, 2):
        raise InputError(f'an observation\'s "action_mask" has shape {shape}: it has too many axes')
    arrays = []
    for key, dtype in dtypes.items():
        given: Any = observations[key]
        array = np.ascontiguousarray(given.cpu().numpy() if hasattr(given, "cpu") else given, dtype)
        if array.shape[:-1] != shape[:-1] or (by_action and array.shape != shape):
            raise InputError(f'an observation\'s "{key}" has shape {array.shape}, not {shape}')
        # Read-only arrays are another type to Numba, which would compile everything again.
        arrays.append(np.atleast_2d(array if array.flags.writeable else array.copy()))
    return arrays


def rows_apart(observations: Observation) -> Observation:
    """Every key, as `arrays_of` gives it."""
    keys = {"action_mask": None} | dict.fromkeys(getattr(observations, "keys", tuple)())
    return dict(zip(keys, arrays_of(observations, keys), strict=True))


@inlined
def scaled_log(value: float) -> float:
    """LOG_UNIT · ln(value) to within 0.002, from the float's exponent and a parabola."""
    pattern = np.float32(value).view(np.int32)
    fraction = (pattern & 0x7FFFFF) * 2.0**-23
    bits = pattern * 2.0**-23 - 127 + 0.346 * fraction * (1 - fraction)
    return LOG_UNIT * math.log(2) * bits
