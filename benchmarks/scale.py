"""Time and memory against the size of the graph. One core."""

import functools
import itertools
import sys

import numpy as np
from scipy import sparse

from benchmarks.instructions import count_instructions, count_this
from benchmarks.timing import duration, fastest, peak_memory, print_header, print_row
from qc_gym.evaluation.player import Player
from qc_gym.generators import Kidney, Random, Sparse
from qc_gym.problems.two_way.clairvoyant import clairvoyant_values

SCORING = ("maxP", "minP", "minDeg", "minAvgDeg")
SIZES = (10_000, 100_000, 1_000_000)
COLUMNS = [f"{nodes:,} nodes" for nodes in SIZES]
EPISODES = 4
FAMILIES = {"random, mean degree 6": Random, "d-sparse, d = 4": Sparse}
JOBS = {"μ(σ)": clairvoyant_values} | {name: Player(name).outcomes for name in SCORING}


def episode_times(play, graphs, episodes):
    """Seconds an episode on each. Setting up is shared among as many episodes at every size."""
    play(graphs[0], 0, range(1))
    jobs = [functools.partial(play, graph, 0, range(episodes)) for graph in graphs]
    return [seconds / episodes for seconds in fastest(*jobs)]


def print_growth(graph, what, times):
    growth = [f"{long / short:.1f}×" for short, long in itertools.pairwise(times)]
    print_row([graph, what, *map(duration, times), *growth])


def linear_pass(instance):
    """A pass over the graph known to be linear, to show what the processor's caches alone add."""
    matrix = sparse.csr_array((instance.probability, instance.ends.T), (instance.num_nodes,) * 2)
    return lambda: sparse.csgraph.connected_components(matrix, directed=False)


def run_marked():
    """Setting up alone, and then with episodes."""
    for family in FAMILIES.values():
        graphs = [family(nodes)(0) for nodes in SIZES[:2]]
        for play, graph in itertools.product(JOBS.values(), graphs):
            play(graph, 0, range(0))
            for episodes in (0, EPISODES):
                count_this(functools.partial(play, graph, 0, range(episodes)))


def print_instructions():
    counts = np.reshape(count_instructions("benchmarks.scale"), (-1, 2, 2))
    if not counts.size:
        print("\nCounting instructions needs Valgrind.")
        return
    print_header("graph", "instructions in an episode of", *COLUMNS[:2], "they grow")
    each = np.diff(counts)[..., 0] / EPISODES / 1e6
    for names, (few, many) in zip(itertools.product(FAMILIES, JOBS), each, strict=True):
        print_row([*names, f"{few:.1f} million", f"{many:.1f} million", f"{many / few:.1f}×"])


def main():
    small, large = Kidney(100)(0), Kidney(1000)(0)
    edges = [f"{pool.num_nodes:,} pairs, {pool.num_edges:,} edges" for pool in (small, large)]
    print_header("an episode of", *edges, "time grows", "queries × edges grows")
    for name in SCORING:
        play = Player(name).outcomes
        short, long = episode_times(play, (small, large), 20)
        work = [np.mean(play(pool, 0, range(5))[1]) * pool.num_edges for pool in (small, large)]
        growth = f"{long / short:,.0f}×", f"{work[1] / work[0]:,.0f}×"
        print_row([name, duration(short), duration(long), *growth])

    print_header("graph", "an episode of", *COLUMNS, "first step", "second step")
    for title, family in FAMILIES.items():
        graphs = [family(nodes)(0) for nodes in SIZES]
        for name, play in JOBS.items():
            print_growth(title, name, episode_times(play, graphs, EPISODES))
        print_growth(title, "SciPy's connected components", fastest(*map(linear_pass, graphs)))
    print_instructions()

    script = f"import qc_gym; qc_gym.evaluate(qc_gym.generators.Random(100_000)(0), {SCORING}, 4)"
    print(f"\nPeak memory of all five on the random graph of 100,000: {peak_memory(script):.0f} MB")


if __name__ == "__main__":
    run_marked() if "--count" in sys.argv else main()
