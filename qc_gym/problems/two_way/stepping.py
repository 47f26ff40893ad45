"""The environments' rules, compiled: one call steps or resets every row of a batch."""

from typing import Any, NamedTuple

import numpy as np

from qc_gym.engine.compiler import compiled, kernel, spliced
from qc_gym.engine.rows import row
from qc_gym.engine.scenario import Scenario
from qc_gym.engine.stream import bits
from qc_gym.envs.stepping import (
    DRAW,
    MAX_DRAWS,
    REPLAY,
    REST,
    RESUME,
    STEP,
    Signals,
    count_step,
    take_command,
)
from qc_gym.generators.drawing import Recipe, draw_graph
from qc_gym.problems.two_way.clairvoyant import Clairvoyant, best_value, best_value_left, reveal
from qc_gym.problems.two_way.pendants import Pendants, find_pendants, play_pendants
from qc_gym.problems.two_way.residual import Residual, edges_left, query, restart
from qc_gym.problems.two_way.scenario import draw_scenario
from qc_gym.problems.two_way.screen import Screen, show_changes, show_graph

CLOCK = np.dtype(
    [
        ("stream", "u8"),  # its k-th number is episode k's key
        ("episode", "i8"),  # the next one
        ("steps", "i8"),
        ("shown", "i8"),  # edges on the screen
        ("paid", "f8"),  # the matching's value, or for regret that + the best left, last step
        ("matching_size", "i8"),
        ("max_matching_size", "i8"),
        ("matching_weight", "f8"),
        ("max_matching_weight", "f8"),
    ],
    align=True,
)


class GraphRows(NamedTuple):
    residual: Residual
    scenario: Scenario
    pendants: Pendants
    screen: Screen
    clairvoyant: Clairvoyant
    """One a row under the regret reward; otherwise one in all, used as episodes end."""
    clock: Any
    signals: Signals
    rules: Any
    recipe: Recipe


@spliced
def _consult_clairvoyant(batch: GraphRows, index: int) -> None:
    residual, clock = row(batch.residual, index), batch.clock[index]
    clairvoyant = row(batch.clairvoyant, index if batch.rules[0].regret else 0)
    clock.max_matching_size = reveal(residual, batch.scenario.exists[index], clairvoyant)
    clock.max_matching_weight = best_value(residual, clairvoyant, clock.max_matching_size)


@spliced
def _begin(batch: GraphRows, index: int, command: int) -> bool:
    """Begin an episode. False if no draw both fitted and left the agent a move."""
    residual, scenario = row(batch.residual, index), row(batch.scenario, index)
    rules, clock = batch.rules[0], batch.clock[index]
    key = episode_key = bits(clock.stream, clock.episode)
    clock.episode += 1
    for attempt in range(MAX_DRAWS if command == DRAW else 1):
        if command == DRAW:
            draw_graph(residual, batch.recipe, bits(episode_key, 2 * attempt))
            clock.shown = max(clock.shown, residual.tally[0].edges)
            key = bits(episode_key, 2 * attempt + 1)
        if command != RESUME:
            restart(residual)
        if command != REPLAY:
            draw_scenario(residual, scenario, key)
        if rules.auto_pendant:
            find_pendants(residual, row(batch.pendants, index))
            play_pendants(residual, scenario.exists, row(batch.pendants, index))
        if edges_left(residual) > 0:
            break
    show_graph(residual, row(batch.screen, index), clock.shown)
    # What the opening pendant edges earned is paid with the first step.
    clock.steps, clock.shown, clock.paid = 0, residual.tally[0].edges, 0.0
    if rules.regret:
        _consult_clairvoyant(batch, index)
        clock.paid = clock.max_matching_weight
    return command != DRAW or edges_left(residual) > 0


@spliced
def _step(batch: GraphRows, index: int) -> None:
    residual, scenario = row(batch.residual, index), row(batch.scenario, index)
    rules, clock, signals = batch.rules[0], batch.clock[index], batch.signals
    tally, edge = residual.tally[0], signals.action[index]
    legal = 0 <= edge < tally.edges and residual.alive[edge]
    signals.invalid[index] = not legal and edges_left(residual) > 0
    if legal:
        removed_before = tally.removed
        query(residual, edge, scenario.exists[edge])
        if rules.auto_pendant:
            play_pendants(residual, scenario.exists, row(batch.pendants, index))
        show_changes(residual, row(batch.screen, index), removed_before)
    count_step(clock, rules, signals, index, edges_left(residual) == 0)
    if signals.truncated[index] or not signals.invalid[index]:
        earned = tally.value
        if rules.regret and not signals.truncated[index]:
            earned += best_value_left(residual, row(batch.clairvoyant, index))
        signals.reward[index], clock.paid = earned - clock.paid, earned
    if signals.terminated[index] or signals.truncated[index]:
        clock.matching_size, clock.matching_weight = tally.matches, tally.value
        if not rules.regret:
            _consult_clairvoyant(batch, index)


@kernel
def _advance(batch: GraphRows, stepping: bool) -> bool:
    signals, succeeded = batch.signals, True
    for index in range(len(signals.command)):
        command = take_command(signals, index, stepping)
        if command == STEP:
            if stepping:
                _step(batch, index)
        elif command != REST:
            succeeded &= _begin(batch, index, command)
    return succeeded


@compiled
def advance(handle: Any, stepping: bool) -> tuple[bool, float, bool, bool, bool]:
    """Carry out every row's command; rows due to step wait unless `stepping`.

    Returns whether every draw succeeded, then the first row's signals, for a single environment.
    """
    batch = handle.batch
    succeeded = _advance(batch, stepping)
    first = batch.signals
    return succeeded, first.reward[0], first.terminated[0], first.truncated[0], first.invalid[0]


@compiled
def consult_clairvoyant(handle: Any, index: int) -> None:
    _consult_clairvoyant(handle.batch, index)
