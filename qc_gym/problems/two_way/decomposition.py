"""The decomposition bound of an instance with patience. `engine.prices` says why it is one."""

import math
import threading
from collections.abc import Iterator

import numpy as np

from qc_gym.engine.stream import Key, root_key
from qc_gym.instances.graph import Instance
from qc_gym.problems.protocol import Bound
from qc_gym.problems.two_way.prices import (
    Floats,
    Market,
    heaviest_matchings,
    new_market,
    new_workspace,
    stars,
    take_steps,
)

FIRST_PRICE = 0.45
"""As a share of the edge's weight. Tuned prices leave the clairvoyant little."""

MOST_STEPS = 1000
MOST_SCENARIOS = 100_000
_FEWEST_STEPS = 16


def scenarios_for(instance: Instance, episodes: int) -> int:
    """As many as the evaluation has, and more than that while they take only milliseconds."""
    size = instance.num_edges + instance.num_nodes
    spare = min(max(32 * episodes, 2**14 // size), 2**18 // size, MOST_STEPS)
    return min(max(episodes, spare), MOST_SCENARIOS)


def checks_for(steps: int) -> int:
    return max(steps // 8, 8)


def step_rates(steps: int) -> Floats:
    """They fall to about a hundredth. Powers are products, which round alike on every machine."""
    return min(4 / math.sqrt(steps), 0.3) * np.full(steps, 1 - 4 / steps).cumprod()


def decomposition(
    instance: Instance, seed: int, episodes: int, stop: threading.Event | None = None
) -> Bound | None:
    """The bound, or None if no prices were found that surely beat 0, at which it is E[μ].

    Tuning, checking and estimating each have scenarios of their own.
    """
    if "patience" not in instance.variants:
        return None
    market, scenarios = new_market(instance), scenarios_for(instance, episodes)
    workspace, steps = new_workspace(market), min(scenarios, MOST_STEPS)
    if steps < _FEWEST_STEPS:
        return None

    def stream(purpose: str) -> Key:
        return root_key(f"decomposition {purpose}", seed, instance.scenario_salt)

    def values(market: Market, purpose: str, count: int) -> Floats:
        found = np.zeros(count)
        for some in _bursts(market, count, stop):
            heaviest_matchings(market, workspace, stream(purpose), some.start, found[some])
        return found + stars(market, workspace)

    unpriced, rates = market._replace(price=market.price.copy()), step_rates(steps)
    market.price[:] = (
        FIRST_PRICE * (market.weight[:, None] * (market.patience > 0)[market.ends]).ravel()
    )
    for some in _bursts(market, steps, stop):
        take_steps(market, workspace, stream("tuning"), some.start, rates[some])

    # Without this, luck alone would often make the bound look tighter than E[μ].
    checks = checks_for(steps)
    saved = values(unpriced, "check", checks) - values(market, "check", checks)
    if saved.mean() <= saved.std(ddof=1) / math.sqrt(checks):
        return None
    bounds = values(market, "estimate", scenarios)
    return Bound(float(bounds.mean()), float(bounds.var(ddof=1) / scenarios))


def _bursts(market: Market, count: int, stop: threading.Event | None) -> Iterator[slice]:
    """Short runs of compiled code, between which Ctrl-C is heard, and a thread can give up."""
    size = max(2**20 // (len(market.ends) + len(market.patience)), 1)
    for start in range(0, count, size):
        if stop and stop.is_set():
            raise KeyboardInterrupt
        yield slice(start, start + size)
