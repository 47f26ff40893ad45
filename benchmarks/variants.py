"""What the variants cost the base problem. One core.

The other side is a copy of the source in which every test for a variant is a constant, so that the
compiler leaves that code out. Where data lands in memory moves a process's speed by a few percent,
so several fresh pairs of processes take turns, and the interval is across the pairs. Where code
lands moves it too, the same way in every process. Counts of instructions are free of both.
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from scipy import stats

import qc_gym
from benchmarks import environments
from benchmarks.instructions import count_instructions, count_this
from benchmarks.timing import print_header, print_row
from qc_gym.evaluation.player import Player
from qc_gym.problems.two_way.clairvoyant import clairvoyant_values
from qc_gym.problems.two_way.problem import PAPER_POLICIES

ROOT = Path(__file__).resolve().parents[1]
PAIRS, TURNS = 12, 5
JOBS = "μ(σ)", *PAPER_POLICIES, "`gym.make` step", "vector step"
WITHOUT_VARIANTS = {
    r"(residual\.)?tally(\[0\])?\.(spread > 0|impatient|weighted)(?! = )": "False",
    r"tally\.spread == 0": "True",
    r"_has_variants\(residual, screen\)": "False",
}


def copy_without_variants(folder):
    for package in ("qc_gym", "baselines", "benchmarks"):
        shutil.copytree(ROOT / package, folder / package, ignore=lambda *_: ["__pycache__"])
    for pattern, constant in WITHOUT_VARIANTS.items():
        replaced = 0
        for file in (folder / "qc_gym").rglob("*.py"):
            text, count = re.subn(pattern, constant, file.read_text("utf-8"))
            file.write_text(text, "utf-8")
            replaced += count
        if not replaced:
            raise LookupError(f"the source no longer has {pattern}")


def make_jobs():
    assert Path(qc_gym.__file__).is_relative_to(Path.cwd())
    pools = [qc_gym.generators.Kidney(100)(seed) for seed in range(10)]

    def on_pools(play, episodes):
        return lambda: [play(pool, 0, range(episodes)) for pool in pools]

    return [
        on_pools(clairvoyant_values, 300),
        *(on_pools(Player(name).outcomes, 30) for name in PAPER_POLICIES),
        environments.single_replay(environments.KIDNEY, 5000),
        environments.vector_replay(environments.vector_actions(200), {"copy": False}),
    ]


def serve():
    """Time each job whose number arrives on the standard input."""
    jobs = make_jobs()
    for line in sys.stdin:
        start = time.process_time()
        jobs[int(line)]()
        print(time.process_time() - start, flush=True)


def run_marked():
    for job in make_jobs():
        job()
        count_this(job)


def _seconds(server, job):
    print(job, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def slowdowns(plain_copy):
    """Each job's time with the variants ÷ its time without, in one pair of processes."""
    command = [sys.executable, "-m", "benchmarks.variants", "--serve"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen(command, cwd=ROOT, **pipes) as whole,
        subprocess.Popen(command, cwd=plain_copy, **pipes) as plain,
    ):
        ratios = []
        for job in range(len(JOBS)):
            turns = [_seconds(whole, job) / _seconds(plain, job) for _ in range(1 + TURNS)]
            ratios.append(statistics.median(turns[1:]))  # the first turn loads the code
        return ratios


def main():
    os.sched_setaffinity(
        0, {max(os.sched_getaffinity(0))}
    )  # the cores differ from minute to minute
    with tempfile.TemporaryDirectory() as name:
        copy_without_variants(folder := Path(name).resolve())
        pairs = [slowdowns(folder) for _ in range(PAIRS)]
        whole, plain = (count_instructions("benchmarks.variants", each) for each in (ROOT, folder))
    print_header("what", "time", "95% interval", "instructions")
    for job, (name, *ratios) in enumerate(zip(JOBS, *pairs, strict=True)):
        low, high = stats.ttest_1samp(ratios, 1).confidence_interval()
        interval = f"{low - 1:+.1%} to {high - 1:+.1%}"
        work = f"{whole[job] / plain[job] - 1:+.1%}" if whole else "needs Valgrind"
        print_row([name, f"{statistics.mean(ratios) - 1:+.1%}", interval, work])


if __name__ == "__main__":
    {"": main, "--serve": serve, "--count": run_marked}["".join(sys.argv[1:])]()
