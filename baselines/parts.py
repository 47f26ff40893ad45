"""How shared code here and in `agents` reaches the code of one problem."""

import functools
from typing import Any

from qc_gym.errors import InputError
from qc_gym.evaluation.plugins import entry_points, load_entry_point
from qc_gym.problems.registry import PROBLEMS


@functools.cache
def part_for(problem: str, part: str) -> Any:
    """The entry point `problem.part` of the group `qc_gym.parts`."""
    if entry := entry_points("qc_gym.parts").get(f"{problem}.{part}"):
        return load_entry_point(entry)
    raise InputError(f"there is no {part.replace('_', ' ')} for {PROBLEMS[problem].title}")
