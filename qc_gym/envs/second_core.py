"""A second thread for the jobs of a vector step, which are mostly compiled and need no GIL."""

import functools
import os
import queue
import threading
from collections.abc import Callable, Sequence


class SharedJob:
    """A job for the second thread, unless its result is needed before that thread gets to it."""

    def __init__(self, job: Callable[[], object]) -> None:
        self._job: Callable[[], object] | None = job
        self._running, self._process = threading.Lock(), os.getpid()
        self.result: object = None
        self.error: Exception | None = None
        if waiting := _second_thread(self._process):
            waiting.put(self)

    def attempt(self, wait: bool = False) -> None:
        """Do it, unless the other thread has begun to."""
        if self._running.acquire(wait):
            job, self._job = self._job, None
            try:
                if job:
                    self.result = job()
            except Exception as error:
                self.error = error
            finally:
                self._running.release()

    def withdraw(self) -> object:
        """Its result if it has been begun, or else None. It is not running afterwards."""
        if self._process == os.getpid():  # or its thread was left behind by a fork
            with self._running:
                self._job = None
        return self.result


def finish(jobs: Sequence[SharedJob]) -> None:
    """Do what is left of them, from the last, wait for the rest, and raise what any one raised."""
    for wait in (False, True):
        for job in reversed(jobs):
            job.attempt(wait)
    for job in jobs:
        if job.error:
            raise job.error


@functools.cache
def _second_thread(process: int) -> "queue.SimpleQueue[SharedJob] | None":
    """Its queue. Each process has its own, as a forked child has none of its parent's threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (cores or 1) == 1:
        return None
    waiting: queue.SimpleQueue[SharedJob] = queue.SimpleQueue()

    def work() -> None:
        while True:
            waiting.get().attempt()

    threading.Thread(target=work, name="qc-gym", daemon=True).start()
    return waiting
