"""The packing solver, for a policy that brings its own worths."""

import numpy as np
from numpy.typing import ArrayLike

from qc_gym.errors import InputError, note
from qc_gym.policy import Observation
from qc_gym.problems.exchange.observed import checked_observation
from qc_gym.problems.exchange.packing.problem import Floats, PackingProblem
from qc_gym.problems.exchange.packing.solver import solve_packing

MAX_WORTH = 1e100


def best_packing(observation: Observation, worths: ArrayLike) -> list[int]:
    """The cycles and chains of most worth that share no node, if every test were to pass.

    Args:
        observation: one observation of a pool.
        worths: one number for each action, of either sign; `-inf` rules an action out. A link
            counts even if it is masked now, as long as a chain could reach it.

    Returns:
        Actions that are legal one after another while they pass: the cycles, and then the links,
        each after the one before it in its chain. It is empty if nothing is worth more than 0.
        Past the solver's limit on work it is the best packing found, and a note says so.

    Raises:
        InputError: if the observation is not a pool's, or a worth is missing or not a number.

    Example:
        >>> arcs = [("a", "b", 0.5), ("b", "a", 0.5), ("n", "a", 0.9)]
        >>> pool = qc_gym.Pool.from_arcs(arcs, altruists=["n"])
        >>> observation, _ = gym.make("qc_gym/Exchange-v0", instance=pool).reset(seed=0)
        >>> actions = qc_gym.best_packing(observation, [0.5, 0.45, 0.0, 0.9])
        >>> [pool.query_labels(action) for action in actions]
        [('n', 'a'), ('a', 'b')]
    """
    shown, room = checked_observation(observation)
    arcs = shown["query_arcs"].reshape(room.actions, room.width).astype(np.int64)
    ends = np.stack([shown["arc_source"], shown["arc_target"]], axis=1).astype(np.int64)
    if arcs.min() < -1 or arcs.max() >= room.arcs or ends.min() < 0 or ends.max() >= room.nodes:
        raise InputError("an observation's arcs are out of range. Pass it on unchanged")
    worth, legal, free = (
        _checked(worths, room.actions),
        shown["action_mask"] != 0,
        shown["free"] != 0,
    )
    allowed, is_cycle = (arcs[:, 0] >= 0) & (worth != -np.inf), arcs[:, 1] >= 0
    onward = (shown["arc_probability"] > 0) & free[ends].all(axis=1) & shown["tips"].any()
    cycles = np.flatnonzero(allowed & is_cycle & legal)
    links = np.flatnonzero(allowed & ~is_cycle & (legal | onward[arcs[:, 0]]))
    usable = np.append(cycles, links)
    for action in usable[~(np.abs(worth[usable]) <= MAX_WORTH)][:1]:
        raise InputError(
            f"the worth of action {action} is {worth[action]}. Give a number within ±{MAX_WORTH:g},"
            " or -inf to rule it out"
        )
    packing = solve_packing(
        PackingProblem(
            (shown["tips"] * ~free).astype(np.int32),
            np.append(ends[:, 1], -1)[arcs[cycles]],
            worth[cycles],
            ends[arcs[links, 0]],
            worth[links],
            np.arange(room.nodes, dtype=np.int32),
        )
    )
    if not packing.proven:
        note("best_packing reached its work limit, so its packing may not be the very best")
    return [*np.sort(cycles[packing.columns]).tolist(), *links[packing.links].tolist()]


def _checked(worths: ArrayLike, actions: int) -> Floats:
    try:
        worth = np.asarray(worths, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError("worths must be numbers, one for each action") from None
    if worth.shape != (actions,):
        raise InputError(
            f"worths has shape {worth.shape}. Give one for each of the {actions} actions, masked"
            " ones too"
        )
    return worth
