"""The stock networks' weights, and the products that their layers are made of."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.kernels.lanes import WIDTH, add_scaled, load, store
from qc_gym.engine.compiler import compiled, inlined, kernel

Floats = NDArray[np.float32]
Shapes = dict[str, tuple[int, ...]]


class Weights(NamedTuple):
    embed: Floats
    embed_bias: Floats
    mix: Floats
    mix_bias: Floats
    change: Floats
    end: Floats
    end_bias: Floats
    edge: Floats
    score: Floats


def shapes(nodes: int, queries: int, mixed: int, sides: tuple[int, ...], layers: int) -> Shapes:
    """From the numbers of features, of tables that a layer mixes, and of an edge's sides."""
    return {
        "embed": (nodes, WIDTH),
        "embed_bias": (WIDTH,),
        "mix": (layers, mixed, WIDTH, WIDTH),
        "mix_bias": (layers, WIDTH),
        "change": (layers, WIDTH, WIDTH),
        "end": (*sides, WIDTH, WIDTH),
        "end_bias": (WIDTH,),
        "edge": (queries, WIDTH),
        "score": (WIDTH,),
    }


@compiled
def aligned(size: int) -> Floats:
    """Room that starts on a cache line, so that no vector is split over two."""
    room = np.empty(size + 16, np.float32)
    start = (64 - np.int64(room.ctypes.data) % 64) // 4
    return room[start : start + size]


@kernel
def add_product(out: Floats, left: Floats, right: Floats) -> None:
    """out += left @ right, four rows at a time. The last row may be done more than once over."""
    last = len(out) - 1
    for first in range(0, len(out), 4):
        a, b = np.uint64(first), np.uint64(min(first + 1, last))
        c, d = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
        sum_a, sum_b, sum_c, sum_d = load(out[a]), load(out[b]), load(out[c]), load(out[d])
        for k in range(len(right)):
            row = load(right[k])
            sum_a, sum_b = add_scaled(sum_a, left[a, k], row), add_scaled(sum_b, left[b, k], row)
            sum_c, sum_d = add_scaled(sum_c, left[c, k], row), add_scaled(sum_d, left[d, k], row)
        store(out[a], sum_a)
        store(out[b], sum_b)
        store(out[c], sum_c)
        store(out[d], sum_d)


@inlined
def fill(table: Floats, row: Floats) -> None:
    for node in range(len(table)):
        store(table[node], load(row))
