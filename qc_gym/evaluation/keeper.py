"""Turns a run's chunks into rows of episodes and of nodes, as they finish."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.errors import InputError
from qc_gym.evaluation.chunks import Chunk, Played, Run, groups_of
from qc_gym.evaluation.frames import distinct, needing
from qc_gym.evaluation.kept import NODES, Kept, part_path, parts_in, read_table, write_table
from qc_gym.evaluation.own_rules import MEASURES
from qc_gym.problems.registry import problem_of

# Quick chunks that end close together share a file: one each would cost more than their play.
_SECONDS, _ROWS = 0.5, 2**16


class Keeper:
    """Keeps a run's episodes in `folder`, or in memory. `saved` hears of each chunk once it is."""

    def __init__(self, run: Run, folder: Path | None, saved: Callable[[Played], None]) -> None:
        self._arrow = needing("pyarrow", "keep_episodes")
        if not run.players:
            raise InputError("keep_episodes needs a policy whose episodes it can keep")
        self._run, self._folder, self._saved = run, folder and folder.resolve(), saved
        self._instances = [case.instance for case in run.cases]
        self._problem = problem_of(*self._instances)
        self._names = distinct(
            run.own.name_of(each) if run.own else each.name for each in self._instances
        )
        self._series = _series(run)
        self._tables: list[Any] = []
        self._waiting: list[tuple[Chunk, Played]] = []
        self._chunks = self._rows_waiting = 0
        self._due = 0.0

    def go_on(self, most: int) -> int:
        """How many of the first `most` chunks the folder holds. Any after them are removed."""
        folder = self._folder
        assert folder is not None
        for first, stop in parts_in(folder):
            if first == self._chunks < stop <= most and _is_whole(part_path(folder, first, stop)):
                self._chunks = stop
            else:
                part_path(folder, first, stop).unlink()
        return self._chunks

    def add(self, chunk: Chunk, played: Played) -> None:
        self._waiting.append((chunk, played))
        self._rows_waiting += len(chunk.episodes) * len(self._run.players)
        # Workers can end slow chunks at the same moment, and the next may be long in coming.
        is_due = played.seconds >= _SECONDS or time.monotonic() >= self._due
        if is_due or self._rows_waiting >= _ROWS:
            self.flush()

    def flush(self) -> None:
        waiting, self._waiting, self._rows_waiting = self._waiting, [], 0
        if not waiting:
            return
        first, self._chunks = self._chunks, self._chunks + len(waiting)
        if self._folder is None:
            self._tables.append(self._episodes(waiting))
        else:
            write_table(part_path(self._folder, first, self._chunks), self._episodes(waiting))
        for _, played in waiting:
            self._saved(played)
        self._due = time.monotonic() + _SECONDS

    def _episodes(self, chunks: Sequence[tuple[Chunk, Played]]) -> Any:
        players = self._run.players
        sizes = [len(chunk.episodes) for chunk, _ in chunks]
        numbers = np.concatenate([np.arange(c.episodes.start, c.episodes.stop) for c, _ in chunks])
        instance = np.repeat([chunk.instance for chunk, _ in chunks], sizes)
        player = np.tile(np.arange(len(players)), len(numbers))
        columns = {
            "instance": self._labels(self._names, instance.repeat(len(players))),
            "episode": numbers.repeat(len(players)),
            "policy": self._labels([each.column for each in players], player),
        }
        if any(each.group for each in players):
            columns["member"] = self._labels([each.name for each in players], player)
        for key in self._series:
            rows = np.hstack([played.episodes[key] for _, played in chunks if played.episodes])
            columns[key] = rows.T.ravel().astype(np.int64 if key == "queries" else np.float64)
        return self._table(columns)

    def finish(self, matched: Sequence[NDArray[Any] | None]) -> Kept:
        """`matched` has, for each instance, how often each player matched each node."""
        self.flush()
        run, nodes = self._run, None
        if all(each is not None for each in matched):
            tables = [self._nodes(at, np.asarray(each)) for at, each in enumerate(matched)]
            nodes = self._arrow.concat_tables(tables, promote_options="default").combine_chunks()
        if self._folder and nodes is not None:
            write_table(self._folder / NODES, nodes)
            nodes = self._folder / NODES
        rows = run.secret.episodes * len(run.cases) * len(run.players)
        return Kept(self._folder or self._tables, rows, nodes)

    def _nodes(self, at: int, matched: NDArray[Any]) -> Any:
        instance, episodes = self._instances[at], self._run.secret.episodes
        groups = groups_of(self._run.players)
        members = [matched[rows] / episodes for rows in groups.values()]
        share = np.array([each.mean(axis=0) for each in members])
        variance = (share * (1 - share)).clip(0) / (episodes - 1 or np.nan)
        for row, each in zip(variance, members, strict=True):
            row += each.var(axis=0, ddof=1) / len(each) if len(each) > 1 else 0
        node, policy = np.divmod(np.arange(share.size), len(groups))
        columns = {
            "instance": self._texts([self._names[at]]).take(self._numbers(0 * node)),
            "node": self._texts(distinct(map(str, instance.labels))).take(self._numbers(node)),
            "policy": self._texts(list(groups)).take(self._numbers(policy)),
            "matched": share.T.ravel(),
            "stderr": np.sqrt(variance).T.ravel(),
        }
        for key, values in self._problem.people(instance).items():
            known = self._numbers(values) if isinstance(values, np.ndarray) else self._texts(values)
            columns[key] = known.take(self._numbers(node))
        return self._table(columns)

    # Arrow's own conversions would import pandas, which takes more memory than all the rest.
    def _table(self, columns: dict[str, Any]) -> Any:
        arrays = [
            self._numbers(each) if isinstance(each, np.ndarray) else each
            for each in columns.values()
        ]
        return self._arrow.Table.from_arrays(arrays, list(columns))

    def _numbers(self, values: NDArray[Any]) -> Any:
        data = np.packbits(values, bitorder="little") if values.dtype == bool else values
        kind = self._arrow.from_numpy_dtype(values.dtype)
        buffer = self._arrow.py_buffer(np.ascontiguousarray(data))
        return self._arrow.Array.from_buffers(kind, len(values), [None, buffer])

    def _texts(self, texts: Sequence[str | None]) -> Any:
        encoded = [(each or "").encode(errors="backslashreplace") for each in texts]
        known = np.packbits(np.array([each is not None for each in texts], bool), bitorder="little")
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        buffers = [self._arrow.py_buffer(each) for each in (known, offsets, b"".join(encoded))]
        return self._arrow.Array.from_buffers(self._arrow.string(), len(texts), buffers)

    def _labels(self, names: Sequence[str], rows: NDArray[Any]) -> Any:
        """`names[rows]`, with each name stored once."""
        low, high = rows.min(), rows.max() + 1
        places = {name: at for at, name in enumerate(dict.fromkeys(names[low:high]))}
        indices = np.array([places[name] for name in names[low:high]], np.int32)[rows - low]
        return self._arrow.DictionaryArray.from_arrays(
            self._numbers(indices), self._texts(list(places))
        )


def _series(run: Run) -> list[str]:
    """Those that an episode's row shows. Under a user's rules, the clairvoyant may be no bound."""
    instances = [case.instance for case in run.cases]
    problem = problem_of(*instances)
    # A ratio of means has no value in one episode, so its two parts stand for it.
    parts = (problem.ratios.get(each, [each])[:2] for each in problem.measures(instances))
    measures = dict.fromkeys(name for each in parts for name in each)
    if run.own:
        return ["value", *measures, *MEASURES]
    return ["value", "bound", *measures, *problem.bound_counts]


def _is_whole(path: Path) -> bool:
    try:
        read_table(path)
    except InputError:
        return False
    return True
