"""Result: what `evaluate` found."""

import copy
import json
import os
from pathlib import Path
from typing import Any

from qc_gym.errors import InputError, unknown
from qc_gym.formats.atomic import write_whole

FORMAT = 1
_KEYS = ("seed", "episodes", "instances", "summary", "summary_bounds", "summary_comparisons")


class Result:
    """What `evaluate` found. Print it for the table. `evaluate` and `Result.load` make one.

    Args:
        document: the estimates, as `to_dict` gives them.
        replay: one recorded episode of each policy on the first instance, for the report.

    Example:
        >>> qc_gym.evaluate("examples/house.csv", ["minAvgDeg"], episodes=100).save("runs/house")
        >>> qc_gym.Result.load("runs/house").to_dict()["episodes"]
        100
    """

    def __init__(self, document: dict[str, Any], replay: dict[str, Any] | None = None) -> None:
        self._document, self.replay = document, replay

    def to_dict(self) -> dict[str, Any]:
        """What `qc-gym evaluate --json` prints."""
        return copy.deepcopy(self._document)

    def compare(self, first: str, second: str) -> dict[str, Any]:
        """One policy's value minus another's, on the same scenarios.

        Args:
            first, second: the policies' names, as in the table.

        Returns:
            The `mean` of `first` − `second`, its `stderr`, and its 95% `interval`.
        """
        first, second = self._name(first), self._name(second)
        for entry in self._document["summary_comparisons"]:
            if {entry["first"], entry["second"]} == {first, second}:
                sign, interval = 1 if entry["first"] == first else -1, entry["interval"]
                # Adding 0.0 keeps a reversed tie from being −0.0.
                return {
                    "mean": sign * entry["mean"] + 0.0,
                    "stderr": entry["stderr"],
                    "interval": interval and sorted(sign * end + 0.0 for end in interval),
                }
        raise InputError(f'"{first}" cannot be compared with itself')

    def _name(self, given: str) -> str:
        names = list(self._document["summary"])
        for name in [given] if given in names else names:
            if name.lower() == given.lower():
                return name
        raise unknown("policy in this result", given, names)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `result.json` in `folder`, for `Result.load` and `qc-gym report`."""
        stored = self._document | {"replay": self.replay}
        write_whole(Path(folder, "result.json"), json.dumps(stored, allow_nan=False))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read `path`: the folder of `evaluate --out`, or a file of `evaluate --json`."""
        file = Path(path, "result.json") if os.path.isdir(path) else Path(path)
        if not file.exists() and file.with_name("run.json").exists():
            raise InputError(f"{path}: the run is not finished. Repeat its command to go on")
        try:
            document = json.loads(file.read_bytes())
        except OSError as error:
            raise InputError(f"{file}: cannot be read: {error.strerror}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{file}: is not JSON: {error}") from None
        version = document.get("format") if isinstance(document, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{file}: has format {version}, from a newer qc-gym. Upgrade to read it"
            )
        if version != FORMAT or not all(key in document for key in _KEYS):
            raise InputError(f"{file}: is not a result of qc-gym evaluate")
        replay = document.pop("replay", None)
        return cls(document, replay)

    def __repr__(self) -> str:
        from qc_gym.reports.terminal import result_text

        return result_text(self._document)

    def _repr_html_(self) -> str:
        from qc_gym.reports.notebook import result_html

        return result_html(self._document)
