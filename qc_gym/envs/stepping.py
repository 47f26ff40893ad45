"""What every compiled step of a batch of environments shares: commands, signals and limits."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.experimental import structref
from numpy.typing import NDArray

from qc_gym.engine.compiler import compiled, inlined

MAX_DRAWS = 1000

# What a row does at the next call.
STEP = 0
DRAW = 1  # begin an episode on a graph from the recipe
LOADED = 2  # begin one on the graph that is in its arrays
REPLAY = 3  # the same, with the scenario that is in its arrays
REST = 4  # nothing, this once
RESUME = 5  # begin one on the residual graph as it stands

RULES = np.dtype(
    [
        ("step_limit", "i8"),
        ("time_limit", "i8"),
        ("after_end", "i8"),  # a row's command once its episode is over
        ("auto_pendant", "?"),
        ("regret", "?"),
    ],
    align=True,
)


class Signals(NamedTuple):
    """One entry a row."""

    command: NDArray[np.int64]
    action: NDArray[np.int64]
    reward: NDArray[np.float64]
    terminated: NDArray[np.bool_]
    truncated: NDArray[np.bool_]
    invalid: NDArray[np.bool_]
    stepped: NDArray[np.bool_]


@structref.register
class _HandleType(types.StructRef):
    pass


class Handle(structref.StructRefProxy):
    """A batch already unpacked for compiled code. Unpacking takes longer than a step."""


structref.define_proxy(Handle, _HandleType, ["batch"])


@compiled
def handle_of(batch: Any) -> Handle:
    return Handle(batch)


@inlined
def take_command(signals: Signals, index: int, stepping: bool) -> int:
    """What the row does now. A step clears what the last one signalled."""
    command, signals.command[index] = signals.command[index], STEP
    if stepping:
        signals.reward[index], signals.stepped[index] = 0.0, command == STEP
        signals.terminated[index] = signals.truncated[index] = signals.invalid[index] = False
    return command


@inlined
def count_step(clock: Any, rules: Any, signals: Signals, index: int, ended: bool) -> None:
    clock.steps += 1
    cut = clock.steps >= rules.time_limit or (clock.steps >= rules.step_limit and not ended)
    signals.terminated[index], signals.truncated[index] = ended, cut
    if ended or cut:
        signals.command[index] = rules.after_end
