"""The most transplants, or weight, that a scenario allows: proven, or else bounded from above."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.engine.scenario import draw_edges, scenario_stream
from qc_gym.engine.stream import Key, bits
from qc_gym.instances.pool import Pool, State
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.packing.branching import Packer, new_packer, pack_exactly
from qc_gym.problems.exchange.packing.posing import problem_of, set_up
from qc_gym.problems.exchange.packing.solver import finish
from qc_gym.problems.exchange.residual import PoolResidual, residual_of


@kernel
def branch(packer: Packer, residual: PoolResidual, state: State, exists: NDArray[np.bool_]) -> bool:
    """Whether compiled branching proves the packer's incumbent best."""
    incumbent = packer.incumbent[0]
    incumbent.worth, incumbent.queries, incumbent.bound = 0.0, 0, np.inf
    return set_up(packer.lp, residual, state, exists, 0.0, np.uint64(0)) and pack_exactly(packer)


def most_transplants(
    packer: Packer, residual: PoolResidual, state: State, exists: NDArray[np.bool_]
) -> tuple[float, bool]:
    """From this state on, and whether it is proven. If it is not, it is an upper bound."""
    if branch(packer, residual, state, exists):
        return float(packer.incumbent[0]["worth"]), True
    return after_branching(packer, residual, state, exists)


def after_branching(
    packer: Packer, residual: PoolResidual, state: State, exists: NDArray[np.bool_]
) -> tuple[float, bool]:
    problem, actions = problem_of(residual, state, exists, residual.reward)
    incumbent = packer.incumbent[0]
    choices = np.searchsorted(actions, packer.best[: incumbent["queries"]])
    packing = finish(problem, choices, float(incumbent["bound"]))
    return packing.bound, packing.proven


@kernel
def _branch_on_each(
    packer: Packer,
    residual: PoolResidual,
    exists: NDArray[np.bool_],
    stream: Key,
    first: int,
    values: NDArray[np.float64],
) -> int:
    """Stop at a scenario that is left unproven. Returns how many came before it."""
    for episode in range(len(values)):
        draw_edges(residual.start.arc_probability, exists, bits(stream, first + episode))
        if not branch(packer, residual, residual.start, exists):
            return episode
        values[episode] = packer.incumbent[0].worth
    return len(values)


def clairvoyant_values(pool: Pool, seed: int, episodes: range) -> NDArray[np.float64]:
    """Two rows: each episode's most transplants, and 1 where that is only an upper bound."""
    residual, packer = residual_of(pool), new_packer(Room.of(pool))
    exists, stream = np.zeros(pool.num_arcs, np.bool_), scenario_stream(seed, pool)
    values, unproven = both = np.zeros((2, len(episodes)))
    done = 0
    while done < len(episodes):
        done += _branch_on_each(packer, residual, exists, stream, episodes[done], values[done:])
        if done < len(episodes):
            values[done], proven = after_branching(packer, residual, residual.start, exists)
            unproven[done], done = not proven, done + 1
    return both


def best_possible(pool: Pool) -> tuple[float, bool]:
    """`most_transplants` if every arc exists."""
    residual, exists = residual_of(pool), np.ones(pool.num_arcs, np.bool_)
    return most_transplants(new_packer(Room.of(pool)), residual, residual.start, exists)


@kernel
def _average(
    packer: Packer, residual: PoolResidual, exists: NDArray[np.bool_], unknown: Any, first: int
) -> tuple[int, float, float]:
    """Go through subsets of `unknown` up to an unproven one. Gives it, the sum, and its chance."""
    total = 0.0
    for subset in range(first, 1 << len(unknown)):
        chance = 1.0
        for place, arc in enumerate(unknown):
            p, exists[arc] = residual.start.arc_probability[arc], subset >> place & 1
            chance *= p if exists[arc] else 1 - p
        if not branch(packer, residual, residual.start, exists):
            return subset, total, chance
        total += chance * packer.incumbent[0].worth
    return 1 << len(unknown), total, 0.0


def expected_transplants(pool: Pool, unknown: NDArray[np.int64]) -> float:
    """The clairvoyant's mean over every outcome of these few arcs, where all others exist."""
    residual, packer = residual_of(pool), new_packer(Room.of(pool))
    exists, total, subset = np.ones(pool.num_arcs, np.bool_), 0.0, -1
    while subset < 2 ** len(unknown):
        subset, part, chance = _average(packer, residual, exists, unknown, subset + 1)
        total += part + (
            chance and chance * after_branching(packer, residual, residual.start, exists)[0]
        )
    return total
