import os
import random
import subprocess
import sys
import threading

import numpy as np
import pytest

from qc_gym.generators import Exchange
from qc_gym.problems.exchange.clairvoyant import best_possible
from qc_gym.problems.exchange.packing import sifting
from qc_gym.problems.exchange.packing.posing import problem_of
from qc_gym.problems.exchange.packing.problem import PackingProblem
from qc_gym.problems.exchange.packing.program import program_of
from qc_gym.problems.exchange.packing.solver import finish, solve_packing
from qc_gym.problems.exchange.residual import residual_of
from tests.cases import ROOT
from tests.problems.exchange.test_clairvoyant import triangles_of_swaps


def random_problem(seed):
    """With further states, and worths of either sign."""
    rng = random.Random(seed)
    tips, nodes = rng.randint(0, 2), rng.randint(5, 8)
    pairs = range(tips, nodes)
    state_node = [*range(nodes), *rng.choices(pairs, k=rng.randint(0, 5))]
    members = [
        [*rng.sample(pairs, rng.randint(1, 3)), -1, -1][:3] for _ in range(rng.randint(0, 8))
    ]
    ends = [rng.sample(range(len(state_node)), 2) for _ in range(rng.randint(0, 35))]
    worth = rng.choice([lambda: rng.uniform(-1, 2), lambda: rng.randint(-1, 3)])
    return PackingProblem(
        np.array([rng.choice([1, 2, 3, 99]) for _ in range(tips)] + [0] * len(pairs)),
        np.array(members, int).reshape(-1, 3),
        np.array([worth() for _ in members], float),
        np.array(ends, int).reshape(-1, 2),
        np.array([worth() for _ in ends], float),
        np.array(state_node),
    )


def exchanges_of(problem):
    """Every column and whole chain, as its nodes and its worth."""

    def chains(state, nodes, worth, left):
        yield nodes, worth
        for (u, v), more in zip(problem.link_ends, problem.link_worth, strict=True):
            node = problem.state_node[v]
            if left and u == state and node not in nodes and not problem.gifts[node]:
                yield from chains(v, nodes | {node}, worth + more, left - 1)

    yield from (({*row} - {-1}, w) for row, w in zip(problem.members, problem.worth, strict=True))
    for tip in np.flatnonzero(problem.gifts):
        yield from chains(tip, {tip}, 0, problem.gifts[tip])


def brute_force(problem):
    best = {frozenset(): 0}
    for nodes, worth in exchanges_of(problem):
        for used, so_far in list(best.items()):
            if not used & nodes:
                best[used | nodes] = max(best.get(used | nodes, -np.inf), so_far + worth)
    return max(best.values())


def worth_if_legal(problem, packing):
    used = [node for node in problem.members[packing.columns].ravel() if node >= 0]
    left = {tip: problem.gifts[tip] for tip in np.flatnonzero(problem.gifts)}
    used += left
    for u, v in problem.link_ends[packing.links]:
        left[v] = left.pop(u) - 1
        used.append(problem.state_node[v])
    assert len(set(used)) == len(used)
    assert min(left.values(), default=0) >= 0
    return problem.worth[packing.columns].sum() + problem.link_worth[packing.links].sum()


def by_highs(problem):
    return finish(problem.checked(), np.zeros(0, int), np.inf)


@pytest.mark.parametrize(
    "solve", [solve_packing, lambda problem: solve_packing(problem, exact=False), by_highs]
)
def test_any_problem_is_solved_as_by_brute_force(solve, monkeypatch):
    monkeypatch.setattr(sifting, "_FEW", 0)  # so that small problems are sifted too
    monkeypatch.setattr(sifting, "CORES", (1,))
    for seed in range(120):
        problem = random_problem(seed)
        packing, best = solve(problem), pytest.approx(brute_force(problem))
        assert (packing.worth, packing.bound, packing.proven) == (best, best, True), seed
        assert worth_if_legal(problem, packing) == best


def test_a_dive_gives_a_packing_that_the_proof_can_start_from(monkeypatch):
    monkeypatch.setattr(sifting, "_FEW", 0)
    monkeypatch.setattr(sifting, "MAX_CORE", 0)
    for seed in range(40):
        problem = random_problem(seed)
        packing, best = by_highs(problem), pytest.approx(brute_force(problem))
        assert (worth_if_legal(problem, packing), packing.proven) == (best, True), seed


def test_a_dive_alone_comes_near_the_bound(monkeypatch):
    monkeypatch.setattr(sifting, "MAX_CORE", 0)
    monkeypatch.setattr(sifting, "MAX_CANDIDATES", 0)
    pool = Exchange(70, 6, chain_cap=5, weights=(1, 2))(0)
    residual, exists = residual_of(pool), np.ones(pool.num_arcs, bool)
    problem, _ = problem_of(residual, pool.start, exists, residual.reward)
    packing, best = by_highs(problem), best_possible(pool)[0]
    assert 0.97 * best < worth_if_legal(problem, packing) <= best + 1e-9 < packing.bound + 1e-6


def test_no_exchange_beats_the_prices():
    for seed in range(30):
        problem = random_problem(seed)
        program = program_of(problem.checked())
        prices = sifting.relax(program).prices * program.scale
        assert all(prices[[*nodes]].sum() >= w - 1e-12 for nodes, w in exchanges_of(problem))


@pytest.mark.parametrize(
    "change",
    [{"members": [[0, 3]]}, {"members": [[0, 1]]}, {"worth": [np.nan]}, {"link_ends": [[0, 3]]}],
)
def test_arrays_that_do_not_go_together_are_refused(change):
    good = PackingProblem(*map(np.array, ([1, 0, 0], [[1, 2]], [2.0], [[0, 1]], [1.0], [0, 1, 2])))
    assert solve_packing(good).worth == 2
    with pytest.raises(ValueError, match="do not go together"):
        solve_packing(good._replace(**{key: np.array(value) for key, value in change.items()}))


def solve_own_model(threads):
    """A user's knapsack."""
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", threads)
    x = solver.addBinaries(3)
    solver.addConstr(3 * x[0] + 4 * x[1] + 5 * x[2] <= 8)
    solver.maximize(4 * x[0] + 5 * x[1] + 6 * x[2])
    assert solver.getObjectiveValue() == pytest.approx(10)


def solve_ours():
    assert best_possible(triangles_of_swaps(40)) == (80, True)


def test_a_users_own_models_work_before_after_and_beside_ours():
    done = []

    def user(threads):
        for job in (solve_ours, lambda: solve_own_model(threads)) * 4:
            job()
        done.append(threads)

    users = [threading.Thread(target=user, args=[threads], daemon=True) for threads in (1, 3, 4)]
    for each in users:
        each.start()
    for each in users:
        each.join(120)
    assert sorted(done) == [1, 3, 4]


AFTER_A_FORK = """
import os, signal, gymnasium as gym, qc_gym
from tests.problems.exchange.test_packing import solve_ours, solve_own_model

def play(mode):
    pool = qc_gym.generators.Exchange(128, 6, arc_success=0.3)(22)
    options = {"vector_kwargs": {"context": "fork"}} if mode == "async" else {}
    envs = gym.make_vec("qc_gym/Exchange-v0", 1, mode, instance=pool, reward="regret", **options)
    for seed in (0, None, None, None, None):
        envs.reset(seed=seed)
    envs.close()

os.register_at_fork(after_in_child=lambda: signal.alarm(100))
play("sync")
solve_ours()
solve_own_model(4)  # leaves workers of its own, which the child lacks
play("async")
if (child := os.fork()) == 0:
    solve_ours()
    os._exit(0)
assert os.waitpid(child, 0)[1] == 0
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_hang():
    subprocess.run([sys.executable, "-c", AFTER_A_FORK], cwd=ROOT, check=True, timeout=400)
