"""Tables and progress for the terminal."""

import contextlib
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qc_gym.errors import legible, printable
from qc_gym.reports.tables import Document, Summary


def table_text(header: Sequence[str], rows: Sequence[Sequence[str]], numbers: bool = True) -> str:
    """Aligned columns that are never cut or wrapped, whatever the terminal's width."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        side: Any = "right" if index and numbers else "left"
        table.add_column(Text(legible(printable(title))), justify=side)
    for cells in rows:
        table.add_row(*(Text(legible(printable(cell))) for cell in cells))
    text = io.StringIO()
    Console(file=text, width=10_000, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def estimate_text(entry: Document, key: str = "mean", digits: int = 3) -> str:
    """An estimate ± half its 95% interval."""
    interval = entry["interval" if key == "mean" else f"{key}_interval"]
    reach = "?" if interval is None else f"{(interval[1] - interval[0]) / 2:.{digits}f}"
    return f"{entry[key]:.{digits}f} ± {reach}"


def result_text(document: Document) -> str:
    """The policies, best first, against the tightest bound."""
    summary = Summary(document)
    bounds, mu, columns = summary.bounds, summary.mu, summary.columns
    rows = [
        [
            name,
            *(
                f"{entry[key]:.1f}" if key == "queries" else estimate_text(entry, key, digits)
                for key, digits in columns.values()
            ),
        ]
        for name, entry in summary.policies.items()
    ]
    several = len(summary.instances) > 1
    facts = [f"{name} = {value}" for name, value, _ in summary.bound_values()]
    lines = [", ".join([_title(summary), *summary.options]), "   ".join(facts), ""]
    lines += [table_text(["policy", *columns], rows), ""]
    lines.append(f"± is a 95% interval{', across instances' * several}. {summary.gap_note}")
    lines += summary.notes
    for further in summary.further.values():
        tightest = ", here the tightest" * (further is summary.tighter)
        lines.append(f"{further.symbol} is {further.meaning}{tightest}.")
    if "optimum" in bounds:
        price = estimate_text(bounds["price_of_committing"])
        lines.append(
            f"A gap to E[{mu}] is what could have been won + {price}, the price of committing."
        )
    return legible("\n".join(lines))


def _title(summary: Summary) -> str:
    document = summary.document
    first, *others = document["instances"]
    episodes = f"{document['episodes']:,} episodes"
    if others:
        suite = f"{document['suite']}: " if document.get("suite") else ""
        return f"{suite}{1 + len(others)} instances, {episodes} each, seed {document['seed']}"
    size = summary.size_text(first)
    return f"{printable(first['name'])}: {size}, {episodes}, seed {document['seed']}"


@contextlib.contextmanager
def progress_bar(episodes: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    """A function to call with each number of episodes done. Off a terminal it shows nothing."""
    if not (wanted and (sys.stderr.isatty() or "ipykernel" in sys.modules)):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("episodes", total=episodes)
        yield lambda done: progress.advance(task, done)
