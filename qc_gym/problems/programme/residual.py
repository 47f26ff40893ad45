"""A programme in the middle of an episode: the pool of those present, and all that is hidden."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import kernel
from qc_gym.instances.cycles import LONGEST_CYCLE, Indices, Lists, fill_lists, new_lists
from qc_gym.instances.pairs import BLOOD_TYPES
from qc_gym.instances.pool import HIGHLY_SENSITISED
from qc_gym.instances.room import Room
from qc_gym.instances.schedule import Schedule, Terms
from qc_gym.problems.exchange import residual as pools
from qc_gym.problems.exchange.residual import PoolResidual

Floats = NDArray[np.float64]

TALLY = np.dtype(
    [
        *((name, "i8") for name in (*Terms._fields, "nodes", "arcs", "patients", "opening")),
        ("period", "i8"),
        ("round", "i8"),
        ("actions", "i8"),  # taken so far
        ("last_action", "i8"),
        ("queries", "i8"),  # those that were tested
        ("value", "f8"),
        ("arcs_tested", "i8"),
        ("sensitised", "i8"),
        ("transplants", "i8"),
        ("transplanted", "f8"),  # as a share of all patients
        ("waited", "i8"),  # periods, by all who have had a transplant
        ("planned", "i8"),  # transplants, in all the plans submitted
        ("cancelled", "i8"),
        ("waited_apart", "i8"),  # `waited` − `transplants`, for the error of their ratio
    ],
    align=True,
)
NODE = np.dtype(
    [
        *((name, "i4") for name in ("arrives", "leaves", "tips", "slot")),
        ("pra", "f4"),
        ("donor_blood", "i1", (len(BLOOD_TYPES),)),
        *((name, "i1") for name in ("patient_blood", "free")),
        *((name, "?") for name in ("sensitised", "served")),
    ],
    align=True,
)
"""`tips` and `free` are as it arrives. `slot` is its index in observations, or −1."""
TEST = np.dtype(
    [("arcs", "i4", (LONGEST_CYCLE,)), ("period", "i4"), ("round", "i4"), ("passed", "?")],
    align=True,
)


class MatchRun(NamedTuple):
    """All that a policy may know. Its nodes are numbered as in observations."""

    pool: PoolResidual
    """Those present, as they would be if the plan so far passed. Its query q is action q + 1."""
    rounds_left: Indices
    """One number, which counts this round; −1 if there is no limit."""
    periods_left: Indices
    """One number, which counts this period."""
    present: NDArray[np.int8]
    pra: NDArray[np.float32]
    patient_blood: NDArray[np.int8]
    donor_blood: NDArray[np.int8]
    waited: Indices
    notice: NDArray[np.int8]


class Whole(NamedTuple):
    """Everyone who ever comes. No policy is handed this."""

    nodes: Any
    ends: Indices
    probability: Floats
    reward: Floats
    outcome: NDArray[np.int8]
    arriving: Lists
    joining: Lists
    """For each period, the arcs whose ends first meet in it."""
    tests: Any


class ProgrammeResidual(NamedTuple):
    """The first five arrays have an entry for `submit`, and then one for each of the pool's."""

    alive: NDArray[np.int8]
    probability: NDArray[np.float32]
    query_arcs: Indices
    shown_reward: NDArray[np.float32]
    plan: NDArray[np.int8]
    known_probability: NDArray[np.float32]
    """Each arc's, before the plan."""
    queried: Indices
    tally: Any
    run: MatchRun
    node_at: Indices
    arc_at: Indices
    """These two give the whole programme's index of each node and arc of the pool."""
    exists: NDArray[np.bool_]
    """For the pool's arcs. All are true, except while a plan is tested."""
    opening: Indices
    whole: Whole


class Extent(NamedTuple):
    """The size of a whole programme."""

    nodes: int
    arcs: int
    periods: int

    @classmethod
    def of(cls, schedule: Schedule) -> "Extent":
        return cls(len(schedule.arrives), len(schedule.ends), schedule.terms.periods)


def new_residual(room: Room, extent: Extent, weighted: bool) -> ProgrammeResidual:
    actions, arcs, nodes, width = room
    most_tests = extent.arcs + extent.nodes  # each loses an arc or serves a patient
    return ProgrammeResidual(
        alive=np.zeros(actions, np.int8),
        probability=np.zeros(actions, np.float32),
        query_arcs=np.full((actions, width), -1, np.int32),
        shown_reward=np.zeros(actions * weighted, np.float32),
        plan=np.zeros(actions, np.int8),
        known_probability=np.zeros(arcs, np.float32),
        queried=np.zeros(most_tests, np.int32),
        tally=np.zeros(1, TALLY),
        run=MatchRun(
            pools.new_residual(room._replace(actions=max(actions - 1, 1)), weighted),
            rounds_left=np.zeros(1, np.int32),
            periods_left=np.zeros(1, np.int32),
            present=np.zeros(nodes, np.int8),
            pra=np.zeros(nodes, np.float32),
            patient_blood=np.zeros(nodes, np.int8),
            donor_blood=np.zeros((nodes, len(BLOOD_TYPES)), np.int8),
            waited=np.zeros(nodes, np.int32),
            notice=np.zeros(nodes, np.int8),
        ),
        node_at=np.zeros(nodes, np.int32),
        arc_at=np.zeros(arcs, np.int32),
        exists=np.ones(arcs, np.bool_),
        opening=np.zeros(nodes, np.int32),
        whole=Whole(
            nodes=np.zeros(extent.nodes, NODE),
            ends=np.zeros((extent.arcs, 2), np.int32),
            probability=np.zeros(extent.arcs),
            reward=np.zeros(extent.arcs),
            outcome=np.zeros(extent.arcs, np.int8),
            arriving=new_lists(extent.periods, extent.nodes),
            joining=new_lists(extent.periods, extent.arcs),
            tests=np.zeros(most_tests, TEST),
        ),
    )


def load(residual: ProgrammeResidual, schedule: Schedule) -> None:
    """Put a programme in arrays that are long enough for its `Extent` and its busiest period."""
    (nodes, arcs, _), whole, start = Extent.of(schedule), residual.whole, schedule.start
    patients, opening = np.count_nonzero(start.free), len(schedule.plan)
    residual.tally[0] = (*schedule.terms, nodes, arcs, patients, opening, *[0] * 14)
    residual.opening[:opening] = schedule.plan
    own = whole.nodes[:nodes]
    own["arrives"], own["leaves"] = schedule.arrives, schedule.leaves
    own["tips"], own["free"] = start.tips, start.free
    own["pra"] = pra = 0 if schedule.pra is None else schedule.pra
    own["sensitised"] = pra >= HIGHLY_SENSITISED
    own["patient_blood"] = -1 if schedule.patient_blood is None else schedule.patient_blood
    own["donor_blood"] = 0 if schedule.donor_blood is None else schedule.donor_blood
    whole.ends[:arcs], whole.probability[:arcs] = schedule.ends, start.arc_probability
    whole.reward[:arcs] = 1.0 if schedule.reward is None else schedule.reward
    _sort_by_period(whole, residual.tally, np.empty((max(nodes, arcs), 1), np.int32))


def residual_of(schedule: Schedule, room: Room) -> ProgrammeResidual:
    residual = new_residual(room, Extent.of(schedule), schedule.reward is not None)
    load(residual, schedule)
    return residual


@kernel
def _sort_by_period(whole: Whole, tallies: Any, periods: Indices) -> None:
    tally = tallies[0]
    for node in range(tally.nodes):
        since = max(whole.nodes[node].arrives, tally.first)
        periods[node, 0] = since if since < whole.nodes[node].leaves else -1
    fill_lists(whole.arriving, periods, tally.nodes)
    for arc in range(tally.arcs):
        donor, patient = whole.nodes[whole.ends[arc, 0]], whole.nodes[whole.ends[arc, 1]]
        since = max(donor.arrives, patient.arrives, tally.first)
        periods[arc, 0] = since if since < min(donor.leaves, patient.leaves) else -1
    fill_lists(whole.joining, periods, tally.arcs)
