"""Policies that plan a packing in each round, and differ in what a query is worth to them."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.errors import InputError
from qc_gym.instances.cycles import Indices
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.packing.posing import discounted
from qc_gym.problems.programme.residual import MatchRun
from qc_gym.problems.programme.scoring import PackingPolicy

Floats = NDArray[np.float64]
Powers = tuple[float, float, float, float]

TAPER: Powers = (1.0, 0.4, 0.2, 0.1)


class Rule(NamedTuple):
    """A query is worth (its reward − the potentials that it uses up) × its chance to a power."""

    final: Powers = (0.0, 0.0, 0.0, 0.0)
    """The power in the last period, with 1, 2, 3 or more rounds left."""
    earlier: Powers = (0.0, 0.0, 0.0, 0.0)
    base: float = 0.0
    receiving: float = 0.0
    """A pair's potential is `base`, and this for each unit of 1 − cPRA."""
    giving: float = 0.0
    """And this for each unit of the share of present patients that its donors suit."""
    gift: float = 0.0
    """The potential of each link that a chain has left."""
    fading: float = 0.0
    """With k periods to come, potentials count 1 − fading^k times."""
    patient: bool = False


TUNED = Rule(TAPER, (0.1, 0.0, 0.0, 0.0), 0.09, 0.67, 0.47, 0.34, 0.44)
"""By `python -m benchmarks.potentials`, on programmes that are in no suite."""


class RuleMemory(NamedTuple):
    rule: Rule
    potential: Floats


@inlined
def _fill_potentials(run: MatchRun, rule: Rule, potential: Floats) -> float:
    """Returns that of a gift. They scale with the mean reward, so weights need no new numbers."""
    pool, tally = run.pool, run.pool.tally[0]
    potential[: tally.nodes].fill(0)
    if run.periods_left[0] == 1 or rule.base == rule.receiving == rule.giving == rule.gift == 0:
        return 0.0
    arcs, rewards, patients = 0, 0.0, 0
    for arc in range(tally.arcs):
        if pool.start.arc_probability[arc] > 0:
            potential[pool.graph.source[arc]] += 1
            arcs, rewards = arcs + 1, rewards + pool.arc_reward[arc]
    for node in range(tally.nodes):
        patients += pool.start.free[node]
    scale = rewards / arcs * (1 - rule.fading ** np.int64(run.periods_left[0] - 1))
    for node in range(tally.nodes):
        giving = rule.giving * potential[node] / patients
        own = rule.base + rule.receiving * (1 - run.pra[node]) + giving
        potential[node] = scale * max(own, 0.0) * (run.notice[node] == 0)
    return scale * rule.gift


@kernel
def _fill_worths(run: MatchRun, memory: RuleMemory, queries: Indices, worths: Floats) -> None:
    pool, rule, is_last = run.pool, memory.rule, run.periods_left[0] == 1
    gift = _fill_potentials(run, rule, memory.potential)
    powers = rule.final if is_last else rule.earlier
    power = powers[run.rounds_left[0] - 1 if 0 < run.rounds_left[0] < 4 else 3]
    for query in queries:
        is_link = query >= pool.tally[0].cycles
        urgent = run.notice[pool.graph.source[pool.query_arcs[query, 0]]] != 0
        gain, chance = pool.reward[query] - gift * (is_link and not urgent), 1.0
        for place in range(pool.transplants[query]):
            chance *= pool.now.arc_probability[pool.query_arcs[query, place]]
            gain -= memory.potential[pool.patients[query, place]]
            urgent |= run.notice[pool.patients[query, place]] != 0
        if rule.patient and not (urgent or is_last):
            gain = -pool.reward[query] / 16  # a link may yet lead to someone who is leaving
        worths[query] = discounted(gain, chance, power)


def _new_memory(rule: Rule, room: Room, notice: bool) -> RuleMemory:
    if rule.patient and not notice:
        raise InputError(
            "patient needs to know who is about to leave. Give the programme notice=True (--notice)"
        )
    return RuleMemory(rule, np.zeros(room.nodes))


def policy_of(name: str, rule: Rule, doc: str = "") -> PackingPolicy:
    policy = PackingPolicy(name, _fill_worths, functools.partial(_new_memory, rule), doc)
    policy.rebuild = functools.partial(policy_of, name, rule, doc)
    return policy


clearing = policy_of("clearing", Rule(), "In each round, a packing of most transplants.")
tapered = policy_of(
    "tapered",
    Rule(TAPER, TAPER),
    "The same, with each query worth its transplants × its chance to a power that rises to 1.",
)
potentials = policy_of(
    "potentials", TUNED, "The same, less what the query's nodes would be worth if they stayed."
)
patient = policy_of(
    "patient",
    Rule(patient=True),
    "Under notice: only exchanges with someone about to leave, until the last period.",
)
