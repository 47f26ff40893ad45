"""`qc-gym report`."""

from pathlib import Path
from typing import Annotated

import typer

from qc_gym.cli import options
from qc_gym.errors import printable
from qc_gym.evaluation.result import Result


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Read this folder, from `qc-gym evaluate --out`.")
    ],
    animate: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also write this policy's episode as a GIF.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a result as one HTML page, with its tables and figures as files for a paper."""
    from qc_gym.reports.page import write_report  # matplotlib would slow `qc-gym --help`

    result = Result.load(folder)
    page, *others = map(str, write_report(folder, result.to_dict(), result.replay, animate))
    if as_json:
        options.print_json({"report": page, "files": others})
    else:
        print(printable(page))
        for each in dict.fromkeys(Path(file).parent for file in others):
            names = (Path(file).name for file in others if Path(file).parent == each)
            print(f"{printable(each)}: {' '.join(names)}")
