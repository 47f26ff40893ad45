"""A run as bytes for other processes, and what they do with them."""

import functools
import io
import pickle
import threading
import uuid
from collections.abc import Sequence
from typing import Any

import cloudpickle

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.secrecy import Secret, kept
from qc_gym.errors import InputError, PolicyError
from qc_gym.evaluation.chunks import Chunk, play_chunk
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.statistics import Moments
from qc_gym.evaluation.user_code import describe_error
from qc_gym.problems.registry import PROBLEMS, problem_of

_worker = threading.local()
_CACHED = type(functools.cache(len))


class CannotTravel(PolicyError):
    """Something of the user's cannot be packed here, or cannot be unpacked by a worker."""


class Shipment:
    """Workers unpack each part once and keep it."""

    def __init__(
        self, players: Sequence[Player], instances: Sequence[AnyInstance], secret: Secret
    ) -> None:
        # For a registered policy its name is enough: the worker finds its own compiled code.
        self._run = (
            uuid.uuid4().hex,
            pickle.dumps(secret),
            problem_of(*instances).name,
            [
                (
                    each.name,
                    _packed(each.registered_as or each.policy, each.name),
                    each.auto_pendant,
                )
                for each in players
            ],
        )
        self._instance = functools.lru_cache(1)(
            lambda at: _packed(instances[at], instances[at].name)
        )

    def task(self, chunk: Chunk) -> "functools.partial[Moments]":
        return functools.partial(_play, *self._run, self._instance(chunk.instance), chunk.episodes)


def _play(
    run: str,
    secret: bytes,
    problem: str,
    policies: list[tuple[str, bytes, bool]],
    instance: bytes,
    episodes: range,
) -> Moments:
    hidden = pickle.loads(secret)
    with kept(hidden):
        if getattr(_worker, "run", None) != run:
            _worker.run, _worker.players, _worker.packed = None, [], None
            for name, policy, auto_pendant in policies:
                _worker.players.append(Player(_unpacked(policy, name), name, (), PROBLEMS[problem]))
                _worker.players[-1].auto_pendant = auto_pendant
            _worker.run = run
        if _worker.packed != instance:
            _worker.instance, _worker.packed = _unpacked(instance, "an instance"), instance
        return play_chunk(_worker.players, _worker.instance, hidden.seed, episodes)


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


def _packed(thing: Any, name: str) -> bytes:
    packed = io.BytesIO()
    try:
        _Pickler(packed).dump(thing)
    except Exception as error:
        raise CannotTravel(f"{name} cannot be sent to other processes: {error}") from error
    return packed.getvalue()


def _unpacked(packed: bytes, name: str) -> Any:
    try:
        return pickle.loads(packed)
    except InputError:
        raise
    except Exception as error:
        raise CannotTravel(
            f"{name} cannot be rebuilt in other processes: {describe_error(error)}"
        ) from None
