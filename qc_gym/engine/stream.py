"""Counter-based random numbers, so that results do not move with NumPy's version.

A stream is a 64-bit key, and its n-th number is the n-th output of SplitMix64 (Steele, Lea and
Flood, 2014) seeded with the key. Any number can serve as the key of a further stream.
"""

import hashlib
import math

import numpy as np

from qc_gym.engine.compiler import inlined, kernel

Key = np.uint64


def root_key(purpose: str, *numbers: int) -> Key:
    """The first key of a purpose. A key for one purpose tells nothing of another's."""
    text = " ".join([purpose, *(str(int(number)) for number in numbers)])
    return Key(int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little"))


@inlined
def bits(key: Key, counter: int) -> Key:
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def subkey(key: Key, counter: int) -> Key:
    """`bits` for Python callers, who would get back a plain int that Numba takes as signed."""
    return Key(bits(key, counter))


@inlined
def uniform(key: Key, counter: int) -> float:
    """Uniform on [0, 1)."""
    return np.int64(bits(key, counter) >> np.uint64(11)) * 2.0**-53


@inlined
def below(key: Key, counter: int, bound: int) -> int:
    """Uniform on 0 … bound − 1."""
    return int(uniform(key, counter) * bound)


@kernel
def _log_gamma_draw(key: Key, shape: float) -> float:
    """The log of a Gamma(shape) draw (Marsaglia and Tsang, 2000). Small shapes would underflow."""
    d = shape + 1 - 1 / 3
    counter = 1
    while True:
        radius = math.sqrt(-2 * math.log(1 - uniform(key, counter)))
        normal = radius * math.cos(2 * math.pi * uniform(key, counter + 1))
        cube = (1 + normal / math.sqrt(9 * d)) ** 3
        threshold = math.log(1 - uniform(key, counter + 2))
        if cube > 0 and threshold < normal**2 / 2 + d * (1 - cube + math.log(cube)):
            # That is Gamma(shape + 1); a factor U^(1/shape) brings it down to Gamma(shape).
            return math.log(d * cube) + math.log(1 - uniform(key, 0)) / shape
        counter += 3


@kernel
def beta(key: Key, a: float, b: float) -> float:
    return 1 / (1 + math.exp(_log_gamma_draw(bits(key, 1), b) - _log_gamma_draw(bits(key, 0), a)))
