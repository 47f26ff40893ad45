"""Kidney exchange with cycles and chains: a pool, and its transplants."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qc_gym.engine.episode import Episode
from qc_gym.errors import counted
from qc_gym.instances.pool import Pool, State
from qc_gym.instances.room import Room
from qc_gym.problems.exchange import clairvoyant, people
from qc_gym.problems.exchange.env import ExchangeEnv
from qc_gym.problems.exchange.episodes import observation_space
from qc_gym.problems.exchange.log import replayed
from qc_gym.problems.exchange.observed import ObservedPool
from qc_gym.problems.protocol import Actions, Bands, Document, Floats, Problem, Wording

POOL_POLICIES = ("maxP", "longest", "minAvgDeg", "clearing", "failureAware", "replan")
WEIGHTED_POLICIES = ("greedyW", "greedyPW")


class Exchanges(Problem[Pool]):
    name, title = Pool.problem, "pools with cycles and chains"
    policy_group = "qc_gym.exchange_policies"
    env, env_id = ExchangeEnv, Pool.env_id
    observation_keys = frozenset(observation_space(Room(1, 1, 1, 2)))
    small: Mapping[str, Any] = {"pairs": 8, "altruists": 1}
    bound_counts = ("unproven",)
    headings: Mapping[str, tuple[str, int]] = {
        **Problem.headings,
        "transplants": ("transplants", 2),
        "arcs_tested": ("arcs tested", 1),
        "sensitised": ("cPRA ≥ 80%", 2),
    }

    observed = staticmethod(ObservedPool.of)
    replayed = staticmethod(replayed)

    def remainder(self, episode: Episode) -> tuple[Pool, Actions]:
        pool: Any = episode.instance
        state = State(*(part.copy() for part in episode.residual.now))
        return pool.replace(under_way=state), np.arange(pool.num_actions)

    def bounds(self, instance: Pool, seed: int, episodes: range) -> Floats:
        return clairvoyant.clairvoyant_values(instance, seed, episodes)

    def best_possible(self, instance: Pool) -> dict[str, float]:
        most, proven = clairvoyant.best_possible(instance)
        most = most if instance.variants else int(most)
        return {"max_matching": most, "max_matching_unproven": int(not proven)}

    def unit(self, instances: Sequence[Pool]) -> str:
        return "weight" if any(each.variants for each in instances) else "transplants"

    def describe(self, instance: Pool) -> Document:
        return {
            "nodes": instance.num_nodes,
            "edges": instance.num_arcs,
            "arcs": instance.num_arcs,
            "altruists": len(instance.altruists),
            "cycles": instance.num_cycles,
            "cycle_cap": instance.cycle_cap,
            "chain_cap": instance.chain_cap,
        }

    def size_text(self, described: Document) -> str:
        altruists = described["altruists"]
        sizes = {"pair": described["nodes"] - altruists, "altruist": altruists}
        sizes |= {"arc": described["arcs"], "cycle": described["cycles"]}
        return ", ".join(counted(count, what) for what, count in sizes.items())

    def wording(self, result: Document) -> Wording:
        options, weighted = [], result["unit"] == "weight"
        note = "Values are in transplants to the pool's patients."
        if weighted:
            note = "Values, like μw, are the weight of transplants to the pool's patients."
        for key, what in (("cycle_cap", "cycles"), ("chain_cap", "chains")):
            if len(caps := {each[key] for each in result["instances"]}) == 1 and None not in caps:
                options.append(f"{what} of up to {cap}" if (cap := caps.pop()) else f"no {what}")
        if any("sensitised" in each for each in result["summary"].values()):
            note += " cPRA ≥ 80% counts those to highly sensitised ones."
        value = "weight" if weighted else "number"
        return Wording(f"{value} of its transplants", "μw" if weighted else "μ", options, [note])

    def measures(self, instances: Sequence[Pool]) -> tuple[str, ...]:
        shown = {
            "sensitised": all(each.pra is not None for each in instances),
            "transplants": self.unit(instances) == "weight",
        }
        return tuple(name for name in self.rules.series[1:] if shown.get(name, True))

    def people(self, instance: Pool) -> dict[str, Any]:
        return people.columns_of(instance)

    def bands(self, instance: Pool) -> Bands:
        return people.bands_of(instance)

    def record(self, instance: Pool) -> Document:
        caps = {"cycle_cap": instance.cycle_cap, "chain_cap": instance.chain_cap}
        weight = {} if instance.arc_reward is None else {"weight": instance.arc_reward.tolist()}
        return {"altruist": instance.altruist.tolist(), **caps, **weight}

    def restore(self, labels: tuple[Any, ...], recorded: Document) -> Pool:
        keys = ("ends", "probability", "altruist", "cycle_cap", "chain_cap", "name")
        return Pool(labels, **{key: recorded[key] for key in keys}, weight=recorded.get("weight"))

    def default_policies(self, instances: Sequence[Pool]) -> list[str]:
        return [*POOL_POLICIES, *WEIGHTED_POLICIES * any(each.variants for each in instances)]

    def policies_to_beat(self, result: Document) -> Sequence[str]:
        return "scaling", "learned"

    def best_heuristic(self, instance: Pool) -> str:
        return "scaling"


EXCHANGE = Exchanges()
