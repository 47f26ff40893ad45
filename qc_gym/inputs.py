"""Whatever a user may hand over as an instance, and its scenarios."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.episode import Episodes
from qc_gym.errors import InputError, whole_number
from qc_gym.formats import load
from qc_gym.instance import Instance, Patience


def as_instance(given: Any) -> Instance:
    """An Instance from itself, from a file's path or from a networkx graph."""
    if isinstance(given, Instance):
        return given
    if isinstance(given, str | os.PathLike):
        return load(given)
    if hasattr(given, "is_directed"):
        return Instance.from_networkx(given)
    raise InputError(
        f"expected an Instance, a file's path or a networkx graph, not {type(given).__name__}."
        " For a list of edges, try Instance.from_edges"
    )


def with_variants(instance: Instance, patience: Patience, pra_spread: float | None) -> Instance:
    """The instance with whichever of these options is not None."""
    if patience is not None:
        instance = instance.with_patience(patience)
    return instance if pra_spread is None else instance.replace(pra_spread=pra_spread)


def scenario(instance: Any, *, seed: int = 0, episode: int = 0) -> NDArray[np.bool_]:
    """Which edges exist in the harness's episode of this number, to replay it in an environment."""
    episodes = Episodes(as_instance(instance), 1)
    episodes.reset(whole_number("seed", seed, 0), whole_number("episode", episode, 0, 2**62))
    return episodes.scenarios.exists[0]
