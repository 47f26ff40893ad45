"""Whatever a user may hand the harness or the trainer as instances: given, named or drawn."""

import ast
import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import root_key
from qc_gym.envs.env import Environment
from qc_gym.envs.source import suite_named
from qc_gym.errors import InputError, note, unknown, whole_number
from qc_gym.evaluation.user_code import blamed_on, import_module, load_named, names_code
from qc_gym.formats.inputs import InstanceLike, as_any_instance
from qc_gym.generators.family import Family
from qc_gym.generators.suites import SUITES, suite
from qc_gym.problems.registry import problem_of

Instances: TypeAlias = (
    "InstanceLike | Iterable[InstanceLike] | Callable[[int], InstanceLike] | gym.Env"
)

DEFAULT_INSTANCES = 100
_ID = re.compile(r"\S+-v\d+(\s|$)")
_HARMLESS = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


class Found(NamedTuple):
    instances: list[AnyInstance]
    suite: str | None = None
    auto_pendant: bool = False
    """Whether they are an environment's that has it on."""


def find_instances(given: Any, count: int | None, seed: int) -> Found:
    """`count` is how many to draw, where they are drawn."""
    is_name = isinstance(given, str) and not os.path.exists(given)
    if is_name and (_ID.match(given) or names_code(given.split(" ")[0])):
        given = make_env(*parse_env(given))
    if isinstance(given, gym.Env):
        env = bare(given)
        if env.source.given and type(env).reset is Environment.reset:
            found = find_instances(list(env.source.given), count, seed)
        else:
            found = Found(_drawn(graphs_of(env), count, seed))
        return found._replace(auto_pendant=env.auto_pendant)
    if callable(given):
        return Found(_drawn(given, count, seed))
    if count is not None:
        raise InputError(
            "instances is how many to draw from a generator, a function or an environment that"
            " draws. These are given, so leave it out"
        )
    if name := suite_named(given):
        return Found(suite(name), name)
    if is_name and re.fullmatch(r"[\w-]+", given):
        raise unknown("suite or file", given, SUITES)
    several = isinstance(given, list | tuple | Iterator)
    instances: list[AnyInstance] = [
        as_any_instance(each) for each in (given if several else [given])
    ]
    if not instances:
        raise InputError("there is no instance to evaluate")
    return Found(instances)


def _drawn(graphs: Callable[[int], Any], count: int | None, seed: int) -> list[AnyInstance]:
    """From a stream of their own, so that training with the same seed meets other graphs."""
    count = DEFAULT_INSTANCES if count is None else whole_number("instances", count, 1, 10**6)
    keys = [root_key("evaluation's instance", seed, number) for number in range(count)]
    if isinstance(graphs, Family):
        drawn = [graphs.draw(key, f"{graphs.name}-{number}") for number, key in enumerate(keys)]
    else:
        with blamed_on(getattr(graphs, "__name__", "the function of a seed"), "could not draw"):
            drawn = [as_any_instance(graphs(int(key) % 2**32)) for key in keys]
    distinct = len({instance.digest for instance in drawn})
    if distinct < count:
        # Copies of an instance meet the same scenarios, and would pass for more evidence.
        outcome = "It is played once" if distinct == 1 else "Intervals may be too narrow"
        note(f"only {distinct:,} of the {count:,} instances drawn differ. {outcome}")
    return drawn[:1] if distinct == 1 else drawn


def parse_env(text: str) -> tuple[str, dict[str, Any]]:
    """An id and its options, from such as "Kidney-v0 pairs=200", "my:Id-v0" or "my.py:function"."""
    name, *words = text.split() or [""]
    options = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f'environment "{text}": "{word}" is not of the form option=value')
        try:
            options[key] = ast.literal_eval(value.capitalize())  # so that true is True
        except (ValueError, SyntaxError):
            options[key] = value
    if names_code(name) and not _ID.match(name):
        return _environment_for(name, options | {"instance": load_named(name)})
    module, _, name = name.rpartition(":")
    if module:
        with blamed_on(module):
            import_module(module)
    for known in (name, f"qc_gym/{name}"):
        if known in gym.registry:
            return known, options
    raise unknown(
        "environment", name, [each for each in gym.registry if each.startswith("qc_gym/")]
    )


def _environment_for(name: str, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The id that takes the user's own instances, and options with room for them."""
    given = options["instance"]
    with blamed_on(name, "could not draw"):
        drawn = [given(seed) for seed in range(32)] if callable(given) else given
        samples = find_instances(drawn, None, 0).instances
    if callable(given) and not hasattr(given, "capacity"):
        options = {"capacity": 2 * max(each.num_actions for each in samples) + 1} | options
    return problem_of(*samples).env_id, options


def make_env(name: str, options: dict[str, Any]) -> Environment:
    """The environment itself, with no wrapper."""
    with blamed_on(name, "could not be made"):
        try:
            return bare(gym.make(name, **options))
        except InputError as error:
            # Gymnasium wraps a TypeError in a list of all the options.
            raise (error.__cause__ if isinstance(error, TypeError) else None) or error from None


def bare(env: Any) -> Environment:
    """The environment under its wrappers. Only its graphs are used, so it must add nothing else."""
    name = env.spec.id if env.spec else type(env).__name__
    if not isinstance(env.unwrapped, Environment):
        raise InputError(f"{name} is not a query-commit environment")
    while env is not env.unwrapped and type(env) in _HARMLESS:
        env = env.env
    if type(env).step is not Environment.step:
        raise InputError(
            f"{name}: only an environment's graphs are played here, so what {type(env).__name__}"
            " changes would be lost. Give an id without it"
        )
    return env


class _ByReset(NamedTuple):
    env: Environment

    def __call__(self, seed: int) -> AnyInstance:
        self.env.reset(seed=2**61 + seed)
        return self.env.instance


def graphs_of(env: Environment) -> Any:
    """The environment's graphs, as a generator or a function of a seed."""
    return env.source.graphs if type(env).reset is Environment.reset else _ByReset(env)
