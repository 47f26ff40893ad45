"""How a network is trained on programmes: for the packing solver, or to pick each action."""

import math

import numpy as np

from agents.programme.evolution import Evolution
from agents.programme.prices import PricesWarmStart
from agents.sb3.graph_policy import GraphPolicy
from agents.training.recipe import Stage, TrainingRecipe
from agents.training.settings import Settings
from agents.training.task import Task
from agents.training.teachers import HINDSIGHT
from agents.training.warm_start import WarmStart
from qc_gym.errors import InputError


def recipe_for(settings: Settings, task: Task) -> TrainingRecipe:
    return (_Direct if settings.direct else _Packing)(settings, task)


def _episodes(task: Task) -> int:
    """For a validation, most of whose time goes to the clairvoyant."""
    return int(np.clip(1.6e6 / (task.mean_edges + 1), 16, 1000))


class _Packing(TrainingRecipe):
    """Dual prices, and then an evolution strategy."""

    plans, validations = True, 4

    def __init__(self, settings: Settings, task: Task) -> None:
        if task.changes:
            raise InputError(
                f"{task.name}: the packing solver plans under our rules, and this environment has"
                f" {task.changes}. Try: --direct"
            )
        super().__init__(settings, task)
        if self.teacher.lower() != HINDSIGHT:
            raise InputError(
                f"--teacher {self.teacher} shows actions, and the packing solver needs worths,"
                " which only hindsight gives. Leave it out, or add --direct"
            )
        self.steps = 1000 * math.ceil(1600 / max(task.mean_edges / 5000, 1))
        self.episodes = _episodes(task)
        self.warm_share = 0.1 if settings.warm_share is None else settings.warm_share

    def warm_start(self, policy: GraphPolicy) -> WarmStart:
        return PricesWarmStart(policy, self.task)

    def second_stage(self, policy: GraphPolicy, seed: int, budget: int) -> Stage:
        return Evolution(policy, self.task, self.settings.learning_rate)


class _Direct(TrainingRecipe):
    """Imitation of a policy, and then PPO."""

    validations = 4

    def __init__(self, settings: Settings, task: Task) -> None:
        if (settings.teacher or "").lower() == HINDSIGHT:
            raise InputError("with --direct, the teacher must be a policy, such as potentials")
        super().__init__(settings, task)
        self.teacher, self.episodes = settings.teacher or "potentials", _episodes(task)
