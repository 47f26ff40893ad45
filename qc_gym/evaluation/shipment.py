"""A run as bytes for other processes, and what they do with them."""

import functools
import io
import pickle
import threading
import uuid
from collections.abc import Sequence
from typing import Any

import cloudpickle

from qc_gym.engine.secrecy import kept
from qc_gym.errors import InputError, PolicyError
from qc_gym.evaluation.chunks import Chunk, Played, Run, Wanted, play_chunk
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.user_code import describe_error
from qc_gym.problems.registry import problem_named

_worker = threading.local()
_CACHED = type(functools.cache(len))


class CannotTravel(PolicyError):
    """Something of the user's cannot be packed here, or cannot be unpacked by a worker."""


class Shipment:
    """Workers unpack each part once and keep it."""

    def __init__(self, run: Run) -> None:
        parts = [(each.name, each.portable) for each in run.players]
        parts.append(("the environment", run.own))
        self._run = (
            uuid.uuid4().hex,
            pickle.dumps(run.secret),
            run.cases[0].instance.problem,
            any(each.auto_pendant for each in run.players),
            [name for name, _ in parts],
            [each.group for each in run.players],
            run.wanted,
            _packed(parts),
        )
        self._case = functools.lru_cache(1)(
            lambda at: _packed([(run.cases[at].instance.name, run.cases[at])])
        )

    def task(self, chunk: Chunk) -> "functools.partial[Played]":
        return functools.partial(_play, *self._run, self._case(chunk.instance), chunk.episodes)


def _play(
    run: str,
    secret: bytes,
    problem: str,
    auto_pendant: bool,
    names: list[str],
    groups: list[str | None],
    wanted: Wanted,
    parts: bytes,
    case: bytes,
    episodes: range,
) -> Played:
    hidden = pickle.loads(secret)
    with kept(hidden):
        if getattr(_worker, "run", None) != run:
            _worker.run, _worker.players, _worker.packed = None, [], None
            *policies, _worker.own = _unpacked(parts, names)
            for name, policy, group in zip(names, policies, groups, strict=False):
                _worker.players.append(Player(policy, name, (), problem_named(problem)))
                _worker.players[-1].auto_pendant, _worker.players[-1].group = auto_pendant, group
            _worker.run = run
        if _worker.packed != case:
            (_worker.case,), _worker.packed = _unpacked(case, ["an instance"]), case
        return play_chunk(_worker.players, _worker.case, hidden.seed, episodes, _worker.own, wanted)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        # A cached function is pickled by its name, which a worker cannot find in a policy's file.
        if isinstance(thing, _CACHED) and _travels_by_value(thing.__module__):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _travels_by_value(module: str) -> bool:
    return module == "__main__" or module in cloudpickle.list_registry_pickle_by_value()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _packed(parts: Sequence[tuple[str, Any]]) -> bytes:
    """With one pickler, so that a policy that holds the environment still holds that very one."""
    packed = io.BytesIO()
    pickler = _Pickler(packed)
    for name, thing in parts:
        try:
            pickler.dump(thing)
        except Exception as error:
            raise CannotTravel(f"{name} cannot be sent to other processes: {error}") from error
    return packed.getvalue()


def _unpacked(packed: bytes, names: Sequence[str]) -> list[Any]:
    unpickler, things = pickle.Unpickler(io.BytesIO(packed)), []
    for name in names:
        try:
            things.append(unpickler.load())
        except InputError:
            raise
        except Exception as error:
            raise CannotTravel(
                f"{name} cannot be rebuilt in other processes: {describe_error(error)}"
            ) from None
    return things
