"""Telling the user how a long count or solve is going."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

Progress = Callable[[float], object]
"""Is told, every so often, what share of the work is done."""
COUNTING = "of the budget needed so far"
_SECONDS_BETWEEN_LINES = 3


@contextlib.contextmanager
def shown(what: str) -> Iterator[Progress]:
    """A bar on a terminal, and lines in a log."""
    if not sys.stderr.isatty():
        yield in_lines(what)
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.TaskProgressColumn(), what
    with progress.Progress(
        *columns, progress.TimeElapsedColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda share: bar.update(task, completed=share)


def in_lines(what: str) -> Progress:
    """None in the first seconds, and then further and further apart."""
    start, due = time.monotonic(), float(_SECONDS_BETWEEN_LINES)

    def tell(share: float) -> None:
        nonlocal due
        if (elapsed := time.monotonic() - start) >= due:
            due = 1.25 * elapsed + _SECONDS_BETWEEN_LINES
            print(f"{share:.0%} {what} after {elapsed:.0f} s", file=sys.stderr, flush=True)

    return tell
