"""A programme's episodes stepped from Python, and what they show."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from qc_gym.engine.episode import Episodes, Status
from qc_gym.instances.pairs import BLOOD_TYPES
from qc_gym.instances.programme import MAX_NODES, MAX_PERIODS, MAX_ROUNDS, Programme
from qc_gym.instances.room import Room
from qc_gym.instances.schedule import UNLIMITED
from qc_gym.policy import Observation
from qc_gym.problems.exchange import episodes as pools
from qc_gym.problems.programme.picture import History
from qc_gym.problems.programme.residual import ProgrammeResidual, residual_of
from qc_gym.problems.programme.rules import RULES, SUBMIT


def observation_space(room: Room, weighted: bool = False) -> spaces.Dict:
    actions, arcs, nodes, _ = room
    return spaces.Dict(
        {
            **pools.observation_space(room, weighted),
            "tips": spaces.Box(0, MAX_NODES, (nodes,), np.int32),
            "plan": spaces.MultiBinary(actions),
            "known_probability": spaces.Box(0, 1, (arcs,), np.float32),
            "rounds_left": spaces.Box(UNLIMITED, MAX_ROUNDS, (1,), np.int32),
            "periods_left": spaces.Box(0, MAX_PERIODS, (1,), np.int32),
            "present": spaces.MultiBinary(nodes),
            "pra": spaces.Box(0, 1, (nodes,), np.float32),
            "patient_blood": spaces.Box(-1, len(BLOOD_TYPES) - 1, (nodes,), np.int8),
            "donor_blood": spaces.MultiBinary(nodes * len(BLOOD_TYPES)),
            "waited": spaces.Box(0, MAX_PERIODS, (nodes,), np.int32),
            "notice": spaces.MultiBinary(nodes),
        }
    )


class ProgrammeEpisodes(Episodes):
    rules, actions_word = RULES, "actions in its busiest period"

    def __init__(
        self,
        programme: Programme,
        count: int,
        capacity: int | None = None,
        room: Room | None = None,
    ) -> None:
        # A model that asks for a capacity pads the arcs and nodes to its own lengths.
        self._room = room or (programme.busiest if capacity else programme.room)
        self._schedule = programme.schedule
        super().__init__(programme, count, capacity or self._room.actions)

    def _new_residual(self) -> ProgrammeResidual:
        return residual_of(self._schedule, self._room._replace(actions=self.capacity))

    def unfinished(self) -> NDArray[np.int64]:
        return np.flatnonzero(self.residuals.alive[:, SUBMIT])

    def edges_of(self, action: int) -> list[int]:
        """`submit` tests the plan's arcs, and other actions test none."""
        if action != SUBMIT:
            return []
        residuals, pool = self.residuals, self.residuals.run.pool
        arcs = pool.query_arcs[0, pool.queried[0, : pool.tally["queries"][0, 0]]]
        return residuals.arc_at[0, arcs[arcs >= 0]].tolist()

    @staticmethod
    def shown(residual: ProgrammeResidual) -> Observation:
        run, rows = residual.run, residual.alive.shape[:-1]
        shown = pools.PoolEpisodes.shown(run.pool)
        return shown | {
            "action_mask": residual.alive,
            "probability": residual.probability,
            "query_arcs": residual.query_arcs.reshape(*rows, -1),
            **({"weight": residual.shown_reward} if "weight" in shown else {}),
            "plan": residual.plan,
            "known_probability": residual.known_probability,
            **{key: getattr(run, key) for key in run._fields[1:]},
            "donor_blood": run.donor_blood.reshape(*rows, -1),
        }

    @staticmethod
    def status(residual: Any) -> NDArray[np.int8]:
        """Of all the programme's arcs. One that is not in the present pool counts as gone."""
        pool, outcome = residual.run.pool, residual.whole.outcome[: residual.tally["arcs"][0]]
        open_now = np.flatnonzero(pool.start.arc_probability[: pool.tally["arcs"][0]])
        gone = np.isin(outcome, (Status.OPEN, Status.PASSED))
        gone[residual.arc_at[open_now]] = False
        return np.where(gone, Status.GONE, outcome).astype(np.int8)

    @staticmethod
    def scene(residual: Any) -> History:
        tally, pool = residual.tally[0], residual.run.pool
        arcs = pool.query_arcs[pool.queried[: pool.tally["queries"][0]]]
        plan = [residual.arc_at[each[each >= 0]] for each in arcs]
        tests = residual.whole.tests[: tally["queries"]].copy()
        return History(int(tally["period"]), int(tally["round"]), tests, plan)

    @staticmethod
    def why_masked(programme: Any, action: int) -> str:
        return (
            f"action {action} is masked. Action 0 submits the plan, and action q + 1 adds query q"
            " of those present, if it would be legal had the whole plan passed"
        )
