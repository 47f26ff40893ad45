"""What commands share. A command in another package uses this part of `cli`, and no other."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from qc_gym.cli.file_options import FileOptions, takes_file_options
from qc_gym.errors import printable

__all__ = [
    "AsJson",
    "FileOptions",
    "Network",
    "Out",
    "PatienceFlag",
    "PraSpread",
    "Scheduler",
    "Seed",
    "Workers",
    "print_json",
    "print_written",
    "takes_file_options",
]

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON document.")]
Seed = Annotated[int, typer.Option(metavar="S", help="Make every random draw from this seed.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Use this many cores, and not all of them.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Play on this Dask scheduler's cluster.")
]
PatienceFlag = Annotated[
    int | None,
    typer.Option("--patience", metavar="T", help="Allow each node only this many queries."),
]
PraSpread = Annotated[
    float | None,
    typer.Option(
        metavar="S", help="Let patients' true PRA stray from the reported one, by 0 to below 1."
    ),
]
Network = Annotated[
    str | None,
    typer.Option(
        metavar="FILE.py:NAME", help="Use this network of your own; module:Name works too."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Save the run here. Repeat the command to resume it."),
]


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=1, allow_nan=False))


def print_written(files: list[Path]) -> None:
    """The first file's path, and then the others' names by folder."""
    print(printable(files[0]))
    for folder in dict.fromkeys(file.parent for file in files[1:]):
        names = (file.name for file in files[1:] if file.parent == folder)
        print(f"{printable(folder)}: {' '.join(names)}")
