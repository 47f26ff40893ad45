"""A training run: a warm start, then its own returns, keeping what validates best."""

import contextlib
import dataclasses
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch
from rich.console import Console
from rich.progress import Progress
from torch.utils.tensorboard import SummaryWriter

from agents.loading import load_policy
from agents.network.checkpoint import (
    BEST,
    FORMAT,
    LAST,
    Checkpoint,
    read_checkpoint,
    write_checkpoint,
)
from agents.network.contract import check_same_network, is_stock, one_thread
from agents.policy import shipped_path
from agents.sb3.actor_critic import ActorCritic
from agents.sb3.graph_policy import GraphPolicy
from agents.training import folder
from agents.training.curve import draw_curve
from agents.training.recipe import Stage, recipe_for
from agents.training.record import START, Record
from agents.training.settings import DEFAULT_ENV, Settings
from agents.training.task import Task, seed_for
from agents.training.validation import Validation, final_test
from agents.training.warm_start import WarmStart
from qc_gym.errors import InputError, note, printable
from qc_gym.evaluation.journal import rules_fingerprint
from qc_gym.evaluation.result import Result
from qc_gym.formats import load
from qc_gym.formats.inputs import with_variants
from qc_gym.reports.terminal import estimate_text

_UNBOUNDED = 2**62


class Training:
    """A run in the folder `out`: a new one, or one that goes on from the checkpoint `last`."""

    def __init__(self, settings: Settings, out: Path, last: Checkpoint | None = None) -> None:
        self.settings, self.out, self._last = settings, out, last
        usual_budget = settings.steps is None and settings.minutes is None
        self.record = Record(**last.facts["record"]) if last else Record(stops_early=usual_budget)
        instances = [load(path, **settings.file_options) for path in settings.instance]
        instances = [
            with_variants(each, settings.patience, settings.pra_spread) for each in instances
        ]
        self._digests = [instance.digest for instance in instances]
        self.task = task = Task(settings.env or [DEFAULT_ENV] * (not instances), instances)
        self._rules = None if task.own is None else rules_fingerprint(task.own)
        if last:
            self.refuse_other_task(last)
            if self._rules and "rules" not in last.facts:
                note(f"the run in {out} was validated under our rules, so its curve begins again")
                self.record.history.clear()

        self.recipe = recipe = recipe_for(settings, task)
        self.steps, self.warm_share = settings.steps or recipe.steps, recipe.warm_share
        self.episodes = settings.episodes or recipe.episodes
        self._validations = settings.validations or (recipe.validations if usual_budget else 5)

        self.policy = self._new_policy()
        self.validation = Validation(task, self.record.scoring_seed, self.episodes)
        self._stage: Stage | None = None
        self._enter_stage()  # a teacher that cannot be had is reported before anything is written

    def run(self, label: str = "", bar: bool = True) -> Path:
        """Spend the budget, and return the folder. `label` begins each line that it prints."""
        settings, record, self._label = self.settings, self.record, label
        self._clocks = time.monotonic(), time.process_time()
        if self._last is None:
            folder.clear(self.out)
            self._save()
        logs = SummaryWriter(self.out / folder.LOGS, purge_step=record.steps + 1)
        with logs, one_thread(), _progress_bar(bar) as show:
            if not (record.steps or record.history):
                self._validate(START, logs)
            while self.progress < 1:
                stage, begins, ends = self._enter_stage()
                show(stage.name, self.progress)
                steps, figures = stage.round(
                    seed_for("round", settings.seed, record.steps),
                    (self.progress - begins) / (ends - begins),
                    self._steps_until(min(ends, self._next_validation())),
                )
                record.steps += steps
                self._read_clocks()
                for name, value in figures.items():
                    logs.add_scalar(name, value, record.steps)
                if self.progress >= min(ends, self._next_validation()):
                    show("validating", self.progress)
                    self._validate(stage.name, logs)
                    # Where PPO does the learning, most of its gain comes as its rate falls.
                    may_stop = isinstance(stage, WarmStart) or self.warm_share > 0.5
                    if record.stops_early and may_stop and record.has_stalled(bool(settings.init)):
                        self._skip_to(ends - 1 / self._validations)
                self._save()
        folder.catch_up(self.out)
        return self.out

    def refuse_other_task(self, last: Checkpoint) -> None:
        then = last.facts["instances"], last.facts.get("rules", self._rules)
        if then != (self._digests, self._rules):
            given = ", ".join(self.settings.instance or self.settings.env)
            raise InputError(f"{given}: changed since the run in {self.out} began")

    def test(self, *runs: Path) -> Result:
        """The closing table, of the best checkpoints of these runs on this task."""
        best = [load_policy(folder.newest(run / BEST), self.policy.network.actor) for run in runs]
        for run, policy in zip(runs, best, strict=True):
            policy.name = run.name
        agent = best if len(best) > 1 else best[0]
        return final_test(agent, self.task, self.record.scoring_seed, 3 * self.episodes)

    @property
    def progress(self) -> float:
        if self.settings.minutes is not None:
            return self.record.seconds / 60 / self.settings.minutes
        return (self.record.steps + self.record.skipped) / self.steps

    def _steps_until(self, progress: float) -> int:
        if self.settings.minutes is not None:
            return _UNBOUNDED
        return max(math.ceil(progress * self.steps) - self.record.steps - self.record.skipped, 1)

    def _skip_to(self, progress: float) -> None:
        """To a stage's last stretch, in which the learning rate falls to 0."""
        if progress > self.progress + 1e-9:
            self.record.skipped += self._steps_until(progress)
            self.record.validated_at = self.progress
            print(f"{self._label}no longer improving, so this stage ends early", file=sys.stderr)

    def _next_validation(self) -> float:
        count = self._validations
        return (math.floor(self.record.validated_at * count + 1e-9) + 1) / count

    def _read_clocks(self) -> None:
        before, self._clocks = self._clocks, (time.monotonic(), time.process_time())
        self.record.seconds += self._clocks[0] - before[0]
        self.record.cpu_seconds += self._clocks[1] - before[1]

    def _new_policy(self) -> GraphPolicy:
        settings, start = self.settings, self._last
        if start is None and settings.init is not None:
            shipped = settings.init.lower() == "learned"
            start = read_checkpoint(
                shipped_path(self.task.problem.name, self.task.variants)
                if shipped
                else Path(settings.init)
            )
        env = self.task.new_env()
        torch.manual_seed(seed_for("network", settings.seed))
        layers = settings.layers
        if start:
            start.refuse_unless_for(self.task.problem.name)
        if start and settings.network is None:
            if start.facts["network"]:
                raise start.unnamed()
            layers = start.facts["layers"]
        spaces: Any = env.observation_space, env.action_space
        pendant_first = False if self.task.changes else None  # the lemma holds under our rules
        policy = GraphPolicy(
            spaces[0], spaces[1], lambda _: 0.0, layers, pendant_first, settings.network
        )
        policy.plans = self.recipe.plans
        if start:
            policy.network.load(start)
        if self._last:
            _check_resumed_network(policy.network, self._last)
        try:
            torch.ones(1, device=settings.device).item()
        except (RuntimeError, AssertionError, ImportError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f'--device "{settings.device}" cannot be used: {cause}') from None
        return policy.to(settings.device)

    def _enter_stage(self) -> tuple[Stage, float, float]:
        """The stage that is due, and the shares of the budget at which it begins and ends."""
        warm = self.progress < self.warm_share
        if self._stage is None or isinstance(self._stage, WarmStart) != warm:
            if warm:
                self._stage = self.recipe.warm_start(self.policy)
            else:
                seed = seed_for("PPO", self.settings.seed, self.record.steps)
                budget = _UNBOUNDED if self.settings.minutes else self.steps * (1 - self.warm_share)
                self._stage = self.recipe.second_stage(self.policy, seed, int(budget))
            if self._last and self._last.facts["stage"] == self._stage.name:
                _restore_optimizers(self._stage, self._last.arrays)
        return (self._stage, 0, self.warm_share) if warm else (self._stage, self.warm_share, 1)

    def _validate(self, stage: str, logs: SummaryWriter) -> None:
        record = self.record
        entry: dict[str, Any] = {"stage": stage, "steps": record.steps} | self.validation.score(
            self.policy.as_policy()
        )
        record.history.append(entry)
        # An untrained network is only where the curve begins.
        trained = [each for each in record.history if self.settings.init or each["stage"] != START]
        kept = max(trained, key=lambda each: each["value"], default=None)
        is_best = kept is entry
        record.validated_at = self.progress
        checkpoint = self.policy.network.checkpoint(self.out / BEST, **self._facts())
        if is_best:
            write_checkpoint(checkpoint, folder.write)
        for name in ("value", "baseline", "bound"):
            if entry[name] is not None:
                logs.add_scalar(f"validation/{name}", entry[name], record.steps)
        logs.flush()
        draw_curve(self.out / folder.CURVE, self.task, record.history, kept)
        folder.write(
            self.out / folder.HISTORY, json.dumps({"format": FORMAT} | checkpoint.facts, indent=1)
        )
        lead = f"lead over {self.task.learner.baseline} {estimate_text(entry['lead'])}"
        lead += ", the best so far" * is_best
        print(
            f"{self._label}{stage}, {record.steps:,} steps: value {entry['value']:.3f}, {lead}",
            file=sys.stderr,
        )

    def _facts(self) -> dict[str, Any]:
        return {
            "pendant_first": self.policy.pendant_first,
            "plans": self.policy.plans,
            "command": self.settings.command(),
            "settings": dataclasses.asdict(self.settings),
            "instances": self._digests,
            "rules": self._rules,
            "record": dataclasses.asdict(self.record),
        }

    def _save(self) -> None:
        assert self._stage is not None
        last = self.policy.network.checkpoint(
            self.out / LAST, **self._facts(), stage=self._stage.name
        )
        for number, optimizer in enumerate(self._stage.optimizers):
            for index, state in optimizer.state_dict()["state"].items():
                for name, value in state.items():
                    last.arrays[f"optimizer.{number}.{index}.{name}"] = value.cpu().numpy().copy()
        write_checkpoint(last, folder.write)


def _check_resumed_network(network: ActorCritic, last: Checkpoint) -> None:
    if last.facts["network"] is None and not is_stock(network.actor):
        raise InputError(
            f"{last.path}: holds the stock network, and --resume keeps it. To train its weights"
            f" further in {network.name}: --init {last.path}"
        )
    check_same_network(network.actor, last, network.name)


def _restore_optimizers(stage: Stage, arrays: dict[str, Any]) -> None:
    saved = [optimizer.state_dict() for optimizer in stage.optimizers]
    for key, array in arrays.items():
        if key.startswith("optimizer."):
            _, number, index, name = key.split(".")
            saved[int(number)]["state"].setdefault(int(index), {})[name] = torch.tensor(array)
    for optimizer, state in zip(stage.optimizers, saved, strict=True):
        optimizer.load_state_dict(state)


@contextlib.contextmanager
def _progress_bar(wanted: bool) -> Iterator[Callable[[str, float], None]]:
    console = Console(stderr=True)
    with Progress(
        console=console,
        transient=True,
        disable=not (wanted and console.is_terminal),
        speed_estimate_period=600,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda doing, done: bar.update(task, description=printable(doing), completed=done)
