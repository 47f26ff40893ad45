"""`qc-gym generate`."""

import dataclasses
import filecmp
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from qc_gym.cli import options
from qc_gym.cli.file_options import rounds_of
from qc_gym.errors import InputError, printable, unknown, whole_number
from qc_gym.formats import save
from qc_gym.formats.cells import is_number, number
from qc_gym.formats.changes import changed
from qc_gym.formats.inputs import with_variants
from qc_gym.generators import suites
from qc_gym.generators.families import FAMILIES
from qc_gym.problems.registry import problem_of

Range = tuple[float, float] | None


def generate(
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH", help="Write to this folder, or this .json, .csv or .graphml file."
        ),
    ],
    family: Annotated[
        str, typer.Argument(help=f"Draw from this family: {', '.join(FAMILIES)}.")
    ] = "kidney",
    suite: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Write this suite's instances, and draw none."),
    ] = None,
    nodes: Annotated[
        int | None,
        typer.Option(
            "--nodes",
            "--pairs",
            metavar="N",
            help="Draw this many nodes or pairs; for arrivals, a period.",
        ),
    ] = None,
    count: Annotated[
        int, typer.Option(metavar="K", help="Draw this many instances, with consecutive seeds.")
    ] = 1,
    seed: options.Seed = 0,
    degree: Annotated[
        float | None, typer.Option(help="Give a random or bipartite graph this mean degree.")
    ] = None,
    d: Annotated[
        int | None, typer.Option(help="Give a sparse graph this many more edges than nodes.")
    ] = None,
    trees: Annotated[int | None, typer.Option(help="Give a forest this many trees.")] = None,
    p: Annotated[
        Range,
        typer.Option(metavar="LOW HIGH", help="Draw probabilities uniformly from this range."),
    ] = None,
    sensitised: Annotated[
        bool, typer.Option("--sensitised", help="Draw a kidney graph's patients with high PRA.")
    ] = False,
    balanced: Annotated[
        bool,
        typer.Option(
            "--balanced", help="Make opposite pairs, such as O/A and A/O, equally common."
        ),
    ] = False,
    weights: Annotated[
        Range, typer.Option(metavar="LOW HIGH", help="Draw weights uniformly from this range.")
    ] = None,
    altruists: Annotated[
        int | None,
        typer.Option(metavar="N", help="Give a pool this many donors who have no patient."),
    ] = None,
    population: Annotated[
        str | None, typer.Option(help="Draw a pool's people from this population: saidman or uk.")
    ] = None,
    arc_success: Annotated[
        str | None,
        typer.Option(
            metavar="P", help="Set a pool's chances of success: cpra, bimodal or one probability."
        ),
    ] = None,
    cycle_cap: Annotated[
        int | None, typer.Option(metavar="K", help="Allow a pool cycles of up to this many pairs.")
    ] = None,
    chain_cap: Annotated[
        int | None,
        typer.Option(metavar="L", help="Allow a pool chains of up to this many transplants."),
    ] = None,
    sensitised_priority: Annotated[
        float | None,
        typer.Option(
            metavar="F", help="Give a pool's patients with a cPRA of 80% or more this priority."
        ),
    ] = None,
    rounds: Annotated[
        str | None,
        typer.Option(metavar="R", help="Make programmes of this many rounds a period, or 'all'."),
    ] = None,
    periods: Annotated[
        int | None, typer.Option(metavar="T", help="Give a programme this many periods.")
    ] = None,
    attrition: Annotated[
        float | None,
        typer.Option(metavar="A", help="Let each node leave with this chance after each period."),
    ] = None,
    notice: Annotated[
        bool, typer.Option("--notice", help="Tell policies who leaves at the end of the period.")
    ] = False,
    patience: options.PatienceFlag = None,
    pra_spread: options.PraSpread = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files that hold something else.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write random instances, or a suite's, to files."""
    settings: dict[str, Any] = {
        "pairs" if family in ("kidney", "exchange", "arrivals") else "nodes": nodes,
        "degree": degree,
        "d": d,
        "trees": trees,
        "p": p,
        "sensitised": sensitised or None,
        "balanced": balanced or None,
        "weights": weights,
        "altruists": altruists,
        "population": population,
        "arc_success": number(arc_success)
        if arc_success and is_number(arc_success)
        else arc_success,
        "cycle_cap": cycle_cap,
        "chain_cap": chain_cap,
        "sensitised_priority": sensitised_priority,
    }
    terms: dict[str, Any] = {
        "rounds": rounds and rounds_of(rounds),
        "periods": periods,
        "attrition": attrition,
    }
    settings, terms = (
        {name: value for name, value in each.items() if value is not None}
        for each in (settings, terms | {"notice": notice or None})
    )
    if family == "arrivals":
        settings, terms = settings | terms, {}
    if suite is None:
        drawn = _draw(family, settings, seed, whole_number("--count", count, 1, 100_000))
    elif settings or count != 1 or seed != 0 or family != "kidney":
        raise InputError("a suite is frozen: it takes no family, size, count or seed")
    else:
        drawn = suites.suite(suite)
    instances = [with_variants(changed(each, **terms), patience, pra_spread) for each in drawn]
    if out.suffix and not out.is_dir():
        if len(instances) > 1:
            raise InputError(
                f"{out}: one file cannot hold {len(instances)} instances. Name a folder"
            )
        paths = [out]
    else:
        paths = [out / f"{instance.name}.json" for instance in instances]
    for instance, path in zip(instances, paths, strict=True):
        if path.exists() and not force and not _holds(path, instance):
            raise InputError(f"{path}: holds something else. Add --force to replace it")
    for instance, path in zip(instances, paths, strict=True):
        save(instance, path)
        if not as_json:
            problem = problem_of(instance)
            print(printable(f"{path}: {problem.size_text(problem.describe(instance))}"))
    if as_json:
        options.print_json({"files": [str(path) for path in paths]})


def _draw(family: str, settings: dict[str, Any], seed: int, count: int) -> list[Any]:
    if family not in FAMILIES:
        raise unknown("family", family, FAMILIES)
    for name in settings.keys() - {field.name for field in dataclasses.fields(FAMILIES[family])}:
        raise InputError(f"--{name.replace('_', '-')} does not apply to the family {family}")
    generator = FAMILIES[family](**settings)
    return [generator(seed + offset) for offset in range(count)]


def _holds(path: Path, instance: Any) -> bool:
    """Whether the file is this instance already, so that repeating a command is harmless."""
    with tempfile.TemporaryDirectory() as folder:
        save(instance, Path(folder, path.name))
        return filecmp.cmp(path, Path(folder, path.name), shallow=False)
