"""Where an environment's graphs come from: one instance or several, a family, or a function."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import root_key
from qc_gym.errors import InputError, unknown, whole_number
from qc_gym.formats.inputs import as_instance, as_pool
from qc_gym.generators.families import FAMILIES, MAX_EDGES
from qc_gym.generators.family import Family
from qc_gym.generators.suites import SUITES, suite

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
        return [self.graphs] if isinstance(self.graphs, AnyInstance) else []


@dataclasses.dataclass
class _Function:
    """The user's function of a seed, giving instances with the environment's options applied."""

    function: Callable[[int], Any]
    adapt: Callable[[Any], AnyInstance]

    def __call__(self, seed: int) -> AnyInstance:
        return self.adapt(self.function(seed))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "adapt" not in state:  # release 0.1 kept the options themselves
            caps, variants = (
                state.pop("caps", None),
                {key: state.pop(key) for key in ("patience", "pra_spread")},
            )
            state["adapt"] = (
                partial(as_instance, **variants) if caps is None else partial(as_pool, **caps)
            )
        vars(self).update(state)


def function_seed(seed: int, episode: int) -> int:
    """What a function of a seed is called with, for this episode."""
    return int(root_key("function", seed, episode)) % 2**32


def suite_named(given: Any) -> str | None:
    """The suite that `given` names, unless a file has that name."""
    named = isinstance(given, str) and given.lower() in SUITES and not os.path.isfile(given)
    return given.lower() if named else None


def make_source(
    instance: Any,
    family: str | None,
    capacity: int | None,
    options: dict[str, Any],
    simulation: Any,
) -> Source:
    """`simulation` is the class that will play it, which says what instances it takes."""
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
        if (family := family or simulation.default_family) is None:
            raise InputError("this environment draws nothing by itself: give instance=")
        if family not in FAMILIES:
            raise unknown("family", str(family), FAMILIES)
        instance = FAMILIES[family]()
    if isinstance(instance, Family):
        if instance.problem != simulation.episodes.rules.problem:
            simulation.adapt(instance(0))  # which says where it belongs
        _refuse_unknown(options, [each.name for each in dataclasses.fields(instance) if each.init])
        drawn = dataclasses.replace(instance, **options)
        weights, patience = (
            getattr(drawn, key, None) is not None for key in ("weights", "patience")
        )
        capacity = capacity or max(drawn.capacity, 1)
        return Source(drawn, capacity, drawn.num_nodes, weights, patience, drawn.variants)
    if isinstance(instance, FairCopy):
        _refuse_unknown(options, [])
        state = instance.state
        return _from_samples(instance, [state.in_place], capacity or state.capacity)
    _refuse_unknown(options, simulation.instance_options)
    function = _Function(instance, partial(simulation.adapt, **options))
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
        any(getattr(each, "patience", None) is not None for each in samples),
        tuple(dict.fromkeys(variant for each in samples for variant in each.variants)),
    )


def _refuse_unknown(options: dict[str, Any], known: Sequence[str]) -> None:
    general = ["instance", "capacity", *SHARED_OPTIONS]
    for name in (each for each in options if each not in known):
        nearest = unknown("option", name, [*known, *general, "render_mode"])
        raise UnknownOption(
            f"the environment got an unexpected keyword argument {name!r}: {nearest}"
        )
