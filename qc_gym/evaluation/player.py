"""Plays any kind of policy from Python, and says where it went wrong if it does."""

import contextlib
import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.episode import Episode, Episodes, IllegalQuery, as_action
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rollout import CompiledPolicy, Rollouts, policy_stream
from qc_gym.engine.rows import view
from qc_gym.engine.stream import Key, subkey
from qc_gym.errors import InputError, PolicyError
from qc_gym.evaluation.plugins import is_built_in
from qc_gym.evaluation.randomness import seed_torch, seeded_globals, torch_generators
from qc_gym.evaluation.registry import Guest, find_policy, listed, refuse_unused, registration
from qc_gym.evaluation.user_code import describe_error, neighbour_files
from qc_gym.policy import Observation, Policy
from qc_gym.problems.registry import AnyProblem, problem_named

Outcomes = NDArray[np.float64]
"""A row for each of the rules' series: the episodes' values, their queries, and any more."""

Scenarios = NDArray[np.bool_] | None
"""Which edges exist, a row an episode, where the instance played is not the true one."""

Matched = NDArray[np.int8] | None
"""To be filled with whether each node was matched, a row an episode."""

NewEpisodes = Callable[[int, int | None], Episodes]
"""From how many, and the capacity that the policy needs."""


class Player:
    """One policy, prepared for the instance it last met."""

    def __init__(
        self,
        policy: Any,
        name: str | None = None,
        networks: Sequence[Any] = (),
        problem: AnyProblem | None = None,
    ) -> None:
        problem = problem or problem_named()
        self.wrapper = problem.wrapper(policy)
        try:
            found = None if self.wrapper else find_policy(policy, networks, problem)
        except Guest:
            self.wrapper, found = problem.wrapper(policy, is_guest=True), None
        self.inner = None
        """The player of the policy that this one is made of."""
        if self.wrapper:
            self.inner = Player(
                self.wrapper.policy, None, networks, problem_named(self.wrapper.plays)
            )
            found = self.wrapper.around(self.inner)
        self.policy: Any
        own_name, self.policy = found or ("", None)
        self.name, self.problem = name or own_name, problem
        self.compiled = isinstance(self.policy, CompiledPolicy)
        self.given, self.registered_as = policy, registration(policy, problem)
        self.neighbours = neighbour_files() if isinstance(policy, str) and ".py:" in policy else []
        self.group: str | None = None
        self.auto_pendant = False
        """Whether its episodes' pendant edges are queried for it."""
        self.instance: AnyInstance | None = None
        self._memory: Any = None

        # The members that `qc_gym.Policy` makes optional.
        member = functools.partial(getattr, self.policy)
        self._prepare: Callable[[AnyInstance], None] | None = member("prepare", None)
        self._begin: Callable[..., None] | None = member("reset", None)
        self._act_batch: Callable[[Any], Any] | None = member("act_batch", None)
        self.optimum: Callable[[AnyInstance], float] | None = member("optimum", None)
        self.single_process = bool(member("single_process", False))
        self.takes_seed = self._begin is not None and bool(
            inspect.signature(self._begin).parameters
        )

    @property
    def portable(self) -> Any:
        """What another process is sent. For a registered policy its name is enough."""
        wrapper: Any = self.wrapper
        if self.inner:
            return dataclasses.replace(wrapper, policy=self.inner.portable)
        return self.registered_as or self.policy

    @property
    def column(self) -> str:
        """The name that its results go under."""
        return self.group or self.name

    @property
    def prepares(self) -> bool:
        """Whether it does anything with an instance before its episodes."""
        return getattr(self._prepare, "__func__", self._prepare) not in (None, Policy.prepare)

    @property
    def begins(self) -> bool:
        return self.compiled or self.prepares or self._begin is not None

    @property
    def needs_our_keys(self) -> bool:
        """Whether it takes a problem's own observation, and no other view of it."""
        return bool(
            self.registered_as or hasattr(self.policy, "problem") or is_built_in(self.policy)
        )

    def prepare(self, instance: AnyInstance, seed: int = 0) -> None:
        if instance is self.instance:
            return
        self.instance = None
        with self.blame(instance, lambda: "while preparing"):
            if self.compiled:
                self._memory = self.policy.memory(instance)
            elif self._prepare:
                # Each process prepares for itself, and all must come to the same.
                with seeded_globals(_globals_key(seed, instance, -1)):
                    self._prepare(self.problem.disclosed(instance))
        self.instance = instance

    def begin(self, instance: AnyInstance, residual: Any, seed: int, episode: int) -> None:
        """Take up an episode, at its start or in its course."""
        self.prepare(instance, seed)
        key = subkey(policy_stream(seed, instance), episode)
        if self.compiled:
            self.policy.start(residual, self._memory, key)
        else:
            self._reset(key)

    def _reset(self, key: Key) -> None:
        if self._begin:
            self._begin(*[int(key) % 2**32] * self.takes_seed)

    def choose(self, residual: Any, observation: Observation) -> int:
        """The policy's next query. It is checked when it is made."""
        if not residual.alive.any():
            raise InputError(f"{self.name} has nothing to choose: no edge is left")
        if self.compiled:
            return self.policy.choose(residual, self._memory)
        return self.answer(observation)

    def answer(self, observation: Any) -> int:
        """The action of a policy that is not compiled."""
        if not self._act_batch:
            return as_action(self.policy(observation))
        if not isinstance(observation, Mapping):
            return as_action(self._act_batch(np.asarray(observation)[None])[0])
        batch = {key: np.asarray(part)[None] for key, part in observation.items()}
        return as_action(self._act_batch(batch)[0])

    def ask(
        self,
        instance: AnyInstance,
        seed: int,
        history: Sequence[tuple[int, Any]] = (),
        new: NewEpisodes | None = None,
    ) -> int:
        """The query that the policy makes after `history`, as it would in the harness."""
        episode = self.new_episode(instance, seed, new)
        episode.reset(~0)  # its scenario plays no part
        with (
            seeded_globals(_globals_key(seed, instance, 0)),
            self.blame(instance, lambda: "asked what is next"),
        ):
            self.begin(instance, episode.residual, seed, 0)
            for edge, exists in history:
                if not self._act_batch:  # it may keep state
                    self.choose(episode.residual, episode.observation())
                episode.query(edge, exists)
            edge = self.choose(episode.residual, episode.observation())
            episode.query(edge, exists=False)  # refuses an edge that has left
        return edge

    def new_episode(
        self, instance: AnyInstance, seed: int = 0, new: NewEpisodes | None = None
    ) -> Episode:
        return Episode(self._episodes(instance, seed, 1, new))

    def _episodes(
        self, instance: AnyInstance, seed: int, count: int, new: NewEpisodes | None
    ) -> Episodes:
        """With observations of the length that the policy needs."""
        self.prepare(instance, seed)
        capacity = getattr(self.policy, "capacity", None)
        return (
            new(count, capacity)
            if new
            else self.problem.episodes(instance, count, capacity, self.auto_pendant)
        )

    def recorded(self, instance: AnyInstance, seed: int, exists: Scenarios = None) -> Episode:
        """The harness's first episode, played alone."""
        episode = self.new_episode(instance, seed)
        with seeded_globals(_globals_key(seed, instance, 0)):
            self.play(episode, seed, 0, exists)
        return episode

    def play(self, episode: Episode, seed: int, number: int, exists: Scenarios = None) -> None:
        """Play the harness's episode of this number to its end."""
        episode.reset(seed, number, exists)
        instance, residual = episode.instance, episode.residual
        seed_torch(_globals_key(seed, instance, number))
        with self.blame(instance, lambda: _moment(number, len(episode.queries))):
            self.begin(instance, residual, seed, number)
            while not episode.done:
                episode.query(self.choose(residual, episode.observation()))

    def outcomes(
        self,
        instance: AnyInstance,
        seed: int,
        numbers: range,
        new: NewEpisodes | None = None,
        exists: Scenarios = None,
        matched: Matched = None,
    ) -> Outcomes:
        """Play these episodes by the fastest way that the policy allows."""
        if self.compiled and (matched is None or self.problem.rules.is_matched):
            policy = self.problem.after_pendants(self.policy) if self.auto_pendant else self.policy
            with self.blame(instance, lambda: f"episodes {numbers[0]} to {numbers[-1]}"):
                return Rollouts(policy, instance, seed).play(
                    numbers, exists=exists, matched=matched
                )
        self.prepare(instance, seed)
        play = self._play_in_step if self._act_batch else self._play_in_turn
        while True:
            seedable = len(torch_generators())
            with seeded_globals(_globals_key(seed, instance, numbers.start)):
                outcomes = play(instance, seed, numbers, new, exists, matched)
            # A policy that loaded PyTorch only as it played has drawn from it unseeded.
            if len(torch_generators()) == seedable:
                return outcomes

    def _play_in_turn(
        self,
        instance: AnyInstance,
        seed: int,
        numbers: range,
        new: NewEpisodes | None,
        exists: Scenarios,
        matched: Matched,
    ) -> Outcomes:
        episode = self.new_episode(instance, seed, new)
        tallies = np.zeros(len(numbers), episode.residual.tally.dtype)
        for at, number in enumerate(numbers):
            self.play(episode, seed, number, None if exists is None else exists[at])
            tallies[at] = episode.residual.tally[0]
            if matched is not None:
                matched[at] = episode.matched()
        return self.problem.rules.outcomes(tallies)

    def _play_in_step(
        self,
        instance: AnyInstance,
        seed: int,
        numbers: range,
        new: NewEpisodes | None,
        exists: Scenarios,
        matched: Matched,
    ) -> Outcomes:
        episodes = self._episodes(instance, seed, len(numbers), new)
        episodes.reset(seed, numbers.start, exists)
        with self.blame(instance, lambda: f"episodes {numbers[0]} to {numbers[-1]}"):
            self._reset(subkey(policy_stream(seed, instance), numbers.start))
            while len(rows := episodes.unfinished()):
                actions = self.policy.act_batch(episodes.observations(rows))
                try:
                    episodes.query(rows, actions)
                except IllegalQuery as error:
                    moment = _moment(numbers[error.row], episodes.tally["queries"][error.row])
                    raise PolicyError(
                        f"{self.name} on {instance.name}, {moment}: {error}"
                    ) from None
        if matched is not None:
            for row in range(len(numbers)):
                matched[row] = episodes.matched(instance, view(episodes.residuals, row))
        return self.problem.rules.outcomes(episodes.tally)

    @contextlib.contextmanager
    def blame(self, instance: AnyInstance, moment: Any) -> Iterator[None]:
        try:
            yield
        except IllegalQuery as error:
            raise PolicyError(f"{self.name} on {instance.name}, {moment()}: {error}") from None
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            cause = describe_error(error)
            raise PolicyError(f"{self.name} on {instance.name}, {moment()}: {cause}") from error


def sole_player(policy: Any, network: Any, problem: AnyProblem) -> Player:
    """The player of a policy for which `network`, if it is given, must be meant."""
    player = Player(policy, networks=listed(network), problem=problem)
    refuse_unused(listed(network), [player.policy])
    return player


def _moment(episode: int, queries: int) -> str:
    return f"episode {episode}, after {queries} quer{'y' if queries == 1 else 'ies'}"


def _globals_key(seed: int, instance: AnyInstance, episode: int) -> Key:
    """Not the key of `reset(seed)`, so that a policy's own draws and the global ones differ."""
    return subkey(policy_stream(seed, instance), 2**62 + episode)
