"""The warm start: each query's worth is learnt from the clairvoyant's dual prices."""

import functools
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from agents.network.arrays import LOG_UNIT, Floats
from agents.network.batch import QueryBatch
from agents.programme.features import IS_LINK, LOG_CHANCE, LOG_REACH, REWARD
from agents.programme.playing import MetRound, decisions, new_episode
from agents.sb3.graph_policy import GraphPolicy
from agents.training.task import Task
from agents.training.teachers import HINDSIGHT, Teacher
from agents.training.warm_start import WarmStart
from baselines.programme.planning import TAPER
from qc_gym.engine.scenario import draw_edges, scenario_stream
from qc_gym.engine.stream import subkey
from qc_gym.errors import InputError
from qc_gym.instances.programme import Programme
from qc_gym.instances.schedule import Schedule
from qc_gym.problems.exchange.packing.posing import relaxation_of
from qc_gym.problems.exchange.packing.relaxation import solve
from qc_gym.problems.programme.clairvoyant import prospects_of, schedule_left
from qc_gym.problems.programme.foresight import pose

FORESIGHT = 0.65
"""Prices are multiplied by this, as no policy makes as much of a node as the clairvoyant does."""
EARLIER = (0.15, 0.05, 0.05, 0.05)
"""The power of the chance before the last period, with 1, 2, 3 or more rounds left."""
HORIZON = 12
"""The periods to come that prices take into account."""
ROUND_STEPS = 40_000
PROGRAMMES = 24
"""The most in a round."""
BATCH_SIZE, EPOCHS = 8, 2


def later_prices(schedule: Schedule, exists: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Each node's dual price in the clairvoyant's relaxation of the periods after the first."""
    first, prices = schedule.terms.first + 1, np.zeros(len(schedule.arrives))
    terms = schedule.terms._replace(first=first, stop=min(schedule.terms.stop, first + HORIZON))
    if first >= terms.stop:
        return prices
    chance = (exists & (schedule.start.arc_probability > 0)).astype(np.float64)
    posed = pose(prospects_of(schedule._replace(terms=terms), chance))
    if posed is None or (lp := relaxation_of(problem := posed.problem)) is None:
        raise InputError("the programme is too large for the clairvoyant's prices: --warm-share 0")
    solve(lp)
    # The relaxation has a row for each node that is in a column or a link, in order.
    used = np.union1d(problem.members[problem.members >= 0], problem.state_node[problem.link_ends])
    prices[used] = lp.dual_price[: len(used)].clip(0)
    return prices


def worths(decision: MetRound, prices: NDArray[np.float64]) -> Floats:
    """(reward − the prices of what it uses up) × chance^power, from the graph's nodes' prices."""
    shown, graph = decision.observation, decision.graph
    if "arc_weight" in shown:
        prices = prices / (shown["arc_weight"][shown["arc_probability"] > 0].mean() or 1)
    gifts, own = shown["tips"][decision.nodes], graph.query_features
    gift = np.where(gifts, prices / gifts.clip(1), prices[gifts > 0].sum() / max(gifts.sum(), 1))
    cost = np.append(prices[graph.ends[:, 1]], 0)[graph.query_arcs].sum(axis=1)
    cost += own[:, IS_LINK] * gift[graph.ends[graph.query_arcs[:, 0], 0]]
    powers = TAPER if shown["periods_left"][0] == 1 else EARLIER
    power = powers[rounds - 1 if 0 < (rounds := shown["rounds_left"][0]) < 4 else 3]
    discount = np.exp(power * (own[:, LOG_CHANCE] + own[:, LOG_REACH]) / LOG_UNIT)
    return ((own[:, REWARD] - FORESIGHT * cost) * discount).astype(np.float32)


class _SquaredError(Teacher):
    def _losses(self, graph: QueryBatch, scores: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        return graph.sum_queries((scores - labels) ** 2), graph.sum_queries(torch.ones_like(scores))


class PricesWarmStart(WarmStart):
    """A step is one labelled query."""

    def __init__(self, policy: GraphPolicy, task: Task) -> None:
        super().__init__(policy, task, HINDSIGHT, None)
        self._teacher = _SquaredError()

    def round(self, seed: int, progress: float, most_steps: int) -> tuple[int, dict[str, float]]:
        random, steps = np.random.default_rng(seed), 0
        torch.manual_seed(seed)
        examples: list[Any] = []
        for own in random.integers(2**61, 2**62, PROGRAMMES).tolist():
            labelled = self._label(self._task.draw(own), own)
            examples += labelled
            steps += 1 + sum(len(labels) for _, labels in labelled)
            if steps >= min(ROUND_STEPS, most_steps):
                break
        order = np.concatenate([random.permutation(len(examples)) for _ in range(EPOCHS)])
        return steps, self._fit([examples[at] for at in order], progress, BATCH_SIZE)

    def _label(self, programme: Any, seed: int) -> list[tuple[Any, Floats]]:
        episode, scorer = new_episode(programme, seed), self._scorer()
        exists, residual = _scenario(programme, seed), episode.residual

        @functools.cache
        def prices(period: int) -> NDArray[np.float64]:
            return later_prices(schedule_left(programme.schedule, residual), exists)

        examples = []
        for each in decisions(episode, lambda graph: scorer([graph])[0]):
            own = prices(int(residual.tally["period"][0]))[residual.node_at[each.nodes]]
            examples.append((each.graph, worths(each, own)))
        return examples


def _scenario(programme: Programme, seed: int) -> NDArray[np.bool_]:
    """That of `new_episode`."""
    chance, exists = programme.schedule.start.arc_probability, np.zeros(programme.num_edges, bool)
    draw_edges(chance.copy(), exists, subkey(scenario_stream(seed, programme), 0))
    return exists
