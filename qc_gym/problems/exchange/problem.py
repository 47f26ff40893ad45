"""Kidney exchange with cycles and chains: a pool, and its transplants."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qc_gym.engine.episode import Episode, Episodes
from qc_gym.envs.env import QueryCommitEnv
from qc_gym.errors import InputError
from qc_gym.formats.cells import quoted
from qc_gym.formats.query_log import Entry
from qc_gym.instances.pool import Pool, State
from qc_gym.problems.exchange import clairvoyant
from qc_gym.problems.exchange.env import ExchangeEnv
from qc_gym.problems.exchange.episodes import PoolEpisodes, refuse_auto_pendant
from qc_gym.problems.exchange.observed import ObservedPool, draw_scenarios
from qc_gym.problems.exchange.residual import RULES
from qc_gym.problems.log_names import Names
from qc_gym.problems.protocol import Actions, Floats

POOL_POLICIES = ("maxP", "longest", "minAvgDeg", "clearing", "failureAware", "replan")
_TOGETHER = "List all the arcs of a cycle on rows together, those already known too"


class Exchanges:
    name, title = Pool.problem, "pools with cycles and chains"
    policy_group = "qc_gym.exchange_policies"
    env: type[QueryCommitEnv] = ExchangeEnv
    env_id = "qc_gym/Exchange-v0"
    rules = RULES
    bound_counts: tuple[str, ...] = ("unproven",)

    observed = staticmethod(ObservedPool.of)

    def scenarios(self, instance: Pool, seed: int, episodes: range) -> Any:
        return draw_scenarios(instance, seed, episodes)

    def episodes(
        self, instance: Pool, count: int, capacity: int | None, auto_pendant: bool
    ) -> Episodes:
        refuse_auto_pendant(auto_pendant)
        return PoolEpisodes(instance, count, capacity)

    def refuse_auto_pendant(self, instance: Pool) -> None:
        refuse_auto_pendant(True)

    def replayed(self, instance: Pool, log: Sequence[Entry]) -> Episode:
        """A row from a tip is a link. Other rows gather until they close a cycle."""
        episode, names = Episode(PoolEpisodes(instance, 1)), Names(instance)
        episode.reset()
        now = episode.residual.now
        known: dict[int, Entry] = {}
        gathered: dict[int, Entry] = {}
        for entry in log:
            arc = names.edge(entry)
            names.refuse_impossible(entry, arc, known.get(arc))
            if now.arc_probability[arc] == 0:
                cause = _why_gone(episode, arc, known.get(arc))
                raise InputError(f"{names.subject(entry)} cannot be queried: {cause}")
            ends = instance.ends[[*gathered, arc]]
            from_tip = now.tips[instance.ends[arc, 0]] > 0
            if gathered and (from_tip or any(len(set(side)) < len(ends) for side in ends.T)):
                raise _no_query(names, instance, gathered)
            known[arc] = gathered[arc] = entry
            action = instance.num_cycles + arc if from_tip else _cycle_of(instance, [*gathered])
            if action is not None:
                episode.query(action, [known[each].exists for each in instance.edges_of(action)])
                gathered = {}
            elif len(gathered) == instance.cycle_cap:
                raise _no_query(names, instance, gathered)
        if gathered:
            raise _no_query(names, instance, gathered)
        return episode

    def remainder(self, episode: Episode) -> tuple[Pool, Actions]:
        pool: Any = episode.instance
        state = State(*(part.copy() for part in episode.residual.now))
        return pool.replace(under_way=state), np.arange(pool.num_actions)

    def bounds(self, instance: Pool, seed: int, episodes: range) -> Floats:
        return clairvoyant.clairvoyant_values(instance, seed, episodes)

    def best_possible(self, instance: Pool) -> dict[str, float]:
        most, proven = clairvoyant.best_possible(instance)
        return {"max_matching": most, "max_matching_unproven": int(not proven)}

    def value_range(self, instance: Pool) -> tuple[float, bool]:
        return clairvoyant.best_possible(instance)[0], False

    def unit(self, instances: Sequence[Pool]) -> str:
        return "transplants"

    def describe(self, instance: Pool) -> dict[str, Any]:
        return {
            "nodes": instance.num_nodes,
            "edges": instance.num_arcs,
            "arcs": instance.num_arcs,
            "altruists": len(instance.altruists),
            "cycles": instance.num_cycles,
            "cycle_cap": instance.cycle_cap,
            "chain_cap": instance.chain_cap,
        }

    def measures(self, instance: Pool) -> tuple[str, ...]:
        return RULES.series[1:-1] if instance.pra is None else RULES.series[1:]

    def record(self, instance: Pool) -> dict[str, Any]:
        caps = {"cycle_cap": instance.cycle_cap, "chain_cap": instance.chain_cap}
        return {"altruist": instance.altruist.tolist(), **caps}

    def restore(self, labels: tuple[Any, ...], recorded: dict[str, Any]) -> Pool:
        keys = ("ends", "probability", "altruist", "cycle_cap", "chain_cap", "name")
        return Pool(labels, *(recorded[key] for key in keys))

    def default_policies(self, instances: Sequence[Pool]) -> list[str]:
        return list(POOL_POLICIES)

    def best_heuristic(self, instance: Pool) -> str:
        return "scaling"


def _cycle_of(pool: Pool, arcs: list[int]) -> int | None:
    """The action of the cycle that has just these arcs."""
    if set(pool.ends[arcs, 0]) != set(pool.ends[arcs, 1]):
        return None
    among = np.flatnonzero(np.isin(pool.cycles[:, 0], arcs)).tolist()
    return next((each for each in among if {*pool.edges_of(each)} == {*arcs}), None)


def _no_query(names: Names, pool: Pool, gathered: dict[int, Entry]) -> InputError:
    return InputError(
        f"{names.subject(next(iter(gathered.values())))} is not from a chain's tip, and with the"
        f" rows after it makes no cycle of up to {pool.cycle_cap} pairs. {_TOGETHER}"
    )


def _why_gone(episode: Episode, arc: int, earlier: Entry | None) -> str:
    if earlier and not earlier.exists:
        return f"it failed at {earlier.place}"
    donor, patient = episode.instance.edge_labels(arc)
    if not episode.residual.now.free[episode.instance.ends[arc, 1]]:
        return (
            f"{quoted(patient)} has received already. List the queries in the order they were made"
        )
    return f"{quoted(donor)} has given already, or is past the cap on chains"
