"""The one harness, and the commands over it, on pools."""

import json

import gymnasium as gym
import numpy as np
import pytest
from qc_gym.exchanges import patient_load, scoring_policy

import qc_gym
from baselines.exact import PoolSolver
from baselines.rollout import Rollout
from qc_gym import InputError, PolicyError, evaluate
from qc_gym.cli import main
from qc_gym.generators import Exchange
from qc_gym.instances.room import Room
from qc_gym.problems.exchange.packing.posing import set_up
from qc_gym.problems.exchange.packing.relaxation import solve
from qc_gym.problems.exchange.packing.tableau import new_relaxation
from qc_gym.problems.exchange.residual import residual_of
from tests.cases import TRIANGLE
from tests.pools import BASELINES, SMALL, Model, random_pool

POOL = Exchange(20, 2)(0)


def likeliest(observation):
    return int(observation["probability"].argmax())


class Batched:
    def act_batch(self, observations):
        return observations["probability"].argmax(axis=1)


def mean_load(residual, action):
    total = 0.0
    for place in range(residual.transplants[action]):
        total += patient_load(residual, residual.patients[action, place])
    return total / residual.transplants[action]


def run(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    printed = capsys.readouterr()
    return printed.out if stop.value.code == 0 else f"failed: {printed.err}"


@pytest.fixture
def small(tmp_path):
    qc_gym.save(SMALL, tmp_path / "small.json")
    return tmp_path / "small.json"


def test_a_users_three_kinds_of_policy_play_as_the_baselines_they_copy():
    own = [likeliest, Batched(), scoring_policy(mean_load)]
    summary = evaluate(POOL, [*own, "maxP", "minAvgDeg"], 40, workers=1).to_dict()["summary"]
    assert summary["likeliest"] == summary["Batched"] == summary["maxP"]
    assert summary["mean_load"] == summary["minAvgDeg"] != summary["maxP"]


def test_the_result_is_in_transplants_with_the_arcs_tested_and_the_sensitised_served():
    document = evaluate(SMALL, [likeliest], 200, seed=2, workers=1).to_dict()
    env, counts = gym.make("qc_gym/Exchange-v0", instance=SMALL), []
    for episode in range(200):
        seen, tested = env.reset(seed=None if episode else 2)[0], set()
        while seen["action_mask"].any():
            tested.update(SMALL.edges_of(likeliest(seen)))
            seen, *_, info = env.step(likeliest(seen))
        served = {SMALL.labels[node] for node in np.flatnonzero(seen["free"] == 0)}
        counts.append(
            [info["transplants"], len(tested), len(served & {"a", "c"}), info["max_transplants"]]
        )
    value, arcs, sensitised, bound = np.mean(counts, axis=0)
    entry = document["summary"]["likeliest"]
    assert document["unit"] == "transplants"
    assert (
        entry["mean"],
        document["summary_bounds"]["expected_max_matching"]["mean"],
    ) == pytest.approx((value, bound))
    assert (entry["arcs_tested"], entry["sensitised"]) == pytest.approx((arcs, sensitised))


def test_workers_and_a_resumed_run_change_nothing(tmp_path):
    request = [POOL, SMALL], [likeliest, *BASELINES], 30

    def figures(result):
        return [result.to_dict()[key] for key in ("summary", "summary_bounds", "instances")]

    alone = figures(evaluate(*request, workers=1, out=tmp_path))
    assert figures(evaluate(*request, workers=2)) == alone
    lines = (tmp_path / "chunks.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "chunks.jsonl").write_text("".join(lines[: len(lines) // 2]))
    (tmp_path / "result.json").unlink()
    assert figures(evaluate(*request, workers=1, out=tmp_path)) == alone
    assert figures(qc_gym.Result.load(tmp_path)) == alone


def test_one_problems_policies_and_instances_are_refused_in_the_other():
    with pytest.raises(InputError, match="SWMp plays two-way graphs, and not pools"):
        evaluate(SMALL, ["SWMp"])
    with pytest.raises(InputError, match="clearing plays pools"):
        evaluate(TRIANGLE, ["clearing"])
    with pytest.raises(InputError, match="different problems"):
        evaluate([SMALL, TRIANGLE], ["maxP"])
    with pytest.raises(InputError, match="Lemma 1"):
        evaluate(SMALL, ["maxP"], auto_pendant=True)
    with pytest.raises(PolicyError, match='"a" → "b" is no open arc from a tip'):
        evaluate(SMALL, [lambda observation: 2], workers=1)


def test_lookahead_agrees_with_the_exact_values_in_the_course_of_an_episode():
    env = gym.make("qc_gym/Exchange-v0", instance=SMALL)
    env.reset(options={"scenario": [1, 0, 1, 1, 1, 1, 1]})
    seen, *_ = env.step(0)
    ahead = qc_gym.Lookahead(seen)
    returns = ahead.returns(ahead.actions, "optimal", 600)
    errors = returns.mean(axis=1) - PoolSolver(SMALL).query_values(seen)[ahead.actions]
    assert (abs(errors) < 4 * returns.std(axis=1) / 600**0.5).all()
    compiled, plain = (ahead.returns(ahead.actions, each, 50) for each in ("maxP", likeliest))
    assert (compiled == plain).all()
    assert (ahead.scenarios(50)[:, :2] == [True, False]).all()
    outcomes = {ahead.env().step(1)[1] for _ in range(30)}
    assert outcomes == {0, 2}


def test_no_packing_with_a_query_beats_the_relaxation_less_that_querys_cost():
    tight = 0
    for pool in map(random_pool, range(60)):
        pool = pool.replace(probability=np.ones(pool.num_arcs))
        model, lp = Model(pool), new_relaxation(Room.of(pool))
        set_up(lp, residual_of(pool), pool.start, np.ones(pool.num_arcs, bool), 0.0, np.uint64(0))
        bound = solve(lp)
        ahead = qc_gym.Lookahead(gym.make("qc_gym/Exchange-v0", instance=pool).reset(seed=0)[0])
        for action, cost in zip(ahead.actions, ahead.costs(4)[ahead.actions], strict=True):
            then, won = model.after(model.start, pool.edges_of(action), [True])
            assert won + model.most(then) <= bound - cost + 1e-4
            tight += cost > 0.5 and won + model.most(then) > bound - cost - 1e-4
    assert tight > 0


def test_rollout_improves_on_its_base():
    pools = [Exchange(16, 1)(seed) for seed in range(8)]
    result = evaluate(pools, {"rollout": Rollout("maxP", 200), "maxP": "maxP"}, 4, workers=1)
    assert result.compare("rollout", "maxP")["interval"][0] > 0


def test_generate_evaluate_and_report_follow_one_another(tmp_path, capsys):
    words = "generate exchange --pairs 12 --altruists 1 --arc-success 0.6 --chain-cap 2 --out"
    run(capsys, *words.split(), tmp_path / "pool.json")
    assert qc_gym.load(tmp_path / "pool.json") == Exchange(12, 1, arc_success=0.6, chain_cap=2)(0)
    table = run(
        capsys,
        "evaluate",
        "--instance",
        tmp_path / "pool.json",
        "--episodes",
        20,
        "--out",
        tmp_path / "run",
    )
    assert all(word in table for word in [*BASELINES, "transplants", "arcs tested"])
    run(capsys, "report", tmp_path / "run")
    assert "transplants" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_solve_gives_the_optimum_and_the_clairvoyants_mean(small, capsys):
    model, document = Model(SMALL), json.loads(run(capsys, "solve", small, "--json"))
    assert document["value"] == pytest.approx(model.optimum(model.start))
    assert document["value"] < document["expected_max_matching"]
    assert "transplants" in run(capsys, "solve", small)
