"""Several seeds of one method as one row, and the statistics of Agarwal et al."""

import json

import numpy as np
import pytest
from scipy import stats

from qc_gym import InputError, Note, evaluate
from qc_gym.cli import main
from qc_gym.evaluation.groups import cover_seeds
from qc_gym.evaluation.statistics import Estimates, Moments
from qc_gym.generators import Kidney
from qc_gym.reports import aggregates
from tests.cases import ROOT, TRIANGLE

GRAPHS = [Kidney(24)(seed) for seed in range(8)]
GROUPS = {"a": ["maxP", "minP", "minDeg"], "b": ["random", "minAvgDeg"], "c": "batchSM"}
# The standard deviations of the seeds, the instances, and both together.
SPREADS = [(1, 0.1, 0.1), (0.3, 1, 0.3), (1, 1, 1), (0, 0, 1)]


@pytest.fixture(scope="module")
def result():
    return evaluate(GRAPHS, GROUPS, 20, workers=1, keep_episodes=True)


def margin(samples):
    return np.diff(stats.t.interval(0.95, len(samples) - 1, scale=stats.sem(samples)))[0] / 2


def table(result, policy, column="value"):
    """A row a member, and a column an instance."""
    episodes = result.to_frame("episodes").query("policy == @policy")
    return episodes.pivot_table(column, "member", "instance", observed=True).to_numpy()


def reach(entry, key="interval"):
    return (entry[key][1] - entry[key][0]) / 2


def test_a_groups_interval_adds_the_seeds_margin_to_the_instances(result):
    summary = result.to_dict()["summary"]
    assert list(summary) == ["a", "b", "c"]
    for column, key in (("value", "interval"), ("queries", "queries_interval")):
        values = table(result, "a", column)
        expected = np.hypot(margin(values.mean(axis=0)), margin(values.mean(axis=1)))
        assert reach(summary["a"], key) == pytest.approx(expected)
    alone = evaluate(GRAPHS, GROUPS["a"], 20, workers=1).to_dict()["summary"]
    assert summary["a"]["members"] == pytest.approx({key: alone[key]["mean"] for key in alone})
    for key in ("mean", "ratio", "gap"):
        assert summary["a"][key] == pytest.approx(np.mean([each[key] for each in alone.values()]))
    for key in ("ratio", "gap"):
        seeds = margin([each[key] for each in alone.values()])
        assert seeds < reach(summary["a"], f"{key}_interval") < 2 * seeds


def test_a_paired_difference_covers_both_groups_seeds(result):
    a, b = table(result, "a"), table(result, "b")
    parts = a.mean(axis=0) - b.mean(axis=0), a.mean(axis=1), b.mean(axis=1)
    difference = result.compare("a", "b")
    assert difference["mean"] == pytest.approx(a.mean() - b.mean())
    assert reach(difference) == pytest.approx(np.linalg.norm(list(map(margin, parts))), rel=1e-3)


def test_the_iqm_the_improvement_and_the_profile_are_as_scipy_has_them(result):
    a, b = (table(result, name) / table(result, name, "bound") for name in "ab")
    document = result.to_dict()
    assert document["summary"]["a"]["iqm"] == pytest.approx(stats.trim_mean(a, 0.25, axis=None))
    wins = stats.mannwhitneyu(a.round(9), b.round(9)).statistic.mean() / (len(a) * len(b))
    assert document["summary_comparisons"][0]["improvement"] == pytest.approx(wins)
    assert result.to_frame("comparisons").improvement[0] == pytest.approx(wins)
    profile = result.to_frame("profile").query("policy == 'a'")
    assert profile["mean"].tolist() == [(a > each).mean() for each in profile.threshold]
    assert profile["mean"].iloc[[0, -1]].tolist() == [1, 0]


def test_with_one_seed_the_intervals_are_yuens_and_wilsons():
    scores = np.random.default_rng(0).normal(size=(1, 40))
    found = aggregates.interquartile_mean(scores, aggregates.Error(0, 0))["interval"]
    ours = np.diff(found)[0]
    theirs = np.diff(stats.mstats.trimmed_mean_ci(scores[0], (0.25, 0.25)))[0]
    assert ours == pytest.approx(theirs, rel=0.02)  # SciPy divides by n − 1, and Yuen by h − 1
    always = aggregates.probability_of_improvement(scores + abs(scores), scores - 1)
    assert always["interval"] == pytest.approx(
        stats.binomtest(40, 40).proportion_ci(method="wilson")
    )


def simulated(random, seeds, spreads, instances=10):
    """Values whose mean over all seeds and instances is 0."""
    shapes = (seeds, 1), (1, instances), (seeds, instances)
    return sum(
        spread * random.normal(size=size) for spread, size in zip(spreads, shapes, strict=True)
    )


@pytest.mark.parametrize("spreads", SPREADS)
@pytest.mark.parametrize("seeds", [3, 10])
def test_a_groups_interval_covers_a_known_mean(seeds, spreads):
    random, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        values = simulated(random, seeds, spreads)
        each = [Moments.of(np.array([[mean]])).estimates() for mean in values.mean(axis=0)]
        entry = Estimates.across(each).series(0)
        members = {str(seed): {"value": mean} for seed, mean in enumerate(values.mean(axis=1))}
        cover_seeds({"policies": {"mine": entry}, "comparisons": []}, {"mine": members})
        covered += entry["interval"][0] <= 0 <= entry["interval"][1]
    assert covered >= 930


@pytest.mark.parametrize("spreads", SPREADS[:2])
@pytest.mark.parametrize("seeds", [3, 10])
def test_the_other_intervals_cover_their_known_values(seeds, spreads):
    random, covered = np.random.default_rng(1), np.zeros(3)
    apart, whole = 2**0.5 * np.hypot(spreads[0], spreads[2]), np.linalg.norm(spreads)
    for _ in range(400):
        first, second = np.split(simulated(random, 2 * seeds, spreads, 20), 2)
        estimates = {
            0: aggregates.interquartile_mean(first, aggregates.Error(0, 0)),
            stats.norm.cdf(0.5): aggregates.probability_of_improvement(first + apart / 2, second),
            stats.norm.sf(0.5): aggregates.performance_profile(first, [whole / 2])[0],
        }
        covered += [
            low <= known <= high
            for known, each in estimates.items()
            for low, high in [each["interval"]]
        ]
    assert covered.min() >= 0.93 * 400


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ({"mine": ["maxP"]}, 'the group "mine" has one member'),
        ({"mine": []}, "has no member"),
        ([["maxP", "minP"]], "a group needs a name"),
        (["maxP", {"maxP": ["maxP", "minP"]}], "names a group and another policy"),
    ],
)
def test_a_bad_group_is_refused(policies, message):
    with pytest.raises(InputError, match=message):
        evaluate(TRIANGLE, policies, 5)


def test_a_member_that_comes_twice_gets_a_note():
    with pytest.warns(Note, match="same member twice"):
        evaluate(TRIANGLE, {"mine": ["maxP", "maxP"]}, 5)


def test_a_folder_refuses_the_same_players_in_other_groups(tmp_path):
    evaluate(TRIANGLE, {"mine": ["maxP", "minP"]}, 5, out=tmp_path)
    with pytest.raises(InputError, match="different groups"):
        evaluate(TRIANGLE, ["maxP", "minP"], 5, out=tmp_path)


def test_the_command_takes_groups_of_checkpoints_beside_names(capsys, tmp_path):
    folder = ROOT / "tests" / "samples" / "released-1" / "training"
    command = ["evaluate", "--env", "Kidney-v0 pairs=12", "--instances", "3", "--episodes", "4"]
    command += ["--workers", "1", "--policy", f"mine={folder}/*.safetensors", "maxP"]
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*command, "--compare", "mine", "--out", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "mine is the mean of 2 seeds" in printed
    assert "maxP − mine = " in printed
    assert "probability of improvement" in printed
    summary = json.loads((tmp_path / "result.json").read_text())["summary"]
    assert list(summary["mine"]["members"]) == sorted(map(str, folder.glob("*.safetensors")))
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["evaluate", "--suite", "kidney-30", "--policy", "mine=maxP"])
    assert "has one member" in capsys.readouterr().err
