import subprocess
import sys

import pytest

from qc_gym.cli import compile as command
from qc_gym.cli import main
from qc_gym.engine import cache
from qc_gym.evaluation.registry import registered

LATER = """
import qc_gym
qc_gym.evaluate(qc_gym.suite("weighted-50")[0], ["minAvgDeg", "learned"], 2, workers=1)
qc_gym.evaluate(qc_gym.generators.Exchange(30)(0), "minAvgDeg", 2, workers=1)
"""


def test_it_compiles_what_is_registered(capsys, monkeypatch):
    some = {"minAvgDeg", "learned", "optimal"}
    monkeypatch.setattr(command, "registered", lambda problem: some & registered(problem).keys())
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["compile"])
    steps = dict(line.split(": ", 1) for line in capsys.readouterr().out.splitlines())
    assert {"learned (two-way)", "optimal (exchange)", "solver", "training"} <= steps.keys()
    assert [name for name, outcome in steps.items() if "skipped" in outcome] == []

    assert subprocess.run([sys.executable, "-c", LATER], capture_output=True).stderr == b""


def test_it_fails_if_nothing_can_be_kept(capsys, monkeypatch):
    monkeypatch.setattr(cache, "write_failures", ["/opt: Read-only file system"])
    monkeypatch.setattr(command, "_start", lambda name, **settings: None)
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["compile"])
    assert "cannot be kept: /opt: Read-only" in capsys.readouterr().err
