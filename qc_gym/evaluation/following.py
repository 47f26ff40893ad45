"""`make_policy`: any policy, in a loop over an environment, playing from what it is shown."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from qc_gym.engine.episode import Episode
from qc_gym.engine.instance import AnyInstance
from qc_gym.envs.env import Environment
from qc_gym.errors import InputError, note
from qc_gym.evaluation.player import Player, sole_player
from qc_gym.evaluation.registry import NetworkLike, PolicyLike
from qc_gym.evaluation.sight import Sight
from qc_gym.policy import Observation
from qc_gym.problems.registry import problem_named


class EnvironmentPolicy:
    """A policy that follows one environment through its episodes.

    A compiled policy reads a residual and not an observation. Where the observation has been
    edited, it is given a shadow: an episode that is rebuilt from the observation alone.
    """

    numbered: tuple[int, int] | None = None
    """The harness's seed and episode, which stand in for the environment's."""

    def __init__(self, player: Player, env: Any) -> None:
        self._player, self._env, self._resets = player, env.unwrapped, -1
        self._sight = Sight(env)
        self._shadow: Episode | None = None
        self._followed = 0
        """The environment's queries that the shadow has made too."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_shadow": None} | state)
        if "_sight" not in state:  # release 0.1
            self._sight = Sight(self._env)

    def __call__(self, observation: Any) -> int:
        env, player = self._env, self._player
        if observation is None:
            raise InputError(f"{player.name} plays from the observation, and was given None")
        edits = self._sight.edits(observation)
        if "action_mask" in edits and not self._sight.may_edit:
            raise InputError(
                f"{player.name} follows one environment, and this is not its latest"
                " observation. Call make_policy for each environment, and for each copy of one"
            )
        if not edits.get("action_mask", env.simulator.screen["action_mask"]).any():
            return 0  # any action ends an episode that began with no move
        self._take_up(edits)
        if player.compiled:
            return player.choose((self._shadow or env).residual, {})
        shown = self._shown(edits)
        if isinstance(observation, Mapping) and not player.needs_our_keys:
            shown = {**observation, **shown}
        return player.answer(shown)

    def in_own_view(self, answer: Callable[[Any], Any], observation: Any) -> Any:
        """The answer of a policy that takes the observation as it is, whatever view that is."""
        if self._resets != self._env.resets:
            self._take_up(self._sight.edits(observation))
        return answer(observation)

    def _take_up(self, edits: Observation) -> None:
        """Begin the policy if the episode is new, and keep it on the state that it is shown."""
        env, player = self._env, self._player
        begun, self._resets = self._resets == env.resets, env.resets
        if begun and not player.compiled:
            return
        if edits and (player.compiled or player.prepares):
            shown = self._shown(edits)
            if begun and self._shadow and self._advanced(self._shadow, shown):
                return
            self._shadow = self._rebuilt(shown, list(edits))
        elif begun and not self._shadow:
            return
        else:
            self._shadow = None
        played = self._shadow or env
        instance: AnyInstance = played.instance
        if self._shadow and instance == player.instance:
            instance = player.instance  # which it has prepared for
        player.begin(instance, played.residual, *(self.numbered or env.seed_and_episode))

    def _shown(self, edits: Observation) -> Observation:
        return {key: edits.get(key, true).copy() for key, true in self._env.shown}

    def _queries(self) -> list[int]:
        residual = self._env.residual
        return residual.queried[: residual.tally["queries"][0]].tolist()

    def _advanced(self, shadow: Episode, shown: Observation) -> bool:
        """Make the latest queries in the shadow. Whether it is then what the policy is shown."""
        exists, queries = self._env.simulator.batch.scenario.exists[0], self._queries()
        for action in queries[self._followed :]:
            if action >= shadow.instance.num_actions or not shadow.residual.alive[action]:
                return False
            shadow.query(action, exists[shadow.edges_of(action)])
        self._followed = len(queries)
        return _agree(shadow.observation(), shown)

    def _rebuilt(self, shown: Observation, edited: list[str]) -> Episode | None:
        player = self._player
        try:
            shadow = Episode(player.problem.observed(shown).episodes(1, None))
            shadow.reset(~0)  # its scenario plays no part
            if not _agree(shadow.observation(), shown):
                raise InputError("its arrays disagree with one another")
        except InputError as error:
            cause = (
                f"an observation with this {' and '.join(edited)} shows no possible state ({error})"
            )
            if player.compiled or player.optimum:
                hint = ". For wrong probabilities, use believed=" * ("probability" in cause)
                raise InputError(f"{player.name} cannot play here: {cause}{hint}") from None
            if not player.registered_as:
                note(f"{player.name}'s prepare is given the true instance, since {cause}")
            return None
        self._followed = len(self._queries())
        return shadow


def _agree(own: Observation, shown: Observation) -> bool:
    """On all that a policy can act on: what is shown of a masked action does not count."""
    legal = shown["action_mask"] != 0

    def same(key: str) -> bool:
        at = legal if own[key].shape == legal.shape and key != "action_mask" else ...
        first, second = own[key][at], shown[key][at]
        return first.tobytes() == second.tobytes() or np.allclose(first, second, 1e-4, 1e-9)

    return all(map(same, own))


def make_policy(
    policy: PolicyLike, env: gym.Env, *, network: NetworkLike | None = None
) -> EnvironmentPolicy:
    """Get any policy ready to play in a loop of your own.

    It is prepared and reset as episodes begin, and makes the same queries as in `evaluate` with
    the environment's seed. It plays from the values that it is shown, edited ones too. Under a
    wrapper that gives another view, it is shown what that wrapper was given.

    Args:
        policy: a policy, a baseline's name, "file.py:Name", or a checkpoint's path.
        env: the one environment that it will play. A copy needs a policy of its own.
        network: as in `evaluate`.

    Returns:
        A function from the latest observation of `env` to an action.

    Example:
        >>> env = gym.make("qc_gym/Random-v0")
        >>> policy = qc_gym.make_policy("minAvgDeg", env)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, *_ = env.step(policy(observation))
    """
    if not isinstance(base := getattr(env, "unwrapped", None), Environment):
        raise InputError("make_policy needs a single qc_gym environment, as from gym.make")
    return EnvironmentPolicy(sole_player(policy, network, problem_named(base.problem)), env)
