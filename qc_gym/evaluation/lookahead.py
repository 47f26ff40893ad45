"""Fair search: what may happen next, worked out from an observation alone."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qc_gym.engine.episode import Episodes, as_action
from qc_gym.engine.rollout import Rollouts
from qc_gym.envs.env import Environment
from qc_gym.envs.source import FairCopy
from qc_gym.errors import InputError, note, whole_number
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.registry import PolicyLike
from qc_gym.policy import Observation
from qc_gym.problems.registry import problem_shown

Floats = NDArray[np.float64]

_AT_ONCE = 2**20
"""Scenarios × edges in one go. It bounds memory."""


class Lookahead:
    """Search from an observation, on sampled scenarios and never on the true one.

    Its scenarios are numbered from 0, and depend only on the observation and `seed`. Each edge
    exists in them independently, with the probability shown. So under uncertain PRA they have
    neither the correlation among one patient's edges, nor what a later failure would reveal. On a
    programme it covers the rounds left in the present period, and no later period.

    Args:
        observation: the state to search from, as an environment gave it.
        seed: decides the sampled scenarios. No seed gives those of an evaluation.

    Example:
        >>> observation, info = gym.make("qc_gym/Random-v0").reset(seed=0)
        >>> ahead = qc_gym.Lookahead(observation, seed=0)
        >>> candidates = ahead.actions[:5]
        >>> action = candidates[ahead.values(candidates, "minAvgDeg", episodes=200).argmax()]
    """

    def __init__(self, observation: Observation, seed: int = 0) -> None:
        self._problem = problem_shown(observation)
        self._state = self._problem.observed(observation)
        if missed := self._problem.beyond_lookahead(observation):
            note(missed)
        self._seed = ~whole_number("seed", seed, 0)  # negative, as no user's seed is
        self._players: dict[int, tuple[Player, Rollouts | None]] = {}
        self._copies = 0

    @property
    def actions(self) -> NDArray[np.int64]:
        """The legal actions."""
        return self._state.actions.copy()

    def choice(self, policy: PolicyLike = "minAvgDeg") -> int:
        """The action that `policy` takes here, if it begins here."""
        player, state = self._player(policy)[0], self._state
        if player.compiled:
            return int(state.shown_as[player.ask(state.instance, self._seed)])
        return player.ask(state.in_place, self._seed, new=state.episodes)

    def values(
        self, actions: ArrayLike, policy: PolicyLike = "minAvgDeg", episodes: int = 200
    ) -> Floats:
        """Estimate what each action is worth, by rollouts.

        Args:
            actions: the legal actions to try.
            policy: a policy or its name. It plays on after the action, to the episode's end.
            episodes: how many scenarios to average over.

        Returns:
            For each action, the mean reward still to be won.
        """
        return self.returns(actions, policy, episodes).mean(axis=1)

    def returns(
        self,
        actions: ArrayLike,
        policy: PolicyLike = "minAvgDeg",
        episodes: int = 200,
        first: int = 0,
    ) -> Floats:
        """The rewards that `values` averages, given the same `actions`, `policy` and `episodes`.

        Args:
            first: the number of the first scenario to play.

        Returns:
            A row for each action and a column for each scenario. All actions and policies meet
            the same scenarios, so compare two rows by their difference.
        """
        edges, numbers = self._edges(actions), _numbers(episodes, first)
        table, state = np.zeros((len(edges), len(numbers))), self._state
        player, rollouts = self._player(policy)
        for row, edge in zip(table, edges, strict=True):
            if rollouts is not None:
                with player.blame(state.instance, lambda: "in a rollout"):
                    row[:] = rollouts.play(numbers, edge)[0]
                continue
            new = functools.partial(self._opened_with, int(state.shown_as[edge]))
            portions = self._portions(numbers, state.capacity)
            row[:] = np.concatenate(
                [player.outcomes(state.in_place, self._seed, some, new)[0] for some in portions]
            )
        return table

    def costs(self, episodes: int = 200, first: int = 0) -> Floats:
        """Estimate what a clairvoyant would lose by having to match each edge.

        On a graph that is μ(σ) − the edge's weight − μ(σ without its ends), where positive. On a
        pool it is the query's reduced cost in the linear relaxation. A query commits only if it
        passes, so its expected regret is its chance times its cost.

        Args:
            episodes: how many scenarios to average over.
            first: the number of the first of them.

        Returns:
            A cost for each action, or NaN where it is masked.
        """
        costs = np.full(self._state.capacity, np.nan)
        costs[self._state.actions] = self._state.costs(self._seed, _numbers(episodes, first))
        return costs

    def scenarios(self, episodes: int = 200, first: int = 0) -> NDArray[np.bool_]:
        """Which edges or arcs exist: a row for each of `episodes` scenarios, from `first` on."""
        return self._state.scenarios(self._seed, _numbers(episodes, first))

    def env(self, **options: Any) -> Environment:
        """An environment at this state, with the same actions, ready to step.

        Each call, and each `reset`, comes back to this state with a scenario drawn afresh.
        `options` are the environment's, such as `reward` and `auto_pendant`.
        """
        self._copies += 1
        env = self._problem.env(FairCopy(self._state, (self._seed, self._copies)), **options)
        env.reset(seed=0)
        return env

    def _opened_with(self, action: int, count: int, capacity: int | None) -> Episodes:
        episodes = self._state.episodes(count, capacity)
        episodes.opening = action
        return episodes

    def _edges(self, actions: Any) -> list[int]:
        """Each action's index in the instance that compiled policies play."""
        wanted = [as_action(action) for action in np.ravel(actions)]
        if np.asarray(actions).dtype == np.bool_:
            raise InputError("expected actions, not a mask. Try: np.flatnonzero(mask)")
        legal = self._state.actions
        for action, at in zip(wanted, np.searchsorted(legal, wanted).tolist(), strict=True):
            if at == len(legal) or legal[at] != action:
                raise InputError(f"action {action} is masked in this observation")
        return np.searchsorted(self._state.shown_as, wanted).tolist()

    def _player(self, policy: Any) -> tuple[Player, Rollouts | None]:
        if id(policy) not in self._players:
            player = policy if isinstance(policy, Player) else Player(policy, problem=self._problem)
            left = self._state.instance
            rollouts = Rollouts(player.policy, left, self._seed) if player.compiled else None
            self._players[id(policy)] = player, rollouts  # the player keeps `policy`, and so its id
        return self._players[id(policy)]

    @staticmethod
    def _portions(numbers: range, size: int) -> list[range]:
        step = max(_AT_ONCE // max(size, 1), 1)
        return [numbers[start : start + step] for start in range(0, len(numbers), step)]


def _numbers(episodes: int, first: int) -> range:
    first = whole_number("first", first, 0, 2**60)
    return range(first, first + whole_number("episodes", episodes, 1, 10**9))
