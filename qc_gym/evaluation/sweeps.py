"""`sweep`: one evaluation for each value of a setting."""

import itertools
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np

from qc_gym.errors import InputError
from qc_gym.evaluation.frames import needing
from qc_gym.evaluation.harness import evaluate
from qc_gym.evaluation.instances import Instances
from qc_gym.evaluation.registry import Policies
from qc_gym.evaluation.result import Result
from qc_gym.evaluation.varying import varied
from qc_gym.formats.atomic import write_whole
from qc_gym.reports.sweeps import SweepSummary

if TYPE_CHECKING:
    import pandas

FORMAT = 1
MOST_POINTS = 10_000
MANIFEST = "sweep.json"


class Sweep:
    """What `sweep` found. Print it for the table.

    Attributes:
        points: each point's settings.
        results: each point's `Result`, in the same order.

    Example:
        >>> over = {"pairs": [10, 20]}
        >>> found = qc_gym.sweep("Kidney-v0", ["maxP"], over, instances=3, episodes=5, workers=1)
        >>> found.points
        [{'pairs': 10}, {'pairs': 20}]
    """

    def __init__(self, points: Sequence[dict[str, Any]], results: Sequence[Result]) -> None:
        self.points, self.results = list(points), list(results)

    def to_dict(self) -> dict[str, Any]:
        """What `qc-gym evaluate --sweep … --json` prints.

        Returns:
            `points`, each with its `settings` and its `result`.
        """
        both = zip(self.points, self.results, strict=True)
        points = [{"settings": dict(point), "result": each.to_dict()} for point, each in both]
        return {"format": FORMAT, "points": points}

    def to_frame(self, by: str = "policies") -> "pandas.DataFrame":
        """All the points' frames as one, with a first column for each setting.

        Args:
            by: as in `Result.to_frame`.

        Returns:
            The frame. A setting replaces any column of its name.
        """
        frames = []
        for point, result in zip(self.points, self.results, strict=True):
            frame = result.to_frame(by).drop(columns=list(point), errors="ignore")
            for place, (key, value) in enumerate(point.items()):
                frame.insert(place, key, str(tuple(value)) if isinstance(value, list) else value)
            frames.append(frame)
        return needing("pandas", "to_frame").concat(frames, ignore_index=True)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Sweep":
        """Read a finished sweep.

        Args:
            folder: the `out` of `sweep`.

        Returns:
            The sweep.

        Raises:
            InputError: if the folder holds no sweep, or an unfinished one.
        """
        file = Path(folder, MANIFEST)
        try:
            stored = json.loads(file.read_bytes())
            version, points = stored["format"], [dict(each) for each in stored["points"]]
        except OSError as error:
            raise InputError(f"{file}: cannot be read: {error.strerror}") from None
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(f"{file}: is not a sweep of qc-gym evaluate") from None
        if version != FORMAT or not points:
            raise InputError(f"{file}: is not a sweep that this qc-gym can read")
        folders = [Path(folder, _folder_name(point)) for point in points]
        if not all((each / "result.json").exists() for each in folders):
            raise InputError(f"{folder}: the sweep is not finished. Repeat its command to go on")
        return cls(points, [Result.load(each) for each in folders])

    def __repr__(self) -> str:
        return SweepSummary(self.to_dict()).text()


def sweep(
    instance: Instances,
    policies: Policies | None = None,
    over: Mapping[str, Iterable[Any]] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Sweep:
    """Evaluate the policies at each value of one setting, or on a grid of several.

    Every point draws from the same seed. So points share their instances where a setting leaves
    them alone, and their scenarios where it leaves the edges and probabilities alone.

    Args:
        instance: as in `evaluate`; or a function that takes the settings as keywords, and returns
            what to evaluate.
        policies: as in `evaluate`.
        over: the values of each setting: a generator's, an environment's option, a cap or a
            variant of given instances, an option of `load` for files, or `believed`.
        out: a folder, with a run's folder for each point. An interrupted sweep goes on from there
            when repeated, and so does one with more values.
        **options: any other of `evaluate`, such as `episodes`, `instances` and `seed`.

    Returns:
        Each point's result.

    Raises:
        InputError: for an unknown setting or an unusable value, before any episode is played.

    Example:
        >>> pool = qc_gym.generators.Exchange(12, 1)(0)
        >>> found = qc_gym.sweep(pool, ["maxP"], {"chain_cap": [0, 2]}, episodes=20, workers=1)
        >>> found.to_frame()["chain_cap"].tolist()
        [0, 2]
    """
    grid = _grid(over)
    points = [{key: _plain(value) for key, value in each.items()} for each in grid]
    names = [_folder_name(point) for point in points]
    if len({name.lower() for name in names}) < len(names):
        raise InputError("a setting has the same value twice")
    if "believed" in grid[0] and options.pop("believed", None) is not None:
        raise InputError("believed is swept, so it cannot also have one value")
    beliefs = [{"believed": each.pop("believed")} if "believed" in each else {} for each in grid]
    if hasattr(instance, "__next__"):
        instance = list(instance)  # type: ignore[arg-type]
    if hasattr(policies, "__next__"):
        policies = list(policies)  # type: ignore[arg-type]
    sources = [varied(instance, settings) for settings in grid]
    if out is not None:
        if Path(out, "run.json").exists() or Path(out, "result.json").exists():
            raise InputError(f"{out}: holds a single run. Choose another folder for a sweep")
        manifest = json.dumps({"format": FORMAT, "points": points}, indent=1)
        if not Path(out, MANIFEST).exists():
            write_whole(Path(out, MANIFEST), manifest)
    results = []
    for source, name, belief in zip(sources, names, beliefs, strict=True):
        folder = None if out is None else Path(out, name)
        results.append(evaluate(source, policies, out=folder, **options, **belief))
        # An earlier sweep is replaced only now, so that a mistaken command cannot hide it.
        if out is not None and len(results) == 1:
            write_whole(Path(out, MANIFEST), manifest)
    return Sweep(points, results)


def _grid(over: Any) -> list[dict[str, Any]]:
    if not (isinstance(over, Mapping) and over and all(isinstance(key, str) for key in over)):
        raise InputError('say what to sweep, as in over={"pairs": [25, 50, 100]}')
    values, size = {}, 1
    for key, given in over.items():
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError(f"{key} needs a list of values to sweep, not {given!r}")
        listed = itertools.islice(given, MOST_POINTS + 1)
        values[key] = [each.item() if isinstance(each, np.generic) else each for each in listed]
        if not values[key]:
            raise InputError(f"{key} has no value to sweep")
        if (size := size * len(values[key])) > MOST_POINTS:
            raise InputError(f"a sweep may have at most {MOST_POINTS:,} points")
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]


def _plain(value: Any) -> Any:
    """A setting's value, as JSON can hold it."""
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if (
        value is None
        or isinstance(value, int | str)
        or (isinstance(value, float) and np.isfinite(value))
    ):
        return value
    return getattr(value, "__name__", None) or str(value)


def _folder_name(point: dict[str, Any]) -> str:
    return ",".join(f"{quote(key, '')}={quote(str(value), ',[]')}" for key, value in point.items())
