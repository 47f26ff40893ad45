"""A run's folder: which one to use, and never one that holds a run unless asked."""

import contextlib
import json
import shutil
from pathlib import Path
from typing import Any

from agents.network.checkpoint import BEST, FORMAT, LAST
from qc_gym.errors import InputError, note
from qc_gym.formats.atomic import HeldOpen, write_whole

RUNS = Path("runs")
CURVE, HISTORY, LOGS = "curve.png", "training.json", "tensorboard"
SEEDS = "seeds.json"
"""Marks a run of several seeds, each of which has a folder within it."""
_FILES = (LAST, BEST, CURVE, HISTORY, SEEDS)


def _highest_number() -> int:
    return max((int(each.name) for each in RUNS.glob("*") if each.name.isdecimal()), default=0)


def new_folder(out: Path | None, overwrite: bool) -> Path:
    if out is None:
        return RUNS / str(_highest_number() + 1)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, and --out takes a folder")
    if not overwrite and any((out / name).exists() for name in _FILES):
        raise InputError(
            f"{out}: holds a run already. Go on with --resume, replace it with --overwrite, or"
            " choose another --out"
        )
    return out


def resumed_folder(out: Path | None) -> Path:
    out = out or RUNS / str(max(_highest_number(), 1))
    if not ((out / LAST).exists() or (out / SEEDS).exists()):
        raise InputError(f"{out}: holds no {LAST} to go on from. Leave out --resume to begin")
    catch_up(out)
    return out


def of_seed(out: Path, seed: int) -> Path:
    return out / f"s{seed}"


def read_seeds(out: Path) -> dict[str, Any]:
    """The `seeds` and the `settings` of a run of several seeds."""
    try:
        plan = json.loads((out / SEEDS).read_bytes())
        if plan["format"] > FORMAT:
            raise ValueError("it is from a newer qc-gym")
        if len(plan["seeds"]) < 2:
            raise ValueError("it lists fewer than two seeds")
        return {"seeds": [int(each) for each in plan["seeds"]], "settings": dict(plan["settings"])}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{out / SEEDS}: cannot be read: {error!r}") from None


def clear(out: Path) -> None:
    """Remove an earlier run, and nothing else that the folder holds."""
    if (out / SEEDS).exists():
        with contextlib.suppress(InputError):  # a damaged file names no folders
            for seed in read_seeds(out)["seeds"]:
                clear(of_seed(out, seed))
                with contextlib.suppress(OSError):
                    of_seed(out, seed).rmdir()
    if (out / LAST).exists():
        shutil.rmtree(out / LOGS, ignore_errors=True)
    for name in _FILES:
        try:
            (out / name).unlink(missing_ok=True)
            _beside(out / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{out / name}: cannot be removed: {error.strerror}") from None


def write(path: Path, content: str | bytes) -> None:
    """Write one of a run's files. If a viewer holds it open, the new content waits beside it."""
    waiting = _beside(path)
    if waiting.exists():
        write_whole(waiting, content)
    else:
        try:
            write_whole(path, content)
        except HeldOpen as error:
            write_whole(waiting, content)
            note(f"{error}. Until it can be, its new content is in {waiting.name}")
    catch_up(path.parent)


def catch_up(out: Path) -> None:
    """Move whatever waits to its place, if that is free by now."""
    for name in _FILES:
        with contextlib.suppress(FileNotFoundError, PermissionError):
            _beside(out / name).replace(out / name)


def newest(path: Path) -> Path:
    return _beside(path) if _beside(path).exists() else path


def _beside(path: Path) -> Path:
    return path.with_stem(f"{path.stem}.new")
