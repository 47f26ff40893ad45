"""Our own format: the attributes that `save` writes, in node-link JSON or in GraphML.

Version 1 is a two-way graph, and 2 a pool. Version 3 adds a pool's blood types, weights and
priorities, and programmes. A file has the lowest version that holds it.
"""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qc_gym.errors import InputError, quoted
from qc_gym.formats import cells
from qc_gym.formats.options import CAPS, NO_WEIGHTS, Options
from qc_gym.instances.graph import UNLIMITED, Instance
from qc_gym.instances.pool import Pool
from qc_gym.instances.programme import Programme

_NEWEST = 3

Saved = Instance | Pool | Programme
_Attributes = dict[str, Any]


def pool_of(instance: Saved) -> Instance | Pool:
    """What has the nodes and the edges."""
    return instance.pool if isinstance(instance, Programme) else instance


def version_of(instance: Saved) -> int:
    if isinstance(instance, Programme):
        return 3
    if isinstance(instance, Instance):
        return 1
    added = (instance.patient_blood, instance.donor_blood, instance.weight, instance.priority)
    return 2 if all(each is None for each in added) else 3


def stored_options(version: object, stored: _Attributes, path: Path, options: Options) -> Options:
    """Our own files leave nothing in doubt, so flags meant for other files pass them by."""
    number = cells.number(str(version))
    if number not in range(1, _NEWEST + 1):
        raise InputError(
            f"{path}: has format version {quoted(version)}, and this qc-gym reads up to version"
            f" {_NEWEST}. Upgrade qc-gym"
        )
    caps = options.caps
    if number == 2 or (number == 3 and stored.keys() & CAPS):
        caps = {key: _whole(stored, key, path) for key in CAPS} | (caps or {})
    return dataclasses.replace(
        options,
        unit="fraction",
        decimal="point",
        caps=caps,
        columns=options.columns if options.people else None,
        pra_unit=options.pra_unit if options.people else None,
        weights=options.weights if str(options.weights).casefold() == NO_WEIGHTS else None,
        directed=None,
        probability=None,
        sides=None,
    )


def stored_schedule(stored: _Attributes, path: Path) -> _Attributes:
    """A programme's terms, and nothing for any other instance."""
    if not stored.keys() & {"rounds", "periods", "notice"}:
        return {}
    notice = str(stored.get("notice", False)).casefold()
    if notice not in cells.YES | cells.NO:
        raise InputError(f"{path}: its notice is {quoted(notice)}, not true or false")
    return {
        "rounds": None if stored.get("rounds") == "all" else _whole(stored, "rounds", path),
        "periods": _whole(stored, "periods", path),
        "notice": notice in cells.YES,
    }


def _whole(stored: _Attributes, key: str, path: Path) -> int:
    if not ((text := str(stored.get(key)).removesuffix(".0")).isdecimal() and len(text) < 100):
        raise InputError(f"{path}: its {key} is {quoted(text)}, not a whole number")
    return int(text)


def graph_attributes(instance: Saved) -> _Attributes:
    if isinstance(instance, Programme):
        terms = {"rounds": instance.rounds or "all", "periods": instance.periods}
        own = {"name": instance.name, **terms, "notice": instance.notice}
        return graph_attributes(instance.pool) | own
    if isinstance(instance, Pool):
        return {"name": instance.name, **{key: getattr(instance, key) for key in CAPS}}
    spread = {"pra_spread": instance.pra_spread} if instance.pra_spread else {}
    return {"name": instance.name, **spread}


def node_attributes(instance: Saved) -> Iterator[_Attributes]:
    pool, stays = pool_of(instance), {}
    if isinstance(instance, Programme):
        stays = {"arrival": instance.arrival, "departure": instance.departure}
    for node, label in enumerate(pool.labels):
        own = _of_pool(pool, node) if isinstance(pool, Pool) else _of_graph(pool, node)
        yield own | {key: periods[label] for key, periods in stays.items() if label in periods}


def _of_graph(graph: Instance, node: int) -> _Attributes:
    attributes: _Attributes = {}
    if pairs := graph.pairs:
        attributes.update(patient=pairs.patient[node], donor=pairs.donor[node], pra=pairs.pra[node])
    if graph.patience is not None:
        limit = int(graph.patience[node])
        attributes["patience"] = None if limit == UNLIMITED else limit
    return attributes


def _of_pool(pool: Pool, node: int) -> _Attributes:
    patient, donors = pool.blood_types(node)
    blood = {"patient": patient, "donor": "/".join(donors)}
    known = {role: types for role, types in blood.items() if types}
    if pool.altruist[node]:
        return {"altruist": 1, **known}
    numbers = {"pra": pool.pra, "priority": pool.priority}
    return known | {key: float(each[node]) for key, each in numbers.items() if each is not None}


def edge_attributes(instance: Instance | Pool) -> Iterator[_Attributes]:
    weights = None if instance.weight is None else instance.weight.tolist()
    for edge, p in enumerate(instance.probability.tolist()):
        yield {"p": p, **({} if weights is None else {"weight": weights[edge]}), "index": edge}
