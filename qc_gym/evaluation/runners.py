"""Where chunks are played: here, on threads, in processes or on a Dask cluster."""

import collections
import contextlib
import functools
import itertools
import os
import pickle
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from typing import Any

import cloudpickle

from qc_gym.errors import InputError, PolicyError, note
from qc_gym.evaluation.chunks import Chunk, play_chunk
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.statistics import Moments
from qc_gym.instance import Instance

CONNECT_SECONDS = 5

_worker = threading.local()


def run_chunks(
    players: Sequence[Player],
    instances: Sequence[Instance],
    seed: int,
    chunks: Iterator[Chunk],
    workers: int,
    client: Any,
) -> Generator[Moments, None, None]:
    """Each chunk's moments, in order."""

    def here(chunk: Chunk) -> Moments:
        return play_chunk(players, instances[chunk.instance], seed, chunk.episodes)

    if client is not None:
        yield from _on_cluster(client, _Shipment(players, instances, seed), chunks)
        return
    # The first chunk is played here: mistakes then show at once, before any worker has started.
    yield from map(here, itertools.islice(chunks, 1))
    if workers > 1 and all(player.compiled for player in players):
        with futures.ThreadPoolExecutor(workers) as pool:
            yield from _in_order(lambda chunk: pool.submit(here, chunk), chunks, lambda: workers)
        return
    if workers > 1 and not any(getattr(each.policy, "single_process", False) for each in players):
        try:
            shipment = _Shipment(players, instances, seed)
        except PolicyError as error:
            note(f"{error}. Playing it in this process alone")
        else:
            yield from _in_processes(shipment, chunks, workers)
            return
    yield from map(here, chunks)


def _in_order(
    submit: Callable[[Chunk], Any], chunks: Iterator[Chunk], workers: Callable[[], int]
) -> Iterator[Moments]:
    """Keep a few chunks a worker under way, so that memory does not grow with the run."""
    waiting: collections.deque[Any] = collections.deque()
    try:
        for chunk in chunks:
            waiting.append(submit(chunk))
            while len(waiting) > 4 * workers():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


class _Shipment:
    """A run as bytes, for other processes. They unpack each part once and keep it."""

    def __init__(self, players: Sequence[Player], instances: Sequence[Instance], seed: int) -> None:
        self._run, self._seed = uuid.uuid4().hex, seed
        self._policies = [(player.name, _packed(player)) for player in players]
        self._instance = functools.lru_cache(1)(lambda index: pickle.dumps(instances[index]))

    def arguments(self, chunk: Chunk) -> tuple[Any, ...]:
        instance = self._instance(chunk.instance)
        return self._run, self._policies, instance, self._seed, chunk.episodes


def _packed(player: Player) -> bytes:
    if player.registered_as:
        return pickle.dumps(player.registered_as)  # the worker finds its own compiled code
    try:
        return cloudpickle.dumps(player.policy)
    except Exception as error:
        raise PolicyError(f"{player.name} cannot be sent to other processes: {error}") from error


def _play_shipped(
    run: str, policies: list[tuple[str, bytes]], instance: bytes, seed: int, episodes: range
) -> Moments:
    if getattr(_worker, "run", None) != run:
        _worker.players = [Player(pickle.loads(policy), name) for name, policy in policies]
        _worker.run, _worker.packed = run, None
    if _worker.packed != instance:
        _worker.instance, _worker.packed = pickle.loads(instance), instance
    return play_chunk(_worker.players, _worker.instance, seed, episodes)


def _start_worker(parent: int) -> None:
    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    sys.stdout = sys.stderr  # a policy's prints must stay out of --json
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=follow_parent, daemon=True).start()


def _in_processes(shipment: _Shipment, chunks: Iterator[Chunk], workers: int) -> Iterator[Moments]:
    # Unlike multiprocessing's, its workers need no `if __name__ == "__main__"` in users' scripts.
    import loky

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(),), env=one_thread
    )

    def submit(chunk: Chunk) -> Any:
        return pool.submit(_play_shipped, *shipment.arguments(chunk))

    try:
        yield from _in_order(submit, chunks, lambda: workers)
    except loky.BrokenProcessPool as error:
        raise PolicyError("a worker process died. To see why, try again with 1 worker") from error
    finally:
        pool.shutdown(kill_workers=True)


def _on_cluster(client: Any, shipment: _Shipment, chunks: Iterator[Chunk]) -> Iterator[Moments]:
    from distributed import KilledWorker

    def submit(chunk: Chunk) -> Any:
        task = functools.partial(_play_shipped, *shipment.arguments(chunk))
        return client.submit(task, key=f"qc-gym-{uuid.uuid4().hex}")

    if not client.nthreads():
        note("the scheduler has no workers yet. Waiting for one")
    try:
        yield from _in_order(submit, chunks, lambda: max(sum(client.nthreads().values()), 1))
    except (KilledWorker, futures.CancelledError, OSError) as error:
        raise InputError(f"the cluster could not finish the run: {error}") from error


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A Dask client as it is, or one opened on a scheduler's address for the while."""
    if not isinstance(client, str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install ".[cluster]" in a clone') from None
    try:
        opened = Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{client}: no Dask scheduler answers there ({error}). Start one with: dask scheduler"
        ) from None
    with opened:
        yield opened
