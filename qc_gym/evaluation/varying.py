"""What `evaluate` takes, with some of its settings changed."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Collection
from typing import Any

import gymnasium as gym

from qc_gym.engine.instance import AnyInstance
from qc_gym.envs.source import UnknownOption, suite_named
from qc_gym.errors import InputError, unknown
from qc_gym.evaluation.instances import find_instances, make_env, names_environment, parse_env
from qc_gym.evaluation.user_code import blamed_on
from qc_gym.formats import load
from qc_gym.formats.changes import CHANGES, changed
from qc_gym.formats.inputs import as_any_instance
from qc_gym.generators.family import Family
from qc_gym.problems.registry import problem_of

_OF_FILES = list(inspect.signature(load).parameters)[1:]


def varied(given: Any, settings: dict[str, Any]) -> Any:
    """A generator, an environment or instances, with these settings."""
    if not settings:
        return given
    if isinstance(given, Family):
        _refuse_unknown(settings, [each.name for each in dataclasses.fields(given) if each.init])
        return dataclasses.replace(given, **settings)
    if isinstance(given, gym.Env):
        raise InputError(
            "an environment that is already made cannot be swept. Give its id, or a function that"
            f" makes it: lambda {', '.join(settings)}: …"
        )
    if names_environment(given):
        try:
            return make_env(*parse_env(given, settings))
        except UnknownOption as error:
            cause = "".join(str(error).partition("unknown option")[1:])
            if not any(f'option "{key}"' in cause for key in settings):
                raise
            raise InputError(cause.replace("option", "setting to sweep", 1)) from None
    if callable(given):
        return _from_function(given, settings)
    is_name = isinstance(given, str) and not os.path.exists(given) and "." not in given
    if suite_named(given) or is_name:
        given = find_instances(given, None, 0).instances
    return [
        _one(each, settings) for each in (given if isinstance(given, list | tuple) else [given])
    ]


def _from_function(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    name = getattr(function, "__name__", "the function")
    try:
        inspect.signature(function).bind(**settings)
    except (TypeError, ValueError):
        pass
    else:
        with blamed_on(name, f"failed with {settings}"):
            return function(**settings)
    with blamed_on(name, f"takes no {' and '.join(settings)}, and could not draw from a seed"):
        if isinstance(function(0), gym.Env):
            _refuse_unknown(settings, inspect.signature(function).parameters)
    # So it is a function of a seed, and the settings are for what it draws.
    drawn = functools.wraps(function)(lambda seed: _one(function(seed), settings))
    drawn(0)
    return drawn


def _one(given: Any, settings: dict[str, Any]) -> AnyInstance:
    """A file is read with its options. Then come the caps and variants, and last the `CHANGES`."""
    of_files = _OF_FILES if isinstance(given, str | os.PathLike) else []
    changes = {key: value for key, value in settings.items() if key in CHANGES}
    reading = {key: value for key, value in settings.items() if key in of_files}
    instance = load(given, **reading) if reading else as_any_instance(given)
    simulation = problem_of(instance).env.simulation
    _refuse_unknown(settings, [*simulation.instance_options, *CHANGES, *of_files])
    rest = {key: value for key, value in settings.items() if key not in reading | changes}
    instance = simulation.adapt(instance, **rest) if rest else instance
    return instance if of_files else changed(instance, **changes)


def _refuse_unknown(settings: dict[str, Any], known: Collection[str]) -> None:
    for name in (each for each in settings if each not in known):
        raise unknown("setting to sweep", name, dict.fromkeys([*known, "believed"]))
