"""Policies, checkpoints and commands that packages offer through entry points."""

import functools
import importlib.util
from importlib import metadata
from pathlib import Path
from typing import Any

from qc_gym.errors import InputError

_HOME = Path(__file__).resolve().parents[2]


def entry_points(group: str) -> dict[str, metadata.EntryPoint]:
    return {entry.name: entry for entry in metadata.entry_points(group=group)}


def is_ours(package: str) -> bool:
    """Whether importing this name gives a package that was installed beside this one."""
    return Path(_origin(package)).resolve().parent == _HOME / package


def _origin(package: str) -> str:
    spec = importlib.util.find_spec(package)
    return (spec.origin if spec else None) or f"a folder named {package}"


def load_entry_point(entry: metadata.EntryPoint) -> Any:
    package = entry.module.partition(".")[0]
    if entry.dist is not None and entry.dist.name == "qc-gym" and not is_ours(package):
        raise InputError(
            f'"{entry.name}" is in qc-gym\'s package "{package}", but that name is hidden by'
            f" {_origin(package)}. Rename that module, or work from another folder"
        )
    return entry.load()


def is_built_in(policy: object) -> bool:
    """Whether its class comes from one of the packages that are installed beside this one."""
    return _offers_policies(type(policy).__module__.partition(".")[0])


@functools.cache
def _offers_policies(package: str) -> bool:
    offering = {
        entry.module.partition(".")[0] for entry in entry_points("qc_gym.policies").values()
    }
    return package in offering and is_ours(package)
