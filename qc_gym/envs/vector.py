"""Many environments, stepped and reset in one compiled call."""

import collections
import functools
import secrets
from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from qc_gym.engine.episode import IllegalQuery
from qc_gym.envs import stepping
from qc_gym.envs.copies import Copier, copy_padded
from qc_gym.envs.env import Environment
from qc_gym.envs.second_core import SharedJob, finish
from qc_gym.envs.simulation import NEVER
from qc_gym.envs.viewer import RENDER_MODES, Viewer
from qc_gym.errors import InputError, unknown, whole_number
from qc_gym.policy import Observation

Flags = NDArray[np.bool_]


class VectorEnvironment(VectorEnv[Observation, Any, Any]):
    """`num_envs` copies of an environment, giving the same episodes as `SyncVectorEnv` does.

    Args:
        autoreset_mode: any of Gymnasium's three.
        copy: if False, observations are read-only views that the next step overwrites.
        max_episode_steps: as Gymnasium's `TimeLimit`.
        **options: those of the single environment.
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES[:2],
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    single: ClassVar[type[Environment]]

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        copy: bool = True,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown("autoreset_mode", str(autoreset_mode), modes) from None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.copy, self.render_mode = copy, render_mode
        self._viewer = Viewer(render_mode, self.metadata["render_modes"])
        self._simulator = simulator = self.single.simulation(self.num_envs, **options)
        self.capacity = simulator.capacity
        self.single_observation_space = simulator.observation_space
        self.single_action_space = simulator.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        if max_episode_steps is not None:
            limit = whole_number("max_episode_steps", max_episode_steps, 1, NEVER)
            simulator.rules["time_limit"] = limit
        if self.autoreset_mode != AutoresetMode.DISABLED:
            simulator.rules["after_end"] = simulator.after_end
        self._started = np.zeros(self.num_envs, np.bool_)
        self._ready = False
        self._drawn_by = self._np_random
        self._copiers: dict[str, Copier] = collections.defaultdict(Copier)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._drawn_by, self._copiers = state.get("_np_random"), collections.defaultdict(Copier)
        vars(self).update(state)
        self._started = self._started.copy()  # joblib hands over read-only arrays

    def instance(self, index: int) -> Any:
        """The instance that the environment numbered `index` is now playing."""
        self._require_reset()
        return self._simulator.instance(whole_number("index", index, 0, self.num_envs - 1))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode in each environment.

        Args:
            seed: one for each environment, or an int for `seed`, `seed + 1`, and so on.
            options: those of a single `reset`, and `reset_mask` to begin only some episodes.

        Returns:
            The observations, with a row for each environment in every array, and `info`.
        """
        self._follow_np_random()
        seeds: Sequence[int | None] = [None] * self.num_envs
        if isinstance(seed, Sequence | np.ndarray):
            seeds = seed
        elif seed is not None:
            super().reset(seed=whole_number("seed", seed, 0))
            self._drawn_by = self._np_random
            seeds = [int(seed) + row for row in range(self.num_envs)]
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, np.bool_)))
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,):
            raise InputError(f"a list of seeds, and reset_mask, need {self.num_envs} entries")
        rows = np.flatnonzero(chosen).tolist()
        for row in rows:
            if (own := seeds[row]) is not None:
                self._simulator.seed(row, own)
            elif self._simulator.seeds[row] is None:
                self._simulator.seed(row, secrets.randbits(63))
        self._simulator.begin(rows, options)
        self._started[rows] = True
        self._ready = bool(self._started.all())
        return self._observations(), {}

    def step(self, actions: Any) -> tuple[Observation, NDArray[Any], Flags, Flags, dict[str, Any]]:
        """Make one query in each environment, and begin new episodes by `autoreset_mode`.

        Args:
            actions: a whole number for each environment.

        Returns:
            Gymnasium's `observations, rewards, terminated, truncated, info`.

        Raises:
            InputError: before any is taken, if an action is outside the space.
        """
        simulator = self._simulator
        self._set_actions(actions)
        self._follow_np_random()
        simulator.begin_and_step(self._due_in_python())
        signals = simulator.batch.signals
        terminated, truncated = signals.terminated.copy(), signals.truncated.copy()
        if not simulator.told_of_invalid and np.count_nonzero(signals.invalid):
            simulator.notice_invalid()
        info = self._info(signals.stepped)
        if (
            self.autoreset_mode == AutoresetMode.SAME_STEP
            and (over := terminated | truncated).any()
        ):
            info = self._info(~over) | self._final_info(over)
            if rows := self._due_in_python():
                simulator.begin(rows)
            if not simulator.advance(simulator.handle, False)[0]:
                raise simulator.no_usable_draw()
        return self._observations(), signals.reward.copy(), terminated, truncated, info

    def action_masks(self) -> Flags:
        """Which actions are legal, one row an environment."""
        return self._hand_out("masks", self._simulator.screen["action_mask"].view(np.bool_))

    def render(self) -> tuple[Any, ...]:
        """Each environment's episode so far, by `render_mode`: as text, or as an RGB array."""
        scene, residual = self._simulator.episodes.scene, self._simulator.residual
        return tuple(
            self._viewer.render(self.single.picture, self.instance(row), scene(residual(row)))
            for row in range(self.num_envs)
        )

    def _follow_np_random(self) -> None:
        """A generator that the user has put in place decides all that is still hidden."""
        if self._np_random is not self._drawn_by:
            # Reading np_random makes one too, if there was none. Gymnasium marks a given one by −1.
            if self._drawn_by is not None or self._np_random_seed == -1:
                self._simulator.redraw(self.np_random)
            self._drawn_by = self._np_random

    def _require_reset(self) -> None:
        if not self._ready:
            raise gym.error.ResetNeeded("call reset() first")

    def _set_actions(self, actions: Any) -> None:
        """Check all the actions before any is taken."""
        self._require_reset()
        edges, batch = np.asarray(actions), self._simulator.batch
        if edges.shape != (self.num_envs,) or edges.dtype.kind not in "iu":
            raise IllegalQuery(
                f"expected {self.num_envs} whole-number actions, not {edges.dtype} of shape"
                f" {edges.shape}"
            )
        batch.signals.action[:] = edges
        # Seen as unsigned, a negative action is too large as well.
        if batch.signals.action.view(np.uint64).max() >= self.capacity:
            row = int(np.argmax((edges < 0) | (edges >= self.capacity)))
            raise IllegalQuery(
                f"environment {row}: action {edges[row]} is outside {self.single_action_space}"
            )
        if self._simulator.raises:
            masks = self._simulator.screen["action_mask"]
            masked = (masks[np.arange(self.num_envs), edges] == 0) & masks.any(axis=1)
            for row in np.flatnonzero(masked & (batch.signals.command == stepping.STEP)).tolist():
                reason = self._simulator.episodes.why_masked(self.instance(row), int(edges[row]))
                raise IllegalQuery(f"environment {row}: {reason}")

    def _due_in_python(self) -> list[int]:
        """The rows whose next episode is due and needs Python: the user's function, or a reload."""
        command = self._simulator.batch.signals.command
        slow = self._simulator.begun_in_python
        return [row for row in command.nonzero()[0].tolist() if row in slow] if slow else []

    def _info(self, rows: Flags) -> dict[str, Any]:
        """These rows' `info`, in Gymnasium's layout: each key has a mask under `_key`."""
        batch = self._simulator.batch
        info = {"invalid_action": batch.signals.invalid & rows, "_invalid_action": rows.copy()}
        ended = (batch.signals.terminated | batch.signals.truncated) & rows
        if np.count_nonzero(ended):
            for key, values in self._simulator.closing_info().items():
                info[key], info[f"_{key}"] = values * ended, ended.copy()
        return info

    def _final_info(self, over: Flags) -> dict[str, Any]:
        screen, last = self._simulator.screen, np.full(self.num_envs, None, object)
        for row in np.flatnonzero(over):
            last[row] = {key: array[row].copy() for key, array in screen.items()}
        masks = {"_final_obs": over.copy(), "_final_info": over.copy()}
        return {"final_obs": last, "final_info": self._info(over)} | masks

    def _observations(self) -> Observation:
        screen = self._simulator.screen
        if not self.copy or not self._simulator.is_large:
            return {key: self._hand_out(key, array) for key, array in screen.items()}
        copies = {key: self._copiers[key].empty_like(array) for key, array in screen.items()}
        unpadded = self._simulator.unpadded()
        jobs = [
            SharedJob(functools.partial(copy_padded, copies[key], screen[key], used))
            for key, used in unpadded.items()
        ]
        for key in screen.keys() - unpadded.keys():
            copies[key][...] = screen[key]
        finish(jobs)
        return copies

    def _hand_out(self, key: str, array: NDArray[Any]) -> NDArray[Any]:
        if self.copy:
            return self._copiers[key].copy(array)
        # Later steps write only what changes, so a caller's edit would stay for good.
        shared = array.view()
        shared.flags.writeable = False
        return shared
