"""`qc-gym evaluate`."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from qc_gym.cli import options
from qc_gym.cli.lists import policy_or_group, swept_values
from qc_gym.errors import InputError, printable, whole_number
from qc_gym.evaluation import harness, sweeps
from qc_gym.evaluation.instances import Found, find_instances, make_env, parse_env
from qc_gym.evaluation.result import Result
from qc_gym.evaluation.varying import varied
from qc_gym.formats import load
from qc_gym.formats.changes import CHANGES, changed
from qc_gym.formats.inputs import with_variants
from qc_gym.generators import suites
from qc_gym.reports.scores import NormalisedScores
from qc_gym.reports.tables import Summary
from qc_gym.reports.terminal import estimate_text


@options.takes_file_options
def evaluate(
    instance: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Play the graph or pool in this file. Repeat for several."
        ),
    ] = None,
    suite: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"Play this suite: {', '.join(suites.SUITES)}."),
    ] = None,
    env: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="Play this environment: an id, module:Id-v0, or a file.py:function that makes an"
            " environment or draws an instance from a seed. Options may follow, as in"
            " 'Kidney-v0 pairs=50'.",
        ),
    ] = None,
    instances: Annotated[
        int | None,
        typer.Option(metavar="N", help="Draw this many instances from --env; 100 by default."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Play this policy: a name from `qc-gym policies`, file.py:Name, module:Name or a"
            " checkpoint. Repeat for several. NAME=A,B,C is a group: one method, trained"
            " several times. By default, the problem's usual baselines play.",
        ),
    ] = None,
    network: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.py:NAME",
            help="Name your own network, for a checkpoint trained with it. Repeat for several.",
        ),
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(
            metavar="K", help="Play this many episodes of each instance; 1,000 by default."
        ),
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(metavar="T", help="Play enough episodes to put each value within ±T."),
    ] = None,
    compare: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also show each policy minus this one.")
    ] = None,
    auto_pendant: Annotated[
        bool,
        typer.Option(
            "--auto-pendant", help="Query, for every policy, any edge that is a node's last."
        ),
    ] = False,
    believed: Annotated[
        str | None,
        typer.Option(
            metavar="P",
            help="Show policies wrong probabilities: one number such as 0.5, the true ones with"
            " noise=0.2, or those that file.py:function gives for an instance.",
        ),
    ] = None,
    keep_episodes: Annotated[
        bool,
        typer.Option(
            "--keep-episodes", help="Keep every episode and who was matched, as Parquet in --out."
        ),
    ] = False,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SETTING=A,B",
            help="Evaluate at each of these values of a generator's setting, a cap or a variant."
            " Repeat for a grid.",
        ),
    ] = None,
    seed: options.Seed = 0,
    patience: options.PatienceFlag = None,
    pra_spread: options.PraSpread = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    *,
    file_options: options.FileOptions,
) -> None:
    """Estimate policies' values against the clairvoyant bound E[μ], on common scenarios."""
    if sum(map(bool, (instance, suite, env))) != 1:
        raise InputError(
            "give either --instance FILE or --suite NAME or --env ID. Try: --suite kidney-30"
        )
    if keep_episodes and out is None:
        raise InputError("--keep-episodes writes to the run's folder, so give --out DIR too")
    policies = [policy_or_group(each) for each in policy or ()]
    groups = {name.lower() for each in policies if isinstance(each, dict) for name in each}
    rival = [] if compare is None or compare.lower() in groups else [compare]
    shared: dict[str, Any] = {
        "episodes": episodes,
        "seed": seed,
        "workers": workers,
        "precision": precision,
        "out": out,
        "client": scheduler,
        "progress": True,
        "network": network,
        "believed": believed,
        "keep_episodes": keep_episodes,
    }
    if sweep:
        if rival and not policies:
            raise InputError("in a sweep, --compare needs the others named with --policy")
        variants = {"patience": patience, "pra_spread": pra_spread}
        fixed = file_options | {key: each for key, each in variants.items() if each is not None}
        shared |= {"instances": instances, "auto_pendant": auto_pendant or None}
        swept = _swept(
            instance or suite or env, policies + rival, swept_values(sweep), fixed, shared
        )
        _show_sweep(swept, compare, out, as_json)
        return
    changes = {key: file_options.pop(key) for key in CHANGES if suite and key in file_options}
    if file_options and not instance:
        if env and file_options.keys() & {"cycle_cap", "chain_cap", *CHANGES}:
            raise InputError(
                "an environment takes caps, priorities and rounds as options, as in --env"
                " 'Exchange-v0 chain_cap=2' or --env 'Programme-v0 rounds=1'"
            )
        flag = next(iter(file_options)).replace("_", "-")
        drawn = "a suite" if suite else "an environment"
        raise InputError(f"--{flag} is for reading files, and does not apply to {drawn}")
    if env:
        with contextlib.redirect_stdout(sys.stderr):
            found = find_instances(
                make_env(*parse_env(env)), instances, whole_number("seed", seed, 0)
            )
        if found.own and (patience, pra_spread) != (None, None):
            raise InputError(
                "under rules of your own, give patience or pra_spread to the environment"
            )
    elif instances is not None:
        raise InputError("--instances is how many to draw, so it goes with --env")
    else:
        found = Found(
            [changed(each, **changes) for each in suites.suite(suite)]
            if suite
            else [load(each, **file_options) for each in instance or ()]
        )
    graphs: list[Any] = [with_variants(each, patience, pra_spread) for each in found.instances]
    frozen_suite = suite if patience is None and pra_spread is None and not changes else None
    if rival:
        policies = [*(policies or harness.default_policies(graphs, frozen_suite)), *rival]
    with contextlib.redirect_stdout(sys.stderr):  # a policy's prints must stay out of --json
        result = harness.evaluate(
            found.own.env if found.own else frozen_suite or graphs,
            policies or None,
            auto_pendant=auto_pendant or found.auto_pendant,
            instances=instances if found.own else None,
            **shared,
        )
    if as_json:
        options.print_json(result.to_dict())
        return
    print(result)
    if compare is not None:
        print("", *_differences(result, compare), sep="\n")


def _differences(result: Result, rival: str) -> Iterator[str]:
    summary = Summary(result.to_dict())
    scores = NormalisedScores(summary)
    alike = (name for name in summary.policies if name.lower() == rival.lower())
    own = rival if rival in summary.policies else next(alike, rival)
    for name in (each for each in summary.document["summary"] if each != own):
        line = f"{name} − {rival} = {estimate_text(result.compare(name, own))}"
        if summary.groups and (chance := scores.improvement(name, own)):
            low, high = chance["interval"]
            line += f", probability of improvement {chance['mean']:.2f} ({low:.2f} to {high:.2f})"
        yield printable(line)


def _swept(
    source: Any, policies: list[Any], over: dict[str, Any], fixed: dict[str, Any], shared: Any
) -> sweeps.Sweep:
    for key in fixed.keys() & over.keys():
        raise InputError(f"{key} is swept, so leave out --{key.replace('_', '-')}")

    def point(**settings: Any) -> Any:
        return varied(source, fixed | settings)

    with contextlib.redirect_stdout(sys.stderr):
        is_fixed = not over.keys() - {"believed"}
        return sweeps.sweep(point() if is_fixed else point, policies or None, over, **shared)


def _show_sweep(swept: sweeps.Sweep, rival: str | None, out: Path | None, as_json: bool) -> None:
    from qc_gym.reports.page import write_sweep_report  # matplotlib would slow `qc-gym --help`

    written = out and write_sweep_report(out, swept.to_dict())
    if as_json:
        options.print_json(swept.to_dict())
        return
    print(swept)
    for point, result in zip(swept.points, swept.results, strict=True) if rival else ():
        settings = ", ".join(f"{key} = {value}" for key, value in point.items())
        print("", printable(settings), *_differences(result, str(rival)), sep="\n")
    if written:
        print()
        options.print_written(written)
