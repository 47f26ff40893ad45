import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

import qc_gym
from qc_gym import InputError, Note, Programme, Result, evaluate
from qc_gym.generators import Kidney
from tests.cases import PAPER, ROOT, TRIANGLE
from tests.pools import SMALL

POOL = Kidney(40)(0)
POLICY_FILE = """
import numpy as np
from neighbour import LAST

class Mine:
    def __call__(self, observation):
        return np.flatnonzero(observation["action_mask"])[LAST]
"""


def wait_for_chunks(folder, count):
    journal, deadline = folder / "chunks.jsonl", time.monotonic() + 300
    while not journal.exists() or journal.read_bytes().count(b"\n") < count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_after_a_kill_the_same_command_goes_on_to_the_identical_result(tmp_path):
    qc_gym.save(POOL, tmp_path / "pool.json")
    command = [sys.executable, "-m", "qc_gym", "evaluate", "--instance", "pool.json", "--json"]
    command += ["--policy", "SWMq", "random", "--episodes", "60000", "--out", "run"]
    with subprocess.Popen(command, cwd=tmp_path) as first:
        wait_for_chunks(tmp_path / "run", 3)
        first.kill()
    with pytest.raises(InputError, match="not finished"):
        Result.load(tmp_path / "run")
    second = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "going on from" in second.stderr
    assert json.loads(second.stdout) == evaluate(POOL, ["SWMq", "random"], 60_000).to_dict()


@pytest.mark.parametrize(
    "damage", [lambda text: text[:-9], lambda text: text.replace("[128,", "[129,")]
)
def test_torn_or_damaged_chunks_are_played_again(tmp_path, damage):
    whole = evaluate(POOL, "maxP", 1000, out=tmp_path).to_dict()
    journal = tmp_path / "chunks.jsonl"
    intact = journal.read_text()
    journal.write_text(damage(intact))
    with pytest.warns(Note, match="going on"):
        assert evaluate(POOL, "maxP", 1000, out=tmp_path).to_dict() == whole
    assert journal.read_text() == intact


def test_a_run_of_format_1_can_still_be_taken_up(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "samples" / "run-1", tmp_path / "run")
    stored, journal = Result.load(folder), folder / "chunks.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    policies = [*PAPER, "random", "scaling", "bloodType"]
    with pytest.warns(Note, match="going on from the 32 episodes"):
        assert str(evaluate(Kidney(20)(0), policies, 64, seed=1, out=folder)) == str(stored)


def nth_legal(n):
    return lambda observation: observation["action_mask"].nonzero()[0][n]


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"episodes": 11},
        {"policies": ["minP"]},
        {"policies": nth_legal(-1)},
        {"instance": POOL},
    ],
)
def test_a_different_command_on_the_folder_is_refused(tmp_path, change):
    request = {"instance": TRIANGLE, "policies": nth_legal(0), "episodes": 10, "out": tmp_path}
    first = evaluate(**request).to_dict()
    with pytest.raises(InputError, match=f"different {next(iter(change))}"):
        evaluate(**request | change)
    with pytest.warns(Note, match="already saved"):
        assert Result.load(tmp_path).to_dict() == first == evaluate(**request).to_dict()


def test_a_run_that_failed_at_once_leaves_its_folder_free(tmp_path):
    with pytest.raises(qc_gym.PolicyError):
        evaluate(TRIANGLE, nth_legal(5), 10, out=tmp_path)
    assert evaluate(TRIANGLE, nth_legal(0), 10, out=tmp_path).to_dict()["episodes"] == 10


def policy_beside(folder, last):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(POLICY_FILE)
    (folder / "neighbour.py").write_text(f"LAST = {last}\n")
    return f"{folder / 'mine.py'}:Mine"


def test_each_policy_file_keeps_its_own_neighbours_and_an_edit_to_one_is_noticed(tmp_path):
    files = [policy_beside(tmp_path / "first", 0), policy_beside(tmp_path / "last", -1)]
    found = evaluate(POOL, files, 70, workers=2, out=tmp_path).to_dict()["summary"]
    expected = evaluate(POOL, [nth_legal(0), nth_legal(-1)], 70, workers=1).to_dict()["summary"]
    assert list(found.values()) == list(expected.values())
    policy_beside(tmp_path / "last", "-1  # edited")
    with pytest.raises(InputError, match="different policies"):
        evaluate(POOL, files, 70, out=tmp_path)


CHOICE = 0


def by_global(observation):
    return observation["action_mask"].nonzero()[0][CHOICE]


def test_a_policy_that_plays_differently_now_is_refused(tmp_path, monkeypatch):
    evaluate(POOL, by_global, 20, out=tmp_path)
    monkeypatch.setitem(globals(), "CHOICE", -1)
    with pytest.raises(InputError, match="now end otherwise"):
        evaluate(POOL, by_global, 20, out=tmp_path)


def test_two_runs_cannot_share_a_folder(tmp_path):
    def intruder(observation):
        return evaluate(TRIANGLE, "maxP", out=tmp_path)

    with pytest.raises(InputError, match="another run is writing"):
        evaluate(TRIANGLE, intruder, 1, out=tmp_path)


def test_a_cluster_gives_the_identical_result_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    request = ([POOL] * 12, [policy_beside(tmp_path, -1), "maxP"], 128)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim, killed_mid_run = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_for_chunks(tmp_path / "run", 3)
            os.kill(victim, signal.SIGKILL)
            killed_mid_run.append(not (tmp_path / "run" / "result.json").exists())

        killer = threading.Thread(target=kill)
        killer.start()
        result = evaluate(*request, client=cluster.scheduler_address, out=tmp_path / "run")
        killer.join()
        by_client = evaluate(TRIANGLE, "maxP", 100, client=client)
        on_a_pool = evaluate(SMALL, "maxP", 100, client=client)
        in_rounds = evaluate(Programme(SMALL, 2, 3), "clearing@2", 100, client=client)
        cut_short = evaluate("Random-v0 nodes=9 max_episode_steps=2", "maxP", 100, client=client)
    assert killed_mid_run == [True]
    here = evaluate("Random-v0 nodes=9 max_episode_steps=2", "maxP", 100, workers=1)
    assert cut_short.to_dict() == here.to_dict()
    twin = evaluate(Programme(SMALL, 2, 3), "clearing@2", 100, workers=1)
    assert in_rounds.to_dict() == twin.to_dict()
    assert on_a_pool.to_dict() == evaluate(SMALL, "maxP", 100, workers=1).to_dict()
    assert result.to_dict() == evaluate(*request, workers=1).to_dict()
    assert by_client.to_dict() == evaluate(TRIANGLE, "maxP", 100).to_dict()


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("qc_gym.evaluation.runners.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held by this test, and not listening
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            evaluate(TRIANGLE, client=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
