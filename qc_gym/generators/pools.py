"""Random pools with altruists, for cycles and chains."""

import math
import numbers
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.compiler import inlined, kernel
from qc_gym.engine.stream import Key, root_key, subkey, uniform
from qc_gym.errors import InputError, unknown, whole_number
from qc_gym.generators.family import Family, checked_range
from qc_gym.generators.populations import DRAWS, POPULATIONS, Floats, People
from qc_gym.instances.arrays import MAX_WEIGHT, checked_weight
from qc_gym.instances.cycles import Indices, query_width
from qc_gym.instances.pairs import BLOOD_TYPES, success_by_pra
from qc_gym.instances.pool import DEFAULT_CAP, HIGHLY_SENSITISED, Pool, checked_caps
from qc_gym.instances.room import Room

MAX_PAIRS = 4000
_BIMODAL = -1.0
_SPREADS = 5.5


class Drawn(NamedTuple):
    ends: Indices
    probability: Floats
    altruist: NDArray[np.bool_]
    pra: Floats


class Screening(NamedTuple):
    people: People
    pairs: int
    success: Floats
    listing: Key
    chances: Key


@dataclass(frozen=True)
class Exchange(Family):
    """Random pools. An arc is listed if blood types and known antibodies allow it, and may fail.

    Args:
        pairs: the number of patients with an incompatible donor.
        altruists: the number of donors with no patient.
        population: "saidman" (Saidman et al. 2006), or "uk" (Delorme et al. 2022).
        arc_success: "cpra", by the patient's cPRA; one probability for all; or "bimodal", where a
            quarter are uniform from .8 to 1 and the rest from 0 to .2.
        cycle_cap: the most pairs in a cycle; 0 for no cycles.
        chain_cap: the most transplants in a chain.
        weights: a range from which the arcs' weights are drawn uniformly, or None for no weights.
        sensitised_priority: what multiplies the weight of a transplant to a patient with a cPRA of
            80% or more, or None for no priorities.

    Example:
        >>> qc_gym.generators.Exchange(pairs=20, altruists=2, chain_cap=2)(seed=0).altruists
        ('n0', 'n1')
    """

    pairs: int = 64
    altruists: int = 3
    population: str = field(default="saidman", kw_only=True)
    arc_success: float | str = field(default="cpra", kw_only=True)
    cycle_cap: int = field(default=DEFAULT_CAP, kw_only=True)
    chain_cap: int = field(default=DEFAULT_CAP, kw_only=True)
    weights: tuple[float, float] | None = field(default=None, kw_only=True)
    sensitised_priority: float | None = field(default=None, kw_only=True)

    problem: ClassVar[str] = Pool.problem

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("pairs", self.pairs, 1, MAX_PAIRS)
        whole_number("altruists", self.altruists, 0, MAX_PAIRS)
        checked_caps(self.cycle_cap, self.chain_cap)
        if self.population not in POPULATIONS:
            raise unknown("population", str(self.population), POPULATIONS)
        success = self.arc_success
        if success not in ("cpra", "bimodal") and not (
            isinstance(success, numbers.Real) and 0 < float(success) <= 1
        ):
            raise InputError(
                f'arc_success must be "cpra", "bimodal" or a probability above 0, not {success!r}'
            )
        highest = 1.0
        if self.weights is not None:
            object.__setattr__(self, "weights", checked_range("weights", self.weights, MAX_WEIGHT))
            highest = self.weights[1]
        if self.sensitised_priority is not None:
            factor = checked_weight("sensitised_priority", self.sensitised_priority)
            checked_weight("the highest weight × sensitised_priority", highest * factor)

    @property
    def variants(self) -> tuple[str, ...]:
        return () if self.weights is None and self.sensitised_priority is None else ("weights",)

    @property
    def name(self) -> str:
        return f"exchange-{'uk-' * (self.population == 'uk')}{self.pairs}"

    @property
    def num_nodes(self) -> int:
        return self.pairs + self.altruists

    @property
    def capacity(self) -> int:
        return self.room.actions

    @cached_property
    def room(self) -> Room:
        """From a fixed sample of draws."""
        count = min(max(2**14 // self.num_nodes, 16), 256)
        pools = (self.draw(root_key("room", number), self.name) for number in range(count))
        sizes = [(pool.num_actions, pool.num_arcs) for pool in pools]
        actions, arcs = rarely_above(sizes, _SPREADS)
        arcs = min(arcs, max(self.pairs * (self.num_nodes - 1), 1))
        return Room(actions, arcs, self.num_nodes, query_width(self.cycle_cap))

    def draw(self, key: Key, name: str) -> Pool:
        people = self.draw_people(key, self.pairs, self.num_nodes)
        ends, probability, altruist, pra = self.draw_arcs(key, people)
        labels = (*range(self.pairs), *(f"n{number}" for number in range(self.altruists)))
        return Pool(
            labels,
            ends,
            probability,
            altruist,
            self.cycle_cap,
            self.chain_cap,
            name,
            pra,
            **blood_of(people, altruist),
            **self.draw_weights(key, len(ends), pra),
        )

    def draw_weights(self, key: Key, arcs: int, pra: Floats) -> dict[str, Any]:
        """A pool's `weight` and `priority`. They leave its people and arcs as they are."""
        weight = priority = None
        if self.weights is not None:
            (low, high), draws = self.weights, np.empty(arcs)
            _fill(draws, subkey(key, 3))
            weight = np.minimum(low + (high - low) * draws, high)
        if self.sensitised_priority is not None:
            priority = np.where(pra >= HIGHLY_SENSITISED, self.sensitised_priority, 1.0)
        return {"weight": weight, "priority": priority}

    def draw_people(self, key: Key, pairs: int, nodes: int) -> People:
        draws = np.empty((DRAWS, nodes))
        _fill(draws.reshape(-1), subkey(key, 0))
        return POPULATIONS[self.population](draws, pairs)

    def screening(self, key: Key, people: People, pairs: int) -> Screening:
        if self.arc_success == "cpra":
            success = success_by_pra(people.pra)
        else:
            chance = _BIMODAL if self.arc_success == "bimodal" else self.arc_success
            success = np.full(len(people.pra), chance, np.float64)
        return Screening(people, pairs, success, subkey(key, 1), subkey(key, 2))

    def draw_arcs(self, key: Key, people: People | None = None) -> Drawn:
        nodes, pairs = self.num_nodes, self.pairs
        people = people or self.draw_people(key, pairs, nodes)
        ends, probability = np.empty((nodes * pairs, 2), np.int32), np.empty(nodes * pairs)
        arcs = _screen(self.screening(key, people, pairs), ends, probability)
        altruist = np.arange(nodes) >= pairs
        return Drawn(ends[:arcs], probability[:arcs], altruist, people.pra * ~altruist)


def blood_of(people: People, altruist: NDArray[np.bool_]) -> dict[str, Any]:
    """A pool's `patient_blood` and `donor_blood`."""
    donors = np.zeros((len(altruist), len(BLOOD_TYPES) + 1), np.bool_)
    donors[np.arange(len(altruist))[:, None], people.donors] = True
    patient = np.where(altruist, -1, people.patient).astype(np.int8)
    return {"patient_blood": patient, "donor_blood": donors[:, :-1]}


def rarely_above(sizes: Any, spreads: float) -> list[int]:
    """For each column of a sample, whose cube roots are close to normal: a length that holds it."""
    roots = np.cbrt(sizes)
    highest = (roots.mean(axis=0) + spreads * roots.std(axis=0, ddof=1)) ** 3
    return [64 * math.ceil(each / 64 + 0.01) for each in highest]


@kernel
def _fill(draws: Floats, key: Key) -> None:
    for at in range(len(draws)):
        draws[at] = uniform(key, at)


@inlined
def arc_chance(screening: Screening, giver: int, taker: int) -> float:
    """0 unless it is listed. A node's arc exists if that of any of its donors does."""
    people, chance, most = screening.people, 0.0, screening.people.donors.shape[1]
    for place in range(most):
        donor, number = (
            people.donors[giver, place],
            (giver * screening.pairs + taker) * most + place,
        )
        if donor < 0:
            break
        own = screening.success[taker]
        if own == _BIMODAL:
            draw = 1 - uniform(screening.chances, number)
            own = draw * 0.2 / 0.75 if draw <= 0.75 else 0.8 + (draw - 0.75) * 0.8
        suits = (donor & ~people.patient[taker]) == 0  # blood types are sets of antigens
        own *= suits & (uniform(screening.listing, number) < people.listed[taker])
        chance += own * (1 - chance)
    return min(chance, 1.0)


@kernel
def _screen(screening: Screening, ends: Indices, probability: Floats) -> int:
    """List the arcs, and count them."""
    arcs = 0
    for giver in range(len(screening.success)):
        for taker in range(screening.pairs):
            chance = arc_chance(screening, giver, taker)
            ends[arcs, 0], ends[arcs, 1], probability[arcs] = giver, taker, chance
            arcs += (chance > 0) & (giver != taker)
    return arcs
