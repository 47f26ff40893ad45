"""One recipe trained from several seeds, side by side where there are cores."""

import dataclasses
import json
import os
import warnings
from concurrent import futures
from pathlib import Path

from agents.network.checkpoint import FORMAT, LAST, read_checkpoint
from agents.training import folder
from agents.training.curve import draw_seeds
from agents.training.run import Training
from agents.training.settings import Settings
from qc_gym.errors import InputError, Note, note
from qc_gym.evaluation.runners import start_worker


def train_seeds(first: Training, seeds: list[int], resume: bool, workers: int) -> list[Path]:
    """Train as `first` would from each seed, in folders within its own, which are returned."""
    out, settings = first.out, first.settings
    runs = [folder.of_seed(out, seed) for seed in seeds]
    if not resume:
        for place in (out, *runs):
            folder.clear(place)
        plan = {"format": FORMAT, "seeds": seeds, "settings": dataclasses.asdict(settings)}
        folder.write(out / folder.SEEDS, json.dumps(plan, indent=1))
    for run in runs:
        if (run / LAST).exists():
            first.refuse_other_task(read_checkpoint(folder.newest(run / LAST)))
    jobs = [(dataclasses.replace(settings, seed=seed), folder.of_seed(out, seed)) for seed in seeds]
    if workers == 1 or not _in_processes(jobs, min(workers, len(jobs))):
        for job in jobs:
            _train(*job, bar=True)
    lasts = [read_checkpoint(folder.newest(run / LAST)) for run in runs]
    draw_seeds(out / folder.CURVE, first.task, [last.facts["record"]["history"] for last in lasts])
    return runs


def _train(settings: Settings, out: Path, bar: bool = False) -> None:
    folder.catch_up(out)
    last = read_checkpoint(folder.newest(out / LAST)) if (out / LAST).exists() else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Note)  # setting up and the closing table give them once
        Training(settings, out, last).run(f"seed {settings.seed}: ", bar)


def _in_processes(jobs: list[tuple[Settings, Path]], workers: int) -> bool:
    """Whether processes could be started for them."""
    import loky

    pool = None
    try:
        try:
            pool = loky.ProcessPoolExecutor(
                workers, initializer=start_worker, initargs=(os.getpid(),)
            )
            under_way = [pool.submit(_train, *job) for job in jobs]
        except (OSError, NotImplementedError) as error:
            note(f"worker processes cannot be started here: {error}. Training one seed at a time")
            return False
        for each in futures.as_completed(under_way):
            each.result()
    except loky.BrokenProcessPool as error:
        raise InputError("a seed's process died. Go on with: --resume --workers 1") from error
    finally:
        if pool:
            pool.shutdown(kill_workers=True)
    return True
