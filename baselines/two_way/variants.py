"""Baselines for weights, patience and uncertain PRA."""

from typing import NamedTuple

from baselines.two_way.heuristics import min_avg_deg
from qc_gym.engine.compiler import inlined
from qc_gym.engine.stream import Key
from qc_gym.instances.graph import Instance
from qc_gym.problems.two_way.residual import Residual, query, residual_of, restart
from qc_gym.problems.two_way.rules import TwoWayPolicy
from qc_gym.problems.two_way.scoring import Scores, scoring_policy


@inlined
def heaviest(residual: Residual, edge: int) -> float:
    """The highest weight, pendant or not."""
    return -residual.weight[edge]


@inlined
def likeliest(residual: Residual, edge: int) -> float:
    """The highest p, pendant or not."""
    return -residual.probability[edge]


@inlined
def best_expected_pay(residual: Residual, edge: int) -> float:
    """The highest p·weight, pendant or not."""
    return -residual.probability[edge] * residual.weight[edge]


greedy_w = scoring_policy(heaviest, name="greedyW", pendant_first=False, depends_on="edge")
greedy_p = scoring_policy(likeliest, name="greedyP", pendant_first=False, depends_on="edge")
greedy_pw = scoring_policy(
    best_expected_pay, name="greedyPW", pendant_first=False, depends_on="edge"
)


class Unlearning(NamedTuple):
    shadow: Residual
    """The same episode, on a graph whose probabilities stay as reported."""
    scores: Scores


_start_scores, _choose_by_score = min_avg_deg.start, min_avg_deg.choose


def _new_unlearning(instance: Instance) -> Unlearning:
    return Unlearning(residual_of(instance.replace(pra_spread=0)), min_avg_deg.memory(instance))


@inlined
def _start_unlearning(residual: Residual, memory: Unlearning, key: Key) -> None:
    restart(memory.shadow)
    _start_scores(memory.shadow, memory.scores, key)


@inlined
def _choose_unlearning(residual: Residual, memory: Unlearning) -> int:
    for turn in range(memory.shadow.tally[0].queries, residual.tally[0].queries):
        edge = residual.queried[turn]
        query(memory.shadow, edge, residual.profiles[residual.ends[edge, 0]].match == edge)
    return _choose_by_score(memory.shadow, memory.scores)


min_avg_deg_fixed = TwoWayPolicy(
    "minAvgDegFixed",
    _new_unlearning,
    _start_unlearning,
    _choose_unlearning,
    "minAvgDeg on the reported probabilities, learning nothing from failures.",
)
