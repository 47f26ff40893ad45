"""The one Gymnasium environment, for any problem."""

from typing import Any, ClassVar, Protocol

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.episode import IllegalQuery, as_action
from qc_gym.envs.layers import time_limit_over
from qc_gym.envs.simulation import NEVER, Simulation, Staged
from qc_gym.envs.source import Source
from qc_gym.envs.viewer import RENDER_MODES, Picture, Viewer
from qc_gym.policy import Observation


class Cue(Protocol):
    """Set by the harness while it plays an environment through a user's own `reset`."""

    def __call__(self, seed: int | None, options: Any) -> tuple[int | None, Staged | None]:
        """The seed that a reset takes, and the harness's episode that it begins, if any."""


class Environment(gym.Env[Observation, Any]):
    """The environment of any problem. Its subclass names the `simulation` and the `picture`."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012
    simulation: ClassVar[type[Simulation]]
    picture: ClassVar[Picture] = Picture()
    cue: Cue | None = None

    def __init__(self, instance: Any = None, render_mode: str | None = None, **options: Any):
        self._viewer = Viewer(render_mode)
        self._simulator = type(self).simulation(1, instance, **options)
        self.render_mode = render_mode
        self.observation_space = self._simulator.observation_space
        self.action_space = self._simulator.action_space
        self.capacity = self._simulator.capacity
        self.num_nodes = self._simulator.source.nodes
        self.resets = 0
        self._drawn_by = self._np_random
        self._instance: Any = None
        self._connect()

    def _connect(self) -> None:
        """Keep views of the arrays that every step needs."""
        self.shown = [(key, array[0]) for key, array in self._simulator.screen.items()]
        self._action = self._simulator.batch.signals.action

    def __getstate__(self) -> dict[str, Any]:
        return {key: part for key, part in vars(self).items() if key not in ("shown", "_action")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_drawn_by": state.get("_np_random")} | state)
        self._connect()

    @property
    def instance(self) -> Any:
        """The instance of the current episode."""
        if self._instance is None:
            self._require_reset()
            self._instance = self._simulator.instance(0)
        return self._instance

    @property
    def problem(self) -> str:
        return self._simulator.episodes.rules.problem

    @property
    def source(self) -> Source:
        return self._simulator.source

    @property
    def auto_pendant(self) -> bool:
        return bool(self._simulator.rules["auto_pendant"][0])

    @property
    def simulator(self) -> Simulation:
        """The batch of one that it steps."""
        return self._simulator

    @property
    def residual(self) -> Any:
        return self._simulator.residual(0)

    @property
    def seed_and_episode(self) -> tuple[int, int]:
        """The last seed, and the current episode's number since then."""
        return self._simulator.seeds[0] or 0, int(self._simulator.batch.clock["episode"][0]) - 1

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: with the number of resets since, it decides each instance and scenario.
            options: may give the `instance` and the `scenario`, for this episode alone.

        Returns:
            The first observation, and `info`.
        """
        seed, staged = self.cue(seed, options) if self.cue else (seed, None)
        super().reset(seed=seed)
        if seed is not None:
            self._simulator.seed(0, seed)
        elif self._simulator.seeds[0] is None or self._np_random is not self._drawn_by:
            self._simulator.seed(0, int(self.np_random.integers(2**63)))
        self._drawn_by = self.np_random
        self._simulator.rules["time_limit"] = time_limit_over(self) or NEVER
        if staged:
            self._simulator.begin_staged(staged, options)
        else:
            self._simulator.begin([0], options)
        self._instance = None
        self.resets += 1
        self._connect()
        if self.render_mode == "human":
            self.render()
        return self.observation(), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Make one query.

        Args:
            action: an index at which `action_mask` is set. By default a masked one changes
                nothing, and sets `info["invalid_action"]`.

        Returns:
            Gymnasium's `observation, reward, terminated, truncated, info`. At an episode's end,
            `info` has what was won and what a clairvoyant would have won.

        Raises:
            InputError: if the action is outside the space, or masked with `invalid_action="raise"`.
        """
        simulator = self._simulator
        edge = int(action) if type(action) in (int, np.int64) else as_action(action)
        if not (0 <= edge < self.capacity and self.resets):
            self._require_reset()
            raise IllegalQuery(f"action {edge} is outside {self.action_space}")
        if simulator.raises and (mask := self.action_masks()).any() and not mask[edge]:
            raise IllegalQuery(simulator.episodes.why_masked(self.instance, edge))
        if self._np_random is not self._drawn_by:
            simulator.redraw(self.np_random)
            self._drawn_by = self.np_random
        self._action[0] = edge
        _, reward, terminated, truncated, invalid = simulator.advance(simulator.handle, True)
        info = {"invalid_action": invalid}
        if invalid and not simulator.told_of_invalid:
            simulator.notice_invalid()
        if terminated or truncated:
            info |= self.closing_info()
        if self.render_mode == "human":
            self.render()
        return self.observation(), reward, terminated, truncated, info

    def closing_info(self) -> dict[str, Any]:
        """What the last step's `info` holds: the matches so far, and the clairvoyant's value.

        A wrapper that ends an episode by itself can add this to its own `info`.

        Returns:
            The same keys as at the end of any episode.

        Example:
            >>> env = gym.make("qc_gym/Complete-v0", nodes=4, p=(1, 1)).unwrapped
            >>> _ = env.reset(seed=0)
            >>> _ = env.step(0)
            >>> env.closing_info()
            {'matching_size': 1, 'max_matching_size': 2}
        """
        self._require_reset()
        self._simulator.settle(0)
        return {key: each.item() for key, each in self._simulator.closing_info().items()}

    def observation(self) -> Observation:
        """The present observation, in fresh arrays."""
        return {key: array.copy() for key, array in self.shown}

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are legal, as booleans. `MaskablePPO` calls this."""
        return self._simulator.screen["action_mask"][0].astype(np.bool_)

    def render(self) -> Any:
        """Show the episode so far, by `render_mode`: as text, as an RGB array, or in a window."""
        return self._viewer.render(
            self.picture, self.instance, self._simulator.episodes.scene(self.residual)
        )

    def close(self) -> None:
        """Close the window, if rendering has opened one."""
        self._viewer.close()

    def _require_reset(self) -> None:
        if not self.resets:
            raise gym.error.ResetNeeded("call reset() first")
