"""Wrong beliefs: policies are shown other probabilities than those that decide the scenarios."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import root_key
from qc_gym.errors import InputError
from qc_gym.evaluation.randomness import seeded_globals
from qc_gym.evaluation.user_code import blamed_on, load_named, names_code
from qc_gym.problems.registry import problem_of

Believed = Callable[[Any], ArrayLike] | float | str

_LEAST = 1e-12
"""What a believed 0 is shown as: an edge with no chance would not be in the graph."""


def believed_instances(
    believed: Believed, instances: list[AnyInstance], seed: int
) -> list[AnyInstance]:
    """Each instance, as policies are shown it."""
    function, shown = _function(believed), []
    for instance in instances:
        key = root_key("beliefs", seed, instance.scenario_salt)
        with seeded_globals(key), blamed_on("believed", f"failed on {instance.name}"):
            given = np.asarray(function(instance), np.float64)
        if given.shape not in ((), instance.probability.shape):
            raise InputError(
                f"believed gave shape {given.shape} for {instance.name}: expected one probability,"
                f" or one for each of its {instance.num_edges} edges"
            )
        for wrong in given[~((given >= 0) & (given <= 1))][:1]:
            raise InputError(f"believed gave {wrong} for {instance.name}, which is not from 0 to 1")
        probability = np.broadcast_to(given, instance.probability.shape).clip(_LEAST)
        shown.append(problem_of(instance).believing(instance, probability))
    return shown


def belief_name(believed: Believed) -> str:
    return getattr(believed, "__name__", "function") if callable(believed) else str(believed)


def _function(believed: Believed) -> Callable[[Any], ArrayLike]:
    if callable(believed):
        return believed
    if isinstance(believed, str) and names_code(believed):
        return load_named(believed)
    noisy = isinstance(believed, str) and believed.startswith("noise=")
    try:
        usable = isinstance(believed, str | numbers.Real) and not isinstance(believed, bool)
        number = float(str(believed).removeprefix("noise=")) if usable else math.nan
    except ValueError:
        number = math.nan
    if not 0 <= number <= 1:
        raise InputError(
            'believed must be a probability, "noise=S" with S from 0 to 1, or a function of the'
            f" instance, not {believed!r}"
        )
    if not noisy:
        return lambda instance: number
    return lambda instance: np.random.normal(instance.probability, number).clip(0, 1)
