"""The period that an observation of a programme shows, rebuilt from the observation alone."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from qc_gym.errors import InputError
from qc_gym.instances.pairs import BLOOD_TYPES
from qc_gym.instances.pool import Pool, State
from qc_gym.instances.programme import Programme, UnderWay
from qc_gym.instances.room import Room
from qc_gym.instances.schedule import UNLIMITED
from qc_gym.policy import Observation
from qc_gym.problems.exchange.observed import CHANGED, ObservedInPlace, ObservedPool
from qc_gym.problems.programme.episodes import ProgrammeEpisodes, observation_space

KEYS = frozenset(observation_space(Room(1, 1, 1, 2)))


def pool_observation(observation: Observation) -> Observation:
    """The pool of those present, as it would be if the plan so far passed.

    Args:
        observation: one of a programme.

    Returns:
        An observation of a pool, with no padding. Its action q is the programme's action q + 1.

    Raises:
        InputError: if it is not a single observation of a programme.

    Example:
        >>> observation, info = gym.make("qc_gym/Programme-v0").reset(seed=0)
        >>> pool = qc_gym.programmes.pool_observation(observation)
        >>> int(observation["action_mask"].sum() - pool["action_mask"].sum())
        1
    """
    for key in sorted(KEYS - observation.keys()):
        raise InputError(f'the observation lacks "{key}"')
    shown = {key: np.asarray(array) for key, array in observation.items()}
    if shown["action_mask"].ndim != 1:
        raise InputError(f"expected one observation, not a batch of {len(shown['action_mask'])}")
    query_arcs = shown["query_arcs"].reshape(len(shown["action_mask"]), -1)
    if len(query_arcs) == 1:  # `submit` alone, and a pool's observation has at least one entry
        query_arcs = np.tile(query_arcs, (2, 1))
        shown |= {key: np.zeros(2, shown[key].dtype) for key in _BY_ACTION if key in shown}
    actions = slice(1, 1 + max(int(np.count_nonzero(query_arcs[:, 0] >= 0)), 1))
    arcs = slice(max(np.count_nonzero(shown["arc_source"] != shown["arc_target"]), 1))
    used = (shown["arc_source"], shown["arc_target"], np.flatnonzero(shown["present"]))
    nodes = slice(1 + max(each.max(initial=0) for each in used))
    parts = dict.fromkeys(_BY_ACTION, actions) | dict.fromkeys(("free", "tips"), nodes)
    parts |= dict.fromkeys(("arc_source", "arc_target", "arc_probability", "arc_weight"), arcs)
    pool = {key: shown[key][part] for key, part in parts.items() if key in shown}
    return pool | {"query_arcs": query_arcs[actions].ravel()}


_BY_ACTION = ("action_mask", "probability", "weight")


def planned_pool(observation: Observation) -> Pool:
    """The `Pool` of `pool_observation`, with what is known of its people."""
    pool = ObservedPool.of(pool_observation(observation)).instance
    nodes, donors = pool.num_nodes, np.reshape(observation["donor_blood"], (-1, len(BLOOD_TYPES)))
    people = {key: observation[key][:nodes] for key in ("pra", "patient_blood")}
    return pool.replace(**people, donor_blood=donors[:nodes])


def chains_of(observation: Observation, pool: Pool) -> list[list[int]]:
    """The arcs of each of the plan's chains, in order."""
    queries = np.flatnonzero(observation["plan"]) - 1
    if len(queries) and not 0 <= queries[0] <= queries[-1] < pool.num_actions:
        raise InputError(CHANGED)
    arcs = (queries[queries >= pool.num_cycles] - pool.num_cycles).tolist()
    onward, served = {pool.ends[arc, 0]: arc for arc in arcs}, set(pool.ends[arcs, 1])
    chains = [[arc] for arc in arcs if pool.ends[arc, 0] not in served]
    for chain in chains:
        while (patient := pool.ends[chain[-1], 1]) in onward:
            chain.append(onward.pop(patient))
    return chains


def present_period(observation: Observation) -> Programme:
    """The programme whose episodes begin at the observation, and end with its period."""
    pool = planned_pool(observation)
    free, tips = pool.start.free.copy(), pool.start.tips.copy()
    plan = [q for q in (np.flatnonzero(observation["plan"]) - 1).tolist() if q < pool.num_cycles]
    for chain in chains_of(observation, pool):
        first, last = pool.ends[chain[0], 0], pool.ends[chain[-1], 1]
        tips[first], tips[last] = tips[last] + len(chain), 0
        plan += [pool.num_cycles + arc for arc in chain]
    free[[pool.ends[arc, 1] for query in plan for arc in pool.edges_of(query)]] = 1
    chance = observation["known_probability"][: pool.num_arcs].astype(np.float64)
    pool = pool.replace(
        probability=np.where(chance > 0, chance, pool.probability),
        chain_cap=int(tips.max()),
        under_way=State(chance, free, tips),
    )
    waited, leaving = (observation[key][: pool.num_nodes] for key in ("waited", "notice"))
    period, rounds = int(waited.max()), int(observation["rounds_left"][0])
    if rounds == 0:
        raise InputError("the episode is over: its last observation has no period to look into")
    return Programme(
        pool,
        None if rounds == UNLIMITED else rounds,
        period + int(observation["periods_left"][0]),
        dict(enumerate((period - waited).tolist())),
        dict.fromkeys(np.flatnonzero(leaving).tolist(), period + 1),
        notice=True,
        under_way=UnderWay(period, tuple(query + 1 for query in plan)),
    )


@dataclasses.dataclass(frozen=True)
class ObservedProgramme(ObservedInPlace[Programme]):
    planned: ObservedPool

    @classmethod
    def of(cls, observation: Observation) -> "ObservedProgramme":
        programme, mask = present_period(observation), observation["action_mask"]
        lengths = len(mask), len(observation["arc_source"]), len(observation["free"])
        room = Room(*lengths, len(observation["query_arcs"]) // len(mask))
        rebuilt = ProgrammeEpisodes(programme, 1, room=room)
        rebuilt.reset(~0, 0)
        if not np.array_equal(rebuilt.residuals.alive[0], mask):
            raise InputError(CHANGED)
        planned = ObservedPool.of(pool_observation(observation))
        return cls(programme, np.flatnonzero(mask), room, planned)

    def episodes(self, count: int, capacity: int | None) -> ProgrammeEpisodes:
        return ProgrammeEpisodes(self.instance, count, capacity, self.room)

    def costs(self, seed: int, numbers: range) -> NDArray[np.float64]:
        """Those of the pool that the plan leaves. `submit` commits to nothing more."""
        return np.append(0.0, self.planned.costs(seed, numbers))
