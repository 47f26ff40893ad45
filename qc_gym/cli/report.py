"""`qc-gym report`."""

from pathlib import Path
from typing import Annotated

import typer

from qc_gym.cli import options
from qc_gym.errors import InputError
from qc_gym.evaluation.joining import join
from qc_gym.evaluation.result import Result
from qc_gym.evaluation.sweeps import MANIFEST, Sweep


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR...",
            help="Read this folder, from `qc-gym evaluate --out`. Several runs on the same"
            " instances, seed and episodes join into one paired table.",
        ),
    ],
    animate: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also write this policy's episode as a GIF.")
    ] = None,
    as_json: options.AsJson = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write here. The default is the run's folder, or runs/a+b for runs/a and runs/b.",
        ),
    ] = None,
) -> None:
    """Write a result as one HTML page, with its tables and figures as files for a paper."""
    from qc_gym.reports import page  # matplotlib would slow `qc-gym --help`

    first, *others = folders = [folders] if isinstance(folders, Path) else folders
    if swept := [each for each in folders if (each / MANIFEST).exists()]:
        if others or animate is not None:
            raise InputError(
                f"{swept[0]}: is a sweep. To join or animate, name one of the runs inside it"
            )
        written = page.write_sweep_report(out or first, Sweep.load(first).to_dict())
    else:
        result = join(*folders) if others else Result.load(first)
        if others:
            out = out or _beside(folders)
            if not as_json:
                print(result, end="\n\n")
        written = page.write_report(first, result.to_dict(), result.replay, animate, out)
    if as_json:
        options.print_json({"report": str(written[0]), "files": list(map(str, written[1:]))})
    else:
        options.print_written(written)


def _beside(folders: list[Path]) -> Path:
    names = [(each.resolve().name if each.is_dir() else each.stem) for each in folders]
    name = "+".join(names if len(names) <= 4 else [names[0], f"{len(names) - 1}-more"])
    first = folders[0]
    return (first.resolve() if first.name in ("", "..") else first).with_name(name)
