"""The problems, each behind the one protocol that shared code is written against."""

from collections.abc import Sequence
from typing import Any

from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.problems.exchange.problem import Exchanges
from qc_gym.problems.protocol import Problem
from qc_gym.problems.two_way.problem import TwoWay

AnyProblem = Problem[Any]

TWO_WAY: AnyProblem = TwoWay()
EXCHANGE: AnyProblem = Exchanges()
PROBLEMS = {problem.name: problem for problem in (TWO_WAY, EXCHANGE)}


def problem_of(*instances: AnyInstance) -> AnyProblem:
    """The one problem that all of these are instances of."""
    first = instances[0]
    for other in (each for each in instances if each.problem != first.problem):
        titles: Sequence[str] = [PROBLEMS[each.problem].title for each in (first, other)]
        raise InputError(
            f"{first.name} and {other.name} cannot go together: {titles[0]} and {titles[1]} are"
            " different problems"
        )
    return PROBLEMS[first.problem]


def problem_shown(observation: Any) -> AnyProblem:
    """The problem that an observation, or its space, is of."""
    keys = observation.keys() if hasattr(observation, "keys") else ()
    return EXCHANGE if "query_arcs" in keys else TWO_WAY
