"""Whatever a user may hand the harness or the trainer as instances: given, named or drawn."""

import ast
import inspect
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.stream import root_key
from qc_gym.envs.env import Environment
from qc_gym.envs.layers import only_checks
from qc_gym.envs.source import UnknownOption, suite_named
from qc_gym.envs.stepping import MAX_DRAWS
from qc_gym.errors import InputError, note, unknown, whole_number
from qc_gym.evaluation.own_rules import OwnRules, differences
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
_SAMPLES = 16
_FEW_ACTIONS = 100


class Found(NamedTuple):
    instances: list[AnyInstance]
    suite: str | None = None
    auto_pendant: bool = False
    """Whether they are an environment's that has it on."""
    own: OwnRules | None = None
    """If that environment differs from ours. Where it draws, the instances are only samples."""


def find_instances(given: Any, count: int | None, seed: int) -> Found:
    """`count` is how many to draw, where they are drawn."""
    is_name = isinstance(given, str) and not os.path.exists(given)
    if names_environment(given):
        given = make_env(*parse_env(given))
    if isinstance(given, gym.Env):
        return _of_environment(given, count, seed)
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


def names_environment(given: Any) -> bool:
    is_name = isinstance(given, str) and not os.path.exists(given)
    return is_name and bool(_ID.match(given) or names_code(given.split(" ")[0]))


def _of_environment(env: Any, count: int | None, seed: int) -> Found:
    base = _base(env)
    given, changed = base.source.given, bool(differences(env))
    # Under a reset of the user's own, an environment may draw although its source does not.
    draws = changed and (count is not None if given else count is None)
    if draws:
        instances = list(given) or _fitting(base, _SAMPLES, seed)
    elif given:
        instances = find_instances(list(given), count, seed).instances
    else:
        instances = _drawn(base.source.graphs, count, seed, base)
    if not (given or draws):
        _note_skipped(instances, base.auto_pendant)
    return Found(instances, None, base.auto_pendant, OwnRules(env, draws) if changed else None)


def _note_skipped(instances: list[AnyInstance], auto_pendant: bool) -> None:
    """Look at the smallest, for episodes that the environment itself would pass over."""
    for instance in sorted(instances, key=lambda each: each.num_actions)[:_SAMPLES]:
        if auto_pendant or instance.num_actions < _FEW_ACTIONS:
            episodes = problem_of(instance).episodes(instance, 8, None, auto_pendant)
            episodes.reset(~0, 0)
            if len(episodes.unfinished()) < 8:
                note(
                    "some episodes leave a policy no move. They count here, but the environment"
                    " draws again in their place, so a loop over it has another mean"
                )
                return


def _draws(graphs: Callable[[int], Any], seed: int) -> Iterator[AnyInstance]:
    """From a stream of their own, so that training with the same seed meets other graphs."""
    for number in itertools.count():
        key = root_key("evaluation's instance", seed, number)
        if isinstance(graphs, Family):
            yield graphs.draw(key, f"{graphs.name}-{number}")
            continue
        with blamed_on(getattr(graphs, "__name__", "the function of a seed"), "could not draw"):
            drawn = as_any_instance(graphs(int(key) % 2**32))
        yield drawn


def _fitting(env: Environment, count: int, seed: int) -> list[AnyInstance]:
    """Without the draws that the environment passes over for their size."""
    found: list[AnyInstance] = []
    misses, graphs = 0, env.source.graphs
    for instance in _draws(graphs, seed):  # type: ignore[arg-type]
        if env.simulator.has_room(instance):
            found.append(instance)
            misses = 0
        elif (misses := misses + 1) == MAX_DRAWS:
            raise env.simulator.no_usable_draw()
        if len(found) == count:
            break
    return found


def _drawn(
    graphs: Any, count: int | None, seed: int, env: Environment | None = None
) -> list[AnyInstance]:
    count = DEFAULT_INSTANCES if count is None else whole_number("instances", count, 1, 10**6)
    drawn = (
        _fitting(env, count, seed) if env else list(itertools.islice(_draws(graphs, seed), count))
    )
    distinct = len({instance.digest for instance in drawn})
    if distinct < count:
        # Copies of an instance meet the same scenarios, and would pass for more evidence.
        outcome = "It is played once" if distinct == 1 else "Intervals may be too narrow"
        note(f"only {distinct:,} of the {count:,} instances drawn differ. {outcome}")
    return drawn[:1] if distinct == 1 else drawn


def parse_value(text: str) -> Any:
    """A number, a tuple, True, False or None, if the text is one."""
    try:
        return ast.literal_eval(text.capitalize())  # so that true is True
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text


def parse_env(text: str, more: Mapping[str, Any] = {}) -> tuple[str, dict[str, Any]]:
    """What `make_env` takes, from such as "Kidney-v0 pairs=200", "my:Id-v0" or "my.py:function".

    The function makes an environment, or draws an instance from a seed.
    """
    name, *words = text.split() or [""]
    options = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f'environment "{text}": "{word}" is not of the form option=value')
        options[key] = parse_value(value)
    for key in options.keys() & more.keys():
        raise InputError(f'environment "{text}": {key} is swept, so it cannot also have one value')
    options |= more
    if names_code(name) and not _ID.match(name):
        named = load_named(name)
        if _made(name, named, options) is not None:
            return name, options
        if options and callable(named) and _made(name, named, {}) is not None:
            taken = inspect.signature(named).parameters
            for key in (each for each in options if each not in taken):
                raise UnknownOption(f"{name}: {unknown('option', key, taken)}")
        return _environment_for(name, options | {"instance": named})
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


def _made(name: str, maker: Any, options: dict[str, Any]) -> gym.Env | None:
    """The environment that a user's function or class makes, if that is what it does."""
    if isinstance(maker, gym.Env) and not options:
        return maker
    try:
        inspect.signature(maker).bind(**options)
    except (TypeError, ValueError):
        return None
    with blamed_on(name, "could not be made"):
        return made if isinstance(made := maker(**options), gym.Env) else None


def make_env(name: str, options: dict[str, Any]) -> Any:
    """The environment, with its wrappers, but for those that only check it."""
    if names_code(name) and not _ID.match(name):
        env = _made(name, load_named(name), options)
    else:
        with blamed_on(name, "could not be made"):
            try:
                env = gym.make(name, **options)
            except InputError as error:
                # Gymnasium wraps a TypeError in a list of all the options.
                raise (error.__cause__ if isinstance(error, TypeError) else None) or error from None
    while only_checks(env):
        env = env.env  # type: ignore[union-attr]
    _base(env)
    return env


def _base(env: Any) -> Environment:
    if not isinstance(env.unwrapped, Environment):
        name = env.spec.id if env.spec else type(env).__name__
        raise InputError(f"{name} is not a query-commit environment")
    return env.unwrapped
