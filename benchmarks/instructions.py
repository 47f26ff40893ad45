"""Counting instructions with Valgrind: the work done, apart from any waiting for memory."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

_MARK = os.getppid
"""A call that nothing else makes. Valgrind writes out its count at each."""


def count_this(job: Callable[[], object]) -> None:
    _MARK()
    job()
    _MARK()


def count_instructions(module: str) -> list[int]:
    """One count for each `count_this` of `python -m module --count`; none without Valgrind."""
    if not shutil.which("valgrind"):
        return []
    command = [sys.executable, "-m", module, "--count"]
    # Valgrind knows only older instructions, and compiling under it would take an hour.
    portable = os.environ | {"NUMBA_CPU_NAME": "generic", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(command, env=portable, check=True)
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-q", "--tool=callgrind", f"--dump-before={_MARK.__name__}"]
        flags.append(f"--callgrind-out-file={folder}/counts")
        subprocess.run(["valgrind", *flags, *command], env=portable, check=True)
        dumps = sorted(Path(folder).glob("counts.*"), key=lambda path: int(path.suffix[1:]))
        return [int(re.findall(r"summary: (\d+)", dump.read_text())[0]) for dump in dumps[1::2]]
