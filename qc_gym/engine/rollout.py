"""Whole episodes in compiled code, and the policies that can run there."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rules import Rules
from qc_gym.engine.scenario import Scenario, new_scenario, scenario_stream
from qc_gym.engine.stream import Key, bits, root_key
from qc_gym.errors import PolicyError


class CompiledPolicy:
    """A policy that runs inside the engine.

    Args:
        name: for tables.
        memory: from an instance to the arrays that the policy works in; each thread gets its own.
        start: compiled `(residual, memory, key)`, before an episode. The key is for randomness.
        choose: compiled `(residual, memory) -> edge`, called while an edge is left.
        rules: those of the problem that it plays, unless a subclass names them.
    """

    rules: Rules

    def __init__(
        self,
        name: str,
        memory: Callable[[Any], Any],
        start: Any,
        choose: Any,
        doc: str = "",
        rules: Rules | None = None,
    ) -> None:
        self.rules = rules or self.rules
        self.problem = self.rules.problem
        self.name, self.memory, self.start, self.choose = name, memory, start, choose
        self.__doc__ = doc
        self.rebuild: Callable[[], CompiledPolicy] | None = None
        """Makes the policy again in another process."""

    def __reduce__(self) -> tuple[Any, ...]:
        if self.rebuild is None:
            raise TypeError(f"{self!r} cannot be pickled: pass its name instead")
        return self.rebuild, ()

    def __repr__(self) -> str:
        return f"<CompiledPolicy {self.name}>"


def policy_stream(seed: int, instance: AnyInstance) -> Key:
    """The stream whose k-th number is a policy's key in episode k."""
    return root_key("policy", seed, instance.scenario_salt)


@inlined
def _never(residual: Any, node: int) -> bool:
    return False


@functools.lru_cache(maxsize=64)
def _rollout(rules: Rules, start: Any, choose: Any) -> Any:
    begin, is_legal = rules.begin, rules.is_legal
    make_query, actions_left = rules.make_query, rules.actions_left
    is_matched = rules.is_matched or _never

    @kernel
    def rollout(
        residual: Any,
        scenario: Scenario,
        memory: Any,
        scenarios: Key,
        choices: Key,
        first: int,
        opening: int,
        given: NDArray[np.bool_],
        tallies: Any,
        matched: NDArray[np.int8],
    ) -> tuple[int, int]:
        """Play episodes, and return how many finished and the last action chosen."""
        action = -1
        for episode in range(len(tallies)):
            begin(residual, scenario, bits(scenarios, first + episode))
            for edge in range(given.shape[1]):
                scenario.exists[edge] = given[episode, edge]
            if is_legal(residual, opening):
                make_query(residual, opening, scenario.exists)
            start(residual, memory, bits(choices, first + episode))
            while actions_left(residual) > 0:
                action = choose(residual, memory)
                if not is_legal(residual, action):
                    return episode, action
                make_query(residual, action, scenario.exists)
            tallies[episode] = residual.tally[0]
            for node in range(matched.shape[1]):
                matched[episode, node] = is_matched(residual, node)
        return len(tallies), action

    return rollout


class Rollouts:
    """A compiled policy's episodes on one instance, with the scenarios of one seed."""

    def __init__(self, policy: CompiledPolicy, instance: AnyInstance, seed: int) -> None:
        self._policy, self._instance = policy, instance
        self._residual = policy.rules.residual_of(instance)
        self._arguments = (
            new_scenario(instance.num_nodes, instance.num_edges),
            policy.memory(instance),
            scenario_stream(seed, instance),
            policy_stream(seed, instance),
        )

    def play(
        self,
        episodes: range,
        opening: int = -1,
        exists: NDArray[np.bool_] | None = None,
        matched: NDArray[np.int8] | None = None,
    ) -> NDArray[np.float64]:
        """The episodes' `Rules.outcomes`. The action `opening`, if any, goes first.

        `exists` has a row for each episode, if their scenarios are not the instance's own. So has
        `matched`, to be filled with `Rules.is_matched` for each node.
        """
        given = np.zeros((len(episodes), 0), np.bool_) if exists is None else exists
        matched = np.zeros((len(episodes), 0), np.int8) if matched is None else matched
        policy, residual = self._policy, self._residual
        tallies = np.zeros(len(episodes), residual.tally.dtype)
        finished, action = _rollout(policy.rules, policy.start, policy.choose)(
            residual, *self._arguments, episodes.start, opening, given, tallies, matched
        )
        if finished < len(episodes):
            raise PolicyError(
                f"{policy.name} on {self._instance.name}, episode {episodes[finished]}, after"
                f" {residual.tally['queries'][0]} queries: action {action} is not in the residual"
                " graph"
            )
        return policy.rules.outcomes(tallies)
