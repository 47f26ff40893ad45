"""The observation's arrays, kept up to date in compiled code."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.instances.graph import MAX_WEIGHT
from qc_gym.problems.two_way.residual import Residual


class Screen(NamedTuple):
    """Field names are observation keys. A variant's arrays are empty unless it is in use."""

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    probability: NDArray[np.float32]
    action_mask: NDArray[np.int8]
    weight: NDArray[np.float32]
    source_patience: NDArray[np.int32]
    target_patience: NDArray[np.int32]


def observation_space(capacity: int, nodes: int, weights: bool, patience: bool) -> spaces.Dict:
    def box(high: float, dtype: type) -> spaces.Box:
        return spaces.Box(0, high, (capacity,), dtype)

    parts: dict[str, spaces.Space] = {
        "source": box(nodes - 1, np.int32),
        "target": box(nodes - 1, np.int32),
        "probability": box(1, np.float32),
        "action_mask": spaces.MultiBinary(capacity),
    }
    if weights:
        parts["weight"] = box(MAX_WEIGHT, np.float32)
    if patience:
        parts["source_patience"] = box(capacity, np.int32)
        parts["target_patience"] = box(capacity, np.int32)
    return spaces.Dict(parts)


def new_screen(space: spaces.Dict) -> Screen:
    dtypes = (np.int32, np.int32, np.float32, np.int8, np.float32, np.int32, np.int32)
    return Screen(
        *(
            np.zeros(space[key].shape or 0 if key in space.spaces else 0, dtype)
            for key, dtype in zip(Screen._fields, dtypes, strict=True)
        )
    )


@inlined
def _has_variants(residual: Residual, screen: Screen) -> bool:
    return residual.tally[0].spread > 0 or len(screen.weight) + len(screen.source_patience) > 0


@kernel
def _show_variants(residual: Residual, screen: Screen) -> None:
    tally = residual.tally[0]
    if tally.spread > 0:
        for edge in range(tally.edges):
            screen.probability[edge] = residual.probability[edge] * residual.alive[edge]
    for edge in range(min(tally.edges, len(screen.weight))):
        weight = residual.weight[edge] if tally.weighted else 1
        screen.weight[edge] = weight * residual.alive[edge]
    for edge in range(min(tally.edges, len(screen.source_patience))):
        for side, shown in ((0, screen.source_patience), (1, screen.target_patience)):
            node = residual.ends[edge, side]
            usable = min(residual.profiles[node].patience, residual.nodes[node].degree)
            shown[edge] = usable * residual.alive[edge]


@kernel
def show_graph(residual: Residual, screen: Screen, edges_before: int) -> None:
    """Show a new episode, in place of one on a graph of `edges_before` edges."""
    edges = residual.tally[0].edges
    for edge in range(edges):
        screen.source[edge], screen.target[edge] = residual.ends[edge, 0], residual.ends[edge, 1]
    for edge in range(edges):
        screen.probability[edge] = residual.probability[edge] * residual.alive[edge]
        screen.action_mask[edge] = residual.alive[edge]
    screen.source[edges:edges_before].fill(0)
    screen.target[edges:edges_before].fill(0)
    screen.probability[edges:edges_before].fill(0)
    screen.action_mask[edges:edges_before].fill(0)
    screen.weight[edges:edges_before].fill(0)
    screen.source_patience[edges:edges_before].fill(0)
    screen.target_patience[edges:edges_before].fill(0)
    residual.alive[edges:edges_before].fill(False)
    if _has_variants(residual, screen):
        _show_variants(residual, screen)


@inlined
def show_changes(residual: Residual, screen: Screen, removed_before: int) -> None:
    for at in range(removed_before, residual.tally[0].removed):
        screen.probability[residual.removed[at]] = 0
        screen.action_mask[residual.removed[at]] = 0
    if _has_variants(residual, screen):
        _show_variants(residual, screen)
