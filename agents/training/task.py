"""What a run trains on: environment ids and instances, one or a mixture."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import gymnasium as gym

from agents.network.learner import learner_for
from agents.training.own_rules import AsEvaluated, keeps_our_play
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import root_key
from qc_gym.errors import InputError, note
from qc_gym.evaluation.instances import make_env, parse_env
from qc_gym.evaluation.own_rules import differences
from qc_gym.instances.room import Room
from qc_gym.problems.registry import problem_of

Member = tuple[str, dict[str, Any]]
"""An environment's id, and its options."""


def seed_for(purpose: str, *numbers: int) -> int:
    """Seeds that differ by purpose, and are too large to be one that a user evaluates with."""
    return 2**61 + int(root_key(f"agent {purpose}", *numbers)) % 2**61


def _member(text: str) -> Member:
    name, options = parse_env(text)
    for key in options.keys() & {"reward", "auto_pendant", "num_envs"}:
        if name in gym.registry:
            raise InputError(f'environment "{text}": "{key}" is set by the training')
    return name, options


def _draw(env: Any, seed: int) -> AnyInstance:
    env.reset(seed=seed)
    return env.unwrapped.instance


def _has_queries(instance: AnyInstance) -> bool:
    episodes = problem_of(instance).episodes(instance)
    episodes.reset(0, 0)
    return bool(instance.num_edges and episodes.unfinished().size)


@dataclasses.dataclass(frozen=True)
class _Mixture:
    envs: list[Any]

    def __call__(self, seed: int) -> AnyInstance:
        return _draw(self.envs[seed % len(self.envs)], seed)

    @property
    def room(self) -> Room:
        """Of pools."""
        return Room.for_all(env.room for env in self.envs)


class Task:
    """What training plays: an environment that picks one of these for each episode.

    `own` is the environment itself if it differs from ours, and `changes` says how if its play may
    differ too. Otherwise `env_id` and `options` make one of ours.
    """

    def __init__(self, envs: Sequence[str], instances: Sequence[AnyInstance] = ()) -> None:
        members = [_member(text) for text in envs]
        members += [(problem_of(each).env_id, {"instance": each}) for each in instances]
        self.name = ", ".join([*envs, *(instance.name for instance in instances)])
        self._envs: list[Any] = [make_env(name, options) for name, options in members]
        self._first, self.own, self.changes = members[0], None, ""
        for env in self._envs:
            if suite := getattr(env.unwrapped.source.graphs, "suite", None):
                raise InputError(f"{suite} is a suite, and suites are kept for scoring alone")
            if changes := ", ".join(differences(env)):
                self._admit(env, changes)
        samples = self.instances("sample", 0, 8 * len(members))
        self.problem = problem_of(*samples)
        self.learner = learner_for(self.problem.name)
        keys = {frozenset(env.observation_space) for env in self._envs}
        if len(keys) > 1:
            raise InputError(
                f"{self.name}: some have weights or patience and some do not. Train on them apart"
            )
        self.mean_actions = sum(each.num_actions for each in samples) / len(samples)
        self.mean_edges = sum(each.num_edges for each in samples) / len(samples)
        if not any(map(_has_queries, samples)):
            raise InputError(f"{self.name} has no edges to query, so there is nothing to learn")
        self.variants = {variant for each in samples for variant in each.variants}
        self.samples = samples

        self.env_id, options = members[0]
        # A user's own id need have no vector form, nor take our options.
        if len(members) > 1 or not self.env_id.startswith("qc_gym/"):
            capacity = max(env.unwrapped.capacity for env in self._envs)
            self.env_id = self.problem.env_id
            options = {"instance": _Mixture(self._envs), "capacity": capacity}
        self.options = options | self.learner.options(samples)

    def _admit(self, env: Any, changes: str) -> None:
        if len(self._envs) == 1:
            self.own, self.changes = env, "" if keeps_our_play(env) else changes
            self._envs = [self.new_env()]
        elif keeps_our_play(env):
            note(f"in a mixture, only the instances that {changes} draws are used")
        else:
            raise InputError(
                f"{self.name}: a mixture would lose what {changes} changes. Train on it alone"
            )

    def new_env(self) -> Any:
        if self.own is None:
            return gym.make(self.env_id, **self.options).unwrapped
        env = make_env(*self._first)
        # A module's own environment is the same object every time.
        return AsEvaluated(copy.deepcopy(env) if env.unwrapped is self.own.unwrapped else env)

    def draw(self, seed: int) -> Any:
        """An instance to train on."""
        return _Mixture(self._envs)(seed)

    def instances(self, purpose: str, seed: int, most: int) -> list[AnyInstance]:
        """Instances that training never draws, unless they are the given ones."""
        envs = self._envs
        seeds = [seed_for(purpose, seed, at) for at in range(max(most, len(envs)))]
        drawn = [_draw(envs[at % len(envs)], own) for at, own in enumerate(seeds)]
        # Copies of an instance would have the same scenarios, and pass for more evidence.
        return list({instance.digest: instance for instance in drawn}.values())
