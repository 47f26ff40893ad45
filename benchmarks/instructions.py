"""Instructions against the size of the graph: the work done, apart from waiting for memory.

Needs Valgrind. The counts do not depend on what else the machine is doing.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.scale import FAMILIES, JOBS, SIZES
from benchmarks.timing import print_header, print_row

EPISODES = 3
MARK = os.getppid
"""A call that nothing else makes. Callgrind writes out its count at each."""


def play():
    for family in FAMILIES.values():
        graphs = [family(nodes)(0) for nodes in SIZES[:2]]
        for job in JOBS.values():
            for graph in graphs:
                job(graph, 0, range(0))
                MARK()
                job(graph, 0, range(0))
                MARK()
                job(graph, 0, range(EPISODES))
                MARK()


def count_instructions():
    """For each family, job and size in turn, less those of setting up."""
    command = [sys.executable, "-m", "benchmarks.instructions", "--play"]
    # Valgrind knows only older instructions, and compiling under it would take an hour.
    portable = os.environ | {"NUMBA_CPU_NAME": "generic", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(command, env=portable, check=True)
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-q", "--tool=callgrind", f"--dump-before={MARK.__name__}"]
        flags.append(f"--callgrind-out-file={folder}/counts")
        subprocess.run(["valgrind", *flags, *command], env=portable, check=True)
        dumps = sorted(Path(folder).glob("counts.*"), key=lambda path: int(path.suffix[1:]))
        assert len(dumps) == 6 * len(FAMILIES) * len(JOBS)
        counts = [int(re.findall(r"summary: (\d+)", dump.read_text())[0]) for dump in dumps]
    return [whole - setup for setup, whole in zip(counts[1::3], counts[2::3], strict=True)]


def main():
    counts = iter(count_instructions())
    columns = [f"{nodes:,} nodes" for nodes in SIZES[:2]]
    print_header("graph", "instructions in an episode of", *columns, "grows")
    for title in FAMILIES:
        for name in JOBS:
            few, many = next(counts), next(counts)
            millions = [f"{count / EPISODES / 1e6:.1f} million" for count in (few, many)]
            print_row([title, name, *millions, f"{many / few:.1f}×"])


if __name__ == "__main__":
    play() if "--play" in sys.argv else main()
