"""Each experiment gives plain data, which `study.json` stores and `pictures` draws."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.evaluation.harness import evaluate
from qc_gym.evaluation.player import Player
from qc_gym.generators.families import Kidney
from qc_gym.instances.graph import Instance
from qc_gym.instances.pairs import Pairs
from qc_gym.policy import Observation
from qc_gym.problems.two_way.problem import PAPER_POLICIES

PAPER_VALUES = dict(
    zip(PAPER_POLICIES, (21.83, 22.30, 22.98, 23.97, 22.32, 23.02, 23.60, 22.99), strict=True)
)
PAPER_BOUND = 24.34


@dataclasses.dataclass(frozen=True)
class Sizes:
    pools: int = 10
    episodes: int = 38_000
    growth: tuple[tuple[int, int, int], ...] = (
        (25, 400, 32),
        (50, 200, 32),
        (100, 200, 32),
        (200, 100, 16),
        (400, 50, 8),
        (800, 40, 2),
        (1600, 20, 2),
    )
    """Pairs in a pool, pools, and episodes of each. Pools vary far more than scenarios do."""
    sides: tuple[int, ...] = (2, 4, 8, 16, 32, 64, 128, 256)
    block_episodes: int = 500
    estimates: int = 4000


QUICK = Sizes(3, 200, ((25, 5, 8), (100, 5, 8)), (2, 8, 32), 100, 100)


@dataclasses.dataclass(frozen=True)
class Study:
    sizes: Sizes
    seed: int
    out: Path
    workers: int | None = None
    client: Any = None

    def _evaluate(self, name: str, instances: Any, policies: Any, episodes: int) -> dict[str, Any]:
        shared = {"out": self.out / name, "client": self.client, "progress": True}
        return evaluate(instances, policies, episodes, self.seed, self.workers, **shared).to_dict()

    def _pools(self, generator: Kidney, count: int) -> list[Instance]:
        return [generator(1000 * self.seed + number) for number in range(count)]

    def table_1(self) -> dict[str, Any]:
        pools = self._pools(Kidney(100), self.sizes.pools)
        document = self._evaluate("table-1", pools, PAPER_POLICIES, self.sizes.episodes)
        return {
            "episodes": self.sizes.episodes,
            "pools": [
                {"bound": each["bounds"]["expected_max_matching"], "policies": each["policies"]}
                for each in document["instances"]
            ],
            "bound": document["summary_bounds"]["expected_max_matching"],
            "policies": document["summary"],
            "paper": {"bound": PAPER_BOUND, "policies": PAPER_VALUES},
        }

    def convergence(self) -> dict[str, Any]:
        """Figure 3: minAvgDeg's running mean on the first pool."""
        [pool] = self._pools(Kidney(100), 1)
        values, _ = Player("minAvgDeg").outcomes(pool, self.seed, range(self.sizes.episodes))
        counts = np.arange(100, len(values) + 1, 100)
        return {
            "episodes": counts.tolist(),
            "mean": (values.cumsum()[counts - 1] / counts).tolist(),
            "deviation": float(values.std(ddof=1)),
        }

    def matched_share(self) -> list[dict[str, Any]]:
        """Theorem 2: the share of pairs matched, as pools grow."""
        rows = []
        for kind in ("Saidman", "balanced"):
            for pairs, count, episodes in self.sizes.growth:
                pools = self._pools(Kidney(pairs, balanced=kind == "balanced"), count)
                folder = f"matched-share/{kind.lower()}-{pairs}"
                document = self._evaluate(folder, pools, ["minAvgDeg", "bloodType"], episodes)
                entries = {"E[μ]": document["summary_bounds"]["expected_max_matching"]}
                shares = {
                    name: _scaled(entry, 2 / pairs)
                    for name, entry in (entries | document["summary"]).items()
                }
                rows.append({"pools": kind, "pairs": pairs, "count": count, "shares": shares})
        return rows

    def lemma_8(self) -> list[dict[str, Any]]:
        """The share of a complete bipartite block that querying node by node matches."""
        cases = [(failure, side) for failure in (0.5, 0.9) for side in self.sizes.sides]
        blocks = [bipartite_block(side, failure) for failure, side in cases]
        document = self._evaluate("lemma-8", blocks, ["bloodType"], self.sizes.block_episodes)
        return [
            {"failure": failure, "side": side, "bound": lemma_8_bound(side, failure)}
            | {"share": _scaled(found["policies"]["bloodType"], 1 / side)}
            for (failure, side), found in zip(cases, document["instances"], strict=True)
        ]

    def lemma_10(self, nodes: int = 40, samples: int = 100) -> dict[str, Any]:
        """How often a mean of `samples` episodes is off by t or more, in the worst case."""
        from scipy import stats

        count = self.sizes.estimates
        player, paths = Player(AllOrNothing()), disjoint_paths(nodes)
        means = np.array(
            [
                player.outcomes(paths, self.seed, range(start, start + samples))[0].mean()
                for start in range(0, count * samples, samples)
            ]
        )
        truth, step = 3 * nodes / 8, nodes / 4 / samples
        rows = []
        for steps in range(1, int(1.6 * math.sqrt(samples)) + 1):
            error = steps * step
            misses = int((np.abs(means - truth) >= error - step / 4).sum())
            exponent = samples * (error / nodes) ** 2
            rows.append(
                {
                    "error": error,
                    "measured": misses / count,
                    "interval": list(stats.binomtest(misses, count).proportion_ci()),
                    "exact": float(2 * stats.binom.cdf(samples // 2 - steps, samples, 0.5)),
                    "hoeffding": min(2 * math.exp(-8 * exponent), 1),
                    "lemma": 2 / 15 * math.exp(-64 * exponent),
                }
            )
        value = {"mean": float(means.mean()), "stderr": float(stats.sem(means))}
        return {
            "nodes": nodes,
            "samples": samples,
            "estimates": count,
            "value": value,
            "rows": rows,
        }


def _scaled(entry: dict[str, Any], factor: float) -> dict[str, Any]:
    return {"mean": entry["mean"] * factor, "interval": [end * factor for end in entry["interval"]]}


def bipartite_block(side: int, failure: float) -> Instance:
    """`side` pairs of type A/B and as many B/A, each edge failing with this chance."""
    patients, pra = "A" * side + "B" * side, 1 - math.sqrt(1 - failure)
    pairs = Pairs(patients, patients[::-1], [pra] * 2 * side)
    return Instance.from_pairs(pairs, name=f"block-{side}-q{failure}")


def lemma_8_bound(side: int, failure: float) -> float:
    """The best of 1 − q^⌊εk⌋ − ε over ε, which lies where εk is whole."""
    return max(1 - failure**steps - steps / side for steps in range(side + 1))


def disjoint_paths(nodes: int) -> Instance:
    """Lemma 10's graph: paths of three certain edges, but for the first path's middle one."""
    edges = [(node, node + 1, 0.5 if node == 1 else 1) for node in range(nodes) if node % 4 < 3]
    return Instance.from_edges(edges, name="lemma-10")


class AllOrNothing:
    """Lemma 10's strategy: every middle edge if the first one exists, else every outer edge."""

    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        live = observations["action_mask"] == 1
        middle = np.arange(live.shape[1]) % 3 == 1
        # The first path's outer edges go last, so that they keep telling of the failure.
        failed = live[:, 0] & ~live[:, 1]
        last_outer = live.shape[1] - 1 - (live & ~middle)[:, ::-1].argmax(axis=1)
        return np.where(failed, last_outer, (live & middle).argmax(axis=1))
