"""Training and playing on machines unlike the one that runs the tests."""

import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import torch

from agents.network.checkpoint import read_checkpoint
from qc_gym.formats import atomic
from tests.agents.training.test_training import SMALL, history

MULTIPLY_ADD = """
import json, sys, numba, numpy as np
from agents.kernels.lanes import add_scaled, load, store
@numba.njit
def apply(totals, factors, rows):
    for at in range(len(factors)):
        store(totals[at], add_scaled(load(totals[at]), factors[at], load(rows[at])))
totals, factors, rows = (np.array(each, np.float32) for each in json.load(sys.stdin))
apply(totals, factors, rows)
print(json.dumps(totals.tolist()))
"""


def rounded_once(total, factor, lane):
    exact = Fraction(total) + Fraction(factor) * Fraction(lane)
    near = np.float32(float(exact))
    around = np.nextafter(near, np.float32([-np.inf, np.inf]))
    return min([float(near), *around.tolist()], key=lambda each: abs(Fraction(each) - exact))


def test_a_multiply_add_rounds_once_with_and_without_the_instruction():
    draw = np.random.default_rng(0)
    totals, rows = draw.normal(size=(2, 40, 32)).astype(np.float32)
    factors = draw.normal(size=40).astype(np.float32)
    # These products lie midway between two floats, and a double loses the total that decides.
    factors[:2], rows[:2] = 1 + 2**-12, [[1 + 2**-12], [-1 - 3 * 2**-12]]
    totals[:2] *= 2**-70
    # And this sum lies just short of midway between two subnormal floats.
    totals[2], factors[2], rows[2] = 2**-127 + 2**-149, 2**-75 + 2**-98, 2**-75 - 2**-98
    given = totals.tolist(), factors.tolist(), rows.tolist()
    exact = [
        [rounded_once(total, factor, lane) for total, lane in zip(row, lanes, strict=True)]
        for row, factor, lanes in zip(*given, strict=True)
    ]
    for variables in ({}, {"NUMBA_CPU_NAME": "generic"}):
        output = subprocess.check_output(
            [sys.executable, "-c", MULTIPLY_ADD],
            input=json.dumps(given).encode(),
            env=os.environ | variables,
        )
        assert json.loads(output) == exact


def test_files_that_a_viewer_holds_open_do_not_end_a_run(run, monkeypatch):
    flags = *SMALL, "--validations", 3, "--json"
    _, expected, _ = run(*flags, "--out", "free")
    replace = Path.replace

    def as_on_windows(draft, path):
        if path.exists() and ".new" not in path.name:
            error = PermissionError(13, "Access is denied")
            error.winerror = 5
            raise error
        return replace(draft, path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        patch.setattr(atomic, "_WAITS", (0,))
        code, output, errors = run(*flags, "--out", "held")
    assert (code, errors.count("curve.new.png")) == (0, 1)
    assert json.loads(output)["summary"] == json.loads(expected)["summary"]

    assert run("train", "--resume", "--out", "held")[0] == 0
    assert list(Path("held").glob("*.new.*")) == []
    assert history("held") == history("free")
    held, free = (read_checkpoint(Path(name)).arrays for name in ("held", "free"))
    np.testing.assert_equal(held, free)


def test_training_reduces_no_integers_by_scatter_which_mps_cannot(run):
    kinds = set()

    class Watch(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function, types, arguments=(), keywords=None):
            if "scatter_reduce" in getattr(function, "__name__", ""):
                kinds.add(arguments[0].dtype)
            return function(*arguments, **keywords or {})

    network = Path(__file__).parents[3] / "agents" / "two_way" / "network.py"
    with Watch():
        assert run(*SMALL[:-2], "--network", f"{network}:StockNetwork")[0] == 0
    assert kinds == {torch.float32}
