"""A pool's episodes stepped from Python, and what they show."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from qc_gym.engine.episode import Episodes, Status
from qc_gym.instances.arrays import MAX_WEIGHT
from qc_gym.instances.cycles import LONGEST_CYCLE
from qc_gym.instances.pool import Pool
from qc_gym.instances.room import Room
from qc_gym.policy import Observation
from qc_gym.problems.exchange.residual import PoolResidual, residual_of
from qc_gym.problems.exchange.rules import RULES


def observation_space(room: Room, weighted: bool = False) -> spaces.Dict:
    actions, arcs, nodes, width = room
    weights: dict[str, Any] = {
        "weight": spaces.Box(0, LONGEST_CYCLE * MAX_WEIGHT, (actions,), np.float32),
        "arc_weight": spaces.Box(0, MAX_WEIGHT, (arcs,), np.float32),
    }
    return spaces.Dict(
        {
            "action_mask": spaces.MultiBinary(actions),
            "probability": spaces.Box(0, 1, (actions,), np.float32),
            "query_arcs": spaces.Box(-1, arcs - 1, (actions * width,), np.int32),
            "arc_source": spaces.Box(0, max(nodes - 1, 1), (arcs,), np.int32),
            "arc_target": spaces.Box(0, max(nodes - 1, 1), (arcs,), np.int32),
            "arc_probability": spaces.Box(0, 1, (arcs,), np.float32),
            "free": spaces.MultiBinary(nodes),
            "tips": spaces.Box(0, nodes, (nodes,), np.int32),
            **(weights if weighted else {}),
        }
    )


class PoolEpisodes(Episodes):
    rules = RULES

    def __init__(
        self, pool: Pool, count: int, capacity: int | None = None, room: Room | None = None
    ) -> None:
        self._pool, self._room = pool, room or Room.of(pool)
        super().__init__(pool, count, capacity or self._room.actions)

    def _new_residual(self) -> PoolResidual:
        return residual_of(self._pool, self._room._replace(actions=self.capacity))

    def unfinished(self) -> NDArray[np.int64]:
        return np.flatnonzero(self.tally["legal"])

    @staticmethod
    def shown(residual: PoolResidual) -> Observation:
        weights = {"weight": residual.shown_reward, "arc_weight": residual.shown_arc_reward}
        return {
            "action_mask": residual.alive,
            "probability": residual.shown_probability,
            "query_arcs": residual.query_arcs.reshape(*residual.alive.shape[:-1], -1),
            "arc_source": residual.graph.source,
            "arc_target": residual.graph.target,
            "arc_probability": residual.shown_arc_probability,
            "free": residual.now.free,
            "tips": residual.now.tips,
            **(weights if residual.shown_reward.shape[-1] else {}),
        }

    @staticmethod
    def status(residual: Any) -> NDArray[np.int8]:
        arcs = residual.tally["arcs"][0]
        outcome, left = residual.outcome[:arcs], residual.now.arc_probability[:arcs] == 0
        unused = np.isin(outcome, (Status.OPEN, Status.PASSED))
        return np.where(unused & left, Status.GONE, outcome).astype(np.int8)

    @staticmethod
    def why_masked(pool: Any, action: int) -> str:
        if not 0 <= action < pool.num_actions:
            sizes = f"{pool.num_cycles} cycles and then {pool.num_arcs} links"
            return f"action {action} is masked: the pool has {sizes}, from 0"
        along = " → ".join(f'"{label}"' for label in pool.query_labels(action))
        if action < pool.num_cycles:
            return f"action {action} is masked: the cycle {along} has lost an arc or a pair"
        return f"action {action} is masked: {along} is no open arc from a tip to a free pair"
