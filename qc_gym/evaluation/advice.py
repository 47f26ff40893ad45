"""What to query next, given the queries made so far."""

import contextlib
import dataclasses
from collections.abc import Sequence

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.evaluation.player import Player, sole_player
from qc_gym.evaluation.registry import registered_name
from qc_gym.formats.query_log import Entry
from qc_gym.problems.log_names import ReplayedLog
from qc_gym.problems.registry import AnyProblem, problem_of


@dataclasses.dataclass(frozen=True)
class Advice:
    replay: ReplayedLog
    edge: int | None = None
    """The next action, or None if no query is left."""
    policy: str | None = None
    optimum: float | None = None
    """The best expected final value from here, if the policy is exact."""


def advise(
    instance: AnyInstance,
    log: Sequence[Entry],
    policy: str | None,
    seed: int,
    network: str | None = None,
) -> Advice:
    """Ask `policy`, or else `optimal` if that is quick, or else the best one installed."""
    if policy is None:
        refuse_lone_network(network)
    problem = problem_of(instance)
    player = None if policy is None else sole_player(policy, network, problem)
    replay = problem.replayed(instance, log)
    episode, instance = replay.episode, replay.episode.instance
    if episode.done:
        return Advice(replay)
    left, actions = problem.remainder(episode)
    player = player or best_player(problem, instance, left)
    if player.optimum:
        # The whole graph may be out of an exact policy's reach when what is left is not.
        action = int(actions[player.ask(left, seed)])
        return Advice(replay, action, player.name, episode.value + player.optimum(left))
    return Advice(replay, player.ask(instance, seed, episode.history), player.name)


def refuse_lone_network(network: str | None) -> None:
    if network is not None:
        raise InputError("--network goes with --policy: the checkpoint that was trained with it")


def best_player(problem: AnyProblem, instance: AnyInstance, left: AnyInstance) -> Player:
    if (exact := _installed("optimal", problem)) and exact.policy.within_quick_reach(left):
        return exact
    learned = _installed("learned", problem)
    if learned and getattr(learned.policy, "was_trained_for", lambda _: True)(instance):
        with contextlib.suppress(InputError):  # it does not cover this variant
            learned.prepare(instance)
            return learned
    return Player(problem.best_heuristic(instance), problem=problem)


def _installed(name: str, problem: AnyProblem) -> Player | None:
    try:
        return Player(name, problem=problem) if registered_name(name, problem) else None
    except InputError:
        return None  # it needs an extra that is not installed
