"""An environment that differs from ours, played through its own `reset` and `step`."""

import functools
import math
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import root_key, subkey
from qc_gym.envs.layers import only_checks, patched, wrappers_of
from qc_gym.envs.simulation import Staged
from qc_gym.errors import InputError, note
from qc_gym.evaluation.following import EnvironmentPolicy
from qc_gym.evaluation.player import Matched, Outcomes, Player
from qc_gym.evaluation.randomness import own_generators, reseed, seed_globals, seeded_globals
from qc_gym.evaluation.sight import Tap
from qc_gym.problems.registry import problem_named, problem_of

MEASURES = ("matched", "clairvoyant", "masked")
"""What follows the problem's series: the value by our rules, the clairvoyant's, masked actions."""
FLAGS = ("unproven", "replaced")
"""And last: whether the clairvoyant gave up, and whether a reset put in another instance."""


def differences(env: Any) -> list[str]:
    """All that sets an environment apart from one that compiled code can play in its place."""
    base = env.unwrapped
    wrappers = [
        each for each in wrappers_of(env) if not only_checks(each) and type(each) is not Tap
    ]
    found = [
        f"max_episode_steps={each._max_episode_steps}"
        if type(each) is gym.wrappers.TimeLimit
        else type(each).__name__
        for each in wrappers
    ]
    if type(base) is not problem_named(base.problem).env:
        found.append(type(base).__name__)
    return found + [f"its own {name}" for name in patched(base)] + base.simulator.changed_rules


class OwnRules:
    """Plays the harness's episodes on a user's environment, with a seed for each.

    If it `draws`, that seed decides the episode. Otherwise the environment beneath the user's code
    takes the seed to mean the harness's instance and scenario.
    """

    single_process = False
    _staged: Staged | None
    _closed: list[tuple[Any, ...]]

    def __init__(self, env: Any, draws: bool) -> None:
        self.env, self.draws = env, draws
        self._base, self._series = env.unwrapped, problem_named(env.unwrapped.problem).rules.series

    def first_seed(self, instance: AnyInstance, seed: int) -> int:
        """Episode k's is this + k. It is far from those that people train with."""
        salt = 0 if self.draws else instance.scenario_salt
        return 2**30 + int(root_key("episode seed", seed, salt)) % 2**31

    def outcomes(
        self,
        player: Player,
        instance: AnyInstance,
        seed: int,
        numbers: range,
        matched: Matched = None,
    ) -> Outcomes:
        """The return, the problem's other series, then `MEASURES` and `FLAGS`.

        An episode's row of `matched` is −1 unless it was one of ours, on the instance's own nodes.
        """
        first, rows = self.first_seed(instance, seed), []
        key = root_key("episode's generators", seed, first)
        layers = [*wrappers_of(self.env), self._base]
        generators = [
            generator
            for layer in layers
            for name, generator in own_generators(layer).items()
            if name not in ("_np_random", "_drawn_by")
        ]
        follower, act = self._actor(player)
        self.env.action_space.seed(first + numbers.start)
        number, self._base.cue = numbers.start, self._cue
        try:
            with seeded_globals(key), player.blame(instance, lambda: f"episode {number}"):
                for number in numbers:
                    seed_globals(own := subkey(key, number))
                    for at, generator in enumerate(generators):
                        reseed(generator, subkey(own, at))
                    follower.numbered = seed, number
                    self._staged = None if self.draws else Staged(instance, seed, number)
                    rows.append(self._episode(act, first + number))
                    if matched is not None:
                        matched[number - numbers.start] = self._matched(instance)
        finally:
            del self._base.cue
        return np.array(rows, np.float64).T

    def _matched(self, instance: AnyInstance) -> Any:
        base = self._base
        if not self._ends_our_only or base.instance.labels != instance.labels:
            return -1
        return base.simulator.episodes.matched(base.instance, base.residual)

    def name_of(self, instance: AnyInstance) -> str:
        """What results call one of the instances that are played."""
        if not self.draws:
            return instance.name
        return self._base.spec.name if self._base.spec else type(self._base).__name__

    def _actor(self, player: Player) -> tuple[EnvironmentPolicy, Callable[[Any], Any]]:
        base, space = self._base, self.env.action_space
        follower = EnvironmentPolicy(player, self.env)
        if player.needs_our_keys:
            if not (
                isinstance(space, gym.spaces.Discrete)
                and space.start == 0
                and space.n >= base.capacity
            ):
                raise InputError(
                    f"{player.name} chooses among {base.action_space}, and this environment takes"
                    f" {space}. Give a policy of your own for it"
                )
            return follower, follower
        answer = player.answer if hasattr(player.policy, "act_batch") else player.policy
        if not player.begins:
            return follower, answer
        return follower, functools.partial(follower.in_own_view, answer)

    def _episode(self, act: Callable[[Any], Any], seed: int) -> list[float]:
        base, step = self._base, self.env.step
        self._seed, self._resets, self._closed, self._under_way = seed, 0, [], False
        observation, _ = self.env.reset(seed=seed)
        if not self._resets:
            raise InputError(
                "the environment's reset must call the reset of the one it is built on"
            )
        self._under_way, total, masked = True, 0.0, 0
        stuck = not base.residual.alive.any() and self.env.action_space == base.action_space
        action = 0 if stuck else act(observation)  # a policy is never asked where there is no move
        while True:
            observation, reward, terminated, truncated, info = step(action)
            total += float(reward)
            masked += info.get("invalid_action", False)
            if terminated or truncated:
                break
            action = act(observation)
        if not math.isfinite(total):
            raise InputError(
                f"the environment's rewards add up to {total} after reset(seed={seed})"
            )
        self._ends_our_only = not self._closed
        if base.simulator.batch.clock["steps"][0] or not self._closed:
            self._close()
        value, *others, best, unproven, replaced = map(sum, zip(*self._closed, strict=True))
        return [total, *others, value, best, masked, unproven > 0, replaced > 0]

    def _close(self) -> None:
        """Keep the figures of our episode. One of the user's may hold several."""
        simulator = self._base.simulator
        simulator.settle(0)
        (best, proven), tally = simulator.clairvoyant(0), self._base.residual.tally[0]
        staged = self._staged
        replaced = staged is not None and self._base.instance != staged.instance
        self._closed.append((*(tally[name] for name in self._series), best, not proven, replaced))

    def _cue(self, seed: int | None, options: Any) -> tuple[int | None, Staged | None]:
        if self._under_way and self._base.simulator.batch.clock["steps"][0]:
            self._close()
        if seed is None and not self._resets:
            seed = self._seed  # a wrapper has not passed it on
        self._resets += 1
        staged = self._staged
        if (
            staged is None
            or seed != self._seed
            or (options or {}).get("instance", staged.instance) is not staged.instance
        ):
            return seed, None
        return seed, staged

    def refuse(self, auto_pendant: bool, precision: bool, believed: bool) -> None:
        """Raise for whichever of these options of `evaluate` was given."""
        ways_out = {
            "auto_pendant": auto_pendant and "Make the environment with that option",
            "precision": precision and "The range of its returns is unknown, so give episodes",
            "believed": believed and "Edit its observations with a wrapper",
        }
        for option, way_out in ways_out.items():
            if way_out:
                changes = ", ".join(differences(self.env))
                raise InputError(
                    f"{option} does not apply to an environment with {changes}. {way_out}"
                )

    def check(self, players: list[Player], instance: AnyInstance, seed: int) -> None:
        """Play the first episode twice, with others between, to see that its seed decides it."""
        if not players:
            raise InputError("under rules of your own there must be a policy to play")
        player = players[0]
        first = self.outcomes(player, instance, seed, range(4))[:, 0]
        if not np.array_equal(first, self.outcomes(player, instance, seed, range(1))[:, 0]):
            self.single_process = True
            note(
                f"an episode of {player.name} ends otherwise when it is played again with the same"
                " seed, so the environment or the policy keeps something from earlier episodes. The"
                " result depends on their order, and its intervals may be too narrow"
            )

    def recorded(
        self, player: Player, instance: AnyInstance, seed: int
    ) -> tuple[AnyInstance, list[bool], list[int]]:
        """The first episode's instance and scenario, as really played, and its queries."""
        self.outcomes(player, instance, seed, range(1))
        played, residual = self._base.instance, self._base.residual
        exists = self._base.simulator.batch.scenario.exists[0, : played.num_edges]
        return played, exists.tolist(), problem_of(played).recorded_queries(played, residual)
