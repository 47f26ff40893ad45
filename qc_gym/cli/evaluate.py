"""`qc-gym evaluate`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from qc_gym.cli import options
from qc_gym.errors import InputError, printable, whole_number
from qc_gym.evaluation import harness
from qc_gym.evaluation.instances import Found, find_instances, make_env, parse_env
from qc_gym.formats import load
from qc_gym.formats.changes import CHANGES, changed
from qc_gym.formats.inputs import with_variants
from qc_gym.generators import suites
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
            " checkpoint. Repeat for several. By default, the problem's usual baselines play.",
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
    if compare is not None:
        policy = [*(policy or harness.default_policies(graphs, frozen_suite)), compare]
    with contextlib.redirect_stdout(sys.stderr):  # a policy's prints must stay out of --json
        result = harness.evaluate(
            found.own.env if found.own else frozen_suite or graphs,
            policy or None,
            episodes,
            seed,
            workers,
            precision=precision,
            out=out,
            client=scheduler,
            progress=True,
            network=network,
            auto_pendant=auto_pendant or found.auto_pendant,
            instances=instances if found.own else None,
            believed=believed,
        )
    if as_json:
        options.print_json(result.to_dict())
        return
    print(result)
    if compare is not None:
        print()
        for name in result.to_dict()["summary"]:
            if name.lower() != compare.lower():
                difference = estimate_text(result.compare(name, compare))
                print(printable(f"{name} − {compare} = {difference}"))
