"""The most that a scenario allows to one who knows it, and every arrival and departure."""

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.scenario import draw_edges, scenario_stream
from qc_gym.engine.stream import subkey
from qc_gym.instances.pool import State
from qc_gym.instances.programme import Programme
from qc_gym.instances.schedule import Schedule
from qc_gym.problems.exchange.packing.solver import solve_packing
from qc_gym.problems.exchange.residual import FAILED
from qc_gym.problems.programme.foresight import Prospects, pose
from qc_gym.problems.programme.residual import ProgrammeResidual


def prospects_of(schedule: Schedule, chance: NDArray[np.float64]) -> Prospects:
    reward = np.ones(len(chance)) if schedule.reward is None else schedule.reward
    return Prospects(
        schedule.ends,
        schedule.cycles,
        chance,
        reward,
        schedule.start.tips,
        np.ones(len(schedule.arrives)),
        np.maximum(schedule.arrives, schedule.terms.first),
        np.minimum(schedule.leaves, schedule.terms.stop),
    )


def most_value(schedule: Schedule, exists: NDArray[np.bool_]) -> tuple[float, bool]:
    """And whether it is proven. If it is not, it is an upper bound."""
    chance = schedule.start.arc_probability
    given = prospects_of(schedule, (exists[: len(chance)] & (chance > 0)).astype(np.float64))
    if posed := pose(given):
        packing = solve_packing(posed.problem)
        return packing.bound, packing.proven
    # Past the limit on links, each patient is given the best arc that could ever serve them.
    best, (donor, patient) = np.zeros(len(given.tips)), given.ends.T
    since = np.maximum(given.arrives[donor], given.arrives[patient])
    meet = since < np.minimum(given.leaves[donor], given.leaves[patient])
    np.maximum.at(best, patient, given.reward * given.chance * meet)
    return float(best.sum()), False


def most_left(
    schedule: Schedule, residual: ProgrammeResidual, exists: NDArray[np.bool_]
) -> tuple[float, bool]:
    """`most_value` from the start of the present round on."""
    if residual.tally["period"][0] == schedule.terms.stop:
        return 0.0, True
    return most_value(schedule_left(schedule, residual), exists)


def schedule_left(schedule: Schedule, residual: ProgrammeResidual) -> Schedule:
    """The programme that begins with the present round."""
    period, now = int(residual.tally["period"][0]), residual.run.pool.start
    to_come = schedule.arrives > period
    free, tips = schedule.start.free * to_come, schedule.start.tips * to_come
    slots = np.flatnonzero(residual.node_at >= 0)
    free[residual.node_at[slots]], tips[residual.node_at[slots]] = now.free[slots], now.tips[slots]
    donor, patient = schedule.ends.T
    usable = (free[patient] > 0) & (free + tips > 0)[donor]
    usable &= residual.whole.outcome[: len(usable)] != FAILED
    state = State(schedule.start.arc_probability * usable, free, tips)
    return schedule._replace(start=state, terms=schedule.terms._replace(first=period))


def clairvoyant_values(programme: Programme, seed: int, episodes: range) -> NDArray[np.float64]:
    """Two rows: each episode's most value, and 1 where that is only an upper bound."""
    schedule, stream = programme.schedule, scenario_stream(seed, programme)
    chance, exists = schedule.start.arc_probability.copy(), np.zeros(programme.num_edges, np.bool_)
    both = np.zeros((2, len(episodes)))
    for column, episode in zip(both.T, episodes, strict=True):
        draw_edges(chance, exists, subkey(stream, episode))
        value, proven = most_value(schedule, exists)
        column[:] = value, not proven
    return both
