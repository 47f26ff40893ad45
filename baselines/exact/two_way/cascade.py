"""The cascade of sweeps that follows a match, until no pendant edge is left.

A taken hub leaves its chains hanging. Sweeping one may take the hub at its far end, and so on.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.exact.bitsets import WIDTH, lowest, several, single
from baselines.exact.table import Table, find, new_table, scatter
from baselines.exact.two_way.chains import Skeleton
from qc_gym.engine.compiler import inlined

_RECENT = np.dtype([("state", np.int64), ("taken", np.int64), ("value", np.float64)])
_FRAME = np.dtype(
    [
        ("state", np.int64),
        ("taken", np.int64),
        ("slot", np.int64),  # its place among the recent values, or -1
        ("value", np.float64),  # of the outcomes summed so far
        ("chance", np.float64),  # of the outcome being worked out
        ("offer", np.float64),  # the chance of the outcome still to come, which is:
        ("next_state", np.int64),
        ("next_taken", np.int64),
        ("next_loose", np.int64),
    ]
)


class Memory(NamedTuple):
    """What `settle` reads and writes."""

    solved: Table
    recent: NDArray[np.void]
    stack: NDArray[np.void]


def new_memory(states: int) -> Memory:
    # States in mid-cascade far outnumber the rest, but are met in bursts, so a cache that forgets
    # saves nearly all that keeping them would. Forgetting changes no value.
    recent = np.zeros(max(min(8 * states, 2**15), states // 32), _RECENT)
    return Memory(new_table(states), recent, np.zeros(WIDTH, _FRAME))


@inlined
def tidy(skeleton: Skeleton, state: int, taken: int, hub: int) -> tuple[int, int]:
    """For a hub that may have lost chains: `taken` without it if none is left, and its bit if it
    is *loose*, with just one."""
    left = state & skeleton.chains_at[hub]
    return taken if left else taken & ~(1 << hub), 1 << hub if single(left) else 0


@inlined
def sweep_once(
    skeleton: Skeleton, state: int, taken: int, loose: int
) -> tuple[float, float, int, int, int, int]:
    """Sweep from a loose or taken hub for as long as the way is single.

    Gives the gain, the chance that the hub it stops at is newly taken, that hub, and otherwise
    the chains, taken hubs and loose hubs that are left.
    """
    start = hub = lowest(loose or taken)
    free = 0.0 if taken >> hub & 1 else skeleton.available[hub]
    gain, left = 0.0, state & skeleton.chains_at[hub]
    while True:
        chain = lowest(left)
        state ^= 1 << chain
        side = 1 if skeleton.ends[chain, 0] == hub else 0
        hub, crossing = skeleton.ends[chain, side], skeleton.crossing[chain, side]
        available = 0.0 if taken >> hub & 1 else skeleton.available[hub]
        offer = (1 - free) * crossing[0, 0] + free * crossing[1, 0]
        gain += (1 - free) * crossing[0, 1] + free * crossing[1, 1] + offer * available
        left = state & skeleton.chains_at[hub]
        if several(left):
            break
        taken, loose, free = taken & ~(1 << hub), loose & ~(1 << hub), available * (1 - offer)
        if left == 0:
            break
    taken, start_loose = tidy(skeleton, state, taken, start)
    offer = 0.0 if left == 0 or taken >> hub & 1 else offer
    return gain, offer, hub, state, taken, loose & ~(1 << start) | start_loose


@inlined
def settle(skeleton: Skeleton, memory: Memory, state: int, taken: int, loose: int) -> float:
    """OPT of a set of chains less its taken hubs, given OPT of its pendant-free subsets."""
    solved, recent, stack = memory
    depth = 0
    while True:
        slot = -1
        if taken and not loose:
            slot = scatter(state + taken * 0x2545F4914F6CDD1D, len(recent))
        if not taken | loose:
            value = solved[find(solved, state)].value
        elif slot >= 0 and recent[slot].state == state and recent[slot].taken == taken:
            value = recent[slot].value
        else:
            frame = stack[depth]
            depth += 1
            frame.state, frame.taken, frame.slot = state, taken, slot
            gain, offer, hub, state, taken, loose = sweep_once(skeleton, state, taken, loose)
            frame.value, frame.chance, frame.offer = gain, 1 - offer, offer
            frame.next_state, frame.next_taken, frame.next_loose = state, taken | 1 << hub, loose
            continue

        while True:
            if depth == 0:
                return value
            frame = stack[depth - 1]
            frame.value += frame.chance * value
            if frame.offer > 0:
                frame.chance, frame.offer = frame.offer, 0.0
                state, taken, loose = frame.next_state, frame.next_taken, frame.next_loose
                break
            value = frame.value
            if frame.slot >= 0:
                entry = recent[frame.slot]
                entry.state, entry.taken, entry.value = frame.state, frame.taken, value
            depth -= 1
