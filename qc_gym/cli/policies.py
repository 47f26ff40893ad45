"""`qc-gym policies`."""

import inspect

from qc_gym.cli import options
from qc_gym.errors import InputError
from qc_gym.evaluation.plugins import load_entry_point
from qc_gym.evaluation.registry import registered
from qc_gym.problems.registry import PROBLEMS, AnyProblem
from qc_gym.reports.terminal import table_text


def policies(as_json: options.AsJson = False) -> None:
    """List the installed policies."""
    listed = {problem: _summaries(problem) for problem in PROBLEMS.values()}
    if as_json:
        options.print_json(
            {
                problem.policy_group.removeprefix("qc_gym."): [
                    {"name": name, "summary": text} for name, text in rows
                ]
                for problem, rows in listed.items()
            }
        )
    else:
        headed = (([f"on {each.title}", "what it queries"], rows) for each, rows in listed.items())
        print(*(table_text(*table, numbers=False) for table in headed), sep="\n\n")


def _summaries(problem: AnyProblem) -> list[tuple[str, str]]:
    rows = []
    for name, entry in registered(problem).items():
        try:
            summary = (inspect.getdoc(load_entry_point(entry)) or "").partition("\n")[0]
        except (InputError, ImportError) as error:
            summary = f"Unavailable: {error}"
        rows.append((name, summary))
    return rows
