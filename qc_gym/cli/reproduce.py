"""`qc-gym reproduce`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from qc_gym.cli import options
from qc_gym.errors import whole_number
from qc_gym.evaluation.runners import connected
from qc_gym.formats.atomic import write_whole
from qc_gym.study.experiments import QUICK, Sizes, Study
from qc_gym.study.summary import summary_text

FORMAT = 1


def reproduce(
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="Save the study here. Repeat the command to resume it."),
    ],
    quick: Annotated[
        bool, typer.Option("--quick", help="Run it at tiny sizes, in seconds.")
    ] = False,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the paper's experiments, and write their numbers and figures."""
    from qc_gym.study.pictures import pictures

    found: dict[str, Any] = {
        "format": FORMAT,
        "seed": whole_number("seed", seed, 0),
        "quick": quick,
    }
    with connected(scheduler) as client:
        study = Study(QUICK if quick else Sizes(), seed, out, workers, client)
        steps = (
            study.table_1,
            study.convergence,
            study.matched_share,
            study.lemma_8,
            study.lemma_10,
        )
        for number, step in enumerate(steps, 1):
            print(f"{number}/{len(steps)} {step.__name__.replace('_', ' ')}", file=sys.stderr)
            found[step.__name__] = step()
    text = summary_text(found)
    write_whole(out / "study.json", json.dumps(found))
    write_whole(out / "study.txt", text + "\n")
    for name, content in pictures(found):
        write_whole(out / name, content)
    print(f"numbers and figures are in {out}", file=sys.stderr)
    if as_json:
        options.print_json(found)
    else:
        print(text)
