"""Policies for pools that make the query of lowest score."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from qc_gym.engine.compiler import inlined, is_kernel, kernel
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.engine.stream import Key
from qc_gym.engine.user_scores import read_only, seed_generators
from qc_gym.instances.cycles import Indices, span
from qc_gym.instances.pool import Pool
from qc_gym.moved import extend_docstring
from qc_gym.problems.exchange.residual import PoolResidual
from qc_gym.problems.exchange.rules import RULES


class Legal(NamedTuple):
    actions: Indices
    counts: Indices
    """How many of the first actions are cycles. A cycle that has left never comes back."""


def new_legal(pool: Pool) -> Legal:
    return Legal(np.zeros(pool.num_actions, np.int32), np.zeros(1, np.int32))


@kernel
def start_listing(residual: PoolResidual, legal: Legal, key: Key) -> None:
    legal.counts[0] = residual.tally[0].cycles
    for action in range(legal.counts[0]):
        legal.actions[action] = action


@kernel
def list_legal(residual: PoolResidual, legal: Legal) -> int:
    """Put the legal actions first in `legal.actions`, and count them."""
    tally, leaving, count = residual.tally[0], residual.graph.leaving, 0
    for at in range(legal.counts[0]):
        action = legal.actions[count] = legal.actions[at]
        count += residual.alive[action]
    legal.counts[0] = count
    for node in range(tally.nodes):
        if residual.now.tips[node] > 0:
            for at in span(leaving, node):
                legal.actions[count] = tally.cycles + leaving.items[at]
                count += residual.alive[legal.actions[count]]
    return count


@kernel
def _start_seeded(residual: PoolResidual, legal: Legal, key: Key) -> None:
    seed_generators(key)
    start_listing(residual, legal, key)


def scoring_policy(
    score: Callable[[Any, int], float], *, name: str | None = None
) -> CompiledPolicy:
    """A compiled policy that makes the legal query of lowest `score(residual, action)`.

    Every legal query is scored at every step. Ties go to the lowest action, and NaN is an error.

    Args:
        score: a function that Numba can compile, or has compiled.
        name: for tables; the function's name by default.
    """
    name, ours = name or score.__name__, is_kernel(score)
    # A user's score is compiled anew, with its indices checked, even if it was compiled already.
    checked = score if ours else numba.njit(boundscheck=True)(getattr(score, "py_func", score))

    @inlined
    def choose(residual: PoolResidual, legal: Legal) -> int:
        lowest, chosen = math.inf, len(residual.alive)
        for at in range(list_legal(residual, legal)):
            action: Any = np.int64(legal.actions[at])
            value = float(checked(read_only(residual), action))
            if not value > lowest:
                if math.isnan(value):
                    raise ValueError("the score of a query is NaN")
                if value < lowest or action < chosen:
                    lowest, chosen = value, action
        return chosen

    start = start_listing if ours else _start_seeded
    policy = CompiledPolicy(name, new_legal, start, choose, score.__doc__ or "", RULES)
    policy.rebuild = functools.partial(scoring_policy, score, name=name)
    return policy


extend_docstring(
    scoring_policy,
    """
    Returns:
        A policy for pools, as fast as the baselines.

    Example:
        >>> def most_expected(residual, action):
        ...     return -residual.transplants[action] * residual.probability[action]
        >>> policy = qc_gym.exchanges.scoring_policy(most_expected)
    """,
)
