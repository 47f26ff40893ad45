"""Frozen suites. Those drawn have a stream of their own, which no environment's seed reaches."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qc_gym.engine.stream import root_key
from qc_gym.errors import unknown
from qc_gym.generators.arrivals import Arrivals
from qc_gym.generators.families import Bipartite, Complete, Kidney, Random, Sparse
from qc_gym.generators.family import Family
from qc_gym.generators.hard import hard
from qc_gym.generators.pools import Exchange
from qc_gym.instances.programme import Programme


class _Suite(NamedTuple):
    size: int
    generator: Callable[[int], Family]
    """From an instance's number."""


_SUITES = {
    "kidney-30": _Suite(100, lambda _: Kidney(30)),
    "kidney-100": _Suite(100, lambda _: Kidney(100)),
    "kidney-400": _Suite(20, lambda _: Kidney(400)),
    "sensitised-100": _Suite(100, lambda _: Kidney(100, sensitised=True)),
    "random-50": _Suite(100, lambda _: Random(50)),
    "bipartite-50": _Suite(100, lambda _: Bipartite(50)),
    "clique-30": _Suite(100, lambda _: Complete(30)),
    "sparse": _Suite(30, lambda number: Sparse(30 + number, d=1 + number % 6)),
    "weighted-50": _Suite(100, lambda _: Random(50, weights=(1, 10))),
    "patience-50": _Suite(100, lambda _: Random(50, patience=2)),
    "uncertain-100": _Suite(100, lambda _: Kidney(100, pra_spread=0.5)),
    "exchange-64": _Suite(100, lambda _: Exchange(64, 3)),
    "exchange-fragile-64": _Suite(100, lambda _: Exchange(64, 3, arc_success=0.3)),
    "exchange-uk-200": _Suite(100, lambda _: Exchange(200, 10, population="uk")),
    "exchange-weighted-64": _Suite(
        100, lambda _: Exchange(64, 3, weights=(1, 10), sensitised_priority=2)
    ),
    "programme-25": _Suite(100, lambda _: Arrivals()),
    "programme-68": _Suite(20, lambda _: Arrivals(68, 9, 12, 0.07, rounds=1, chain_cap=2)),
}

_IN_ROUNDS: dict[str, tuple[str, Callable[..., Programme]]] = {
    "rounds-uk-200": ("exchange-uk-200", lambda pool, name: Programme(pool, 2, name=name)),
    "programme-notice-25": (
        "programme-25",
        lambda each, name: each.replace(notice=True, name=name),
    ),
}
"""The people and scenarios of another suite, under other rules."""

SUITES = (*_SUITES, *_IN_ROUNDS, "hard")
"""The suites' names."""


def suite(name: str) -> list[Any]:
    """A fixed list of instances, the same in every release, that training never meets.

    Args:
        name: such as "kidney-100", "random-50" or "exchange-64", in any letter case.

    Returns:
        The suite's instances.

    Raises:
        InputError: if there is no such suite. The message suggests one.

    Example:
        >>> len(qc_gym.suite("kidney-30"))
        100
    """
    name = name.lower()
    if name == "hard":
        return hard()
    if name in _IN_ROUNDS:
        other, make = _IN_ROUNDS[name]
        return [make(each, f"{name}-{number:02d}") for number, each in enumerate(suite(other))]
    if name not in _SUITES:
        raise unknown("suite", name, SUITES)
    size, generator = _SUITES[name]
    return [
        generator(number).draw(root_key(f"suite {name}", number), f"{name}-{number:02d}")
        for number in range(size)
    ]
