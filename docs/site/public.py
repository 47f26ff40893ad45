"""What is public: the reference shows it, and the tests hold its docstrings to the standard."""

import functools
import importlib
import inspect
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import typer
from gymnasium.envs.registration import load_env_creator

from qc_gym.evaluation.plugins import entry_points, load_entry_point

PACKAGES = ("qc_gym", "baselines", "baselines.exact", "agents")


def modules() -> dict[str, dict[str, Any]]:
    """The names in each package's `__all__`, and in those of the modules that it lists there."""
    found: dict[str, dict[str, Any]] = {}
    for package in PACKAGES:
        found.update(_exports(package, importlib.import_module(package)))
    return found


def _exports(path: str, module: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    names = getattr(module, "__all__", None) or [
        name
        for name, value in vars(module).items()
        if getattr(value, "__module__", None) == module.__name__ and not name.startswith("_")
    ]
    values = {name: getattr(module, name) for name in sorted(names, key=str.lower)}
    yield path, {name: value for name, value in values.items() if callable(value)}
    for name, value in values.items():
        if inspect.ismodule(value):
            yield from _exports(f"{path}.{name}", value)


def environments() -> dict[type, list[str]]:
    """Each class that `gym.make` or `gym.make_vec` gives, with the ids that lead to it."""
    found: dict[type, list[str]] = {}
    for spec in gym.registry.values():
        if spec.namespace == "qc_gym":
            for entry in (spec.entry_point, spec.vector_entry_point):
                found.setdefault(load_env_creator(entry), []).append(spec.id)
    return found


def is_property(member: Any) -> bool:
    return isinstance(member, property | functools.cached_property)


def members(owner: type) -> dict[str, Any]:
    """A class's public methods and properties, with those that it inherits from our classes."""
    return {
        name: member
        for base in reversed(owner.__mro__)
        if base.__module__.partition(".")[0] in PACKAGES
        for name, member in vars(base).items()
        if (name == "__call__" or not name.startswith("_"))
        and (inspect.isroutine(member) or is_property(member))
    }


def commands() -> dict[str, Any]:
    """Each command of `qc-gym`, as Typer parses it."""
    found = {}
    for name, entry in sorted(entry_points("qc_gym.commands").items()):
        app = typer.Typer(add_completion=False)
        app.command(name)(load_entry_point(entry))
        found[name] = typer.main.get_command(app)
    return found
