"""A thread for each call to HiGHS.

HiGHS keeps a pool of workers for each thread that has called it. A forked child would wait for ever
on its parent's pool, and a later model on that thread could not choose its own number of threads.
A new thread has no pool to inherit, and leaves none behind.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def on_own_thread(function: Callable[[], T]) -> T:
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function).result()
