"""What the harness, the reports and the commands need of a problem."""

from collections.abc import Hashable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.episode import Episode, Episodes
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rules import Rules
from qc_gym.envs.env import QueryCommitEnv
from qc_gym.formats.query_log import Entry
from qc_gym.policy import Observation

Floats = NDArray[np.float64]
Actions = NDArray[np.int64]
Own = TypeVar("Own", bound=AnyInstance)


class Observed(Protocol):
    """A state rebuilt from an observation, and so with nothing hidden in it."""

    @property
    def instance(self) -> AnyInstance:
        """What compiled policies play, from that state on."""

    @property
    def shown_as(self) -> Actions:
        """For each action of `instance`, the observation's, in rising order."""

    @property
    def in_place(self) -> AnyInstance:
        """The same with the observation's own actions."""

    @property
    def actions(self) -> Actions:
        """The observation's legal ones."""

    @property
    def capacity(self) -> int: ...

    def episodes(self, count: int, capacity: int | None) -> Episodes: ...

    def scenarios(self, seed: int, numbers: range) -> NDArray[np.bool_]: ...

    def costs(self, seed: int, numbers: range) -> Floats:
        """For each of `actions`, what committing to it takes from a clairvoyant."""


class Problem(Hashable, Protocol[Own]):
    name: str
    """As instances and policies give it in their `problem`."""
    title: str
    """Its instances, in a message."""
    policy_group: str
    """The entry points of its policies."""
    env: type[QueryCommitEnv]
    env_id: str
    """Of the environment that takes any of its instances."""
    rules: Rules
    bound_counts: tuple[str, ...]
    """What `bounds` counts, in its rows after the first."""

    # Drawing and playing.
    def scenarios(self, instance: Own, seed: int, episodes: range) -> NDArray[np.bool_]: ...

    def episodes(
        self, instance: Own, count: int, capacity: int | None, auto_pendant: bool
    ) -> Episodes: ...

    def refuse_auto_pendant(self, instance: Own) -> None: ...

    def observed(self, observation: Observation) -> Observed: ...

    def replayed(self, instance: Own, log: Sequence[Entry]) -> Episode:
        """The episode after the logged queries, each checked against those before it."""

    def remainder(self, episode: Episode) -> tuple[Own, Actions]:
        """What is left as an instance, and the episode's action for each of its own."""

    # Bounding.
    def bounds(self, instance: Own, seed: int, episodes: range) -> Floats:
        """The clairvoyant's value in each episode, and a row for each of `bound_counts`."""

    def best_possible(self, instance: Own) -> dict[str, float]:
        """`max_matching`, the value if every edge exists, and whatever qualifies it."""

    def value_range(self, instance: Own) -> tuple[float, bool]:
        """A limit on any episode's value, and whether the bound's variance is below its mean."""

    # Describing.
    def unit(self, instances: Sequence[Own]) -> str: ...

    def describe(self, instance: Own) -> dict[str, Any]:
        """Its sizes, for the JSON."""

    def measures(self, instance: Own) -> tuple[str, ...]:
        """Those of the rules' series, after the value, that mean something on it."""

    def record(self, instance: Own) -> dict[str, Any]:
        """What a replay needs of it, beyond its labels, ends and probabilities."""

    def restore(self, labels: tuple[Any, ...], recorded: dict[str, Any]) -> Own: ...

    def default_policies(self, instances: Sequence[Own]) -> list[str]: ...

    def best_heuristic(self, instance: Own) -> str:
        """By its value on the suites. It needs nothing installed or trained."""
