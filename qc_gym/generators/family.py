"""What every generator is: a family of instances, called with a seed."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from qc_gym.engine.stream import Key, root_key
from qc_gym.errors import InputError, whole_number


def checked_range(name: str, given: Any, most: float) -> tuple[float, float]:
    try:
        low, high = [given] * 2 if np.ndim(given) == 0 else given
        if 0 <= low <= high <= most:
            return low, high
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a range (low, high) within 0 to {most:g}, not {given!r}")


@dataclass(frozen=True, kw_only=True)
class Family:
    problem: ClassVar[str]
    family: str = field(default="", init=False, repr=False, compare=False)
    """A field, so that a spec's JSON holds it. Empty for a family of the user's own."""

    def __post_init__(self) -> None:
        if type(self).__module__.startswith("qc_gym."):
            object.__setattr__(self, "family", type(self).__name__.lower())

    @property
    def name(self) -> str:
        """What the names of its instances begin with."""
        return f"{type(self).__name__.lower()}-{self.num_nodes}"

    @property
    def num_nodes(self) -> int:
        """How many nodes each instance has."""
        raise NotImplementedError

    @property
    def capacity(self) -> int:
        """A number of actions that hardly any draw exceeds."""
        raise NotImplementedError

    @property
    def variants(self) -> tuple[str, ...]:
        """Those that may be in force on what it draws."""
        return ()

    def __call__(self, seed: int = 0) -> Any:
        """Draw an instance. The same `seed` always gives the same one."""
        key = root_key("instance", whole_number("seed", seed, 0))
        return self.draw(key, f"{self.name}-seed-{seed}")

    def draw(self, key: Key, name: str) -> Any:
        raise NotImplementedError
