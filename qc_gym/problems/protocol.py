"""What the harness, the reports and the commands ask of a problem."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.episode import Episode, Episodes
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.rules import Rules
from qc_gym.engine.scenario import independent_scenarios
from qc_gym.envs.env import Environment
from qc_gym.errors import InputError, counted
from qc_gym.formats.query_log import Entry
from qc_gym.policy import Observation
from qc_gym.problems.log_names import ReplayedLog

Floats = NDArray[np.float64]
Actions = NDArray[np.int64]
Document = dict[str, Any]
Bands = dict[str, dict[str, NDArray[np.bool_]]]
"""For each trait of patients, such as "cpra", and each band of it: which nodes are in the band."""
Own = TypeVar("Own", bound=AnyInstance)


class Bound(NamedTuple):
    """A bound on OPT that is exact, or estimated on scenarios that no policy played."""

    mean: float
    variance: float = 0.0
    """Of the mean."""


Bounds = dict[str, Bound | None]
"""By JSON key. None is the clairvoyant's own value."""


class FurtherBound(NamedTuple):
    """How a result names a bound other than the clairvoyant's."""

    symbol: str
    meaning: str
    prefix: str
    """Of each policy's ratio and gap to it."""
    exact: bool


class Wording(NamedTuple):
    """A result in its problem's own words."""

    value: str
    """What follows "A policy's value is the expected"."""
    clairvoyant: str = "μ"
    options: Sequence[str] = ()
    notes: Sequence[str] = ()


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


class Wrapper:
    """Stands for a policy that is made of another. A subclass is a dataclass."""

    policy: Any
    """The other one, or its name."""
    plays: ClassVar[str]
    """The problem of that one."""

    def around(self, player: Any) -> tuple[str, Any]:
        """The name and the policy, given the `Player` of the other."""
        raise NotImplementedError


class Problem(Generic[Own]):
    """A problem. It must name its environment and work out its `bounds`; the rest is optional."""

    name: str
    """As its entry point has it, and as instances and policies give it in their `problem`."""
    title: str
    """Its instances, in a message."""
    env: type[Environment]
    env_id: str
    """Of the environment that takes any of its instances."""
    policy_group: str
    """The entry points of its policies."""
    observation_keys: frozenset[str]
    """Those that all its observations have."""
    small: Mapping[str, Any] = {}
    """Options of that environment under which exact policies can play too."""
    guests: tuple[str, ...] = ()
    """Other problems, whose policies can play this one through its `wrapper`."""
    ratios: Mapping[str, tuple[str, str, str]] = {}
    """Measures that are one series' mean over another's: those two, and their difference."""
    bound_counts: tuple[str, ...] = ()
    """What `bounds` counts, in its rows after the first."""
    bound_kinds: Mapping[str, FurtherBound] = {}
    """Those that `further_bounds` may give."""
    headings: Mapping[str, tuple[str, int]] = {"queries": ("queries", 1)}
    """For each of the `measures`, its heading in a table and its decimals."""

    @property
    def rules(self) -> Rules:
        return self.env.simulation.episodes.rules

    # Drawing and playing.
    def scenarios(self, instance: Own, seed: int, episodes: range) -> NDArray[np.bool_]:
        """Which edges exist in the harness's episodes, one row each."""
        return independent_scenarios(instance, seed, episodes)

    def episodes(
        self, instance: Own, count: int = 1, capacity: int | None = None, auto_pendant: bool = False
    ) -> Episodes:
        if auto_pendant:
            self.refuse_auto_pendant(instance)
        return self.env.simulation.episodes(instance, count, capacity)

    def refuse_auto_pendant(self, instance: Own) -> None:
        self.env.simulation.refuse_auto_pendant(instance.variants)

    def after_pendants(self, policy: CompiledPolicy) -> CompiledPolicy:
        """The policy under `auto_pendant`, where that is not refused."""
        raise NotImplementedError

    def believing(self, instance: Own, probability: Floats) -> Own:
        """The instance as a policy sees it who believes these probabilities."""
        return instance.replace(probability=probability)

    def disclosed(self, instance: Own) -> Own:
        """What a policy's `prepare` may know of an instance."""
        return instance

    def wrapper(self, given: Any, is_guest: bool = False) -> Wrapper | None:
        """What a policy or a name stands for, if that is made of another policy."""
        return None

    def beyond_lookahead(self, observation: Observation) -> str | None:
        """A note on what `observed` leaves out of the rest of the episode, if anything."""
        return None

    def observed(self, observation: Observation) -> Observed:
        raise InputError(f"the state of {self.title} cannot be rebuilt from an observation")

    def replayed(self, instance: Own, log: Sequence[Entry]) -> ReplayedLog:
        """The episode after the logged queries, each checked against those before it."""
        raise InputError(f"there is no reader for logs of {self.title}")

    def remainder(self, episode: Episode) -> tuple[Own, Actions]:
        """What is left of a `replayed` episode, and the episode's action for each of its own."""
        raise NotImplementedError

    # Bounding.
    def bounds(self, instance: Own, seed: int, episodes: range) -> Floats:
        """The clairvoyant's value in each episode, and a row for each of `bound_counts`."""
        raise NotImplementedError

    def best_possible(self, instance: Own) -> dict[str, float]:
        """`max_matching`, the value if every edge exists, and whatever qualifies it."""
        raise NotImplementedError

    def further_bounds(
        self, instances: Sequence[Own], seed: int, episodes: int, workers: int
    ) -> list[Bounds]:
        """Each instance's, with the same keys for all."""
        return [{} for _ in instances]

    def value_range(self, instance: Own) -> tuple[float, bool]:
        """A limit on any episode's value, and whether the bound's variance is below its mean."""
        return self.best_possible(instance)["max_matching"], False

    # Describing.
    def unit(self, instances: Sequence[Own]) -> str:
        return "weight" if any("weights" in each.variants for each in instances) else "matches"

    def describe(self, instance: Own) -> Document:
        """Its sizes, for the JSON."""
        return {"nodes": instance.num_nodes, "edges": instance.num_edges}

    def size_text(self, described: Document) -> str:
        return f"{counted(described['nodes'], 'node')}, {counted(described['edges'], 'edge')}"

    def wording(self, result: Document) -> Wording:
        return Wording(f"total of its {result['unit']}")

    def measures(self, instances: Sequence[Own]) -> tuple[str, ...]:
        """Those of the rules' series, after the value, that mean something on all of them."""
        return self.rules.series[1:]

    def people(self, instance: Own) -> dict[str, Any]:
        """What is known of the nodes, by column: an array of numbers, or a list of texts."""
        return {}

    def bands(self, instance: Own) -> Bands:
        """By which every run counts transplants. A trait's bands are the same for all instances."""
        return {}

    def record(self, instance: Own) -> Document | None:
        """What a report's replay needs beyond labels, ends and probabilities, or None for none."""
        return None

    def recorded_queries(self, instance: Own, residual: Any) -> list[int]:
        """An episode's queries, as the instance that `restore` gives has them."""
        return residual.queried[: residual.tally["queries"][0]].tolist()

    def restore(self, labels: tuple[Any, ...], recorded: Document) -> Own:
        raise NotImplementedError

    def default_policies(self, instances: Sequence[Own]) -> list[str]:
        return []

    def policies_to_beat(self, result: Document) -> Sequence[str]:
        """Stronger policies than the usual ones, which are named under the usual table."""
        return ()

    def best_heuristic(self, instance: Own) -> str:
        """By its value on the suites. It needs nothing installed or trained."""
        raise InputError(f"name a policy for {self.title}")
