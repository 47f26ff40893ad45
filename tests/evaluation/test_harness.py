import json
import random

import numpy as np
import pytest
from scipy import stats

import qc_gym
from qc_gym import InputError, Instance, PolicyError, Result, evaluate
from qc_gym.evaluation.bounds import bernstein_episodes, episodes_for, hoeffding_episodes
from qc_gym.evaluation.player import Player
from qc_gym.generators import Kidney, Random
from qc_gym.problems.two_way.clairvoyant import clairvoyant_values
from tests.cases import GENERAL, PAPER, ROOT, TRIANGLE, first_legal

POOL = Kidney(40)(0)


class Batched:
    def act_batch(self, observations):
        return observations["action_mask"].argmax(axis=1)


class Seeded:
    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, observation):
        return self.rng.choice(np.flatnonzero(observation["action_mask"]))


def careless(observation):
    return random.choice(np.flatnonzero(observation["action_mask"]))


@pytest.mark.parametrize("policies", [[*PAPER, "random"], ["minP", Seeded(), careless, Batched()]])
def test_results_are_identical_for_any_number_of_workers(policies):
    one, three = (evaluate([POOL, TRIANGLE], policies, 150, 4, n).to_dict() for n in (1, 3))
    assert one == three


def test_a_policys_result_does_not_depend_on_the_others_or_on_batching():
    alone = evaluate(POOL, "random", 200).to_dict()["summary"]
    among = evaluate(POOL, ["maxP", "RANDOM", first_legal, Batched], 200, workers=1).to_dict()
    assert alone["random"] == among["summary"]["random"]
    assert among["summary"]["first_legal"] == among["summary"]["Batched"]


def test_statistics_are_those_of_the_episodes_themselves():
    result = evaluate(POOL, ["maxP", "minAvgDeg"], 777, seed=2)
    best = clairvoyant_values(POOL, 2, range(777))
    (first, queries), (second, _) = (
        Player(name).outcomes(POOL, 2, range(777)) for name in ("maxP", "minAvgDeg")
    )
    entry = result.to_dict()["instances"][0]["policies"]["maxP"]
    assert entry["interval"] == pytest.approx(stats.ttest_1samp(first, 0).confidence_interval())
    assert entry["gap_stderr"] == pytest.approx(stats.sem(best - first))
    assert (entry["gap"], entry["queries"]) == pytest.approx(
        ((best - first).mean(), queries.mean())
    )
    ratio = first.mean() / best.mean()
    linearised = stats.sem(first - ratio * best) / best.mean()
    assert (entry["ratio"], entry["ratio_stderr"]) == pytest.approx((ratio, linearised))
    paired = stats.ttest_rel(second, first).confidence_interval()
    assert result.compare("minavgdeg", "maxP")["interval"] == pytest.approx(paired)


def test_intervals_cover_a_known_value_about_95_times_in_100():
    triangles = Instance.from_edges(
        [((k, u), (k, (u + 1) % 3), 0.4) for k in range(5) for u in range(3)]
    )
    truth = 5 * (1 - 0.6**3)
    found = [evaluate(triangles, "maxP", 64, seed, 1).to_dict()["summary"] for seed in range(600)]
    covered = sum(
        each["maxP"]["interval"][0] <= truth <= each["maxP"]["interval"][1] for each in found
    )
    assert 0.925 < covered / 600 < 0.975


def test_across_instances_intervals_cover_the_familys_mean():
    rng, covered = np.random.default_rng(0), 0
    for seed in range(200):
        edges = [[(2 * k, 2 * k + 1, rng.uniform(0.1, 0.9)) for k in range(4)] for _ in range(6)]
        result = evaluate([Instance.from_edges(each) for each in edges], "maxP", 32, seed, 1)
        low, high = result.to_dict()["summary"]["maxP"]["interval"]
        covered += low <= 2 <= high
    assert 0.9 < covered / 200 < 0.99


def test_precision_gives_the_papers_sample_sizes():
    assert (hoeffding_episodes(50, 0.35), bernstein_episodes(100, 0.1)) == (37_642, 36_914)
    assert episodes_for(Kidney(100)(0), 0.35) == 37_642
    assert evaluate(TRIANGLE, "maxP", precision=0.1).to_dict()["episodes"] == 1132
    assert episodes_for(TRIANGLE.replace(weight=[10, 1, 1]), 0.1) == 18_445


@pytest.mark.parametrize(
    ("edges", "value"),
    [([], 0), ([(0, 1, 1)], 1), ([(u, v, 1) for u in range(6) for v in range(u)], 3)],
)
@pytest.mark.parametrize("episodes", [1, 5])
def test_degenerate_graphs_just_work(edges, value, episodes):
    for nodes in ([], ["alone"]):
        result = evaluate(
            Instance.from_edges(edges, nodes=nodes), [*GENERAL, first_legal], episodes, 0, 1
        )
        summary = json.loads(json.dumps(result.to_dict(), allow_nan=False))["summary"]
        assert {(entry["mean"], entry["ratio"]) for entry in summary.values()} == {(value, 1)}
        assert "first_legal" in str(result)


def test_a_policy_is_prepared_once_reset_each_episode_and_shown_only_the_residual_graph():
    calls = []

    class Spy(qc_gym.Policy):
        capacity = 7

        def prepare(self, instance):
            calls.append(instance.name)

        def reset(self):
            calls.append("reset")

        def __call__(self, observation):
            assert observation.keys() == {"source", "target", "probability", "action_mask"}
            assert {array.shape for array in observation.values()} == {(7,)}
            action = first_legal(observation)
            observation["action_mask"][:] = 0
            return action

    evaluate(TRIANGLE, [Spy()], 100, workers=1)
    assert calls == ["triangle", *["reset"] * 100]


class Stuck:
    def act_batch(self, observations):
        return np.zeros(len(observations["source"]), int)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (
            lambda observation: 0,
            r'on triangle, episode \d+, after 1 query: action 0 is masked.*"a"',
        ),
        (lambda observation: -1, "action -1 is masked"),
        (lambda observation: 0.5, "action 0.5 is not the index"),
        (lambda observation: 1 / 0, r"episode 0.*ZeroDivisionError.*test_harness.py, line"),
        (Stuck(), r"Stuck on triangle, episode \d+, after 1 query: action 0 is masked"),
        (42, "not a policy"),
    ],
)
def test_a_failing_policy_is_named_with_the_place_and_cause(policy, cause):
    with pytest.raises(PolicyError, match=cause):
        evaluate(TRIANGLE, [policy])


def test_a_failure_in_a_worker_process_comes_back_as_it_is():
    with pytest.raises(
        PolicyError, match="on kidney-40-seed-0, episode 0, after 0 queries: Assert"
    ):
        evaluate([TRIANGLE, POOL], [only_small], 10, workers=2)


def only_small(observation):
    assert len(observation["source"]) == 3
    return first_legal(observation)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policies": "minAvgDg"}, 'Did you mean "minAvgDeg"'),
        ({"episodes": 0}, "episodes must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"precision": 0}, "precision must be"),
        ({"precision": 1, "episodes": 5}, "not both"),
    ],
)
def test_bad_arguments_say_why(arguments, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(TRIANGLE, **arguments)


def test_the_table_uses_and_names_the_tighter_bound():
    tight, loose = (evaluate(Random(20, patience=t)(0), "lpOrder", 300) for t in (1, 7))
    assert "gap to LP" in str(tight)
    assert "gap to E[μ]" in str(loose)
    bounds, entry = tight.to_dict()["summary_bounds"], tight.to_dict()["summary"]["lpOrder"]
    assert entry["lp_gap"] == pytest.approx(bounds["linear_program"]["mean"] - entry["mean"])
    assert entry["lp_ratio_stderr"] == pytest.approx(
        entry["stderr"] / bounds["linear_program"]["mean"]
    )


@pytest.mark.parametrize("auto_pendant", [False, True])
def test_titles_say_when_pendant_edges_were_queried_for_the_policies(auto_pendant):
    result = evaluate(TRIANGLE, "maxP", 10, auto_pendant=auto_pendant)
    assert str(result).splitlines()[0].endswith("seed 0" + ", auto_pendant" * auto_pendant)
    assert ("seed 0, auto_pendant" in result._repr_html_()) == auto_pendant


def test_a_suite_has_the_linear_program_even_if_patience_binds_on_only_some_instances():
    both = [TRIANGLE.with_patience(limit) for limit in (1, 2)]
    bounds = evaluate(both, "maxP", 10).to_dict()["summary_bounds"]
    assert bounds["linear_program"]["mean"] == pytest.approx((0.75 + 1.5) / 2)


def test_with_optimal_a_gap_splits_into_what_was_avoidable_and_the_price_of_committing():
    document = evaluate("sparse", episodes=20).to_dict()
    price = document["summary_bounds"]["price_of_committing"]["mean"]
    assert list(document["summary"]) == [*PAPER, "optimal"]
    for entry in document["summary"].values():
        assert entry["gap"] == pytest.approx(entry["avoidable"] + price)
    result = evaluate(TRIANGLE, "optimal", 10)
    assert "OPT = 0.875" in str(result)


def test_a_result_of_format_1_still_opens_and_its_run_still_gives_it():
    stored = Result.load(ROOT / "tests" / "samples" / "run-1")
    fresh = evaluate(Kidney(20)(0), [*PAPER, "random", "scaling", "bloodType"], 64, seed=1)
    assert str(stored) == str(fresh)
    assert stored.replay["queries"].keys() == fresh.to_dict()["summary"].keys()


@pytest.mark.parametrize(
    ("text", "cause"), [("{", "not JSON"), ("[]", "not a result"), ('{"format": 2}', "newer")]
)
def test_a_file_that_is_no_result_is_named(tmp_path, text, cause):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=f"result.json: .*{cause}"):
        Result.load(tmp_path)


def test_a_tie_is_a_plain_zero_in_either_order():
    names = ["minAvgDeg", "minAvgDegFixed"]  # one policy, without uncertain PRA
    result = qc_gym.evaluate(qc_gym.suite("kidney-30")[0], names, episodes=200, workers=1)
    for order in (names, names[::-1]):
        lead = result.compare(*order)
        assert f"{lead['mean']} {lead['interval']}" == "0.0 [0.0, 0.0]"
