import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import qc_gym
from agents.network.checkpoint import read_checkpoint
from tests.cases import queries_of

SAMPLE = Path(__file__).with_name("samples") / "format-1.safetensors"


def test_a_checkpoint_of_format_1_makes_the_queries_it_always_did():
    expected = [39, 40, 38, 37, 62, 26, 15, 13, 10, 11, 12, 14, 44, 45, 52, 0]
    assert queries_of(str(SAMPLE), qc_gym.generators.Random(16, degree=8)(0)) == expected


def rewritten(arrays=(), **facts):
    sample = read_checkpoint(SAMPLE)
    header = json.dumps({"format": 1} | sample.facts | facts)
    return safetensors.numpy.save(sample.arrays | dict(arrays), {"qc-gym": header})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "cut short"),
        (lambda: SAMPLE.read_bytes()[:100], "cut short"),
        (lambda: SAMPLE.read_bytes()[:-1], "cut short"),
        (lambda: safetensors.numpy.save({"x": np.ones(3)}), "not one that qc-gym train wrote"),
        (lambda: rewritten(format=4), "newer qc-gym"),
        (lambda: rewritten(layers=7), "damaged"),
        (lambda: rewritten({"actor.score": np.ones(3, np.float32)}), "damaged"),
        (lambda: rewritten({"actor.score": np.full(32, np.nan, np.float32)}), "NaN"),
    ],
)
def test_a_truncated_or_foreign_checkpoint_is_named(run, content, cause):
    Path("bad.safetensors").write_bytes(content())
    code, _, errors = run("evaluate", "--suite", "sparse", "--policy", "bad.safetensors")
    assert code == 2
    assert errors.startswith("error: bad.safetensors: ")
    assert cause in errors


def test_a_truncated_or_foreign_zip_is_named(run):
    with zipfile.ZipFile("other.zip", "w") as archive:
        archive.writestr("notes.txt", "not a model")
    Path("cut.zip").write_bytes(Path("other.zip").read_bytes()[:30])
    for name in ("other.zip", "cut.zip"):
        code, _, errors = run("evaluate", "--suite", "sparse", "--policy", name)
        assert code == 2
        assert errors.startswith(f"error: {name}: ")
