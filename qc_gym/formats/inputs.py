"""Whatever a user may hand over as an instance."""

import os
from typing import Any, TypeVar

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.formats.files import load, load_pool
from qc_gym.instances.graph import Instance, Patience
from qc_gym.instances.pool import Pool

Own = TypeVar("Own", bound=AnyInstance)


def as_any_instance(given: Any) -> Instance | Pool:
    """An instance or a pool from itself, from a file's path or from a networkx graph."""
    if isinstance(given, Instance | Pool):
        return given
    if isinstance(given, str | os.PathLike):
        return load(given)
    if hasattr(given, "is_directed"):
        return Instance.from_networkx(given)
    raise InputError(
        f"expected an Instance, a Pool, a file's path or a networkx graph, not"
        f" {type(given).__name__}. For a list of edges, try Instance.from_edges"
    )


def as_instance(given: Any) -> Instance:
    """The same, where only the two-way problem will do."""
    if isinstance(found := as_any_instance(given), Pool):
        raise InputError(
            f"{found.name} is a pool with cycles and chains, and this takes two-way graphs only."
            " Its environment is qc_gym/Exchange-v0"
        )
    return found


def as_pool(given: Any, **caps: int) -> Pool:
    """A pool from itself or from a file's path, with whichever caps are given."""
    if isinstance(given, str | os.PathLike):
        return load_pool(given, **caps)
    if isinstance(given, Pool):
        return given.replace(**caps) if caps else given
    raise InputError(
        f"expected a Pool or a file's path, not {type(given).__name__}. For a list of arcs, try"
        " Pool.from_arcs. A two-way graph's environment is qc_gym/QueryCommit-v0"
    )


def with_variants(instance: Own, patience: Patience, pra_spread: float | None) -> Own:
    """The instance with whichever of these options is not None."""
    changed: Any = instance
    if patience is not None:
        changed = changed.with_patience(patience)
    return changed if pra_spread is None else changed.replace(pra_spread=pra_spread)
