"""A run's two stages, and the defaults that suit them."""

import math
from typing import Any, Protocol

from agents.sb3.graph_policy import GraphPolicy
from agents.training.reinforcement import Reinforcement
from agents.training.settings import Settings
from agents.training.task import Task
from agents.training.teachers import HINDSIGHT
from agents.training.warm_start import WarmStart
from baselines.parts import part_for
from qc_gym.errors import InputError, note


class Stage(Protocol):
    name: str
    optimizers: list[Any]

    def round(self, seed: int, progress: float, most_steps: int) -> tuple[int, dict[str, float]]:
        """Learn for a while. Returns the steps taken, and figures for the log."""


class TrainingRecipe:
    """Imitation and then PPO, for a network whose best action is taken."""

    plans = False
    """Whether the network's scores go to a solver."""
    validations = 20
    """If no budget is given."""

    def __init__(self, settings: Settings, task: Task) -> None:
        self.settings, self.task, self.teacher = settings, task, settings.teacher or HINDSIGHT
        # The defaults take about the same time whatever the graphs' size.
        edges, actions = task.mean_edges, task.mean_actions
        self.steps = math.ceil(round(1.2e8 / (250 + 0.6 * actions), -3)) or 1000
        self.episodes = min(math.ceil(7e8 / ((300 + edges) * (300 + actions))) + 4, 2000)
        self.warm_share = _warm_share(settings, task)

    def warm_start(self, policy: GraphPolicy) -> WarmStart:
        return WarmStart(policy, self.task, self.teacher, self.settings.network)

    def second_stage(self, policy: GraphPolicy, seed: int, budget: int) -> Stage:
        return Reinforcement(policy, self.task, seed, budget, self.settings.learning_rate)


def recipe_for(settings: Settings, task: Task) -> TrainingRecipe:
    if task.learner.plans:
        return part_for(task.problem.name, "recipe")(settings, task)
    if settings.direct:
        raise InputError(f"--direct is for programmes, and these are {task.problem.title}")
    return TrainingRecipe(settings, task)


def _warm_share(settings: Settings, task: Task) -> float:
    share, teacher = settings.warm_share, (settings.teacher or HINDSIGHT).lower()
    if task.changes and teacher in (HINDSIGHT, "optimal"):
        cause = (
            f"the teacher {teacher} knows only our rules, and this environment has {task.changes}"
        )
        way_out = "--teacher with a heuristic such as scaling, or --init learned"
        if share or (share is None and settings.teacher):
            raise InputError(f"{task.name}: {cause}. Try: --warm-share 0, {way_out}")
        if share is None and settings.init is None:
            note(f"{cause}, so PPO trains alone. For a head start, give {way_out}")
        return 0.0
    if share is not None:
        return share
    # A teacher of our rules leaves PPO much to learn under others.
    return 0.4 if task.changes else task.learner.warm_share(task.variants, bool(settings.teacher))
