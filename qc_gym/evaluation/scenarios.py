"""The harness's scenarios, for replays."""

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.secrecy import refuse_peeking
from qc_gym.errors import whole_number
from qc_gym.formats.inputs import InstanceLike, as_any_instance
from qc_gym.problems.registry import problem_of


def scenario(instance: InstanceLike, *, seed: int = 0, episode: int = 0) -> NDArray[np.bool_]:
    """Which edges or arcs exist in the harness's episode of this number, for a replay.

    It is not for search: a policy that asks for its own evaluation's is refused. See `Lookahead`.
    """
    instance = as_any_instance(instance)
    seed, episode = whole_number("seed", seed, 0), whole_number("episode", episode, 0, 2**62)
    refuse_peeking("qc_gym.scenario", instance, seed, episode)
    return problem_of(instance).scenarios(instance, seed, range(episode, episode + 1))[0]
