"""The decomposition bound beside the same steps on rustworkx and NumPy, and what it gains."""

import numpy as np
import rustworkx

import qc_gym
from benchmarks.timing import (
    fastest_apart,
    print_header,
    print_ratio,
    print_ratio_header,
    print_row,
)
from qc_gym.problems.two_way.decomposition import (
    FIRST_PRICE,
    checks_for,
    decomposition,
    scenarios_for,
    step_rates,
)
from qc_gym.reports.terminal import estimate_text

EPISODES, INSTANCES = 1000, 3


class PlainMarket:
    """Every node's star at once, in a table padded with a half of price 0. Unit weights."""

    def __init__(self, instance):
        self.ends, self.p = instance.ends, instance.probability
        self.nodes, self.rng = instance.num_nodes, np.random.default_rng(0)
        owner, degree = self.ends.ravel(), np.bincount(self.ends.ravel(), minlength=self.nodes)
        self.patience = np.where(instance.patience < degree, instance.patience, 0)
        self.priced = self.patience[owner] > 0
        self.halves = np.full((self.nodes, degree.max()), len(owner))
        for node in range(self.nodes):
            self.halves[node, : degree[node]] = np.flatnonzero(owner == node)
        self.chance = np.append(self.p.repeat(2), 0)

    def stars(self, price):
        price, nodes = np.append(price, 0), np.arange(self.nodes)
        order = np.take_along_axis(self.halves, price[self.halves].argsort(axis=1), axis=1).T
        earnings = np.zeros((len(order) + 1, self.nodes, self.patience.max() + 1))
        for rank, half in enumerate(order):
            p, before = self.chance[half, None], earnings[rank]
            if_queried = p * price[half, None] + (1 - p) * before[:, :-1]
            earnings[rank + 1, :, 1:] = np.maximum(if_queried, before[:, 1:])
        sold, left, unmatched = np.zeros(len(price)), self.patience.copy(), np.ones(self.nodes)
        for rank, half in reversed(list(enumerate(order))):
            queried = earnings[rank + 1, nodes, left] > earnings[rank, nodes, left]
            sold[half] = queried * unmatched * self.chance[half]
            unmatched, left = unmatched - sold[half], left - queried
        return earnings[-1, nodes, self.patience].sum(), sold[:-1]

    def heaviest(self, price):
        margin = 1 - price[::2] - price[1::2]
        edges = np.flatnonzero((self.rng.random(len(margin)) < self.p) & (margin > 0))
        graph, whole = rustworkx.PyGraph(), np.rint(margin * 2**46).astype(np.int64).tolist()
        graph.add_nodes_from(range(self.nodes))
        graph.add_edges_from(list(zip(*self.ends[edges].T.tolist(), edges.tolist(), strict=True)))
        matching = rustworkx.max_weight_matching(graph, weight_fn=whole.__getitem__)
        taken = [graph.get_edge_data(u, v) for u, v in matching]
        return margin[taken].sum(), taken

    def bound(self, price, scenarios):
        return self.stars(price)[0] + np.mean([self.heaviest(price)[0] for _ in range(scenarios)])


def plain_decomposition(instance):
    market, scenarios = PlainMarket(instance), scenarios_for(instance, EPISODES)
    price = FIRST_PRICE * market.priced
    for rate in step_rates(scenarios):
        bought = np.bincount(market.heaviest(price)[1], minlength=instance.num_edges).repeat(2)
        step = rate * market.priced * (bought - market.stars(price)[1])
        price = (price + step / np.sqrt(market.chance[:-1])).clip(0, 1)
    for checked in (0 * price, price):
        market.bound(checked, checks_for(scenarios))
    return market.bound(price, scenarios)


def compiled_decomposition(instance):
    return decomposition(instance, 0, EPISODES).mean


def on_the_suite(bound):
    instances = qc_gym.suite("patience-50")
    bound(instances[-1])
    return lambda: [bound(each) for each in instances[:INSTANCES]]


def main():
    sides = compiled_decomposition, plain_decomposition
    np.testing.assert_allclose(*(on_the_suite(side)() for side in sides), atol=0.1)
    ours, theirs = fastest_apart(*((on_the_suite, side) for side in sides))
    print_ratio_header()
    print_ratio("one instance's bound", ours / INSTANCES, "rustworkx", theirs / INSTANCES)

    learned = qc_gym.evaluate("patience-50", "learned", 200).to_dict()["summary"]["learned"]
    print_header("bound", "`learned`'s gap to it")
    for name, key in (("LP", "lp_gap"), ("E[μ]", "gap"), ("DB", "decomposition_gap")):
        print_row([name, estimate_text(learned, key)])


if __name__ == "__main__":
    main()
