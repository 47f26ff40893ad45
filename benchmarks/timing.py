"""Timing two things side by side, and printing the outcome."""

import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any


class Best(float):
    """A job's best time in seconds. It keeps each round's time, for the spread of a ratio."""

    rounds: Sequence[float]

    def __new__(cls, rounds: Sequence[float]) -> "Best":
        best = super().__new__(cls, min(rounds))
        best.rounds = rounds
        return best

    def __getnewargs__(self) -> tuple[Sequence[float]]:
        return (self.rounds,)

    def __truediv__(self, count: float) -> "Best":
        return Best([seconds / float(count) for seconds in self.rounds])


def fastest(
    *jobs: Callable[[], object], rounds: int = 3, clock: Callable[[], float] = time.process_time
) -> list[Best]:
    """Each job's best time. They take turns, so that a slow spell hits them all."""

    def seconds(job: Callable[[], object]) -> float:
        start = clock()
        job()
        return clock() - start

    return _best([[seconds(job) for job in jobs] for _ in range(rounds)])


def fastest_apart(
    *jobs: tuple[Any, ...], rounds: int = 3, clock: Callable[[], float] = time.process_time
) -> list[Best]:
    """As `fastest`, with each turn in a fresh process, as a user's would be.

    A job is a function and its arguments. It sets things up, and returns what is to be timed.
    """
    return _best([[apart(_time_once, clock, *job) for job in jobs] for _ in range(rounds)])


def _best(rounds: list[list[float]]) -> list[Best]:
    return [Best(times) for times in zip(*rounds, strict=True)]


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result, from a fresh process."""
    with multiprocessing.get_context("spawn").Pool(1) as process:
        return process.apply(function, arguments)


def _time_once(
    clock: Callable[[], float], make_job: Callable[..., Callable[[], object]], *arguments: Any
) -> float:
    return float(fastest(make_job(*arguments), rounds=1, clock=clock)[0])


def peak_memory(script: str) -> float:
    """The most megabytes that a new Python process holds while running `script`. Linux only."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return int(subprocess.check_output([sys.executable, "-c", script + report]).split()[-1]) / 1024


def duration(seconds: float) -> str:
    scale, unit = next(
        (scale, unit)
        for scale, unit in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
        if seconds >= scale or unit == "ns"
    )
    return f"{seconds / scale:.3g} {unit}"


def print_header(*titles: str) -> None:
    print()
    print_row(titles)
    print_row(["---"] * len(titles))


def print_row(cells: Sequence[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_ratio(what: str, ours: float, peer: str, theirs: float) -> None:
    """The ratio of the best times, and then the lowest and highest ratio of any one round."""
    ratio = f"{theirs / ours:.3g}×"
    if isinstance(ours, Best) and isinstance(theirs, Best) and len(ours.rounds) > 1:
        each = [slow / fast for fast, slow in zip(ours.rounds, theirs.rounds, strict=True)]
        ratio += f" ({min(each):.3g}–{max(each):.3g})"
    print_row([what, duration(ours), peer, duration(theirs), ratio])


def print_ratio_header() -> None:
    print_header("what", "ours", "beside", "theirs", "faster by")
