"""`qc-gym train`. PyTorch is imported only once there is something to train."""

import dataclasses
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from agents.extra import require_train_extra
from agents.network.checkpoint import LAST, read_checkpoint
from agents.training import folder
from agents.training.settings import Settings
from qc_gym.cli import options
from qc_gym.errors import InputError, printable, whole_number
from qc_gym.evaluation.runners import available_cores
from qc_gym.reports.terminal import estimate_text


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@options.takes_file_options
def train(
    env: Annotated[
        list[str] | None,
        _flag(
            "ID",
            "Train on this environment: Kidney-v0 by default, module:Id-v0, or file.py:function"
            " that makes an environment or draws an instance from a seed. Options may follow, as"
            " in 'Kidney-v0 pairs=50'. Repeat to mix.",
        ),
    ] = None,
    instance: Annotated[
        list[Path] | None, _flag("FILE", "Train on the graph or pool in this file. Repeat to mix.")
    ] = None,
    out: Annotated[
        Path | None,
        _flag("DIR", "Save the run here, and not in the next of runs/1, runs/2 and so on."),
    ] = None,
    seed: Annotated[
        int | None, _flag("S", "Make every random draw from this seed; 0 by default.")
    ] = None,
    seeds: Annotated[
        list[int] | None,
        _flag("S...", "Train once from each of these seeds, in the folders s0, s1, … of the run."),
    ] = None,
    workers: Annotated[
        int | None, _flag("N", "Train this many seeds at once; by default, one for each core.")
    ] = None,
    steps: Annotated[
        int | None,
        _flag("N", "Stop after learning from this many states, not when validation levels off."),
    ] = None,
    minutes: Annotated[float | None, _flag("M", "Stop after this many minutes.")] = None,
    teacher: Annotated[
        str | None,
        _flag("NAME", "Begin by imitating this teacher: hindsight, optimal or any policy."),
    ] = None,
    warm_share: Annotated[
        float | None,
        _flag("F", "Spend this share of the budget on the warm start, and the rest on returns."),
    ] = None,
    learning_rate: Annotated[
        float | None, _flag("R", "Start the second stage at this learning rate; 0.003 by default.")
    ] = None,
    direct: Annotated[
        bool | None,
        typer.Option(
            "--direct", help="On programmes, learn to pick each action, without the packing solver."
        ),
    ] = None,
    network: options.Network = None,
    layers: Annotated[
        int | None,
        _flag("L", "Give our network this many layers; 4 by default, or 1 on programmes."),
    ] = None,
    init: Annotated[
        str | None, _flag("PATH", "Start from this checkpoint, or from learned.")
    ] = None,
    validations: Annotated[
        int | None,
        _flag("N", "Validate this many times; 5 by default, or up to 20 if no budget is given."),
    ] = None,
    episodes: Annotated[
        int | None,
        _flag(
            "K", "Play this many episodes in each validation, and three times as many at the end."
        ),
    ] = None,
    device: Annotated[
        str | None, _flag("NAME", "Train on this PyTorch device, such as cuda; cpu by default.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with an interrupted run.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run in --out.")
    ] = False,
    patience: options.PatienceFlag = None,
    pra_spread: options.PraSpread = None,
    as_json: options.AsJson = False,
    *,
    file_options: options.FileOptions,
) -> None:
    """Train our graph network or your own: a warm start, then learning from its own returns."""
    flags: dict[str, Any] = locals() | {
        "instance": [str(path.resolve()) for path in instance or ()]
    }
    given = {name: flags[name] for name in vars(Settings()) if flags[name] not in (None, [], {})}
    require_train_extra("training")
    if resume and overwrite:
        raise InputError("give --resume or --overwrite, not both")
    out = folder.resumed_folder(out) if resume else folder.new_folder(out, overwrite)
    last = None
    if resume and (out / folder.SEEDS).exists():
        plan = folder.read_seeds(out)
        if seed is not None or seeds not in (None, [], plan["seeds"]):
            raise InputError(f"{out}: --resume keeps the run's seeds, which are {plan['seeds']}")
        seeds, settings = plan["seeds"], _resumed_settings(out, plan["settings"], given)
    elif resume:
        last = read_checkpoint(folder.newest(out / LAST))
        if not {"settings", "record", "instances", "stage"} <= last.facts.keys():
            raise InputError(f"{out / LAST}: holds weights but no run. Try: --init {out / LAST}")
        if seeds:
            raise InputError(f"{out}: holds a run of one seed. Leave out --seeds")
        settings = _resumed_settings(out, last.facts["settings"], given)
    else:
        settings = Settings(**given)
        for each in seeds or ():
            whole_number("--seeds", each, 0)
            folder.new_folder(folder.of_seed(out, each), overwrite)
    if seeds and (seed is not None or not 1 < len(seeds) == len(set(seeds))):
        raise InputError("give --seeds two or more different seeds, or give --seed one")
    if workers is not None and not seeds:
        raise InputError("--workers goes with --seeds: one seed trains on one core")
    workers = available_cores() if workers is None else whole_number("--workers", workers, 1)

    from agents.network.contract import is_stock
    from agents.training.run import Training
    from agents.training.seeds import train_seeds

    training, place = Training(settings, out, last), printable(shlex.quote(str(out)))
    own = not is_stock(training.policy.network.actor)
    named = printable(f" --network {shlex.quote(str(settings.network))}") * own
    print(f"Training on {printable(training.task.name)} in {place}", file=sys.stderr)
    try:
        runs = train_seeds(training, seeds, resume, workers) if seeds else [training.run()]
        result = training.test(*runs)
    except KeyboardInterrupt:
        print(f"Stopped. Go on with: qc-gym train --resume --out {place}{named}", file=sys.stderr)
        raise
    if as_json:
        options.print_json(result.to_dict() | {"out": str(out)})
        return
    values = {name: entry["mean"] for name, entry in result.to_dict()["summary"].items()}
    rival = max(list(values)[1:], key=values.__getitem__)
    print(f"\n{result}\n")
    for name in dict.fromkeys([training.task.learner.baseline, rival]):
        print(f"agent − {name} = {estimate_text(result.compare('agent', name))}")
    caps = "".join(
        f" --{key.replace('_', '-')} {value}"
        for key, value in settings.file_options.items()
        if key.endswith("_cap")
    )
    policy = "agent=" * bool(seeds) + ",".join(map(str, runs))
    how, where = "elsewhere", f"--instance FILE{caps}"
    if training.task.own is not None:
        how, where = "again", f"--env {shlex.quote(settings.env[0])}"
    advice = printable(f"qc-gym evaluate --policy {shlex.quote(policy)}{named} {where}")
    print(f"\nScore it {how}: {advice}")


def _resumed_settings(out: Path, saved: dict[str, Any], given: dict[str, Any]) -> Settings:
    saved = {"direct": None} | saved  # earlier releases had no such flag
    if saved.keys() != vars(Settings()).keys():
        raise InputError(f"{out}: has other settings than this qc-gym's. Try: --init {out}")
    settings = Settings(**saved)
    for name, value in given.items():
        if name not in ("device", "network") and value != getattr(settings, name):
            raise InputError(
                f"{out}: --resume keeps the run's settings, and {name} differs. It began as:"
                f" {settings.command()}. To train it further in another way: --init {out}"
            )
    # The network that a checkpoint names is never run unless the user names it too.
    changes: dict[str, Any] = {"network": None} | given
    return dataclasses.replace(settings, **changes)
