"""Modules and names that have moved, which programs and pickles still find where they were."""

import importlib
import importlib.abc
import importlib.machinery
import inspect
import sys
import types
from collections.abc import Mapping
from typing import Any


class _OldModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, homes: dict[str, str]) -> None:
        self._homes = homes

    def find_spec(self, name: str, *_: Any, **__: Any) -> importlib.machinery.ModuleSpec | None:
        return importlib.machinery.ModuleSpec(name, self) if name in self._homes else None

    def exec_module(self, module: types.ModuleType) -> None:
        # An import gives whatever its module leaves under that name.
        sys.modules[module.__name__] = importlib.import_module(self._homes[module.__name__])


def keep_old_modules(package: str, homes: Mapping[str, str]) -> None:
    """Let `package.old` import `package.home`, for each `old: home`, when it is asked for."""
    names = {f"{package}.{old}": f"{package}.{home}" for old, home in homes.items()}
    # First, or a file in a package that has moved would be run again under its old name.
    sys.meta_path.insert(0, _OldModules(names))


def keep_old_names(module: str, **homes: str) -> None:
    """Let a module give each `old="home:name"` that it no longer defines, when it is asked for."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, now = homes[name].partition(":")
        return getattr(importlib.import_module(home), now or name)

    vars(importlib.import_module(module))["__getattr__"] = find


def extend_docstring(function: Any, text: str) -> None:
    """Add to the docstring of a function whose source must stay, as run folders hold its hash."""
    function.__doc__ = f"{inspect.getdoc(function)}\n\n{inspect.cleandoc(text)}"


class StoredFields(tuple[Any, ...]):
    """What a pickle's named tuple opens as, once its class has other fields."""

    def __new__(cls, *fields: Any) -> "StoredFields":
        return super().__new__(cls, fields)
