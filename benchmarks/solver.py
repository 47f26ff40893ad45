"""The exact solver against the bare recurrence, against d, and against size.

Run as `python -m benchmarks.solver`; add `--up-to 13` for larger d, which takes minutes. Time is
the processor's, after compiling. Each solve runs in a fork, and memory is how far it raises that
process's peak above what Python and the libraries hold. Unix only.
"""

import argparse
import functools
import itertools
import multiprocessing
import random
import resource
import sys
import time
from pathlib import Path
from typing import NamedTuple

import networkx as nx

import qc_gym
from baselines.exact import Solver
from benchmarks.timing import duration, fastest, print_header, print_row

GRAPHS = Path(__file__).resolve().parents[2] / "shared" / "data" / "graphs"


class Cost(NamedTuple):
    states: int
    seconds: float
    megabytes: float

    def cells(self) -> list[str]:
        return [f"{self.states:,}", duration(self.seconds), f"{self.megabytes:.0f} MB"]


def with_probabilities(graph: nx.Graph) -> qc_gym.Instance:
    draw = random.Random(0)
    return qc_gym.Instance.from_edges((u, v, draw.uniform(0.1, 0.9)) for u, v in graph.edges)


def sparse(d: int, edges: int, in_trees: int = 0) -> qc_gym.Instance:
    """2d hubs of degree 3, the shape with the most states, joined by chains of equal length."""
    graph, fresh, draw = nx.Graph(), itertools.count(2 * d), random.Random(0)
    for u, v in nx.random_regular_graph(3, 2 * d, seed=1).edges:
        nx.add_path(graph, [u, *itertools.islice(fresh, (edges - in_trees) // (3 * d) - 1), v])
    for node in itertools.islice(fresh, in_trees):
        graph.add_edge(draw.randrange(node), node)
    return with_probabilities(graph)


def bare_recurrence(instance: qc_gym.Instance) -> int:
    """Plain Python, memoised on sets of edges held as bits. Gives the number of states."""
    ends = [set(pair) for pair in instance.ends.tolist()]
    edges = [
        (1 << edge, ~sum(1 << at for at, other in enumerate(ends) if other & ends[edge]), p)
        for edge, p in enumerate(instance.probability.tolist())
    ]

    @functools.cache
    def value(left: int) -> float:
        best = 0.0
        for bit, apart, p in edges:
            if left & bit:
                best = max(best, p * (1 + value(left & apart)) + (1 - p) * value(left ^ bit))
        return best

    value((1 << len(edges)) - 1)
    return value.cache_info().currsize


def solve(instance: qc_gym.Instance) -> int:
    solver = Solver(instance)
    solver.solve()
    return solver.states


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def _measure(method, instance: qc_gym.Instance) -> Cost:
    warm_up()
    before, start = peak_megabytes(), time.process_time()
    states = method(instance)
    seconds, megabytes = time.process_time() - start, peak_megabytes() - before
    if seconds < 1:
        seconds = min(seconds, *fastest(lambda: method(instance), rounds=2))
    return Cost(states, seconds, megabytes)


def measure(instance: qc_gym.Instance, method=solve) -> Cost:
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(_measure, (method, instance))


def warm_up() -> None:
    solve(sparse(3, 60, in_trees=20))
    solve(with_probabilities(nx.complete_graph(4)))


def against_the_recurrence() -> None:
    bare = measure(with_probabilities(nx.complete_graph(7)), bare_recurrence)
    cases = {
        f"24 edges on {nodes} nodes": with_probabilities(nx.gnm_random_graph(nodes, 24, seed=2))
        for nodes in (8, 11, 14, 17)
    }
    for path in (GRAPHS / "sparse-d9.csv", GRAPHS / "sparse-d4-forest.csv"):
        if path.exists():
            cases[path.name] = qc_gym.load(path)
    print_header("graph", "states", "time", "memory", "faster by", "target")
    print_row(["K7, by the bare recurrence in plain Python", *bare.cells(), "", ""])
    for name, instance in cases.items():
        cost = measure(instance)
        print_row([name, *cost.cells(), f"{bare.seconds / cost.seconds:,.1f}×", "1×"])


def against_d(most: int) -> None:
    print_header("d", "edges", "states", "time", "memory", "time ÷ that of d − 1")
    before = None
    for d in range(2, most + 1):
        instance = sparse(d, 30 * d)
        cost = measure(instance)
        growth = f"{cost.seconds / before.seconds:.1f}×" if before else ""
        print_row([d, instance.num_edges, *cost.cells(), growth])
        before = cost


def against_size() -> None:
    print_header("d", "in trees", "edges", "states", "time", "memory", "time ÷ the last", "target")
    for in_trees in (0, 0.5):
        before = None
        for edges in (300, 3_000, 30_000, 300_000):
            instance = sparse(5, edges, int(in_trees * edges))
            cost = measure(instance)
            growth = [f"{cost.seconds / before.seconds:.1f}×", "≤ 10×"] if before else ["", ""]
            print_row([5, f"{in_trees:.0%}", f"{instance.num_edges:,}", *cost.cells(), *growth])
            before = cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--up-to", type=int, default=10, metavar="D", help="the largest d")
    most = parser.parse_args().up_to
    warm_up()
    against_the_recurrence()
    against_size()
    against_d(most)


if __name__ == "__main__":
    main()
