"""Checkpoints: one safetensors file, with versioned JSON in its header. Loading runs no code."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from qc_gym.errors import InputError
from qc_gym.formats.atomic import write_whole
from qc_gym.problems.registry import FIRST, PROBLEMS

FORMAT = 3
"""Format 1 held only the stock network of the two-way problem. Before 3, no array was infinite,
and a run was validated on episodes of its own seed."""
BEST, LAST = "best.safetensors", "last.safetensors"
_KEY = "qc-gym"


class Checkpoint(NamedTuple):
    path: Path
    arrays: dict[str, NDArray[Any]]
    facts: dict[str, Any]
    """`problem`, `pendant_first`, and whatever the training recorded. For the stock network
    `layers`, and `network` is None. For another, `network` is its name, `probe` some scores,
    and `masks` the buffers that hold infinities. If `plans`, its scores go to a solver."""

    @property
    def problem(self) -> str:
        return self.facts["problem"]

    def refuse_unless_for(self, problem: str) -> None:
        if problem != self.problem:
            titles = [PROBLEMS[each].title for each in (self.problem, problem)]
            raise InputError(f"{self.path} plays {titles[0]}, and not {titles[1]}")

    @property
    def network_text(self) -> str:
        return (
            f"the network {self.facts['network']}" if self.facts["network"] else "the stock network"
        )

    def unnamed(self) -> InputError:
        """The error for a network of the user's own that they have not named again."""
        return InputError(
            f"{self.path}: holds {self.network_text}, and loading a checkpoint runs no code. If you"
            f" trust that code, name it: --network {self.facts['network']}, or network= in Python"
        )


def write_checkpoint(
    checkpoint: Checkpoint, write: Callable[[Path, bytes], None] = write_whole
) -> None:
    for name in _not_finite(checkpoint.arrays, checkpoint.facts):
        raise InputError(f'{checkpoint.path}: is not written, as "{name}" holds NaN or infinity')
    header = json.dumps({"format": FORMAT} | checkpoint.facts, allow_nan=False)
    write(checkpoint.path, safetensors.numpy.save(checkpoint.arrays, {_KEY: header}))


def _not_finite(arrays: dict[str, NDArray[Any]], facts: dict[str, Any]) -> list[str]:
    masks = facts.get("masks", [])
    return [
        name
        for name, array in arrays.items()
        if (np.isnan(array) if name in masks else ~np.isfinite(array)).any()
    ]


def read_checkpoint(path: Path) -> Checkpoint:
    """From a file, or from a run's folder, whose best checkpoint is meant."""
    if path.is_dir():
        if not (path / BEST).exists():
            advice = ". Go on with: qc-gym train --resume" if (path / LAST).exists() else ""
            raise InputError(
                f"{path}: holds no {BEST}, as a run does once it has validated{advice}"
            )
        path /= BEST
    try:
        with safetensors.safe_open(path, "numpy") as file:
            facts = _facts(path, (file.metadata() or {}).get(_KEY))
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or 'no such file'}") from None
    except (safetensors.SafetensorError, TypeError) as error:
        raise InputError(f"{path}: is cut short, or is not a checkpoint ({error})") from None
    for name in _not_finite(arrays, facts):
        if name.startswith("actor."):
            raise InputError(f'{path}: is damaged: "{name}" holds NaN or infinity')
    return Checkpoint(path, arrays, facts)


def _facts(path: Path, header: str | None) -> dict[str, Any]:
    try:
        facts = json.loads(header or "")
    except (ValueError, RecursionError):
        facts = None
    version = facts.pop("format", None) if isinstance(facts, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: has format {version}, from a newer qc-gym. Upgrade to read it")
    if version == 1:
        facts |= {"network": None, "problem": FIRST}
        if isinstance(facts.get("settings"), dict):
            facts["settings"]["network"] = None
    if version in (1, 2) and all(type(facts.get(key)) is dict for key in ("settings", "record")):
        facts["record"]["scoring_seed"] = facts["settings"].get("seed", 0)
    if version not in range(1, FORMAT + 1) or not _is_whole(facts):
        raise InputError(f"{path}: is a safetensors file, but not one that qc-gym train wrote")
    return facts


def _is_whole(facts: dict[str, Any]) -> bool:
    if not {"network", "pendant_first"} <= facts.keys() or facts.get("problem") not in [*PROBLEMS]:
        return False
    if facts["network"] is None:
        return type(facts.get("layers")) is int and facts["layers"] >= 1
    probe = facts.get("probe") or []
    numbers = isinstance(probe, list) and all(type(each) is float for each in probe)
    return isinstance(facts["network"], str) and numbers and type(facts.get("masks", [])) is list
