"""The problems that are installed. Ours are found as anyone's are: by their entry points."""

import functools
from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import Any

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.problems.protocol import Problem

AnyProblem = Problem[Any]

FIRST = "two-way"
"""The problem of whatever names none, as nothing did in the first release."""


class _Problems(Mapping[str, AnyProblem]):
    """Each is imported when it is first asked for."""

    def __init__(self) -> None:
        self._loaded: dict[str, AnyProblem] = {}

    @functools.cached_property
    def _entries(self) -> dict[str, metadata.EntryPoint]:
        found = metadata.entry_points(group="qc_gym.problems")
        return {each.name: each for each in sorted(found, key=lambda e: (e.name != FIRST, e.name))}

    def __getitem__(self, name: str) -> AnyProblem:
        if name not in self._loaded:
            self._loaded[name] = self._entries[name].load()
        return self._loaded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


PROBLEMS = _Problems()


def problem_named(name: str = FIRST) -> AnyProblem:
    if name not in PROBLEMS:
        raise InputError(
            f'the problem "{name}" is not installed. Install its package, or qc-gym again'
        )
    return PROBLEMS[name]


def problem_of(*instances: AnyInstance) -> AnyProblem:
    """The one problem that all of these are instances of."""
    first = instances[0]
    for other in (each for each in instances if each.problem != first.problem):
        titles = [problem_named(each.problem).title for each in (first, other)]
        raise InputError(
            f"{first.name} and {other.name} cannot go together: {titles[0]} and {titles[1]} are"
            " different problems"
        )
    return problem_named(first.problem)


def problem_shown(observation: Any) -> AnyProblem:
    """The problem whose keys are nearest to those of an observation, or of its space."""
    keys = set(observation.keys()) if hasattr(observation, "keys") else set()

    def nearness(problem: AnyProblem) -> tuple[int, int]:
        own = problem.observation_keys
        return len(own & keys), -len(own - keys) * bool(own & keys)

    return max(PROBLEMS.values(), key=nearness)
