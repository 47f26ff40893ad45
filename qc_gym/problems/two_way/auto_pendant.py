"""A compiled policy that is asked only when no edge is pendant, as under `auto_pendant`."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.stream import Key
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.pendants import Pendants, find_pendants, first_pendant, new_pendants
from qc_gym.problems.two_way.residual import Residual


class Waiting(NamedTuple):
    pendants: Pendants
    key: NDArray[np.uint64]
    started: NDArray[np.bool_]
    """The policy starts at its first decision, as it does in an environment."""
    own: Any


@inlined
def _start(residual: Residual, memory: Waiting, key: Key) -> None:
    find_pendants(residual, memory.pendants)
    memory.key[0], memory.started[0] = key, False


@functools.lru_cache(maxsize=64)
def after_pendants(policy: CompiledPolicy) -> CompiledPolicy:
    own_start, own_choose = policy.start, policy.choose

    def new_memory(instance: Instance) -> Waiting:
        flags = np.zeros(1, np.uint64), np.zeros(1, np.bool_)
        return Waiting(new_pendants(instance.num_edges), *flags, policy.memory(instance))

    @inlined
    def choose(residual: Residual, memory: Waiting) -> Any:
        pendant = first_pendant(residual, memory.pendants)
        if pendant >= 0:
            return pendant
        if not memory.started[0]:
            own_start(residual, memory.own, memory.key[0])
            memory.started[0] = True
        return np.int64(own_choose(residual, memory.own))

    return CompiledPolicy(policy.name, new_memory, _start, choose, rules=policy.rules)
