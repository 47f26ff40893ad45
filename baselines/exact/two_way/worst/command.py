"""`qc-gym worst`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.exact.two_way.worst.search import MOST_NODES, PUBLISHED, WorstCase, searches
from qc_gym.cli import options
from qc_gym.errors import whole_number
from qc_gym.formats import save
from qc_gym.formats.atomic import write_whole
from qc_gym.reports.terminal import table_text

FORMAT = 1
_LARGEST = max(MOST_NODES.values())


def worst(
    nodes: Annotated[
        int,
        typer.Option(metavar="N", help=f"Try graphs of up to this many nodes: 4 to {_LARGEST}."),
    ] = _LARGEST,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the instances and a figure here.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Search small graphs for the lowest OPT ÷ E[μ]."""
    nodes, seed = whole_number("nodes", nodes, 4, _LARGEST), whole_number("seed", seed, 0)
    planned, cases = list(searches(nodes, seed)), []
    for number, (name, search) in enumerate(planned, 1):
        print(f"{number}/{len(planned)} {name}", file=sys.stderr, flush=True)
        cases.append(search())
        if out:
            save(cases[-1].instance, out / f"{name}.csv")
    if out:
        from baselines.exact.two_way.worst.picture import picture

        write_whole(out / "worst.png", picture(cases))
    if as_json:
        options.print_json({"format": FORMAT, "seed": seed, "cases": list(map(_entry, cases))})
        return
    print(table_text(["graph", "p", "OPT", "E[μ]", "OPT ÷ E[μ]", ""], list(map(_row, cases))))
    print(f"\n* is below {PUBLISHED}, the bound of Costello, Tetali and Tripathi (2012).")
    print("Each ratio is exact. With weights, E[μ] is that of the heaviest matching.")


def _row(case: WorstCase) -> list[str]:
    p = f"{case.instance.probability[0]:.2f}" if case.curve else "several"
    values = (f"{value:.6f}" for value in (case.optimum, case.clairvoyant, case.ratio))
    return [case.instance.name, p, *values, "*" * (case.ratio < PUBLISHED)]


def _entry(case: WorstCase) -> dict[str, Any]:
    instance = case.instance
    return {
        "name": instance.name,
        "family": case.family,
        "value": case.optimum,
        "expected_max_matching": case.clairvoyant,
        "ratio": case.ratio,
        "ends": [instance.edge_labels(edge) for edge in range(instance.num_edges)],
        "probability": instance.probability.tolist(),
        "weight": None if instance.weight is None else instance.weight.tolist(),
        "curve": list(case.curve.items()),
    }
