"""A run's folder: what was asked for, then each chunk as it finishes, so that a run can go on."""

import base64
import contextlib
import hashlib
import inspect
import itertools
import json
import os
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from qc_gym.envs.layers import only_checks, wrappers_of
from qc_gym.errors import InputError
from qc_gym.evaluation.chunks import Played, paired_episodes
from qc_gym.evaluation.own_rules import differences
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.plugins import is_ours
from qc_gym.evaluation.sight import Tap
from qc_gym.evaluation.statistics import Moments
from qc_gym.formats.atomic import write_whole
from qc_gym.problems.protocol import Document, Floats

FORMAT = 2
"""To be raised if the series, the chunks or any registered policy's queries change.

Format 1 lacks some series. Its runs go on, since the harness fills those in as it reads them.
"""
OPTIONAL = {"groups", "auto_pendant", "believed", "rules"}


def fingerprint(player: Player) -> str:
    """What tells this policy from another of the same name: its code or files, and its settings."""
    if player.wrapper and player.inner:
        settings = {**vars(player.wrapper), "policy": fingerprint(player.inner)}
        return f"{type(player.wrapper).__name__}{tuple(settings.values())}"
    if player.registered_as:
        return player.registered_as
    digest, given = hashlib.sha256(), player.given
    if isinstance(given, str | os.PathLike):
        path = Path(given) if os.path.exists(given) else Path(str(given).rpartition(":")[0])
        files = [file for file in (path, *sorted(path.glob("*"))) if file.is_file()]
        for file in files + player.neighbours:
            digest.update(file.read_bytes())
        if files:
            return digest.hexdigest()
    digest.update(repr(_settings(getattr(player.policy, "rebuild", player.policy), 3)).encode())
    return digest.hexdigest()


def rules_fingerprint(env: Any) -> str:
    """The same for an environment: each layer's code, and what it keeps of its arguments."""
    parts: list[Any] = [differences(env), env.unwrapped.capacity]
    for layer in (*wrappers_of(env), env.unwrapped):
        if (
            only_checks(layer)
            or type(layer) is Tap
            or type(layer).__module__.startswith("qc_gym.problems.")
        ):
            continue
        if type(layer).__module__.startswith("gymnasium."):
            parts.append(_settings(getattr(layer, "_saved_kwargs", None), 2))
            continue
        arguments = inspect.signature(type(layer)).parameters.keys() - {"env"}
        kept = {key: part for key, part in vars(layer).items() if key.lstrip("_") in arguments}
        parts.append(_settings(kept, 2))
        with contextlib.suppress(OSError, TypeError):
            parts.append(inspect.getsource(type(layer)))
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _settings(value: Any, depth: int) -> Any:
    """The plain data and source code that can be reached from a value."""
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        return value
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, dict | list | tuple):
        parts = value.items() if isinstance(value, dict) else value
        return [_settings(part, depth) for part in parts]
    if hasattr(value, "state_dict"):
        return [repr(tensor.tolist()) for tensor in value.state_dict().values()]
    if depth == 0:
        return type(value).__name__
    code = value if inspect.isfunction(value) or inspect.ismethod(value) else type(value)
    parts = [code.__qualname__, getattr(value, "__dict__", None)]
    parts += [
        getattr(value, name, None)
        for name in ("__self__", "__defaults__", "func", "args", "keywords")
    ]
    parts += [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
    with contextlib.suppress(OSError, TypeError):
        parts.append(_source(code))
    return _settings(parts, depth - 1)


def _source(code: Any) -> str:
    """Our own policies count as they were released, so that a reworded one's runs still go on."""
    package = str(code.__module__).partition(".")[0]
    released = Path(__file__).parents[2] / package / "released_sources.json"
    texts = json.loads(released.read_bytes()) if released.is_file() and is_ours(package) else {}
    return texts.get(code.__qualname__) or inspect.getsource(code)


def _take_lock(file: BinaryIO) -> None:
    """Until the file is closed, or the process ends."""
    if sys.platform == "win32":
        import msvcrt

        # Windows locks a range of bytes against readers too, so this one lies past any data.
        file.seek(2**31 - 2)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Journal:
    """`run.json` holds the request, and `chunks.jsonl` one line a finished chunk, in order."""

    def __init__(self, folder: Path, request: dict[str, Any]) -> None:
        self._path = folder / "chunks.jsonl"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b")
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
        try:
            self._lock(folder)
            self._claim(folder, {"format": FORMAT} | request)
        except InputError:
            self.close()
            raise

    def _lock(self, folder: Path) -> None:
        try:
            _take_lock(self._file)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{folder}: another run is writing there now") from None
        except OSError:
            pass  # some network file systems have no locks

    def _claim(self, folder: Path, request: dict[str, Any]) -> None:
        manifest = folder / "run.json"
        has_results = self._path.stat().st_size > 0 or (folder / "result.json").exists()
        if not manifest.exists():
            if has_results:
                raise InputError(f"{folder}: holds results but no run.json. Choose another folder")
            earlier = dict.fromkeys(request)
        else:
            try:
                earlier = dict(json.loads(manifest.read_bytes()))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"{manifest}: cannot be read: {error}") from None
        if earlier.get("format") == 1:
            earlier["format"] = FORMAT
        # A run that failed before its first chunk leaves the folder free for the corrected command.
        if not has_results and earlier.keys() - OPTIONAL == request.keys() - OPTIONAL:
            write_whole(manifest, json.dumps(request, indent=1))
        elif differing := [
            key for key in earlier | request if earlier.get(key) != request.get(key)
        ]:
            raise InputError(
                f"{folder}: holds a run with different {' and '.join(differing)} (see"
                f" {manifest.name}). Repeat that command to go on with it, or choose another folder"
            )

    def chunks(self) -> Iterator[Played]:
        """A look at those that are saved."""
        return (played for played, _ in _read(self._file))

    def saved(self, most: int | None = None) -> Iterator[Played]:
        """The chunks finished so far. From a torn or damaged line on, they are played again."""
        self._count = good = 0
        for played, length in itertools.islice(_read(self._file), most):
            self._count, good = self._count + 1, good + length
            yield played
        self._file.truncate(good)

    def append(self, played: Played) -> None:
        try:
            self._file.write(_line(self._count, played))
            self._file.flush()
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None
        self._count += 1

    def close(self) -> None:
        self._file.close()


def _line(number: int, played: Played) -> bytes:
    def listed(moments: Moments) -> list[Any]:
        return [moments.size, moments.total.tolist(), moments.squares.tolist()]

    more = {
        "further": {key: listed(each) for key, each in played.further.items()},
        "values": base64.b64encode(played.values).decode(),
        "matched": played.matched is not None and played.matched.tolist(),
    }
    content = {"chunk": number, "moments": listed(played.moments)}
    content |= {key: part for key, part in more.items() if part}
    check = hashlib.sha256(repr(tuple(content.values())).encode()).hexdigest()[:8]
    return json.dumps(content | {"check": check}).encode() + b"\n"


def _read(file: BinaryIO) -> Iterator[tuple[Played, int]]:
    """Each chunk with the length of its line, up to the first that is not as it was written."""

    def moments(size: int, total: Any, squares: Any) -> Moments:
        return Moments(size, np.array(total), np.array(squares))

    file.seek(0)
    for number, line in enumerate(file):
        try:
            stored = json.loads(line)
            played = Played(
                moments(*stored["moments"]),
                {key: moments(*each) for key, each in stored.get("further", {}).items()},
                base64.b64decode(stored.get("values", "")),
                np.array(stored["matched"], np.int64) if "matched" in stored else None,
            )
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
            return
        if line != _line(number, played):
            return
        yield played, len(line)


def saved_request(folder: Path | None, document: Document) -> Document | None:
    """The folder's `run.json`, if it is that of this result."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        request = json.loads(Path(folder, "run.json").read_bytes())  # type: ignore[arg-type]
        digests = zip(request["instances"], document["instances"], strict=True)
        if (
            all(request[key] == document[key] for key in ("seed", "episodes"))
            and all(each["sha256"] in (digest, None) for digest, each in digests)
            and _columns(request) == list(document["summary"])
        ):
            return request
    return None


def _columns(request: Document) -> list[str]:
    return list(request.get("groups") or (name for name, _ in request["policies"]))


def saved_values(folder: Path, request: Document) -> Iterator[Floats | None]:
    """For each instance, a row of each policy's values in its first episodes; None if any lack."""
    episodes, columns = request["episodes"], len(_columns(request))
    needed = min(episodes, paired_episodes(len(request["instances"])))
    parts: list[Floats] = []
    done = held = 0
    with contextlib.suppress(OSError), (folder / "chunks.jsonl").open("rb") as file:
        for played, _ in _read(file):
            if played.values and held == done:
                held += played.moments.size
                values = np.frombuffer(zlib.decompress(played.values), "<f8")
                parts.append(values.reshape(columns, played.moments.size))
            if (done := done + played.moments.size) == episodes:
                yield np.hstack(parts) if held >= needed else None
                parts, done, held = [], 0, 0
