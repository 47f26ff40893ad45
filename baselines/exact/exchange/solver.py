"""The exact solver for small pools with cycles and chains."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines.exact.bitsets import WIDTH, from_flags
from baselines.exact.budget import MAX_STATES, Budget, OutOfReach, checked_max_states
from baselines.exact.exchange import states
from baselines.exact.exchange.ceiling import MOST_ARCS, NO_CEILING, new_ceiling
from baselines.exact.exchange.states import ArcSets, PartState, Worklist
from baselines.exact.progress import Progress
from baselines.exact.protocol import ExactSolver
from baselines.exact.table import enlarged, new_table
from qc_gym.errors import InputError
from qc_gym.formats.inputs import InstanceLike, as_pool
from qc_gym.instances.pool import Pool, State
from qc_gym.policy import Observation
from qc_gym.problems.exchange.clairvoyant import expected_transplants

_STATES_A_CALL = 2**15
_QUICK_STATES = 200_000
_MOST_ENUMERATED = 20


class PoolSolver(ExactSolver):
    """The best policy's value, OPT, and the exact value of every query, on a pool.

    Its methods' `residual` is an observation of the pool, or by default the whole pool.

    Args:
        pool: a Pool, or a file's path.
        max_states: the budget, which bounds the time and memory.

    Raises:
        OutOfReach: at once if its queries can use more than 62 arcs, or its chains can go on from
            more than 24 nodes; otherwise when the budget turns out not to be enough.

    Example:
        >>> from baselines.exact import PoolSolver
        >>> PoolSolver(qc_gym.Pool.from_arcs([("a", "b", 0.5), ("b", "a", 0.5)])).value()
        0.5
    """

    tie = 1e-12

    def __init__(self, pool: InstanceLike, *, max_states: int = MAX_STATES) -> None:
        self.instance = pool = as_pool(pool)
        subject = f"{pool.name}: this pool of {pool.num_nodes:,} nodes and {pool.num_arcs:,} arcs"
        self._budget = Budget(checked_max_states(max_states), subject)
        start = pool.start
        open_arcs = np.append(start.arc_probability > 0, True)
        cycles = np.flatnonzero(open_arcs[pool.cycles].all(axis=1))
        links = _within_chains(pool, start)
        self._used = used = np.setdiff1d(np.union1d(pool.cycles[cycles], links), [-1])
        self._givers = np.unique(pool.ends[links, 0])
        if len(used) > WIDTH or len(self._givers) > states.SLOTS:
            raise self._budget.refusal(
                f"is past the exact solver's limits: {WIDTH} arcs that queries can use, and"
                f" {states.SLOTS} nodes that chains can go on from"
            )
        donor, patient = pool.ends[used].T
        slot = np.full(pool.num_nodes, -1, np.int64)
        slot[self._givers] = np.arange(len(self._givers))

        def sets(flags: Any) -> NDArray[np.int64]:
            return np.array([from_flags(each) for each in flags], np.int64)

        self._tested = np.zeros(pool.num_actions, np.int64)
        for action in (*cycles, *(pool.num_cycles + used)):
            self._tested[action] = from_flags(np.isin(used, pool.edges_of(action)))
        reward = np.ones(len(used)) if pool.arc_reward is None else pool.arc_reward[used]
        self._arcs = ArcSets(
            start.arc_probability[used],
            reward,
            sets(np.isin(pool.ends[used], pool.ends[arc]).any(axis=1) for arc in used),
            sets((donor == donor[:, None]) | (patient == patient[:, None])),
            sets(donor == patient[:, None]),
            slot[donor],
            slot[patient],
            self._tested[cycles],
            sets(donor == self._givers[:, None]),
            NO_CEILING,
        )
        if len(used) <= MOST_ARCS:
            gifts = start.tips[self._givers].astype(np.int64)
            ceiling = new_ceiling(_exchanges(self._arcs, gifts), self._arcs.touching, reward, gifts)
            self._arcs = self._arcs._replace(ceiling=ceiling)
        stack = np.zeros((states.STACK, len(PartState._fields)), np.int64)
        self._work, self._room = Worklist(new_table(0, wide=True), stack, np.zeros(2, np.int64)), 0

    def __setstate__(self, kept: dict[str, Any]) -> None:
        if "_work" not in kept:  # an earlier release's, whose tables were of another kind
            kept = vars(PoolSolver(kept["instance"], max_states=kept["_budget"].limit))
        vars(self).update(kept)

    @classmethod
    def within_quick_reach(cls, pool: Pool, max_states: int) -> bool:
        """Whether solving takes no more than a second or two."""
        try:
            cls(pool, max_states=min(max_states, _QUICK_STATES)).solve()
        except OutOfReach:
            return False
        return True

    @property
    def states(self) -> int:
        """How much of the budget is in use."""
        return int(self._work.sizes[states.SOLVED])

    def count_states(self, progress: Progress | None = None) -> int:
        """The states needed, found by solving. `progress` is told the share of the budget used."""
        self._value(self._state(None), progress)
        return self.states

    def solve(self, progress: Progress | None = None) -> float:
        """Solve now, and give OPT. `progress` is told the share of the budget used."""
        return self.value()

    def value(self, residual: Observation | None = None) -> float:
        """The transplants, or the weight, that the best play still expects."""
        return self._value(self._state(residual))

    def query_values(self, residual: Observation | None = None) -> NDArray[np.float64]:
        """For each action, the value of taking it now and playing best after; NaN if masked."""
        pool, state = self.instance, self._state(residual)
        tips = pool.start.tips if residual is None else residual["tips"]
        legal = (self._tested != 0) & (self._tested & state.alive == self._tested)
        legal[pool.num_cycles :] &= tips[pool.ends[:, 0]] > 0
        values = np.full(pool.num_actions, np.nan)
        self._value(state)
        for action in np.flatnonzero(legal):
            tested = self._tested[action]
            while math.isnan(value := states.query_value(self._arcs, self._work, state, tested, 0)):
                self._solve_stack(None)
            values[action] = value
        return values

    def best_query(self, residual: Observation | None = None) -> int | None:
        """The lowest optimal action, or None if no query is legal."""
        return next(iter(np.flatnonzero(self.regrets(residual) == 0).tolist()), None)

    def expected_max_matching(self) -> float:
        """The clairvoyant's exact mean, over every scenario of the arcs that queries can use."""
        unknown = self._used[self._arcs.probability < 1]
        if len(unknown) > _MOST_ENUMERATED:
            raise self._budget.refusal(f"has more than {_MOST_ENUMERATED} uncertain arcs")
        return expected_transplants(self.instance, unknown)

    def _state(self, residual: Observation | None) -> PartState:
        pool = self.instance
        chance, _, tips = pool.start
        if residual is not None:
            shown = np.stack([residual["arc_source"], residual["arc_target"]], axis=1)
            if not np.array_equal(shown[shown[:, 0] != shown[:, 1]], pool.ends):
                raise InputError(f"the observation is not of {pool.name}")
            before, arcs = chance.astype(np.float32), slice(pool.num_arcs)
            chance, tips = residual["arc_probability"][arcs], residual["tips"]
            reward = np.asarray(1 if pool.arc_reward is None else pool.arc_reward, np.float32)
            edited = (chance.astype(np.float32) != before) & (chance != 1)
            if "arc_weight" in residual:
                edited |= residual["arc_weight"][arcs].astype(np.float32) != reward
            if (edited & (chance != 0)).any():
                raise InputError(f"the observation has other chances or weights than {pool.name}")
        gifts = [0, 0]
        for slot, node in enumerate(self._givers):
            word, place = divmod(slot, states.SLOTS_A_WORD)
            gifts[word] += min(int(tips[node]), states.SLOTS) << states.GIFT_BITS * place
        chance = chance[self._used]
        return PartState(from_flags(chance > 0), from_flags(chance == 1), *gifts)

    def _value(self, state: PartState, progress: Progress | None = None) -> float:
        while math.isnan(value := states.value_of(self._arcs, self._work, state, 0)):
            self._solve_stack(progress)
        return value

    def _solve_stack(self, progress: Progress | None) -> None:
        limit = self._budget.limit
        while self._work.sizes[states.STACKED]:
            self._budget.expect(self.states + 1)
            if self.states == self._room:
                # Halves of the limit, so that the last table is no larger than the budget needs.
                self._room = limit >> (limit // max(self.states + 1, 2**10) or 1).bit_length() - 1
                self._work = self._work._replace(table=enlarged(self._work.table, self._room))
            most = min(self.states + _STATES_A_CALL, self._room)
            states.solve_stack(self._arcs, self._work, most)
            if progress:
                progress(self.states / limit)


def _within_chains(pool: Pool, start: State) -> NDArray[np.int64]:
    """The arcs that some chain can get to."""
    donor, patient = pool.ends.T
    gifts = start.tips.astype(np.int64)
    while True:
        links = np.flatnonzero((start.arc_probability > 0) & (gifts[donor] > 0))
        before = gifts.copy()
        np.maximum.at(gifts, patient[links], gifts[donor[links]] - 1)
        if len(links) > WIDTH or (gifts == before).all():
            return links


def _exchanges(arcs: ArcSets, gifts: NDArray[np.int64]) -> Iterator[int]:
    """Every cycle and every chain, as a set of arcs."""

    def chains(chain: int, onward: int, gone: int, left: int) -> Iterator[int]:
        for arc in range(len(arcs.onward) if left else 0):
            if (onward & ~gone) >> arc & 1:
                yield (longer := chain | 1 << arc)
                yield from chains(longer, arcs.onward[arc], gone | arcs.gone_in_link[arc], left - 1)

    yield from arcs.cycles
    for first, left in zip(arcs.from_slot, gifts, strict=True):
        yield from chains(0, first, 0, left)
