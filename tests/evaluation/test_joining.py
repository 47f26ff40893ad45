"""Several runs as one paired result. The reference is one run of all their policies."""

import gymnasium as gym
import pytest
from pandas.testing import assert_frame_equal

import qc_gym
from qc_gym import InputError, Result, evaluate, join
from qc_gym.cli import main
from qc_gym.evaluation import harness, journal
from qc_gym.generators import Exchange, Kidney
from tests.cases import ROOT, TRIANGLE

GRAPHS = [Kidney(20)(seed) for seed in range(3)]
FIRST, SECOND = {"maxP": "maxP", "a": ["random", "minAvgDeg"]}, {"b": ["maxP", "random"]}


def leaves(part, path=()):
    if isinstance(part, dict | list):
        items = part.items() if isinstance(part, dict) else enumerate(part)
        return {key: leaf for at, each in items for key, leaf in leaves(each, (*path, at)).items()}
    return {path: part}


def assert_same(joined, whole):
    document = joined.to_dict()
    assert document.pop("joined")["without_values"] == []
    assert leaves(document) == pytest.approx(leaves(whole.to_dict()), abs=1e-9)


class Cost(gym.RewardWrapper):
    def __init__(self, env, cost):
        super().__init__(env)
        self.cost = cost

    def reward(self, reward):
        return reward - self.cost


def costly(cost):
    return Cost(gym.make("qc_gym/Kidney-v0", pairs=20), cost)


@pytest.mark.parametrize(
    ("instances", "options"),
    [
        (GRAPHS[0], {}),
        (GRAPHS, {"believed": 0.5}),
        ([Exchange(12, 1)(seed) for seed in range(2)], {}),
        (costly(0.1), {}),
    ],
)
def test_joined_runs_are_one_run_of_all_their_policies(instances, options, tmp_path):
    def run(policies, name):
        return evaluate(
            instances, policies, 40, workers=1, out=tmp_path / name, keep_episodes=True, **options
        )

    run(FIRST, "a"), run(SECOND | {"maxP": "maxP"}, "b")
    joined, whole = join(tmp_path / "a", tmp_path / "b"), run(FIRST | SECOND, "whole")
    assert_same(joined, whole)
    assert joined.replay == whole.replay
    keys = ["instance", "episode", "policy", "member"]
    frames = (
        each.to_frame("episodes").astype(dict.fromkeys(keys, str)) for each in (joined, whole)
    )
    assert_frame_equal(*(each.sort_values(keys, ignore_index=True) for each in frames))


def test_the_optimum_of_one_run_splits_the_gaps_of_the_other(tmp_path):
    graph = qc_gym.load(ROOT / "examples" / "house.csv")
    runs = [evaluate(graph, name, 200, out=tmp_path / name) for name in ("minP", "optimal")]
    assert_same(join(*runs), evaluate(graph, ["minP", "optimal"], 200))


def test_a_long_run_saves_only_its_first_values_and_they_give_the_variance(tmp_path, monkeypatch):
    for module in (harness, journal):
        monkeypatch.setattr(module, "paired_episodes", lambda instances: 2048)
    runs = [evaluate(GRAPHS[0], name, 20_000, out=tmp_path / name) for name in ("maxP", "minP")]
    found = join(*runs).compare("maxP", "minP")
    expected = evaluate(GRAPHS[0], ["maxP", "minP"], 20_000).compare("maxP", "minP")
    assert found["mean"] == pytest.approx(expected["mean"])
    assert found["stderr"] == pytest.approx(expected["stderr"], rel=0.08)
    assert "values" not in (tmp_path / "maxP" / "chunks.jsonl").read_text().splitlines()[-1]


def test_a_released_run_joins_with_a_wider_interval_and_a_note(tmp_path):
    graph, old = Kidney(20)(0), ROOT / "tests" / "samples" / "run-1"
    joined = join(old, evaluate(graph, {"new": "random"}, 64, seed=1, out=tmp_path))
    found, expected = joined.compare("maxP", "new"), Result.load(old).compare("maxP", "random")
    assert found["mean"] == pytest.approx(expected["mean"])
    assert expected["stderr"] <= found["stderr"] < 3 * expected["stderr"]
    assert f"values of {old} were not saved" in repr(joined)


def test_two_policies_of_one_name_are_told_apart():
    runs = [evaluate(GRAPHS[0], {"mine": name}, 30) for name in ("maxP", "minP")]
    assert list(join(*runs).to_dict()["summary"]) == ["mine", "mine (run 2)"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"seed": 1}, "seed is 0 in the first, and 1 in the second"),
        ({"episodes": 6}, "number of episodes is 5"),
        ({"instance": GRAPHS[:2]}, "number of instances"),
        ({"instance": GRAPHS[::-1]}, "another order"),
        ({"instance": [*GRAPHS[:2], TRIANGLE]}, 'differ in 1 instance, first ".*" and "triangle"'),
        ({"instance": [each.with_patience(1) for each in GRAPHS]}, "differ in 3 instances"),
        ({"instance": Exchange(8, 1)(0)}, "problem is two-way"),
        ({"auto_pendant": True}, "auto_pendant"),
        ({"believed": 0.5}, "believed"),
    ],
)
def test_runs_that_cannot_be_paired_say_why(change, reason):
    request = {"instance": GRAPHS, "policies": "maxP", "episodes": 5}
    with pytest.raises(InputError, match=f"cannot be paired: .*{reason}"):
        join(evaluate(**request), evaluate(**request | change))


def test_environments_that_differ_only_in_an_argument_are_not_paired(tmp_path):
    runs = [
        evaluate(costly(cost), "maxP", 5, workers=1, out=tmp_path / str(cost)) for cost in (1, 2)
    ]
    with pytest.raises(InputError, match="their environments differ"):
        join(*runs)
    with pytest.raises(InputError, match="only their folders"):
        join(runs[0], Result(runs[0].to_dict()))


def test_the_command_writes_the_joined_report_beside_the_runs(tmp_path, capsys):
    for name in ("maxP", "minP"):
        evaluate(GRAPHS[0], name, 30, out=tmp_path / name)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["report", str(tmp_path / "maxP"), str(tmp_path / "minP")])
    difference = evaluate(GRAPHS[0], ["maxP", "minP"], 30).compare("maxP", "minP")
    table = (tmp_path / "maxP+minP" / "tables" / "differences.md").read_text("utf-8")
    assert (
        f"{abs(difference['mean']):.3f} ± {difference['interval'][1] - difference['mean']:.3f}"
        in table
    )
    assert not (tmp_path / "maxP" / "report.html").exists()
