"""`qc-gym policies`."""

import inspect

from qc_gym.cli import options
from qc_gym.errors import InputError
from qc_gym.evaluation.plugins import load_entry_point
from qc_gym.evaluation.registry import registered
from qc_gym.problems.registry import EXCHANGE, TWO_WAY, AnyProblem
from qc_gym.reports.terminal import table_text


def policies(as_json: options.AsJson = False) -> None:
    """List the installed policies."""
    graphs, pools = _summaries(TWO_WAY), _summaries(EXCHANGE)
    if as_json:
        lists = {"policies": graphs, "exchange_policies": pools}
        options.print_json(
            {
                key: [{"name": name, "summary": text} for name, text in rows]
                for key, rows in lists.items()
            }
        )
    else:
        print(table_text(["policy", "what it queries"], graphs, numbers=False), end="\n\n")
        print(table_text(["on pools", "what it queries"], pools, numbers=False))


def _summaries(problem: AnyProblem) -> list[tuple[str, str]]:
    rows = []
    for name, entry in registered(problem).items():
        try:
            summary = (inspect.getdoc(load_entry_point(entry)) or "").partition("\n")[0]
        except (InputError, ImportError) as error:
            summary = f"Unavailable: {error}"
        rows.append((name, summary))
    return rows
