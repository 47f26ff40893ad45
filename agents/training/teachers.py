"""What the warm start learns from: hindsight, a policy, or the exact oracle."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from agents.network.arrays import Floats, rows_apart
from agents.network.batch import QueryBatch, log_softmax_by_row, sum_by_row
from agents.network.learner import learner_for
from baselines.exact.protocol import solver_for
from qc_gym.engine.episode import as_action
from qc_gym.engine.stream import Key, root_key, subkey
from qc_gym.errors import InputError, PolicyError, whole_number
from qc_gym.evaluation.following import EnvironmentPolicy
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.registry import NetworkLike, PolicyLike, listed
from qc_gym.policy import Observation
from qc_gym.problems.registry import PROBLEMS, problem_shown

HINDSIGHT = "hindsight"


class Teacher:
    """Labels the legal queries of observations, and says how far a network's scores are from them.

    A teacher with an environment labels that one's present state, and knows its episode.
    """

    sharpness = 1.0
    """What turns the scores that it teaches into logits."""

    def __init__(self, seed: int = 0, env: Any = None) -> None:
        self._stream, self._labelled = root_key("teacher", whole_number("seed", seed, 0)), 0
        self.env = env

    def labels(self, observations: Observation) -> Tensor:
        """One for each query of `graph_batch(observations)`, in its order."""
        shown, labels = rows_apart(observations), [np.zeros(0, np.float32)]
        for row, graph in enumerate(learner_for(problem_shown(shown).name).batch.graphs_of(shown)):
            self._labelled += 1
            if len(graph.action):
                observation = {key: part[row] for key, part in shown.items()}
                labels.append(self.label(observation, graph, subkey(self._stream, self._labelled)))
        return torch.from_numpy(np.concatenate(labels))

    def label(self, observation: Observation, graph: Any, key: Key) -> Floats:
        """One observation's labels. Except in hindsight's, 1 marks a right query."""
        raise NotImplementedError

    def loss(self, graph: QueryBatch, scores: Tensor, labels: Tensor) -> Tensor:
        """The mean over the graphs that have a query."""
        if not scores.shape == labels.shape == (graph.num_queries,):
            raise InputError(
                f"expected a score and a label for each of {graph.num_queries} queries, not shapes"
                f" {tuple(scores.shape)} and {tuple(labels.shape)}"
            )
        total, weight = self._losses(graph, scores, labels.to(scores.device))
        return (total[weight > 0] / weight[weight > 0]).mean() if len(scores) else scores.sum()

    def _losses(self, graph: QueryBatch, scores: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Each graph's, as a sum and what to divide it by. Here: −ln P(it picks a right edge)."""
        row, right = graph.query_batch, labels > 0
        log_chance = log_softmax_by_row(scores, row, graph.num_graphs)
        # For any right edge, ln P(a right edge) = ln P(this one) − ln P(this one | a right edge).
        among_right = log_softmax_by_row(scores[right], row[right], graph.num_graphs)
        total = sum_by_row(among_right - log_chance[right], row[right], graph.num_graphs)
        return total, graph.sum_queries(labels)


def make_teacher(
    teacher: PolicyLike = HINDSIGHT,
    *,
    seed: int = 0,
    env: gym.Env | None = None,
    network: NetworkLike | None = None,
) -> Teacher:
    """The trainer's teachers, for a loop of your own.

    Args:
        teacher: "hindsight", "optimal", or any other policy or policy's name.
        seed: decides the scenarios of hindsight, and a policy's random choices.
        env: a single environment whose episodes the teacher follows. Without one it knows only
            the observation, so a policy begins afresh at each.
        network: if the teacher is a checkpoint of a network of your own, that network.

    Returns:
        A teacher. Its `labels(observations)` has a label for each query, and its
        `loss(graph, scores, labels)` is what to minimise.

    Example:
        >>> import agents
        >>> observations, info = gym.make_vec("qc_gym/Random-v0", num_envs=4).reset(seed=0)
        >>> labels = agents.make_teacher("hindsight").labels(observations)
        >>> len(labels) == agents.graph_batch(observations).num_queries
        True
    """
    name = teacher.lower() if isinstance(teacher, str) else None
    if name == HINDSIGHT:
        return _Hindsight(seed)
    if name == "optimal":
        return _Oracle(seed, env)
    return _Imitation(teacher, listed(network), seed, env)


class _Hindsight(Teacher):
    """Teaches score = −logit(the query's cost in hindsight) − a tilt toward the unlikely."""

    sharpness = 12.0

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._learner = functools.cache(learner_for)

    def label(self, observation: Observation, graph: Any, key: Key) -> Floats:
        costs = self._learner(problem_shown(observation).name).costs(observation, graph, key)
        return costs.clip(0, 1).astype(np.float32)

    def _losses(self, graph: QueryBatch, scores: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        learner = self._learner(graph.problem)
        logits = -scores - torch.from_numpy(learner.tilt(graph.arrays)).to(scores.device)
        labels = learner.least_cost + (1 - 2 * learner.least_cost) * labels
        errors = functional.binary_cross_entropy_with_logits(logits, labels, reduction="none")
        # The choice is among the cheapest queries, so that is where precision counts.
        stress = 1 / (logits.detach().sigmoid() + 0.02)
        return graph.sum_queries(errors * stress), graph.sum_queries(stress)


class _Imitation(Teacher):
    def __init__(self, policy: Any, networks: list[Any], seed: int, env: Any) -> None:
        super().__init__(seed, env)
        self._player = functools.cache(functools.partial(Player, policy, None, networks))
        self._follower = env and EnvironmentPolicy(
            self._player(PROBLEMS[env.unwrapped.problem]), env
        )

    def label(self, observation: Observation, graph: Any, key: Key) -> Floats:
        problem = problem_shown(observation)
        player = self._player(problem)
        if self._follower is None:
            state = problem.observed(observation)
            action = player.ask(state.in_place, int(key), new=state.episodes)
        else:
            action = as_action(self._follower(observation))
        if action not in graph.action:
            raise PolicyError(f"{player.name}: action {action} is not in the residual graph")
        return (graph.action == action).astype(np.float32)


class _Oracle(Teacher):
    _solver: Any = None

    def label(self, observation: Observation, graph: Any, key: Key) -> Floats:
        if self.env is None:
            state = problem_shown(observation).observed(observation)
            regrets = solver_for(state.instance).regrets(None)
            regrets = regrets[np.searchsorted(state.shown_as, graph.action)]
        else:
            if self._solver is None or self._solver.instance is not self.env.unwrapped.instance:
                self._solver = solver_for(self.env.unwrapped.instance)
            regrets = self._solver.regrets(observation)[graph.action]
        return (regrets == 0).astype(np.float32)
