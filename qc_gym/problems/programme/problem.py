"""Kidney exchange in rounds and periods: a programme, and its transplants."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qc_gym.errors import counted
from qc_gym.instances.graph import Instance
from qc_gym.instances.programme import Programme
from qc_gym.policy import Observation
from qc_gym.problems.exchange.problem import EXCHANGE
from qc_gym.problems.programme import clairvoyant
from qc_gym.problems.programme.env import ProgrammeEnv
from qc_gym.problems.programme.observed import KEYS, ObservedProgramme
from qc_gym.problems.programme.one_round import TooManyChains, best_round
from qc_gym.problems.programme.policies import Every, FromPool
from qc_gym.problems.protocol import (
    Bands,
    Bound,
    Bounds,
    Document,
    Floats,
    FurtherBound,
    Problem,
    Wording,
    Wrapper,
)
from qc_gym.problems.registry import problem_of
from qc_gym.problems.two_way.patience import PATIENCE_BOUNDS, patience_bounds

ONE_ROUND = FurtherBound("OPT1", "the exact optimum of one round", "one_round_", exact=True)
ABOVE_ONE_ROUND = FurtherBound(
    "UB1", "a bound on one round, whose solver reached its work limit", "one_round_bound_", True
)


class Programmes(Problem[Programme]):
    name, title = Programme.problem, "programmes with rounds"
    policy_group = "qc_gym.programme_policies"
    env, env_id = ProgrammeEnv, Programme.env_id
    observation_keys = KEYS
    guests = (EXCHANGE.name,)
    small: Mapping[str, Any] = {"pairs": 12, "periods": 1, "notice": True}
    bound_counts = ("unproven",)
    bound_kinds: Mapping[str, FurtherBound] = {
        "one_round": ONE_ROUND,
        "one_round_bound": ABOVE_ONE_ROUND,
        **PATIENCE_BOUNDS,
    }
    ratios: Mapping[str, tuple[str, str, str]] = {
        "wait": ("waited", "transplants", "waited_apart"),
        "went_ahead": ("transplants", "planned", "cancelled"),
    }
    headings: Mapping[str, tuple[str, int]] = {
        **{key: how for key, how in EXCHANGE.headings.items() if key != "queries"},
        "wait": ("wait", 2),
        "went_ahead": ("went ahead", 3),
    }

    observed = staticmethod(ObservedProgramme.of)

    def beyond_lookahead(self, observation: Observation) -> str | None:
        return (
            "on a programme, Lookahead covers only the rounds left in the present period. Its"
            " values leave out later periods, and so what waiting is worth"
            if observation["periods_left"][0] > 1
            else None
        )

    def believing(self, instance: Programme, probability: Floats) -> Programme:
        # A swap's chance is on its first arc, and the arc back stays certain.
        own = probability[: instance.pool.num_edges]
        return instance.replace(pool=problem_of(instance.pool).believing(instance.pool, own))

    def disclosed(self, instance: Programme) -> Programme:
        return instance.at_start

    def wrapper(self, given: Any, is_guest: bool = False) -> Wrapper | None:
        if is_guest:
            return FromPool(given)
        if isinstance(given, str) and "@" in given and not os.path.exists(given):
            policy, _, suffix = given.rpartition("@")
            if suffix.removeprefix("-").isdecimal():
                return Every(int(suffix), policy)
            return FromPool(policy) if suffix == "pool" else None
        return given if isinstance(given, Every | FromPool) else None

    def bounds(self, instance: Programme, seed: int, episodes: range) -> Floats:
        if instance.periods > 1:
            return clairvoyant.clairvoyant_values(instance, seed, episodes)
        both, own = np.zeros((2, len(episodes))), instance.pool
        found = problem_of(own).bounds(own, seed, episodes)
        both[: len(found)] = found
        return both

    def best_possible(self, instance: Programme) -> dict[str, float]:
        if instance.periods == 1:
            own = problem_of(instance.pool).best_possible(instance.pool)
            return own | {"max_matching_unproven": own.get("max_matching_unproven", 0)}
        everything = np.ones(instance.num_edges, np.bool_)
        most, proven = clairvoyant.most_value(instance.schedule, everything)
        most = most if instance.variants else int(most)
        return {"max_matching": most, "max_matching_unproven": int(not proven)}

    def further_bounds(
        self, instances: Sequence[Programme], seed: int, episodes: int, workers: int
    ) -> list[Bounds]:
        """With one period: the optimum of one round, or else a two-way graph's patience bounds."""
        if all(each.periods == 1 and each.rounds for each in instances):
            if all(each.rounds == 1 for each in instances):
                try:
                    found = [best_round(each.exchanges) for each in instances]
                    key = "one_round" if all(each.proven for each in found) else "one_round_bound"
                    return [{key: Bound(each.value)} for each in found]
                except TooManyChains:
                    pass
            elif all(isinstance(each.pool, Instance) for each in instances):
                graphs = [each.pool.with_patience(each.rounds) for each in instances]
                return patience_bounds(graphs, seed, episodes, workers)
        return [{} for _ in instances]

    def unit(self, instances: Sequence[Programme]) -> str:
        pools = [each.pool for each in instances]
        return problem_of(*pools).unit(pools)

    def describe(self, instance: Programme) -> Document:
        terms = {key: getattr(instance, key) for key in ("periods", "rounds", "notice")}
        return EXCHANGE.describe(instance.exchanges) | terms

    def size_text(self, described: Document) -> str:
        altruists = described["altruists"]
        sizes = {"pair": described["nodes"] - altruists, "altruist": altruists}
        sizes["arc"] = described["arcs"]
        return ", ".join(counted(count, what) for what, count in sizes.items())

    def wording(self, result: Document) -> Wording:
        own = EXCHANGE.wording(result)
        if result["unit"] == "matches":
            own = Wording("size of its matching", notes=["A match is a swap, of two transplants."])
        options, terms = [], [{each[key] for each in result["instances"]} for key in _TERMS]
        if all(len(each) == 1 for each in terms) and None not in terms[0]:
            (periods,), (rounds,), (notice,) = terms
            limit = counted(rounds, "round") if rounds else "unlimited rounds"
            options = [f"{counted(periods, 'period')} of {limit}", *["with notice"] * notice]
        timed = any("wait" in entry for entry in result["summary"].values())
        waits = " Wait is the mean periods from arrival to transplant." * timed
        notes = [*own.notes, f"Went ahead is the share of planned transplants that did.{waits}"]
        if result["summary_bounds"]["expected_max_matching"]["mean"] > 0:
            notes += [
                f"{name} never planned a query. Action 0 is submit: if it is a policy for pools,"
                " play it as NAME@pool."
                for name, entry in result["summary"].items()
                if entry["queries"] == 0
            ]
        return own._replace(options=[*options, *own.options], notes=notes)

    def measures(self, instances: Sequence[Programme]) -> tuple[str, ...]:
        shown = {
            "sensitised": all(each.exchanges.pra is not None for each in instances),
            "transplants": self.unit(instances) != "transplants",
            **dict.fromkeys(("waited", "waited_apart", "cancelled"), False),
            "wait": any(each.periods > 1 for each in instances),
        }
        names = (*self.rules.series[1:], *self.ratios)
        return tuple(name for name in names if shown.get(name, True))

    def people(self, instance: Programme) -> dict[str, Any]:
        """With each node's `arrival` and `departure`, which is NaN for one who never leaves."""
        arrival = [instance.arrival.get(label, 0) for label in instance.labels]
        departure = [instance.departure.get(label, np.nan) for label in instance.labels]
        stays = {"arrival": np.array(arrival, np.int64), "departure": np.array(departure, float)}
        return EXCHANGE.people(instance.exchanges) | stays

    def bands(self, instance: Programme) -> Bands:
        return EXCHANGE.bands(instance.exchanges)

    def record(self, instance: Programme) -> Document:
        """A report replays the tests that were made, in order, on the pool of all who came."""
        return {"problem": EXCHANGE.name, **EXCHANGE.record(instance.exchanges)}

    def recorded_queries(self, instance: Programme, residual: Any) -> list[int]:
        pool, tests = (
            instance.exchanges,
            residual.whole.tests["arcs"][: residual.tally["queries"][0]],
        )
        near = np.flatnonzero(np.isin(pool.cycles[:, 0], tests)).tolist()
        cycles = {frozenset(pool.edges_of(each)): each for each in near}
        return [
            cycles.get(frozenset(arcs[arcs >= 0].tolist()), pool.num_cycles + int(arcs[0]))
            for arcs in tests
        ]

    def default_policies(self, instances: Sequence[Programme]) -> list[str]:
        """`bestRound` is not compiled, and would take most of a suite's time."""
        suits = {
            "clearing": True,
            "bestRound": len(instances) <= 1,
            "tapered": True,
            "potentials": not instances or any(each.periods > 1 for each in instances),
            "patient": all(each.notice and each.periods > 1 for each in instances),
        }
        return [name for name, suited in suits.items() if suited]

    def policies_to_beat(self, result: Document) -> Sequence[str]:
        return ("learned",)

    def best_heuristic(self, instance: Programme) -> str:
        if instance.periods > 1:
            return "potentials"
        return "bestRound" if instance.rounds == 1 else "tapered"


_TERMS = ("periods", "rounds", "notice")

PROGRAMME = Programmes()
