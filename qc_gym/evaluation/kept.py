"""Kept episodes: Parquet files in the run's folder, or Arrow tables where there is no folder.

`episodes/A-B.parquet` holds chunks A to B − 1, and `nodes.parquet` is written at the end.
"""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from qc_gym.errors import InputError
from qc_gym.evaluation.frames import needing
from qc_gym.formats.atomic import write_whole
from qc_gym.problems.protocol import Document

EPISODES, NODES = "episodes", "nodes.parquet"
_PART = re.compile(r"(\d{12})-(\d{12})\.parquet")
_REPEAT = "Repeat the run's command, with --keep-episodes"


def part_path(folder: Path, first: int, stop: int) -> Path:
    return folder / EPISODES / f"{first:012}-{stop:012}.parquet"


def parts_in(folder: Path) -> list[tuple[int, int]]:
    found = (_PART.fullmatch(file.name) for file in (folder / EPISODES).glob("*.parquet"))
    return sorted((int(each[1]), int(each[2])) for each in found if each)


def write_table(path: Path, table: Any) -> None:
    arrow, parquet = (needing(each, "keep_episodes") for each in ("pyarrow", "pyarrow.parquet"))
    content, few_values = arrow.BufferOutputStream(), set(table.column_names) - {"episode"}
    counter = {"episode": "DELTA_BINARY_PACKED"} if "episode" in table.column_names else None
    parquet.write_table(
        table,
        content,
        use_dictionary=sorted(few_values),
        column_encoding=counter,
        write_page_checksum=True,
    )
    write_whole(path, content.getvalue().to_pybytes())


def read_table(part: Any) -> Any:
    """An Arrow table, from itself or from a file."""
    if not isinstance(part, Path):
        return part
    arrow, parquet = (needing(each, "to_frame") for each in ("pyarrow", "pyarrow.parquet"))
    try:
        with parquet.ParquetFile(part, page_checksum_verification=True) as file:
            return file.read(use_threads=False)
    except (OSError, ValueError, arrow.ArrowException) as error:
        raise InputError(f"{part}: cannot be read ({str(error).strip()}). {_REPEAT}") from None


@dataclasses.dataclass(frozen=True)
class Kept:
    """One run's episodes and nodes."""

    source: Path | list[Any]
    """The run's folder, or the episodes' tables."""
    rows: int
    nodes: Any
    """A path or a table. None if the episodes did not all have the same nodes."""
    names: dict[str, str] | None = None
    """In a joined result, the policies to take, and what each is called there."""

    @classmethod
    def stored(cls, folder: Path, marker: Document) -> "Kept":
        folder = folder.resolve()
        return cls(folder, marker.get("rows", 0), folder / NODES if marker.get("nodes") else None)

    def tables(self, by: str) -> Iterator[Any]:
        if by == "nodes":
            yield self._renamed(read_table(self.nodes))
            return
        parts, rows = self.source, 0
        if isinstance(parts, Path):
            parts = [part_path(parts, *each) for each in parts_in(parts)]
        for table in map(read_table, parts):
            rows += len(table)
            yield self._renamed(table)
        if rows != self.rows:
            raise InputError(
                f"{self.source}: holds {rows:,} rows of episodes, and not {self.rows:,}. {_REPEAT}"
            )

    def _renamed(self, table: Any) -> Any:
        if self.names is None:
            return table
        arrow, compute = (needing(each, "to_frame") for each in ("pyarrow", "pyarrow.compute"))
        policy = table["policy"].cast(arrow.string())
        place = compute.index_in(policy, arrow.array(self.names, arrow.string())).combine_chunks()
        named = arrow.DictionaryArray.from_arrays(
            place, arrow.array(self.names.values(), arrow.string())
        )
        table = table.set_column(table.column_names.index("policy"), "policy", named)
        return table.filter(place.is_valid())


def _whole(runs: Sequence[Kept], by: str) -> Any:
    tables = [table for run in runs for table in run.tables(by)]
    return needing("pyarrow", "to_frame").concat_tables(tables, promote_options="default")


def frame_of(runs: Sequence[Kept], by: str) -> Any:
    if not runs:
        raise InputError(
            f"this run kept no episodes, so it has no frame of {by}. Evaluate with"
            " keep_episodes=True, or with --keep-episodes"
        )
    if by == "nodes" and any(run.nodes is None for run in runs):
        raise InputError(
            "under these rules of your own the nodes change from one episode to the next, so there"
            " is no frame of nodes. Play fixed instances, as with instances=20, and let reset keep"
            " their labels"
        )
    return _whole(runs, by).to_pandas()


def store(runs: Sequence[Kept], folder: Path) -> Document:
    """Put the episodes in this folder, unless they are there. Returns what `Kept.stored` takes."""
    has_nodes = all(run.nodes is not None for run in runs)
    if any(run.source == folder.resolve() for run in runs):
        if len(runs) > 1:
            raise InputError(f"{folder}: holds one of the joined runs. Choose another folder")
        return {"rows": runs[0].rows, "nodes": has_nodes}
    for each in parts_in(folder):
        part_path(folder, *each).unlink()
    episodes = _whole(runs, "episodes")
    write_table(part_path(folder, 0, 0), episodes)
    if has_nodes:
        write_table(folder / NODES, _whole(runs, "nodes"))
    return {"rows": len(episodes), "nodes": has_nodes}
