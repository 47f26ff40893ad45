"""Whatever a user may hand over as an instance."""

import os
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.formats.changes import changed
from qc_gym.formats.files import load, load_pool
from qc_gym.instances.graph import Instance, Patience
from qc_gym.instances.pool import Pool
from qc_gym.instances.programme import Programme

if TYPE_CHECKING:
    import networkx as nx

InstanceLike: TypeAlias = "AnyInstance | str | os.PathLike[str] | nx.Graph"
Own = TypeVar("Own", bound=AnyInstance)


def as_any_instance(given: InstanceLike) -> AnyInstance:
    """An instance of any problem from itself, from a file's path or from a networkx graph."""
    if isinstance(given, AnyInstance):
        return given
    if isinstance(given, str | os.PathLike):
        return load(given)
    if hasattr(given, "is_directed"):
        return Instance.from_networkx(given)
    raise InputError(
        f"expected an Instance, a Pool, a file's path or a networkx graph, not"
        f" {type(given).__name__}. For a list of edges, try Instance.from_edges"
    )


def as_instance_of(problem: str, given: InstanceLike) -> Any:
    """The same, where only one problem will do."""
    if (found := as_any_instance(given)).problem != problem:
        raise InputError(
            f"{found.name} is {found.kind}, and this takes {problem} instances only. Its"
            f" environment is {found.env_id}"
        )
    return found


def as_instance(
    given: InstanceLike, patience: Patience = None, pra_spread: float | None = None
) -> Instance:
    return with_variants(as_instance_of(Instance.problem, given), patience, pra_spread)


def as_pool(given: Any, **options: Any) -> Pool:
    """A pool from itself or from a file's path, with whichever options of `load` are given."""
    if isinstance(given, str | os.PathLike):
        return load_pool(given, **options)
    if not isinstance(given, AnyInstance):
        raise InputError(
            f"expected a Pool or a file's path, not {type(given).__name__}. For a list of arcs, try"
            " Pool.from_arcs. A two-way graph's environment is qc_gym/QueryCommit-v0"
        )
    pool = as_instance_of(Pool.problem, given)
    changes = {key: options.pop(key) for key in options.keys() & {"sensitised_priority"}}
    for key in options.keys() & {"weights", "people"}:
        raise InputError(f"{key} says how to read a file, and {pool.name} is a Pool already")
    return changed(pool.replace(**options) if options else pool, **changes)


def as_programme(given: InstanceLike, **options: Any) -> Programme:
    """A programme from itself, a file's path, a pool or a graph, with these options of `load`."""
    if options.get("rounds", 1) is None:
        options["rounds"] = "all"
    if isinstance(given, str | os.PathLike):
        found: AnyInstance = load(given, **options)
    else:
        found = as_any_instance(given)
        for key in options.keys() & {"weights", "people"}:
            raise InputError(f"{key} says how to read a file, and {found.name} is none")
        if caps := {key: options.pop(key) for key in options.keys() & {"cycle_cap", "chain_cap"}}:
            found = (
                found.replace(**caps) if isinstance(found, Programme) else as_pool(found, **caps)
            )
        found = changed(found, **options)
    if not isinstance(found, Programme):
        raise InputError(
            f"{found.name} is {found.kind}. To play it as a programme, give rounds=R, or"
            " rounds=None for no limit"
        )
    return found


def with_variants(instance: Own, patience: Patience, pra_spread: float | None) -> Own:
    """The instance with whichever of these options is not None."""
    varied: Any = instance
    if patience is not None:
        varied = varied.with_patience(patience)
    return varied if pra_spread is None else varied.replace(pra_spread=pra_spread)
