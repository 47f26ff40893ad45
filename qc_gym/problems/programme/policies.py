"""Policies that plan a round at once, and those that are made of another policy."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from qc_gym.errors import InputError, whole_number
from qc_gym.instances.pool import Pool
from qc_gym.instances.programme import MAX_PERIODS, Programme
from qc_gym.policy import Observation, Policy
from qc_gym.problems.programme.observed import planned_pool
from qc_gym.problems.programme.rules import SUBMIT
from qc_gym.problems.programme.scoring import PackingPolicy
from qc_gym.problems.protocol import Wrapper


class Planner(Policy):
    """A policy that is asked once a round, for the whole plan. A subclass writes `plan`.

    Example:
        >>> class Likeliest(qc_gym.programmes.Planner):
        ...     def plan(self, observation):
        ...         best = int(observation["probability"].argmax())
        ...         return [best] if best else []
        >>> programme = qc_gym.generators.Arrivals(pairs=10, periods=3)(0)
        >>> result = qc_gym.evaluate(programme, [Likeliest()], episodes=2, workers=1)
    """

    problem = Programme.problem
    _rest: list[int]
    _expected: list[int] | None = None

    def plan(self, observation: Observation) -> list[int]:
        """Choose the round's queries.

        Args:
            observation: at the start of a round, or after someone else has added to the plan.

        Returns:
            The actions to add, each chain's in order. `submit` follows them.
        """
        raise NotImplementedError

    def __call__(self, observation: Observation) -> int:
        planned = np.flatnonzero(observation["plan"]).tolist()
        if planned != self._expected:
            rest = self.plan(observation) if observation["action_mask"][1:].any() else []
            self._rest = [int(action) for action in reversed(rest)]
        action = self._rest.pop() if self._rest else SUBMIT
        self._expected = None if action == SUBMIT else sorted([*planned, action])
        return action


@dataclasses.dataclass(frozen=True)
class FromPool(Wrapper):
    """A policy for pools, as one for programmes. `"NAME@pool"` says the same.

    Each round is an episode to it, on the pool of those present, in which every query passes. The
    queries that it makes are the plan. A pool's named policy, a compiled one, and one whose
    `problem` is "exchange" are played in this way without being wrapped.

    Args:
        policy: a policy for pools, or its name.

    Example:
        >>> def first(observation):
        ...     return observation["action_mask"].argmax()
        >>> programme = qc_gym.generators.Arrivals(pairs=10, periods=3)(0)
        >>> wrapped = qc_gym.programmes.FromPool(first)
        >>> list(qc_gym.evaluate(programme, [wrapped], episodes=2, workers=1).to_dict()["summary"])
        ['first']
    """

    policy: Any

    plays: ClassVar[str] = Pool.problem

    def around(self, player: Any) -> tuple[str, Any]:
        return player.name, _PoolPlanner(player)


class _PoolPlanner(Planner):
    def __init__(self, player: Any) -> None:
        self._player, self._seed, self._rounds = player, 0, 0
        self.named_network = getattr(player.policy, "named_network", None)

    def reset(self, seed: int) -> None:
        self._seed, self._rounds = seed, 0

    def plan(self, observation: Observation) -> list[int]:
        player, pool, seed = self._player, planned_pool(observation), ~self._seed
        episode = player.new_episode(pool, seed)
        episode.reset(seed)  # its scenario plays no part
        residual, self._rounds = episode.residual, self._rounds + 1
        player.begin(pool, residual, seed, self._rounds)
        while not episode.done:
            shown = {} if player.compiled else episode.observation()
            episode.query(player.choose(residual, shown), exists=True)
        return [query + 1 for query in episode.queries]


@dataclasses.dataclass(frozen=True)
class Every(Wrapper):
    """A policy that has a match run only in every so many periods. `"NAME@3"` says the same.

    The runs are counted back from the last period, which always has one.

    Args:
        periods: the interval between match runs.
        policy: any policy that can play a programme, or its name.

    Raises:
        InputError: unless the interval is a whole number from 1 to 1,000.

    Example:
        >>> programme = qc_gym.generators.Arrivals(pairs=10, periods=6)(0)
        >>> seldom = qc_gym.programmes.Every(3, "clearing")
        >>> list(qc_gym.evaluate(programme, [seldom], episodes=2, workers=1).to_dict()["summary"])
        ['clearing@3']
    """

    periods: int
    policy: Any

    plays: ClassVar[str] = Programme.problem

    def __post_init__(self) -> None:
        whole_number("the interval between match runs", self.periods, 1, MAX_PERIODS)

    def around(self, player: Any) -> tuple[str, Any]:
        name = f"{player.name}@{self.periods}"
        if isinstance(player.policy, PackingPolicy):
            return name, player.policy.every(self.periods)
        if player.compiled:
            raise InputError(f"{name}: only packing_policy's compiled policies can wait")
        return name, _Seldom(self.periods, player.policy)


class _Seldom:
    problem = Programme.problem

    def __init__(self, periods: int, policy: Any) -> None:
        self._periods, self._policy = periods, policy
        if hasattr(policy, "act_batch"):
            self.act_batch = self._act_batch

    def __getattr__(self, name: str) -> Any:
        if name not in ("prepare", "reset", "capacity", "single_process", "named_network"):
            raise AttributeError(name)
        return getattr(self._policy, name)

    def _waits(self, observation: Observation) -> Any:
        return (observation["periods_left"][..., 0] - 1) % self._periods != 0

    def __call__(self, observation: Observation) -> int:
        return SUBMIT if self._waits(observation) else self._policy(observation)

    def _act_batch(self, observations: Observation) -> Any:
        return np.where(self._waits(observations), SUBMIT, self._policy.act_batch(observations))
