"""Results as data frames, and the episodes that a run keeps."""

import json
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import qc_gym
from qc_gym import InputError, Note, Result, evaluate
from qc_gym.evaluation import keeper
from qc_gym.generators import Exchange, Kidney
from tests.cases import ROOT, TRIANGLE, first_legal
from tests.evaluation.test_long_runs import wait_for_chunks
from tests.pools import SMALL

GRAPHS = [Kidney(20)(seed) for seed in range(3)]
POOLS = [Exchange(14, 2)(seed) for seed in range(3)]
POLICIES = {"maxP": "maxP", "mine": ["random", "minAvgDeg", first_legal]}
SAMPLES = ROOT / "tests" / "samples"


class InStep:
    def act_batch(self, observations):
        return observations["action_mask"].argmax(axis=1)


def assert_means_agree(result):
    summary = result.to_dict()["summary"]
    frames = {by: result.to_frame(by) for by in ("policies", "instances", "episodes")}
    frames["episodes"] = frames["episodes"].rename(columns={"value": "mean"})
    for name, entry in summary.items():
        for frame in frames.values():
            rows = frame[frame.policy == name]
            assert rows["mean"].mean() == pytest.approx(entry["mean"], rel=1e-12)
            assert rows.queries.mean() == pytest.approx(entry["queries"], rel=1e-12)
            if "gap" in entry:
                assert (rows.bound - rows["mean"]).mean() == pytest.approx(entry["gap"])


@pytest.mark.parametrize(("instances", "nodes_a_unit"), [(GRAPHS, 2), (POOLS, 1)])
def test_the_frames_means_are_the_summarys_on_any_workers(instances, nodes_a_unit, tmp_path):
    result = evaluate(instances, POLICIES, 40, workers=1, keep_episodes=True)
    assert_means_agree(result)
    totals = result.to_frame("nodes").groupby("policy").matched.sum() / len(instances)
    for name, entry in result.to_dict()["summary"].items():
        assert totals[name] == pytest.approx(nodes_a_unit * entry["mean"])
    evaluate(instances, POLICIES, 40, workers=2, keep_episodes=True, out=tmp_path / "run")
    result.save(tmp_path / "copy")
    for folder in ("run", "copy"):
        stored = Result.load(tmp_path / folder)
        assert stored.to_dict() == result.to_dict()
        for by in ("episodes", "nodes"):
            assert_frame_equal(stored.to_frame(by), result.to_frame(by))
    assert result.to_dict() == evaluate(instances, POLICIES, 40, workers=1).to_dict()


@pytest.mark.parametrize("policy", ["maxP", first_legal, InStep()])
def test_episodes_and_nodes_are_those_of_a_plain_loop(policy):
    pool, values, received = POOLS[0], [], np.zeros(POOLS[0].num_nodes)
    env = gym.make("qc_gym/Exchange-v0", instance=pool)
    act = qc_gym.make_policy(policy, env)
    for episode in range(20):
        observation, _ = env.reset(options={"scenario": qc_gym.scenario(pool, episode=episode)})
        while observation["action_mask"].any():
            action = act(observation)
            observation, reward, *_, info = env.step(action)
            received[pool.ends[pool.edges_of(action), 1]] += reward > 0
        values.append([info["transplants"], info["max_transplants"]])
    result = evaluate(pool, policy, 20, workers=1, keep_episodes=True)
    assert result.to_frame("episodes")[["value", "bound"]].to_numpy().tolist() == values
    nodes = result.to_frame("nodes")
    assert nodes.matched.tolist() == (received / 20).tolist()
    assert nodes.node.tolist() == list(map(str, pool.labels))
    pairs = nodes[~nodes.altruist]
    assert pairs.cpra.tolist() == pool.pra[:14].tolist()
    people = list(zip(pairs.patient_blood, pairs.donor_blood, strict=True))
    assert people == [(patient, *donors) for patient, donors in map(pool.blood_types, range(14))]
    assert nodes[nodes.altruist][["cpra", "patient_blood"]].isna().all(axis=None)


def test_a_nodes_chance_of_a_match_has_its_closed_form():
    path = qc_gym.Instance.from_edges([("a", "b", 0.6), ("b", "c", 0.5)])
    nodes = evaluate(path, "maxP", 4000, keep_episodes=True).to_frame("nodes")
    assert (abs(nodes.matched - [0.6, 0.8, 0.2]) < 4 * nodes.stderr).all()
    assert nodes.stderr[0] == pytest.approx((0.6 * 0.4 / 4000) ** 0.5, rel=0.02)


def test_transplants_by_band_are_the_nodes_added_up():
    result = evaluate(POOLS, POLICIES, 30, workers=1, keep_episodes=True)
    nodes, bands = result.to_frame("nodes"), result.to_frame("patients")
    names = ["0–19%", "20–79%", "80–97%", "98–100%"]
    nodes["cpra"] = pd.cut(nodes.cpra, [0, 0.2, 0.8, 0.98, 2], right=False, labels=names)
    assert set(bands.trait) == {"cpra", "patient_blood"}
    for row in bands.itertuples():
        own = nodes[(nodes[row.trait] == row.band) & (nodes.policy == row.policy)]
        assert (row.mean, row.patients) == pytest.approx((own.matched.sum() / 3, len(own) / 3))
        assert row.share == pytest.approx(own.matched.mean())
    sensitised = bands[bands.band == "80–97%"].set_index("policy")
    for name, entry in result.to_dict()["summary"].items():
        expected = entry["sensitised"], *entry["sensitised_interval"]
        assert tuple(sensitised.loc[name, ["mean", "low", "high"]]) == pytest.approx(expected)


def test_a_band_that_one_instance_alone_has_keeps_its_sampling_error():
    pools = [SMALL, SMALL.replace(pra=np.zeros(SMALL.num_nodes), probability=SMALL.probability / 2)]
    both, alone = (evaluate(each, "maxP", 50).to_frame("patients") for each in (pools, SMALL))
    errors = (each.set_index("band").share_stderr["80–97%"] for each in (both, alone))
    assert next(errors) == pytest.approx(next(errors))


def test_after_a_kill_the_frames_are_those_of_a_whole_run(tmp_path):
    qc_gym.save(GRAPHS[0], tmp_path / "graph.json")
    command = [sys.executable, "-m", "qc_gym", "evaluate", "--instance", "graph.json"]
    command += ["--policy", "random", "--episodes", "400000", "--keep-episodes", "--out", "run"]
    with subprocess.Popen(command, cwd=tmp_path) as first:
        wait_for_chunks(tmp_path / "run", 3)
        first.kill()
    assert 64 < len(pd.read_parquet(tmp_path / "run" / "episodes")) < 400_000
    graph, options = qc_gym.load(tmp_path / "graph.json"), {"keep_episodes": True}
    with pytest.warns(Note, match="going on"):
        resumed = evaluate(graph, "random", 400_000, out=tmp_path / "run", **options)
    whole = evaluate(graph, "random", 400_000, **options)
    assert_means_agree(resumed)
    for by in ("episodes", "nodes"):
        assert resumed.to_frame(by).equals(whole.to_frame(by))


def flip_a_bit(part):
    content = bytearray(part.read_bytes())
    content[content.index(b"PAR1") + 40] ^= 1
    part.write_bytes(content)


@pytest.mark.filterwarnings("ignore::qc_gym.Note")
@pytest.mark.parametrize("damage", [flip_a_bit, lambda part: part.unlink()])
def test_damaged_episodes_are_refused_and_then_played_again(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(keeper, "_SECONDS", 0)
    request = {"episodes": 300, "out": tmp_path, "keep_episodes": True}
    intact = evaluate(GRAPHS[0], "maxP", **request).to_frame("episodes")
    damage(sorted(tmp_path.glob("episodes/*"))[2])
    with pytest.raises(InputError, match="Repeat the run's command"):
        Result.load(tmp_path).to_frame("episodes")
    assert_frame_equal(evaluate(GRAPHS[0], "maxP", **request).to_frame("episodes"), intact)


def test_a_run_that_kept_no_episodes_says_so_and_can_be_repeated_to_keep_them(tmp_path):
    result = evaluate(TRIANGLE, "maxP", 50, out=tmp_path)
    for by in ("episodes", "nodes"):
        with pytest.raises(InputError, match=r"kept no episodes.*keep_episodes=True"):
            result.to_frame(by)
    with pytest.raises(InputError, match='Did you mean "episodes"'):
        result.to_frame("episode")
    with pytest.warns(Note, match="kept no episodes: playing"):
        assert_means_agree(evaluate(TRIANGLE, "maxP", 50, out=tmp_path, keep_episodes=True))


@pytest.mark.filterwarnings("ignore::qc_gym.Note")
def test_chunks_that_were_played_again_without_their_nodes_are_not_taken_as_kept(tmp_path):
    nodes = evaluate(TRIANGLE, "maxP", 100, out=tmp_path, keep_episodes=True).to_frame("nodes")
    journal = tmp_path / "chunks.jsonl"
    journal.write_bytes(journal.read_bytes()[:-9])
    evaluate(TRIANGLE, "maxP", 100, out=tmp_path)
    again = evaluate(TRIANGLE, "maxP", 100, out=tmp_path, keep_episodes=True)
    assert_frame_equal(again.to_frame("nodes"), nodes)
    assert_means_agree(again)


def test_instances_of_one_name_stay_apart():
    twins = [each.replace(name="graph") for each in GRAPHS[:2]]
    result = evaluate(twins, "maxP", 1, keep_episodes=True)
    for by in ("instances", "episodes", "nodes"):
        assert list(result.to_frame(by).instance.unique()) == ["graph", "graph (2)"]
    assert result.to_frame("instances").low.isna().all()


@pytest.mark.parametrize("folder", ["run-1", "released-2/pool-run"])
def test_released_results_give_the_frames_that_their_data_allows(folder):
    result = Result.load(SAMPLES / folder)
    stored = json.loads((SAMPLES / folder / "result.json").read_text())
    means = {name: entry["mean"] for name, entry in stored["summary"].items()}
    assert result.to_frame().set_index("policy")["mean"].to_dict() == means
    by_instance = result.to_frame("instances").groupby("policy")["mean"].mean()
    assert by_instance.to_dict() == pytest.approx(means)
    assert len(result.to_frame("comparisons")) == len(stored["summary_comparisons"])
    for by in ("episodes", "nodes", "patients"):
        with pytest.raises(InputError, match=r"kept no episodes|did not count"):
            result.to_frame(by)


def test_a_stored_run_with_kept_episodes_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(SAMPLES / "kept-run", tmp_path / "run")
    stored = Result.load(folder)
    assert_means_agree(stored)
    frames = {by: stored.to_frame(by) for by in ("episodes", "nodes", "patients")}
    with pytest.warns(Note, match="going on from the 40"):
        again = evaluate(
            POOLS[0], {"mine": ["maxP", "longest"]}, 40, out=folder, keep_episodes=True
        )
    for by, frame in frames.items():
        assert_frame_equal(again.to_frame(by), frame)


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    result = evaluate(TRIANGLE, "maxP", 5)
    for module in ("pandas", "pyarrow"):
        monkeypatch.setitem(sys.modules, module, None)
    for call in (result.to_frame, lambda: evaluate(TRIANGLE, "maxP", keep_episodes=True)):
        with pytest.raises(InputError, match=r"pip install \"\.\[frames\]\""):
            call()


def test_importing_the_package_loads_neither_pandas_nor_arrow():
    script = "import sys, qc_gym; assert not {'pandas', 'pyarrow'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script], check=True)


class Cost(gym.RewardWrapper):
    def reward(self, reward):
        return reward - 0.25


def test_under_rules_of_ones_own_rows_hold_the_return_and_no_bound():
    env = Cost(gym.make("qc_gym/Exchange-v0", instance=POOLS[:2]))
    result = evaluate(env, {"mine": ["maxP", "longest"]}, 10, workers=1, keep_episodes=True)
    assert_means_agree(result)
    episodes = result.to_frame("episodes")
    assert "bound" not in {*episodes, *result.to_frame()}
    assert (episodes.value == episodes.matched - 0.25 * episodes.queries).all()
    assert result.to_frame("nodes").matched.sum() / 2 == pytest.approx(episodes.matched.mean())
    assert result.to_frame("patients")["mean"].sum() / 2 == pytest.approx(episodes.matched.mean())


def test_where_each_episode_has_other_nodes_their_frame_is_refused():
    env = Cost(gym.make("qc_gym/Exchange-v0", pairs=14))
    result = evaluate(env, "maxP", 10, workers=1, keep_episodes=True)
    assert_means_agree(result)
    for by in ("nodes", "patients"):
        with pytest.raises(InputError, match="rules of your own"):
            result.to_frame(by)


def test_wrong_beliefs_leave_the_true_people_in_the_frames():
    result = evaluate(GRAPHS[0], POLICIES, 30, workers=1, keep_episodes=True, believed=0.5)
    assert_means_agree(result)
    nodes = result.to_frame("nodes").query("policy == 'maxP'")
    assert nodes.matched.sum() == pytest.approx(2 * result.to_dict()["summary"]["maxP"]["mean"])
    assert tuple(nodes.cpra) == GRAPHS[0].pairs.pra


def test_a_programme_has_every_frame():
    arrivals = qc_gym.generators.Arrivals(4, 1, periods=3, attrition=0.3, population="saidman")
    policies = {"mine": ["clearing", "clearing@3", "maxP@pool"]}
    result = evaluate(arrivals, policies, 20, instances=3, workers=1, keep_episodes=True)
    assert_means_agree(result)
    entry, episodes = result.to_dict()["summary"]["mine"], result.to_frame("episodes")
    assert entry["wait"] == pytest.approx(episodes.waited.sum() / episodes.transplants.sum())
    by_member = episodes.groupby("member")[["waited", "transplants"]].sum()
    assert entry["wait_stderr"] > 0.8 * (by_member.waited / by_member.transplants).sem() > 0
    nodes = result.to_frame("nodes")
    assert nodes.matched.sum() / 3 == pytest.approx(entry["mean"])
    assert set(nodes.arrival) == {0, 1, 2}
    assert not (nodes.departure <= nodes.arrival).any()
    assert result.to_frame("patients")["mean"].sum() / 2 == pytest.approx(entry["mean"])
