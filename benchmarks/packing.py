"""The packing solver, beside the plain program on SciPy's `milp`, in processor time.

With `--national`: pools of national size, one scenario each. That takes ten minutes.
"""

import resource
import sys
import time

import numpy as np

import qc_gym
from benchmarks import plain_pools
from benchmarks.timing import (
    apart,
    duration,
    fastest,
    print_header,
    print_ratio,
    print_ratio_header,
    print_row,
)
from qc_gym.evaluation.player import Player
from qc_gym.generators import Exchange
from qc_gym.problems.exchange.clairvoyant import clairvoyant_values
from qc_gym.problems.exchange.packing.posing import problem_of
from qc_gym.problems.exchange.packing.solver import solve_packing
from qc_gym.problems.exchange.problem import EXCHANGE
from qc_gym.problems.exchange.residual import residual_of

POOLS = 10
NATIONAL = {
    "UK-like, 1,000 + 50": (Exchange(1000, 50, population="uk"), 10, True),
    "Saidman, 512 + 51, chains of 6": (Exchange(512, 51, chain_cap=6), 5, False),
    "UK-like, 3,000 + 150": (Exchange(3000, 150, population="uk"), 2, False),
}


def on_milp(pool):
    """A job. It is handed the cycles and the scenario."""
    cycles, chance, tips = plain_pools.plain_pool(pool)
    weight = None if pool.weight is None else dict(zip(chance, pool.weight.tolist(), strict=True))
    exists = qc_gym.scenario(pool).tolist()
    return lambda: plain_pools.clairvoyant(cycles, chance, tips, exists, weight)


def weighted():
    pools = [Exchange(100, 5, weights=(0, 1))(seed) for seed in range(POOLS)]
    peers, ours, theirs = [*map(on_milp, pools)], [], []
    clairvoyant_values(pools[0], 0, range(1))
    times = fastest(
        lambda: ours.append([clairvoyant_values(pool, 0, range(1))[0, 0] for pool in pools]),
        lambda: theirs.append([peer() for peer in peers]),
        rounds=2,
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)  # the gap at which `milp` stops
    print_ratio_header()
    mine, peer = (each / POOLS for each in times)
    print_ratio("the clairvoyant with real weights, 100 + 5", mine, "`milp`", peer)


def long_chains(caps=(3, 10, 100)):
    print_header("an episode on 100 + 5", *(f"chains of {cap}" for cap in caps))
    for population in ("saidman", "uk"):
        pools = [Exchange(100, 5, population=population)(seed) for seed in range(POOLS // 2)]
        for name in ("clearing", "failureAware", "replan"):
            player = Player(name, problem=EXCHANGE)

            def job(cap, player=player, pools=pools):
                capped = [pool.replace(chain_cap=cap) for pool in pools]
                return lambda: [player.outcomes(pool, 0, range(1)) for pool in capped]

            job(1)()
            times = fastest(*map(job, caps), rounds=1)
            print_row([f"`{name}`, {population}", *(duration(t / len(pools)) for t in times)])


def solve_ours(generator, seed):
    """The packing's worth, its bound, the time, and the process's peak memory."""

    def solve(pool):
        residual = residual_of(pool)
        return solve_packing(
            problem_of(residual, pool.start, qc_gym.scenario(pool), residual.reward)[0]
        )

    pool, small = generator(seed), Exchange(20)(0)
    solve(small)  # loads the compiled code
    start = time.process_time()
    packing = solve(pool)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return packing.worth, packing.bound, time.process_time() - start, memory


def solve_theirs(generator, seed):
    peer, start = on_milp(generator(seed)), time.process_time()
    return peer(), time.process_time() - start


def national():
    print_header("pool", "proven", "widest gap", "mean time", "peak memory", "`milp`", "faster by")
    for title, (generator, count, with_peer) in NATIONAL.items():
        rows, peer = [], ["", ""]
        for seed in range(count):
            row = apart(solve_ours, generator, seed)
            rows.append(row + (apart(solve_theirs, generator, seed) if with_peer else ()))
            print(title, seed, *rows[-1], file=sys.stderr, flush=True)
        worth, bound, ours, memory, *others = np.array(rows).T
        if with_peer:
            best, theirs = others
            assert ((worth - 1e-6 <= best) & (best <= bound + 1e-6)).all()
            each = theirs / ours
            ratio = f"{theirs.sum() / ours.sum():.3g}× ({each.min():.3g}–{each.max():.3g})"
            peer = [duration(theirs.mean()), ratio]
        quality = [f"{np.sum(worth == bound)} of {count}", f"{max(bound / worth - 1):.2%}"]
        print_row([title, *quality, duration(ours.mean()), f"{memory.max():.0f} MB", *peer])


if __name__ == "__main__":
    if "--national" in sys.argv:
        national()
    else:
        weighted()
        long_chains()
