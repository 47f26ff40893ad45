"""The paper's problem: an undirected graph, and its matching."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qc_gym.engine import rollout
from qc_gym.engine.episode import Episode, Episodes, Status
from qc_gym.engine.rules import RULES
from qc_gym.engine.scenario import draw_scenarios
from qc_gym.envs.env import QueryCommitEnv
from qc_gym.errors import InputError, note
from qc_gym.formats.cells import quoted
from qc_gym.formats.query_log import Entry
from qc_gym.instances.graph import Instance
from qc_gym.problems.log_names import Names
from qc_gym.problems.protocol import Actions, Floats
from qc_gym.problems.two_way import pendants
from qc_gym.problems.two_way.observed import Observed

PAPER_POLICIES = ("maxP", "minP", "minDeg", "minAvgDeg", "batchSM", "batchWSM", "SWMq", "SWMp")

_SUITED_POLICIES = {
    "weights": ("greedyW", "greedyP", "greedyPW", "lpOrder"),
    "patience": ("greedyW", "greedyP", "greedyPW", "lpOrder"),
    "uncertain PRA": ("minAvgDegFixed",),
}


class TwoWay:
    name, title = Instance.problem, "two-way graphs"
    policy_group = "qc_gym.policies"
    env, env_id = QueryCommitEnv, "qc_gym/QueryCommit-v0"
    rules = RULES
    bound_counts: tuple[str, ...] = ()

    observed = staticmethod(Observed.of)

    def scenarios(self, instance: Instance, seed: int, episodes: range) -> Any:
        return draw_scenarios(instance, seed, episodes)

    def episodes(
        self, instance: Instance, count: int, capacity: int | None, auto_pendant: bool
    ) -> Episodes:
        return Episodes(instance, count, capacity, auto_pendant)

    def refuse_auto_pendant(self, instance: Instance) -> None:
        pendants.refuse_auto_pendant(instance.variants)

    def replayed(self, instance: Instance, log: Sequence[Entry]) -> Episode:
        episode, names = Episode(instance), Names(instance)
        episode.reset()
        made: dict[int, Entry] = {}
        for entry in log:
            edge = names.edge(entry)
            if edge not in made and not episode.residual.alive[edge]:
                cause = _why_gone(episode, edge, made)
                raise InputError(f"{names.subject(entry)} cannot be queried: {cause}")
            names.refuse_impossible(entry, edge, made.get(edge))
            if edge in made:
                note(f"{names.subject(entry)} is also at {made[edge].place}, and counts once")
            else:
                episode.query(edge, entry.exists)
                made[edge] = entry
        return episode

    def remainder(self, episode: Episode) -> tuple[Instance, Actions]:
        whole: Any = episode.instance
        edges = np.flatnonzero(episode.status() == Status.OPEN)
        patience = episode.residual.profiles["patience"][: whole.num_nodes]
        left = whole.replace(
            ends=whole.ends[edges],
            probability=whole.probability[edges],
            weight=None if whole.weight is None else whole.weight[edges],
            patience=None if whole.patience is None else patience,
        )
        return left, edges

    def bounds(self, instance: Instance, seed: int, episodes: range) -> Floats:
        return rollout.clairvoyant_values(instance, seed, episodes)[None]

    def best_possible(self, instance: Instance) -> dict[str, float]:
        best = rollout.best_possible(instance)
        return {"max_matching": best if "weights" in instance.variants else int(best)}

    def value_range(self, instance: Instance) -> tuple[float, bool]:
        if "weights" in instance.variants:
            return rollout.best_possible(instance), False
        return instance.num_nodes / 2, not instance.pra_spread

    def unit(self, instances: Sequence[Instance]) -> str:
        return "weight" if any("weights" in each.variants for each in instances) else "matches"

    def describe(self, instance: Instance) -> dict[str, Any]:
        return {"nodes": instance.num_nodes, "edges": instance.num_edges}

    def measures(self, instance: Instance) -> tuple[str, ...]:
        return ("queries",)

    def record(self, instance: Instance) -> dict[str, Any]:
        return {
            "weight": None if instance.weight is None else instance.weight.tolist(),
            "patience": None if instance.patience is None else instance.patience.tolist(),
        }

    def restore(self, labels: tuple[Any, ...], recorded: dict[str, Any]) -> Instance:
        keys = ("ends", "probability", "name", "weight", "patience")
        return Instance(labels, *(recorded[key] for key in keys))

    def default_policies(self, instances: Sequence[Instance]) -> list[str]:
        variants = (variant for instance in instances for variant in instance.variants)
        suited = (name for variant in variants for name in _SUITED_POLICIES[variant])
        return list(dict.fromkeys([*PAPER_POLICIES, *suited]))

    def best_heuristic(self, instance: Instance) -> str:
        weighted = "weights" in instance.variants
        if "patience" in instance.variants:
            return "greedyPW" if weighted else "SWMp"
        return "greedyW" if weighted else "scaling"


def _why_gone(episode: Episode, edge: int, made: dict[int, Entry]) -> str:
    instance, profiles = episode.instance, episode.residual.profiles
    for node in instance.ends[edge]:
        if (match := int(profiles["match"][node])) >= 0:
            return (
                f"{quoted(instance.labels[node])} was matched for good at {made[match].place}."
                " List the queries in the order they were made"
            )
    node = min(instance.ends[edge], key=lambda end: profiles["patience"][end])
    limit = profiles["limit"][node]
    return f"{quoted(instance.labels[node])} has used up its patience of {limit}"
