"""Where chunks are played: here, on threads, in processes or on a Dask cluster."""

import collections
import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from typing import Any

from qc_gym.errors import InputError, PolicyError, note
from qc_gym.evaluation.chunks import Chunk, Played, Run
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.randomness import own_generators
from qc_gym.evaluation.shipment import CannotTravel, Shipment

CONNECT_SECONDS = 5


def available_cores() -> int:
    """Those that this process may use, by its affinity and its container's quota."""
    import loky

    return loky.cpu_count()


def run_chunks(
    run: Run, chunks: Iterator[Chunk], workers: int, client: Any
) -> Generator[Played, None, None]:
    """What each chunk gave, in order."""
    players, here = run.players, run.play
    if client is not None:
        _note_own_generators(players)
        yield from _on_cluster(client, Shipment(run), chunks)
        return
    # The first chunk is played here: mistakes then show at once, before any worker has started.
    yield from map(here, itertools.islice(chunks, 1))
    if workers > 1 and not run.own and all(player.compiled for player in players):
        with futures.ThreadPoolExecutor(workers) as pool:
            yield from _in_order(lambda chunk: pool.submit(here, chunk), chunks, lambda: workers)
        return
    stays = any(each.single_process for each in players) or (run.own and run.own.single_process)
    if workers > 1 and not stays and (second := next(chunks, None)):
        chunks, sent = itertools.tee(itertools.chain([second], chunks))
        _note_own_generators(players)
        try:
            for played in _in_processes(Shipment(run), sent, workers):
                next(chunks)
                yield played
        except CannotTravel as error:
            note(f"{error}. Playing in this process alone")
        del sent  # or it would hold on to every chunk that is still to come
    yield from map(here, chunks)


def _note_own_generators(players: Sequence[Player]) -> None:
    for player in players:
        if not player.takes_seed and own_generators(player.policy):
            note(
                f"{player.name} has a random generator of its own, which every worker gets a copy"
                " of, so its result depends on the workers. Seed it in a method reset(self, seed)"
            )


def _in_order(
    submit: Callable[[Chunk], Any], chunks: Iterator[Chunk], workers: Callable[[], int]
) -> Iterator[Played]:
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


def start_worker(parent: int) -> None:
    def follow_parent() -> None:
        wait_for_parent(parent)
        os._exit(1)

    sys.stdout = sys.stderr  # a policy's prints must stay out of --json
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=follow_parent, daemon=True).start()


def wait_for_parent(parent: int) -> None:
    """Return once the process that started this one has ended."""
    if sys.platform == "win32":
        import _winapi

        # There, getppid goes on naming a parent that has ended.
        with contextlib.suppress(OSError):
            process = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(process, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)


def _in_processes(shipment: Shipment, chunks: Iterator[Chunk], workers: int) -> Iterator[Played]:
    # Unlike multiprocessing's, its workers need no `if __name__ == "__main__"` in users' scripts.
    import loky

    if multiprocessing.current_process().daemon:
        raise CannotTravel("a daemonic process, such as a Pool's worker, cannot start workers")
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with _starting():
        pool = loky.ProcessPoolExecutor(
            workers, initializer=start_worker, initargs=(os.getpid(),), env=one_thread
        )

    def submit(chunk: Chunk) -> Any:
        with _starting():
            return pool.submit(shipment.task(chunk))

    try:
        yield from _in_order(submit, chunks, lambda: workers)
    except loky.BrokenProcessPool as error:
        raise PolicyError("a worker process died. To see why, try again with 1 worker") from error
    finally:
        pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def _starting() -> Iterator[None]:
    try:
        yield
    except (OSError, NotImplementedError) as error:
        raise CannotTravel(f"worker processes cannot be started here: {error}") from error


def _on_cluster(client: Any, shipment: Shipment, chunks: Iterator[Chunk]) -> Iterator[Played]:
    def submit(chunk: Chunk) -> Any:
        return client.submit(shipment.task(chunk), key=f"qc-gym-{uuid.uuid4().hex}")

    if not client.nthreads():
        note("the scheduler has no workers yet. Waiting for one")
    try:
        yield from _in_order(submit, chunks, lambda: max(sum(client.nthreads().values()), 1))
    except CannotTravel as error:
        raise PolicyError(
            f"{error}. Install what it needs on the workers, or play it here"
        ) from None
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the cluster could not finish the run: {error!r}") from error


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
