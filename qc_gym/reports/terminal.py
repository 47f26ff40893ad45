"""Tables and progress for the terminal."""

import contextlib
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qc_gym.errors import printable

Document = dict[str, Any]


def table_text(header: Sequence[str], rows: Sequence[Sequence[str]], numbers: bool = True) -> str:
    """Aligned columns that are never cut or wrapped, whatever the terminal's width."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="right" if index and numbers else "left")
    for cells in rows:
        table.add_row(*(Text(printable(cell)) for cell in cells))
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
    instances, bounds = document["instances"], document["summary_bounds"]
    weighted = any("weights" in each["variants"] for each in instances)
    mu = "μw" if weighted else "μ"
    program = bounds["tightest"] == "linear_program"
    bound, prefix = ("LP", "lp_") if program else (f"E[{mu}]", "")
    header = ["policy", "value", f"÷ {bound}", f"gap to {bound}", "queries"]
    split = "optimum" in bounds
    rows = [
        [
            name,
            estimate_text(entry),
            estimate_text(entry, f"{prefix}ratio", 4),
            estimate_text(entry, f"{prefix}gap"),
            f"{entry['queries']:.1f}",
            *([estimate_text(entry, "avoidable")] if split else []),
        ]
        for name, entry in sorted(document["summary"].items(), key=lambda item: -item[1]["mean"])
    ]
    several = len(instances) > 1

    def exact(key: str) -> str:
        return estimate_text(bounds[key]) if several else f"{bounds[key]['mean']:.3f}"

    facts = [f"E[{mu}] = {estimate_text(bounds['expected_max_matching'])}"]
    if "linear_program" in bounds:
        facts.append(f"LP = {exact('linear_program')}")
    if split:
        facts.append(f"OPT = {exact('optimum')}")
    facts.append(f"{mu}(G) = {bounds['max_matching']:.6g}")
    lines = [_title(document), "   ".join(facts), ""]
    lines += [table_text(header + ["could have won"] * split, rows), ""]
    lines.append(f"± is a 95% interval{', across instances' * several}. Gaps are paired.")
    if weighted:
        lines.append("μw is the weight of a maximum-weight matching.")
    if program:
        lines.append(f"LP is the linear-programming bound, here tighter than E[{mu}].")
    if split:
        price = estimate_text(bounds["price_of_committing"])
        lines.append(
            f"A gap to E[{mu}] is what could have been won + {price}, the price of committing."
        )
    return "\n".join(lines)


def _title(document: Document) -> str:
    first, *others = document["instances"]
    episodes = f"{document['episodes']:,} episodes"
    if others:
        suite = f"{document['suite']}: " if document.get("suite") else ""
        return f"{suite}{1 + len(others)} instances, {episodes} each, seed {document['seed']}"
    size = f"{first['nodes']:,} nodes, {first['edges']:,} edges"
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
