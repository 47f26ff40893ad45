"""The generators that a policy may draw from without asking: seeded for it, and put back after."""

import contextlib
import random
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from qc_gym.engine.stream import Key


def torch_generators() -> list[Any]:
    """PyTorch's default generators, if it is loaded. We never load it for this."""
    if (torch := sys.modules.get("torch")) is None:
        return []
    return [torch.default_generator, *torch.cuda.default_generators]


def seed_torch(key: Key) -> None:
    for generator in torch_generators():
        generator.manual_seed(int(key))


def seed_globals(key: Key) -> None:
    random.seed(int(key))
    np.random.seed(int(key) % 2**32)
    seed_torch(key)


@contextlib.contextmanager
def seeded_globals(key: Key) -> Iterator[None]:
    """Seed `random`, `np.random` and PyTorch for the while."""
    states = random.getstate(), np.random.get_state()
    of_torch = [(generator, generator.get_state()) for generator in torch_generators()]
    seed_globals(key)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
        for generator, state in of_torch:
            generator.set_state(state)


def own_generators(holder: Any) -> dict[str, Any]:
    """The random generators among an object's attributes, by name."""
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random)
    kinds += tuple(map(type, torch_generators()))
    parts = getattr(holder, "__dict__", {})
    return {name: part for name, part in parts.items() if isinstance(part, kinds)}


def reseed(generator: Any, key: Key) -> None:
    """Seed any of those in place."""
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(int(key)).state
    else:
        getattr(generator, "manual_seed", generator.seed)(int(key) % 2**32)
