"""The scenarios of the evaluations now running, which nothing else may draw meanwhile."""

import contextlib
import threading
from collections.abc import Iterator
from typing import NamedTuple

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import PolicyError, note


class Secret(NamedTuple):
    seed: int
    episodes: int
    salts: frozenset[int]
    """Each instance's `scenario_salt`."""


_kept: list[tuple[int, Secret]] = []
"""Each with the thread that plays its policies."""


@contextlib.contextmanager
def kept(secret: Secret) -> Iterator[None]:
    entry = threading.get_ident(), secret
    _kept.append(entry)
    try:
        yield
    finally:
        _kept.remove(entry)


def refuse_peeking(
    drawer: str, instance: AnyInstance, seed: int, episode: int, but: Secret | None = None
) -> None:
    """To be called before a user's request draws this episode's scenario."""
    for thread, secret in tuple(_kept):
        if secret is but or seed != secret.seed or episode >= secret.episodes:
            continue
        if instance.scenario_salt in secret.salts:
            message = (
                f"{drawer} was asked for the running evaluation's own scenarios ({instance.name},"
                f" seed {seed}), and a policy that sees them is clairvoyant. Sample with"
                " qc_gym.Lookahead(observation), whose scenarios are never an evaluation's"
            )
            if thread == threading.get_ident():
                raise PolicyError(message)
            note(message)  # another thread may be a policy's, or may have nothing to do with it
