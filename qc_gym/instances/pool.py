"""Pool: pairs, altruists and arcs, with the caps on cycles and chains."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError, note, whole_number
from qc_gym.instances.arrays import MAX_WEIGHT, as_float, checked_weight, freeze, sha256_of
from qc_gym.instances.cycles import LONGEST_CYCLE, Indices, find_cycles, new_digraph, query_width
from qc_gym.instances.frames import DataFrame, rows_of
from qc_gym.instances.pairs import BLOOD_TYPES

DEFAULT_CAP = 3
MAX_CYCLES = 4_000_000
HIGHLY_SENSITISED = 0.8


class State(NamedTuple):
    """All that an episode changes."""

    arc_probability: NDArray[np.float64]
    """1 once the arc is known to exist; 0 once it has failed, or an end has left."""
    free: NDArray[np.int8]
    """Whether the node is a pair that is still waiting."""
    tips: Indices
    """The gifts left in the node's chain, if it may give now."""

    def suits(self, pool: Pool) -> bool:
        chance, free, tips = self.arc_probability, self.free != 0, self.tips
        if len(chance) != pool.num_arcs or not len(free) == len(tips) == pool.num_nodes:
            return False
        donor, patient = pool.ends[chance > 0].T
        return bool(
            ((chance >= 0) & (chance <= 1)).all()
            and ((tips >= 0) & (tips * free == 0)).all()
            and (free[patient] & (free[donor] | (tips[donor] > 0))).all()
        )


def start_of(
    ends: Indices, probability: NDArray[np.float64], altruist: NDArray[np.bool_], chain_cap: int
) -> State:
    free = ~altruist
    tips = altruist * min(chain_cap, int(np.count_nonzero(free)))
    usable = probability if chain_cap else probability * free[ends[:, 0]]
    return State(usable, free.astype(np.int8), tips.astype(np.int32))


def rewards_of(ends: Indices, weight: Any, priority: Any) -> NDArray[np.float64] | None:
    if priority is None:
        return weight
    return np.frombuffer((priority[ends[:, 1]] * (1.0 if weight is None else weight)).tobytes())


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Pool(AnyInstance):
    """A kidney-exchange pool whose arcs exist with known probabilities. Its arrays are read-only.

    Build one with `from_arcs` or `qc_gym.load`. An action is an index into its `cycles`, and then
    into its arcs, as links of a chain.

    Attributes:
        labels: the user's name for each node.
        ends: `(arcs, 2)` node indices: the donor's, then the patient's.
        probability: each arc's chance of existing, in (0, 1].
        altruist: which nodes are donors with no patient.
        cycle_cap: the most pairs in a cycle, from 2 to 4; 0 for no cycles.
        chain_cap: the most transplants to pairs in a chain; 0 for no chains.
        name: what tables and messages call it.
        pra: each patient's cPRA, from 0 to 1, or None if it is unknown.
        under_way: the state that episodes begin in, for a pool made from an observation.
        patient_blood: each patient's blood type, as an index into ("O", "A", "B", "AB"), with −1
            for an altruist or an unknown type. None if no patient's is known.
        donor_blood: `(nodes, 4)`: whether the node has a donor of each blood type, since a patient
            may have several donors. None if no donor's is known.
        weight: what a transplant along each arc pays, before priorities; or None for 1.
        priority: what multiplies the weight of a transplant to each node's patient, or None for 1.

    Example:
        >>> arcs = [("n", "a", 0.9), ("a", "b", 0.5), ("b", "a", 0.4)]
        >>> pool = qc_gym.Pool.from_arcs(arcs, altruists=["n"])
        >>> pool.num_cycles, pool.query_labels(0), pool.query_labels(1)
        (1, ('a', 'b', 'a'), ('n', 'a'))
    """

    labels: tuple[Hashable, ...]
    ends: Indices
    probability: NDArray[np.float64]
    altruist: NDArray[np.bool_]
    cycle_cap: int = DEFAULT_CAP
    chain_cap: int = DEFAULT_CAP
    name: str = "pool"
    pra: NDArray[np.float64] | None = None
    under_way: State | None = None
    patient_blood: NDArray[np.int8] | None = None
    donor_blood: NDArray[np.bool_] | None = None
    weight: NDArray[np.float64] | None = None
    priority: NDArray[np.float64] | None = None

    problem, kind, env_id = "exchange", "a pool with cycles and chains", "qc_gym/Exchange-v0"
    directed: ClassVar[bool] = True

    def __post_init__(self) -> None:
        # Compiled code trusts these arrays, so every way of making a pool passes here.
        vars(self).update(labels=tuple(self.labels), **checked_caps(self.cycle_cap, self.chain_cap))
        nodes, arcs = self.num_nodes, np.size(self.probability)
        if len(set(self.labels)) < nodes:
            raise InputError(f"{self.name}: two nodes have the same label")
        freeze(self, "ends", np.int32, (arcs, 2), 0, nodes - 1)
        freeze(self, "probability", np.float64, (arcs,), math.ulp(0), 1)
        freeze(self, "altruist", np.bool_, (nodes,), 0, 1)
        if self.pra is not None:
            freeze(self, "pra", np.float64, (nodes,), 0, 1)
        if self.patient_blood is not None:
            freeze(self, "patient_blood", np.int8, (nodes,), -1, len(BLOOD_TYPES) - 1)
        if self.donor_blood is not None:
            freeze(self, "donor_blood", np.bool_, (nodes, len(BLOOD_TYPES)), 0, 1)
        for field, size in (("weight", arcs), ("priority", nodes)):
            if getattr(self, field) is not None:
                freeze(self, field, np.float64, (size,), 0, MAX_WEIGHT)
        if self.under_way and not self.under_way.suits(self):
            raise InputError(f"{self.name}: its arcs, free pairs and tips do not go together")
        donor, patient = self.ends.astype(np.int64).T
        faults = {"is a self-loop": donor == patient, _ENTERS: self.altruist[patient]}
        if self.arc_reward is not None:
            faults[f"has a weight × priority above {MAX_WEIGHT:g}"] = self.arc_reward > MAX_WEIGHT
        for fault, arc in faults.items():
            if arc.any():
                u, v = self.edge_labels(int(arc.argmax()))
                raise InputError(f'{self.name}: the arc from "{u}" to "{v}" {fault}')
        if (np.diff(np.sort(donor * nodes + patient)) == 0).any():
            raise InputError(f"{self.name}: two arcs have the same ends")
        if self.num_cycles > MAX_CYCLES:
            raise too_many_cycles(self.name, self.cycle_cap)

    @classmethod
    def from_arcs(
        cls,
        arcs: Iterable[Sequence[Any]] | DataFrame,
        altruists: Iterable[Hashable] = (),
        cycle_cap: int = DEFAULT_CAP,
        chain_cap: int = DEFAULT_CAP,
        *,
        nodes: Iterable[Hashable] = (),
        pra: Mapping[Any, float] | None = None,
        priority: Mapping[Any, float] | None = None,
        name: str = "pool",
        place: Callable[[int], str] | None = None,
    ) -> Pool:
        """Make a pool from a list of arcs.

        An arc repeated with the same numbers counts once. Those with p = 0 are dropped.

        Args:
            arcs: rows of `(donor's node, patient's node, p)`, which may all end in a weight.
                Or a pandas DataFrame, whose columns are named as a file's are.
            altruists: the labels of the donors who have no patient.
            cycle_cap: the most pairs in a cycle.
            chain_cap: the most transplants in a chain.
            nodes: labels, to fix the nodes' order or to add isolated ones.
            pra: each patient's cPRA, from 0 to 1, by label.
            priority: by label, what multiplies the weight of a transplant to that patient.
            name: what tables and messages call it.
            place: turns a row's index into the words that locate it in an error message.

        Raises:
            InputError: for a probability outside [0, 1], an arc into an altruist, or an arc
                given twice with different numbers.
        """
        place = place or (lambda row: f"{name}, arc {row}")
        if isinstance(altruists, str) or not isinstance(altruists, Iterable):
            altruists = () if altruists is None else [altruists]
        for what, given in (("pra", pra), ("priority", priority)):
            if not isinstance(given, Mapping | None):
                raise InputError(f"{name}: {what} must be a dict from patients' labels to numbers")
        givers = dict.fromkeys(altruists)
        index = {label: node for node, label in enumerate(dict.fromkeys(nodes))}
        seen: dict[tuple[int, int], tuple[list[float], int]] = {}
        columns = 0
        for row, arc in enumerate(rows_of(arcs, name, directed=True)):
            try:
                u, v, *terms = _checked_arc(arc, givers)
                if len(terms) != (columns := columns or len(terms)):
                    raise InputError("either every arc has a weight or none has")
            except InputError as error:
                raise InputError(f"{place(row)}: {error}") from None
            ends = index.setdefault(u, len(index)), index.setdefault(v, len(index))
            then, first = seen.setdefault(ends, (terms, row))
            if then != terms:
                at = int(then[0] == terms[0])
                raise InputError(
                    f'{place(row)}: the arc from "{u}" to "{v}" has {("probability", "weight")[at]}'
                    f" {terms[at]} here and {then[at]} at {place(first)}"
                )
        for label in (each for each in givers if each not in index):
            raise InputError(f'{name}: the altruist "{label}" is in no arc')
        kept = {ends: terms for ends, (terms, _) in seen.items() if terms[0] > 0}
        if dropped := len(seen) - len(kept):
            note(f"{name}: dropped {dropped} arc{'s' * (dropped > 1)} with p = 0")
        for label in (each for each in index if pra and each not in pra and each not in givers):
            raise InputError(f'{name}: pra has no value for "{label}"')
        for label, factor in (priority or {}).items():
            if label not in index:
                raise InputError(f'{name}: a priority is given for "{label}", which is no node')
            checked_weight(f'{name}, node "{label}": priority', factor)
        return cls(
            tuple(index),
            np.array(list(kept), np.int32).reshape(-1, 2),
            np.array([terms[0] for terms in kept.values()]),
            np.array([label in givers for label in index], np.bool_),
            cycle_cap,
            chain_cap,
            name,
            np.array([pra.get(label, 0) for label in index]) if pra else None,
            weight=np.array([terms[1] for terms in kept.values()]) if columns == 2 else None,
            priority=np.array([priority.get(label, 1) for label in index]) if priority else None,
        )

    def replace(self, **changes: Any) -> Pool:
        """A copy with the attributes in `changes` replaced, such as the caps."""
        refuse_variants(self.name, changes)
        return dataclasses.replace(self, **changes)

    def with_patience(self, patience: object) -> Pool:
        return self if patience is None else self.replace(patience=patience)

    def with_sensitised_priority(self, factor: float) -> Pool:
        """A copy in which every patient with a cPRA of 80% or more has this priority.

        Args:
            factor: what multiplies the weight of a transplant to them. Others keep their priority.

        Returns:
            The weighted pool. It meets the same scenarios.

        Raises:
            InputError: if the factor is negative or not finite, or the pool has no cPRA.

        Example:
            >>> arcs, pra = [("a", "b", 0.5), ("b", "a", 0.9)], {"a": 0.1, "b": 0.95}
            >>> qc_gym.Pool.from_arcs(arcs, pra=pra).with_sensitised_priority(3).arc_reward
            array([3., 1.])
        """
        factor = checked_weight("sensitised_priority", factor)
        if self.pra is None:
            raise InputError(
                f"{self.name}: a priority for sensitised patients needs their cPRA, and this pool"
                " has none. Give it in a table of people (--people)"
            )
        others = 1.0 if self.priority is None else self.priority
        return self.replace(priority=np.where(self.pra >= HIGHLY_SENSITISED, factor, others))

    @cached_property
    def arc_reward(self) -> NDArray[np.float64] | None:
        """Each arc's weight × its patient's priority, or None if the pool has neither."""
        return rewards_of(self.ends, self.weight, self.priority)

    @property
    def variants(self) -> tuple[str, ...]:
        return () if self.arc_reward is None else ("weights",)

    @property
    def num_arcs(self) -> int:
        """How many arcs there are."""
        return len(self.probability)

    @property
    def patience(self) -> None:
        return None

    @cached_property
    def num_cycles(self) -> int:
        """How many cycles the cycle cap allows."""
        return self._find_cycles(0)[0]

    @property
    def num_actions(self) -> int:
        return self.num_cycles + self.num_arcs

    @property
    def altruists(self) -> tuple[Hashable, ...]:
        """The labels of the donors who have no patient."""
        return tuple(self.labels[node] for node in np.flatnonzero(self.altruist))

    def blood_types(self, node: int) -> tuple[str | None, tuple[str, ...]]:
        """The blood type of the patient at index `node`, or None, and those of its donors."""
        patient = -1 if self.patient_blood is None else self.patient_blood[node]
        donors = () if self.donor_blood is None else np.flatnonzero(self.donor_blood[node])
        return (*BLOOD_TYPES, None)[patient], tuple(BLOOD_TYPES[each] for each in donors)

    @cached_property
    def cycles(self) -> Indices:
        """`(cycles, cycle_cap)`: each cycle's arcs, from its lowest node on, padded with −1."""
        found = self._find_cycles(self.num_cycles)[1]
        return np.frombuffer(found.tobytes(), np.int32).reshape(found.shape)

    def _find_cycles(self, room: int) -> tuple[int, Indices]:
        graph = new_digraph(self.num_nodes, self.num_arcs)
        graph.source[:], graph.target[:] = self.ends.T
        cycles = np.zeros((room, query_width(self.cycle_cap)), np.int32)
        return find_cycles(graph, self.num_arcs, self.cycle_cap, cycles, MAX_CYCLES), cycles

    def edges_of(self, action: int) -> list[int]:
        """The arcs that `action` tests, by index: a cycle's in order, or a link's one."""
        if whole_number("action", action, 0, self.num_actions - 1) >= self.num_cycles:
            return [int(action) - self.num_cycles]
        return [arc for arc in self.cycles[action].tolist() if arc >= 0]

    @property
    def start(self) -> State:
        """The state before any query."""
        return self.under_way or start_of(
            self.ends, self.probability, self.altruist, self.chain_cap
        )

    @cached_property
    def digest(self) -> str:
        """A SHA-256 of everything that can change a result: not names or blood types."""
        caps = np.array([self.cycle_cap, min(self.chain_cap, 2**53)])
        arrays = [caps, self.ends, self.probability, self.altruist, self.pra]
        rewards = [] if self.arc_reward is None else [self.arc_reward]
        return sha256_of([*arrays, *(self.under_way or ()), *rewards])

    @cached_property
    def scenario_salt(self) -> int:
        """What the pool adds to a scenario's key: its arcs and probabilities alone.

        So it meets the same scenarios with any numbering of its nodes, caps or weights.
        """
        _, first_seen, node = np.unique(self.ends.ravel(), return_index=True, return_inverse=True)
        return int(sha256_of([first_seen[node], self.probability, None])[:16], 16)

    def __repr__(self) -> str:
        altruists = int(self.altruist.sum())
        return (
            f"<Pool {self.name!r}: pairs={self.num_nodes - altruists}, altruists={altruists},"
            f" arcs={self.num_arcs}, cycles={self.num_cycles}, cycle_cap={self.cycle_cap},"
            f" chain_cap={self.chain_cap}{', weights' * len(self.variants)}>"
        )


_ENTERS = "enters an altruist, who has no patient"
_VARIANTS = {"patience": "patience", "pra_spread": "uncertain PRA"}


def refuse_variant(place: object, variant: str) -> NoReturn:
    raise InputError(
        f"{place}: a pool with cycles and chains cannot have {variant}. That is a variant of the"
        " two-way problem alone"
    )


def refuse_variants(place: object, options: Mapping[str, Any]) -> None:
    for key in options.keys() & _VARIANTS:
        refuse_variant(place, _VARIANTS[key])


def checked_caps(cycle_cap: object, chain_cap: object) -> dict[str, int]:
    if (longest := whole_number("cycle_cap", cycle_cap, 0, LONGEST_CYCLE)) == 1:
        raise InputError(
            f"cycle_cap must be from 2 to {LONGEST_CYCLE}, or 0 for chains alone, not 1"
        )
    return {
        "cycle_cap": longest,
        "chain_cap": whole_number("chain_cap", chain_cap, 0),
    }


def too_many_cycles(name: str, cap: int) -> InputError:
    way_out = f"Lower cycle_cap (--cycle-cap {cap - 1})" if cap > 2 else "Take a smaller pool"
    return InputError(
        f"{name}: has more than the limit of {MAX_CYCLES:,} cycles of up to {cap} pairs. {way_out}"
    )


def _checked_arc(arc: Sequence[Any], altruists: Mapping[Any, Any]) -> tuple[Any, ...]:
    try:
        u, v, p, *weight = arc
        (_,) = weight or [1]
        hash((u, v))
    except (TypeError, ValueError):
        raise InputError(f"{arc!r} is not (donor, patient, p) or that and a weight") from None
    if u == v:
        raise InputError(f'"{u}" gives to itself, and so needs no exchange')
    if v in altruists:
        raise InputError(f'the arc from "{u}" to "{v}" {_ENTERS}')
    if not 0 <= as_float(p) <= 1:
        raise InputError(f"probability {p!r} is not a number from 0 to 1")
    return u, v, float(p), *(checked_weight("weight", each) for each in weight)
