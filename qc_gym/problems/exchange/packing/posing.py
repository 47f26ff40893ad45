"""Filling the relaxation's columns: from a pool's residual, or from a `PackingProblem`."""

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import Key, below
from qc_gym.instances.cycles import LONGEST_CYCLE, span
from qc_gym.instances.pool import State
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.packing.problem import Floats, Ints, PackingProblem
from qc_gym.problems.exchange.packing.tableau import MAX_ROWS, Relaxation, new_relaxation, restart
from qc_gym.problems.exchange.residual import PoolResidual


@inlined
def discounted(reward: float, chance: float, power: float) -> float:
    if power == 0:
        return reward
    # Rounded, since libraries differ in the last bit of a power.
    return reward * max(np.rint(chance**power * 1e7), 1) / 1e7


@kernel
def set_up(
    lp: Relaxation,
    residual: PoolResidual,
    state: State,
    exists: NDArray[np.bool_],
    power: float,
    key: Key,
) -> bool:
    """Pose the problem of packing, from this state on, the arcs that exist. False if too large.

    A query is worth its reward × its chance to this `power`. `key` settles ties.
    """
    tally, graph, sizes, columns = residual.tally[0], residual.graph, lp.sizes[0], lp.columns
    row, row_status, weighted = columns.row, columns.row_status, False
    row.fill(-1)
    for arc in range(tally.arcs):
        if exists[arc] & (state.arc_probability[arc] > 0):
            row[graph.source[arc]] = row[graph.target[arc]] = 0
    rows = longest = 0
    for node in range(tally.nodes):
        if row[node] == 0:
            if rows == len(row_status):
                return False
            row[node], row_status[rows] = rows, min(state.tips[node], len(lp.best_path) - 1)
            columns.state_row[rows] = rows
            rows += 1
        longest = max(longest, min(state.tips[node], len(lp.best_path) - 1))
    count = 0
    for node in range(tally.nodes):
        if row[node] >= 0:
            columns.first_link[row[node]] = count
            for at in span(graph.leaving, node):
                arc = graph.leaving.items[at]
                if longest > 0 and exists[arc] & (state.arc_probability[arc] > 0):
                    link, reward = columns.links[count], residual.reward[tally.cycles + arc]
                    link.worth = discounted(reward, state.arc_probability[arc], power)
                    link.action, link.donor = tally.cycles + arc, row[node]
                    link.patient = link.onward = row[graph.target[arc]]
                    count, weighted = count + 1, weighted | (reward != 1)
    columns.first_link[rows], count = count, 0
    for action in range(tally.cycles):
        chance, usable, length = 1.0, True, residual.transplants[action]
        for place in range(length):
            arc = residual.query_arcs[action, place]
            chance *= state.arc_probability[arc]
            usable &= exists[arc] & (state.arc_probability[arc] > 0)
        if usable:
            # Shuffled, so that any block of them is a fair sample.
            at = below(key, count, count + 1)
            columns.cycles[count] = columns.cycles[at]
            cycle, reward = columns.cycles[at], residual.reward[action]
            cycle.worth, cycle.action = discounted(reward, chance, power), action
            for place in range(LONGEST_CYCLE):
                cycle.rows[place] = (
                    row[residual.patients[action, place]] if place < length else rows
                )
            count, weighted = count + 1, weighted | (reward != length)
    sizes.rows = sizes.states = rows
    sizes.cycles, sizes.longest = count, longest
    restart(lp, weighted, key)
    return True


@kernel
def set_worths(lp: Relaxation, worths: Floats) -> None:
    """After `set_up`: give each action a finite worth of one's own."""
    sizes, columns = lp.sizes[0], lp.columns
    for cycle in columns.cycles[: sizes.cycles]:
        cycle.worth = worths[cycle.action]
    for link in columns.links[: columns.first_link[sizes.states]]:
        link.worth = worths[link.action]
    restart(lp, True, np.uint64(0))


def relaxation_of(problem: PackingProblem) -> Relaxation | None:
    """Its actions are the problem's columns and then its links. None if it is too large."""
    nodes, cycles, links = len(problem.gifts), len(problem.worth), len(problem.link_worth)
    used = np.zeros(len(problem.state_node) + 1, np.bool_)
    used[problem.members] = used[problem.link_ends] = True
    used[problem.state_node[problem.link_ends]] = True
    # What is used is numbered in order, so a node's state is its row.
    number, states = np.cumsum(used) - 1, np.flatnonzero(used[:-1])
    rows = number[-1] = int(np.count_nonzero(used[:nodes]))
    if rows > MAX_ROWS:
        return None
    gifts = np.minimum(problem.gifts[states[:rows]], rows)
    longest = int(gifts.max(initial=0))
    lp = new_relaxation(Room(cycles, links, rows, LONGEST_CYCLE), len(states), longest)
    columns, ends = lp.columns, number[problem.link_ends]
    columns.row_status[:], columns.state_row[:] = gifts, number[problem.state_node[states]]
    order = shuffled(cycles)
    columns.cycles["worth"], columns.cycles["action"] = problem.worth[order], order
    columns.cycles["rows"] = number[problem.members[order]]
    order = np.argsort(ends[:, 0], kind="stable")
    columns.links["worth"], columns.links["action"] = problem.link_worth[order], cycles + order
    columns.links["donor"], columns.links["patient"] = columns.state_row[ends[order]].T
    columns.links["onward"] = ends[order, 1]
    columns.first_link[:] = np.searchsorted(ends[order, 0], np.arange(len(states) + 1))
    lp.sizes[["rows", "states", "cycles", "longest"]] = rows, len(states), cycles, longest
    restart(lp, problem.weighted, Key(0))
    return lp


def shuffled(count: int) -> Ints:
    """A fixed permutation, by Fibonacci hashing."""
    return np.argsort(np.arange(count, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15))


def problem_of(
    residual: PoolResidual, state: State, exists: NDArray[np.bool_], worths: Floats
) -> tuple[PackingProblem, Ints]:
    """What `set_up` poses, with a worth for each action. Then its columns' and links' actions."""
    nodes, arcs, cycles = (int(residual.tally[name][0]) for name in ("nodes", "arcs", "cycles"))
    usable = exists[:arcs] & (state.arc_probability[:arcs] > 0)
    whole = np.flatnonzero(np.append(usable, True)[residual.query_arcs[:cycles]].all(axis=1))
    links = np.flatnonzero(usable & state.tips.any())
    problem = PackingProblem(
        state.tips[:nodes],
        residual.patients[whole],
        worths[whole],
        np.stack([residual.graph.source[links], residual.graph.target[links]], axis=1),
        worths[cycles + links],
        np.arange(nodes, dtype=np.int32),
    )
    return problem.checked(), np.concatenate([whole, cycles + links])
