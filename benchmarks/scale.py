"""Time and memory against the size of the graph. One core."""

import numpy as np
from scipy import sparse

from benchmarks.timing import duration, fastest, peak_memory, print_header, print_row
from qc_gym.engine.rollout import clairvoyant_values
from qc_gym.evaluation.player import Player
from qc_gym.generators import Kidney, Random, Sparse

SCORING = ("maxP", "minP", "minDeg", "minAvgDeg")


def episode_times(play, small, large, episodes):
    """Seconds an episode on each, from ten times as many episodes of the smaller."""
    play(small, 0, range(1))
    short, long = fastest(
        lambda: play(small, 0, range(10 * episodes)), lambda: play(large, 0, range(episodes))
    )
    return short / episodes / 10, long / episodes


def linear_pass(instance):
    """A pass over the graph known to be linear, to show what the processor's caches alone add."""
    matrix = sparse.csr_array((instance.probability, instance.ends.T), (instance.num_nodes,) * 2)
    return lambda: sparse.csgraph.connected_components(matrix, directed=False)


def main():
    small, large = Kidney(100)(0), Kidney(1000)(0)
    edges = [f"{pool.num_nodes:,} pairs, {pool.num_edges:,} edges" for pool in (small, large)]
    print_header("an episode of", *edges, "time grows", "queries × edges grows")
    for name in SCORING:
        play = Player(name).outcomes
        short, long = episode_times(play, small, large, 5)
        work = [np.mean(play(pool, 0, range(5))[1]) * pool.num_edges for pool in (small, large)]
        growth = f"{long / short:,.0f}×", f"{work[1] / work[0]:,.0f}×"
        print_row([name, duration(short), duration(long), *growth])

    print_header("graph", "an episode of", "10,000 nodes", "100,000 nodes", "time grows")
    jobs = {"μ(σ)": clairvoyant_values} | {name: Player(name).outcomes for name in SCORING}
    for title, family in (("random, mean degree 6", Random), ("d-sparse, d = 4", Sparse)):
        small, large = family(10_000)(0), family(100_000)(0)
        for name, play in jobs.items():
            short, long = episode_times(play, small, large, 3)
            print_row([title, name, duration(short), duration(long), f"{long / short:.1f}×"])
        short, long = fastest(linear_pass(small), linear_pass(large), rounds=10)
        yardstick = "yardstick: SciPy's connected components"
        print_row([title, yardstick, duration(short), duration(long), f"{long / short:.1f}×"])

    script = f"import qc_gym; qc_gym.evaluate(qc_gym.generators.Random(100_000)(0), {SCORING}, 4)"
    print(f"\nPeak memory of all five on the random graph of 100,000: {peak_memory(script):.0f} MB")


if __name__ == "__main__":
    main()
