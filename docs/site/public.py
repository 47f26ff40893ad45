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

INTERNAL = {
    "AnyInstance": "scenario_salt",
    "Instance": "altruist",
    "Pool": "patience start with_patience",
    "Programme": "busiest edges_of ends labels probability room schedule weight with_patience",
    "Environment": "auto_pendant problem residual room seed_and_episode source",
    "Family": "draw draw_arcs draw_weights draw_people draw_schedule recipe room screening",
    "Wrapper": "around",
    "QueryBatch": "graphs_of sample",
    "ExactSolver": "obvious_queries within_quick_reach",
    "GraphPolicy": "forward ignored state_dict",
    "Module": "node_states",
}
"""Members of these classes, and of their subclasses, that only our own code has a use for."""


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


def docstring(owner: type, name: str) -> str:
    """A member's own, or else that of the member of ours that it overrides."""
    found = (vars(base)[name].__doc__ for base in _our_classes(owner) if name in vars(base))
    return inspect.cleandoc(next(filter(None, found), ""))


def _our_classes(owner: type) -> list[type]:
    return [base for base in owner.__mro__ if base.__module__.partition(".")[0] in PACKAGES]


def members(owner: type) -> dict[str, Any]:
    """A class's public methods and properties, with those that it inherits from our classes.

    One that only fills in another library's interface is left to that library's manual.
    """
    ours = _our_classes(owner)
    internal = " ".join(INTERNAL.get(base.__name__, "") for base in owner.__mro__).split()
    foreign = {name for base in owner.__mro__ if base not in ours for name in vars(base)}
    return {
        name: member
        for base in reversed(ours)
        for name, member in vars(base).items()
        if (name == "__call__" or not name.startswith("_"))
        and (inspect.isroutine(member) or is_property(member))
        and name not in internal
        and (name not in foreign or docstring(owner, name) or owner in environments())
    }


def commands() -> dict[str, Any]:
    """Each command of `qc-gym`, as Typer parses it."""
    found = {}
    for name, entry in sorted(entry_points("qc_gym.commands").items()):
        app = typer.Typer(add_completion=False)
        app.command(name)(load_entry_point(entry))
        found[name] = typer.main.get_command(app)
    return found
