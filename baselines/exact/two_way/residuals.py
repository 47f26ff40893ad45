"""Reading a residual graph from an observation or a mask, and checking that it is this graph's."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from baselines.exact.two_way.component import Component, Flags, Ints
from qc_gym.errors import InputError
from qc_gym.instances.graph import Instance
from qc_gym.policy import Observation

ResidualGraph = Observation | ArrayLike | None

_PATIENCE_KEYS = ("source_patience", "target_patience")


def read_residual(
    instance: Instance, graph: Component, residual: ResidualGraph
) -> tuple[Flags, Ints]:
    """The edges that are left, and the patience left at each node."""
    if residual is None:
        return graph.patience[graph.ends].min(axis=1) > 0, graph.patience
    observation = residual if isinstance(residual, Mapping) else {"action_mask": residual}
    edges, flags = instance.num_edges, np.asarray(observation.get("action_mask"))
    alive = flags.astype(bool)
    if flags.ndim != 1 or len(flags) < edges or (flags != alive).any() or alive[edges:].any():
        raise InputError(
            f"{instance.name}: a residual graph is one observation of this instance, or a flag for"
            f" each of its {edges:,} edges"
        )
    live = np.flatnonzero(alive)
    ends = graph.ends[live]
    expected = {
        "source": ends[:, 0],
        "target": ends[:, 1],
        "probability": graph.probability[live],
        "weight": graph.weight[live],
    }
    for key in expected.keys() & observation.keys():
        shown = np.asarray(observation[key])
        if shown.shape != flags.shape or (shown[live] != expected[key].astype(shown.dtype)).any():
            raise InputError(
                f"{instance.name}: the observation is of another instance. Each new instance needs"
                " its own Solver, or a call to the policy's prepare(instance)"
            )

    if not all(key in observation for key in _PATIENCE_KEYS):
        if "patience" in instance.variants:
            raise InputError(
                f"{instance.name}: a mask does not tell what patience is left. Pass the observation"
            )
        return alive[:edges], graph.patience
    shown = np.stack([np.asarray(observation[key])[live] for key in _PATIENCE_KEYS], axis=1)
    left = np.zeros_like(graph.patience)
    left[ends] = shown
    # A node with patience for all its edges keeps patience for all that are left.
    degree = np.bincount(ends.ravel(), minlength=len(left))
    least = np.where(graph.patience < graph.degree, degree > 0, degree)
    if (left[ends] != shown).any() or (left < least).any() or (left > graph.patience).any():
        raise InputError(f"{instance.name}: no play of this instance leaves the patience shown")
    return alive[:edges], left
