"""A graph's episodes stepped from Python, and what they show."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.episode import Episodes, Rows, Status
from qc_gym.engine.rows import row
from qc_gym.engine.scenario import Scenario
from qc_gym.instances.graph import Instance
from qc_gym.policy import Observation
from qc_gym.problems.two_way.pendants import Pendants, find_pendants, new_pendants, play_pendants
from qc_gym.problems.two_way.residual import Residual
from qc_gym.problems.two_way.rules import RULES


@kernel
def _play_all_pendants(
    residuals: Residual, scenarios: Scenario, pendants: Pendants, rows: Rows
) -> None:
    for index in rows:
        find_pendants(row(residuals, index), pendants)
        play_pendants(row(residuals, index), scenarios.exists[index], pendants)


class GraphEpisodes(Episodes):
    rules, actions_word = RULES, "edges"
    instance: Instance

    def __init__(
        self,
        instance: Instance,
        count: int,
        capacity: int | None = None,
        auto_pendant: bool = False,
    ) -> None:
        super().__init__(instance, count, capacity)
        self._pendants = new_pendants(instance.num_edges) if auto_pendant else None

    def _query_for_policy(self, rows: Rows) -> None:
        if self._pendants is not None:
            _play_all_pendants(self.residuals, self.scenarios, self._pendants, rows)

    def unfinished(self) -> Rows:
        return np.flatnonzero(self.tally["removed"] < self.tally["edges"])

    def observations(self, rows: Any) -> Observation:
        instance, alive = self.instance, self.residuals.alive[rows]
        columns = {
            "source": (instance.ends[:, 0], np.int32),
            "target": (instance.ends[:, 1], np.int32),
            "probability": (self.residuals.probability[rows] * alive, np.float32),
            "action_mask": (alive, np.int8),
        }
        if instance.weight is not None:
            columns["weight"] = (instance.weight * alive, np.float32)
        if instance.patience is not None:
            degree = self.residuals.nodes["degree"][rows]
            usable = np.minimum(self.residuals.profiles["patience"][rows], degree)
            for side, key in enumerate(("source_patience", "target_patience")):
                columns[key] = (usable[..., instance.ends[:, side]] * alive, np.int32)
        observations: Observation = {}
        for key, (values, dtype) in columns.items():
            observations[key] = np.zeros((*alive.shape[:-1], self.capacity), dtype)
            observations[key][..., : instance.num_edges] = values
        return observations

    @staticmethod
    def status(residual: Residual) -> NDArray[np.int8]:
        tally = residual.tally[0]
        status = np.where(residual.alive[: tally["edges"]], Status.OPEN, Status.GONE).astype(
            np.int8
        )
        status[residual.queried[: tally["queries"]]] = Status.FAILED
        matches = residual.profiles["match"][: tally["nodes"]]
        status[matches[matches >= 0]] = Status.MATCHED
        return status

    @staticmethod
    def why_masked(instance: Any, edge: int) -> str:
        if not 0 <= edge < instance.num_edges:
            return f"action {edge} is masked: the graph has {instance.num_edges} edges, from 0"
        u, v = instance.edge_labels(edge)
        return (
            f'action {edge} is masked: the edge between "{u}" and "{v}" has left the residual graph'
        )
