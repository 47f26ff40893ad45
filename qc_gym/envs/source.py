"""Where an environment's graphs come from: one instance or several, a family, or a function."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import root_key
from qc_gym.errors import InputError, unknown, whole_number
from qc_gym.formats.inputs import as_instance, as_pool, with_variants
from qc_gym.generators.families import FAMILIES, MAX_EDGES, Generator
from qc_gym.generators.family import Family
from qc_gym.generators.suites import SUITES, suite
from qc_gym.instances.graph import Instance, Patience
from qc_gym.instances.pool import Pool, refuse_variants

SHARED_OPTIONS = ("reward", "auto_pendant", "invalid_action", "step_limit")


class UnknownOption(InputError, TypeError):
    """Also a TypeError in Python's own words, by which libraries find out what we do not take."""


class FairCopy(NamedTuple):
    """Episodes that begin at an observed state. `numbers` tell its scenarios from all others."""

    state: Any
    numbers: tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Choice:
    """One of several instances, uniformly."""

    instances: Sequence[AnyInstance]
    suite: str | None = None

    def __call__(self, seed: int) -> AnyInstance:
        return self.instances[seed % len(self.instances)]


class Source(NamedTuple):
    graphs: AnyInstance | Family | FairCopy | Callable[[int], AnyInstance]
    capacity: int
    nodes: int
    weights: bool
    patience: bool
    variants: tuple[str, ...]

    @property
    def given(self) -> Sequence[Any]:
        """Its instances, unless it draws them."""
        if isinstance(self.graphs, FairCopy):
            return [self.graphs.state.in_place]
        if isinstance(self.graphs, Choice):
            return self.graphs.instances
        return [self.graphs] if isinstance(self.graphs, Instance | Pool) else []


@dataclasses.dataclass(frozen=True)
class _Function:
    """The user's function of a seed, giving instances with the environment's options applied."""

    function: Callable[[int], Any]
    patience: Patience = None
    pra_spread: float | None = None
    caps: dict[str, int] | None = None
    """Those to put on its pools, if it gives pools."""

    def __call__(self, seed: int) -> AnyInstance:
        return self.adapt(self.function(seed))

    def adapt(self, given: Any) -> AnyInstance:
        if self.caps is not None:
            return as_pool(given, **self.caps)
        return with_variants(as_instance(given), self.patience, self.pra_spread)


def function_seed(seed: int, episode: int) -> int:
    """What a function of a seed is called with, for this episode."""
    return int(root_key("function", seed, episode)) % 2**32


def suite_named(given: Any) -> str | None:
    """The suite that `given` names, unless a file has that name."""
    named = isinstance(given, str) and given.lower() in SUITES and not os.path.isfile(given)
    return given.lower() if named else None


def make_source(
    instance: Any, family: str | None, capacity: int | None, options: dict[str, Any], problem: str
) -> Source:
    if pools := problem == Pool.problem:
        refuse_variants("qc_gym/Exchange-v0", options)
    if capacity is not None:
        capacity = whole_number("capacity", capacity, 1, MAX_EDGES)
    if instance is not None and family is not None:
        raise InputError("this id draws its own graphs. Give instance= to qc_gym/QueryCommit-v0")
    if isinstance(instance, Mapping):  # as a spec's JSON holds a generator
        if not instance.get("family"):
            raise InputError(
                "instance is a dict, as EnvSpec.to_json leaves a function or a generator of your"
                " own. Only ours come back from JSON: give instance= again"
            )
        options = {**instance, **options}
        instance, family = None, options.pop("family")
    if instance is None:
        family = family or ("exchange" if pools else "random")
        if family not in FAMILIES:
            raise unknown("family", str(family), FAMILIES)
        instance = FAMILIES[family]()
    if isinstance(instance, Family):
        if instance.problem != problem:
            other = "QueryCommit" if pools else "Exchange"
            raise InputError(
                f"{instance.name} is of the other problem. Give it to qc_gym/{other}-v0"
            )
        _refuse_unknown(options, [each.name for each in dataclasses.fields(instance) if each.init])
        return _from_generator(dataclasses.replace(instance, **options), capacity)
    if isinstance(instance, FairCopy):
        _refuse_unknown(options, [])
        return _from_samples(
            instance, [instance.state.in_place], capacity or instance.state.capacity
        )
    _refuse_unknown(options, ["cycle_cap", "chain_cap"] if pools else ["patience", "pra_spread"])
    function = _Function(instance, caps=options) if pools else _Function(instance, **options)
    if callable(instance):
        capacity = capacity or getattr(instance, "capacity", None)
        if capacity is None:
            raise InputError(
                "with a function as instance, give capacity=: the most actions it needs"
            )
        return _from_samples(function, [function(0)], capacity)
    name = suite_named(instance)
    several = suite(name) if name else instance if isinstance(instance, list | tuple) else None
    given = [function.adapt(each) for each in ([instance] if several is None else several)]
    if not given:
        raise InputError("instance is an empty list")
    return _from_samples(given[0] if len(given) == 1 else Choice(given, name), given, capacity)


def _from_samples(graphs: Any, samples: list[AnyInstance], capacity: int | None) -> Source:
    return Source(
        graphs,
        capacity or max(1, *(each.num_actions for each in samples)),
        max(each.num_nodes for each in samples),
        any(each.weight is not None for each in samples),
        any(each.patience is not None for each in samples),
        tuple(dict.fromkeys(variant for each in samples for variant in each.variants)),
    )


def _from_generator(generator: Family, capacity: int | None) -> Source:
    capacity = capacity or max(generator.capacity, 1)
    if not isinstance(generator, Generator):
        return Source(generator, capacity, generator.num_nodes, False, False, ())
    settings = generator.recipe.settings[0]
    in_force = {
        "weights": (settings["weight_low"], settings["weight_high"]) != (1, 1),
        "patience": settings["patience"] < generator.num_nodes - 1,
        "uncertain PRA": settings["spread"] > 0,
    }
    return Source(
        generator,
        capacity,
        generator.num_nodes,
        generator.weights is not None,
        generator.patience is not None,
        tuple(variant for variant, holds in in_force.items() if holds),
    )


def _refuse_unknown(options: dict[str, Any], known: list[str]) -> None:
    general = ["instance", "capacity", *SHARED_OPTIONS]
    for name in (each for each in options if each not in known):
        nearest = unknown("option", name, [*known, *general, "render_mode"])
        raise UnknownOption(
            f"the environment got an unexpected keyword argument {name!r}: {nearest}"
        )
