"""The harness's scenarios, for replays."""

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.secrecy import refuse_peeking
from qc_gym.errors import whole_number
from qc_gym.formats.inputs import InstanceLike, as_any_instance
from qc_gym.problems.registry import problem_of


def scenario(instance: InstanceLike, *, seed: int = 0, episode: int = 0) -> NDArray[np.bool_]:
    """Which edges exist in one episode of `evaluate`, so that you can replay it.

    Args:
        instance: an instance, a file's path or a networkx graph.
        seed: the evaluation's seed.
        episode: the episode's number, from 0.

    Returns:
        True or False for each edge or arc. Pass it to `reset` as `options={"scenario": …}`.

    Raises:
        PolicyError: if a policy asks for its own evaluation's. To plan, use `Lookahead`.

    Example:
        >>> qc_gym.scenario("examples/house.csv", seed=0, episode=7).shape
        (6,)
    """
    instance = as_any_instance(instance)
    seed, episode = whole_number("seed", seed, 0), whole_number("episode", episode, 0, 2**62)
    refuse_peeking("qc_gym.scenario", instance, seed, episode)
    return problem_of(instance).scenarios(instance, seed, range(episode, episode + 1))[0]
