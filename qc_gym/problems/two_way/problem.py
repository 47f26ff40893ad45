"""The paper's problem: an undirected graph, and its matching."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qc_gym.engine.episode import Episode, Episodes, Status
from qc_gym.instances.graph import Instance
from qc_gym.problems.protocol import Actions, Document, Floats, Problem, Wording
from qc_gym.problems.two_way import clairvoyant
from qc_gym.problems.two_way.auto_pendant import after_pendants
from qc_gym.problems.two_way.env import QueryCommitEnv
from qc_gym.problems.two_way.episodes import GraphEpisodes
from qc_gym.problems.two_way.log import replayed
from qc_gym.problems.two_way.observed import KEYS, ObservedGraph
from qc_gym.problems.two_way.patience import PATIENCE_BOUNDS, patience_bounds
from qc_gym.problems.two_way.scenario import draw_scenarios

PAPER_POLICIES = ("maxP", "minP", "minDeg", "minAvgDeg", "batchSM", "batchWSM", "SWMq", "SWMp")

_SUITED_POLICIES = {
    "weights": ("greedyW", "greedyP", "greedyPW", "lpOrder"),
    "patience": ("greedyW", "greedyP", "greedyPW", "lpOrder"),
    "uncertain PRA": ("minAvgDegFixed",),
}


class TwoWay(Problem[Instance]):
    name, title = Instance.problem, "two-way graphs"
    policy_group = "qc_gym.policies"
    env, env_id = QueryCommitEnv, Instance.env_id
    observation_keys = frozenset(KEYS)
    bound_kinds = PATIENCE_BOUNDS

    observed = staticmethod(ObservedGraph.of)
    replayed = staticmethod(replayed)
    after_pendants = staticmethod(after_pendants)
    further_bounds = staticmethod(patience_bounds)

    def episodes(
        self,
        instance: Instance,
        count: int = 1,
        capacity: int | None = None,
        auto_pendant: bool = False,
    ) -> Episodes:
        return GraphEpisodes(instance, count, capacity, auto_pendant)

    def scenarios(self, instance: Instance, seed: int, episodes: range) -> Any:
        return draw_scenarios(instance, seed, episodes)

    def believing(self, instance: Instance, probability: Floats) -> Instance:
        return instance.replace(probability=probability, pra_spread=0)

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
        return clairvoyant.clairvoyant_values(instance, seed, episodes)[None]

    def best_possible(self, instance: Instance) -> dict[str, float]:
        best = clairvoyant.best_possible(instance)
        return {"max_matching": best if "weights" in instance.variants else int(best)}

    def value_range(self, instance: Instance) -> tuple[float, bool]:
        if "weights" in instance.variants:
            return clairvoyant.best_possible(instance), False
        return instance.num_nodes / 2, not instance.pra_spread

    def wording(self, result: Document) -> Wording:
        if not any("weights" in each["variants"] for each in result["instances"]):
            return Wording("size of its matching")
        return Wording(
            "weight of its matching", "μw", notes=["μw is the weight of a maximum-weight matching."]
        )

    def people(self, instance: Instance) -> dict[str, Any]:
        if (pairs := instance.pairs) is None:
            return {}
        return {
            "patient_blood": pairs.patient,
            "donor_blood": pairs.donor,
            "cpra": np.array(pairs.pra),
        }

    def record(self, instance: Instance) -> Document:
        return {
            "weight": None if instance.weight is None else instance.weight.tolist(),
            "patience": None if instance.patience is None else instance.patience.tolist(),
        }

    def restore(self, labels: tuple[Any, ...], recorded: Document) -> Instance:
        keys = ("ends", "probability", "name", "weight", "patience")
        return Instance(labels, *(recorded[key] for key in keys))

    def default_policies(self, instances: Sequence[Instance]) -> list[str]:
        variants = (variant for instance in instances for variant in instance.variants)
        suited = (name for variant in variants for name in _SUITED_POLICIES[variant])
        return list(dict.fromkeys([*PAPER_POLICIES, *suited]))

    def policies_to_beat(self, result: Document) -> Sequence[str]:
        variants = {name for each in result["instances"] for name in each["variants"]}
        return ("learned",) if variants & {"weights", "patience"} else ("scaling", "learned")

    def best_heuristic(self, instance: Instance) -> str:
        weighted = "weights" in instance.variants
        if "patience" in instance.variants:
            return "greedyPW" if weighted else "SWMp"
        return "greedyW" if weighted else "scaling"


TWO_WAY = TwoWay()
