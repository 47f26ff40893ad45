"""A step of environments on pools, compiled. Episodes begin, and are bounded, from Python."""

from typing import Any, NamedTuple

import numpy as np

from qc_gym.engine.compiler import compiled, kernel
from qc_gym.engine.rows import row
from qc_gym.engine.scenario import Scenario
from qc_gym.envs.stepping import STEP, Signals
from qc_gym.problems.exchange.residual import Residual, is_legal, query

CLOCK = np.dtype(
    [
        ("stream", "u8"),
        ("episode", "i8"),  # the next one
        ("steps", "i8"),
        ("best_left", "i8"),  # under the regret reward
        ("transplants", "i8"),
        ("max_transplants", "i8"),
        ("max_is_proven", "?"),
    ],
    align=True,
)


class PoolBatch(NamedTuple):
    residual: Residual
    scenario: Scenario
    clock: Any
    signals: Signals
    rules: Any


@kernel
def _advance(batch: PoolBatch, stepping: bool) -> bool:
    signals, rules, wanted = batch.signals, batch.rules[0], False
    for index in range(len(signals.command)):
        due, signals.command[index] = signals.command[index] == STEP, STEP
        if not stepping:
            continue
        signals.reward[index], signals.stepped[index] = 0.0, due
        signals.terminated[index] = signals.truncated[index] = signals.invalid[index] = False
        if not due:
            continue
        residual, clock = row(batch.residual, index), batch.clock[index]
        tally, action = residual.tally[0], signals.action[index]
        if not is_legal(residual, action):
            signals.invalid[index] = tally.legal > 0
        elif query(residual, action, batch.scenario.exists[index]):
            signals.reward[index], clock.transplants = residual.transplants[action], tally.value
        clock.steps += 1
        ended = tally.legal == 0
        cut = clock.steps >= rules.time_limit or (clock.steps >= rules.step_limit and not ended)
        signals.terminated[index], signals.truncated[index] = ended, cut
        if ended or cut:
            signals.command[index] = rules.after_end
        wanted |= signals.reward[index] > 0 if rules.regret else ended
    return wanted


@compiled
def advance(handle: Any, stepping: bool) -> tuple[bool, float, bool, bool, bool]:
    """Step the rows that are due, if `stepping`.

    Returns whether any needs the clairvoyant, then the first row's signals.
    """
    batch = handle.batch
    wanted = _advance(batch, stepping)
    first = batch.signals
    return wanted, first.reward[0], first.terminated[0], first.truncated[0], first.invalid[0]
