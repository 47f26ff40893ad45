"""Result: what `evaluate` found."""

import copy
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qc_gym.errors import InputError, unknown
from qc_gym.evaluation.frames import FROM_DOCUMENT, needing
from qc_gym.evaluation.kept import Kept, frame_of, store
from qc_gym.formats.atomic import write_whole
from qc_gym.reports.tables import paired

if TYPE_CHECKING:
    import pandas

FORMAT = 1
_KEYS = ("seed", "episodes", "instances", "summary", "summary_bounds", "summary_comparisons")


class Result:
    """What `evaluate` found. Print it for the table. `evaluate` and `Result.load` make one.

    Args:
        document: the estimates, as `to_dict` gives them.
        replay: one recorded episode of each policy on the first instance, for the report.
        kept: where its episodes are, if they were kept.
        folder: the run's folder, if it has one.

    Example:
        >>> qc_gym.evaluate("examples/house.csv", ["minAvgDeg"], episodes=100).save("runs/house")
        >>> qc_gym.Result.load("runs/house").to_dict()["episodes"]
        100
    """

    kept: Sequence[Kept] = ()
    folder: Path | None = None

    def __init__(
        self,
        document: dict[str, Any],
        replay: dict[str, Any] | None = None,
        kept: Sequence[Kept] = (),
        folder: Path | None = None,
    ) -> None:
        self._document, self.replay, self.kept = document, replay, kept
        self.folder = folder and folder.resolve()

    def to_dict(self) -> dict[str, Any]:
        """What `qc-gym evaluate --json` prints."""
        return copy.deepcopy(self._document)

    def to_frame(self, by: str = "policies") -> "pandas.DataFrame":
        """The result as a pandas data frame. It needs the extra `frames`.

        Args:
            by: what a row is for: "policies", "instances", "members" of groups, "comparisons" of
                two policies, a performance "profile", or "patients" by cPRA and blood type. With
                `keep_episodes`, also "episodes" and "nodes".

        Returns:
            The frame. An estimate has four columns, as in `gap`, `gap_stderr`, `gap_low` and
            `gap_high`. The last two are the ends of its 95% interval.

        Raises:
            InputError: if the result does not hold what the frame needs.

        Example:
            >>> house = "examples/house.csv"
            >>> result = qc_gym.evaluate(house, ["maxP", "minP"], 100, keep_episodes=True)
            >>> len(result.to_frame()), len(result.to_frame("episodes"))
            (2, 200)
        """
        known = [*FROM_DOCUMENT, "episodes", "nodes"]
        if by not in known:
            raise unknown("frame", str(by), known)
        pandas = needing("pandas", "to_frame")
        if by in FROM_DOCUMENT:
            return pandas.DataFrame(FROM_DOCUMENT[by](self._document))
        return frame_of(self.kept, by)

    def compare(self, first: str, second: str) -> dict[str, Any]:
        """One policy's value minus another's, on the same scenarios.

        Args:
            first, second: the policies' names, as in the table.

        Returns:
            The `mean` of `first` − `second`, its `stderr`, and its 95% `interval`.
        """
        first, second = self._name(first), self._name(second)
        if first == second:
            raise InputError(f'"{first}" cannot be compared with itself')
        return paired(self._document["summary_comparisons"], first, second)

    def _name(self, given: str) -> str:
        names = list(self._document["summary"])
        for name in [given] if given in names else names:
            if name.lower() == given.lower():
                return name
        raise unknown("policy in this result", given, names)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `result.json` in `folder`, for `Result.load` and `qc-gym report`.

        Any kept episodes go with it.
        """
        stored = self._document | {"replay": self.replay}
        if self.kept:
            stored["kept"] = store(self.kept, Path(folder))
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
        replay, marker = document.pop("replay", None), document.pop("kept", None)
        kept = [Kept.stored(file.parent, marker)] if isinstance(marker, dict) else []
        return cls(document, replay, kept, file.parent)

    def __repr__(self) -> str:
        from qc_gym.reports.terminal import result_text

        return result_text(self._document)

    def _repr_html_(self) -> str:
        from qc_gym.reports.notebook import result_html

        return result_html(self._document)
