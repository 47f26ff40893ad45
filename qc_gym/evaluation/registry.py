"""Policies by name: registered ones, `file.py:Name`, `module:Name` and checkpoints."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol

from numpy.typing import ArrayLike

from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.errors import InputError, PolicyError, unknown
from qc_gym.evaluation.plugins import entry_points, load_entry_point
from qc_gym.evaluation.user_code import blamed_on, load_named, names_code
from qc_gym.policy import Observation
from qc_gym.problems.registry import PROBLEMS, AnyProblem


class Guest(InputError):
    """The policy is another problem's, and can play this one only through its `wrapper`."""


class BatchPolicy(Protocol):
    def act_batch(self, observations: Observation, /) -> ArrayLike: ...


class Model(Protocol):
    """An RL library's, such as Stable-Baselines3's."""

    def predict(self, *arguments: Any, **options: Any) -> Any: ...


PolicyLike = str | os.PathLike[str] | Callable[..., Any] | CompiledPolicy | BatchPolicy | Model
"""A name or a checkpoint's path, a policy, or a class that makes one."""
Named = Mapping[str, PolicyLike | Sequence[PolicyLike]]
"""From the names to show. A list is a group: one method, trained several times."""
Policies = PolicyLike | Named | Iterable[PolicyLike | Named]
NetworkLike = str | Callable[..., Any]
"""A network of the user's own, its class, or "file.py:Net"."""


@functools.cache
def registered(problem: AnyProblem) -> dict[str, metadata.EntryPoint]:
    """A problem's installed policies by name, its usual ones first."""
    found = entry_points(problem.policy_group)
    return {name: found[name] for name in problem.default_policies([]) if name in found} | found


@functools.cache
def _load_registered(name: str, problem: AnyProblem) -> Any:
    return load_entry_point(registered(problem)[name])


def registered_name(name: str, problem: AnyProblem) -> str | None:
    return next((known for known in registered(problem) if known.lower() == name.lower()), None)


def registration(given: Any, problem: AnyProblem) -> str | None:
    """The registered name that `given` is, or that it is the very policy of."""
    if isinstance(given, CompiledPolicy):
        name = registered_name(given.name, problem)
        return name if name and _load_registered(name, problem) is given else None
    return registered_name(given, problem) if isinstance(given, str) else None


def find_policy(given: Any, networks: Sequence[Any], problem: AnyProblem) -> tuple[str, Any]:
    """The name to show, and the policy ready to play, for a name or for a policy itself.

    `networks` are the user's own, which a checkpoint's weights may belong to.
    """
    name, policy = _find(given, networks, problem)
    own = getattr(policy, "problem", None)
    if isinstance(own, str) and own in PROBLEMS and own != problem.name:
        raise _other_problem(name, PROBLEMS[own], problem)
    return name, policy


def _find(given: Any, networks: Sequence[Any], problem: AnyProblem) -> tuple[str, Any]:
    if not isinstance(given, str | os.PathLike):
        name = getattr(given, "name", None) or getattr(given, "__name__", type(given).__name__)
        return str(name), _ready(str(name), given)
    spec = os.fspath(given)
    if name := registered_name(spec, problem):
        return name, _ready(name, _load_registered(name, problem))
    if spec.endswith(".py"):
        raise InputError(f"{spec}: say which policy in the file, as in {spec}:MyPolicy")
    if os.path.exists(spec):
        return spec, _checkpoint(spec, networks)
    if names_code(spec):
        return spec, _ready(spec, load_named(spec))
    if os.sep in spec or spec.endswith((".zip", ".safetensors")):
        raise InputError(f"{spec}: no such checkpoint")
    others = (PROBLEMS[name] for name in (*problem.guests, *PROBLEMS))
    for other in (each for each in others if registered_name(spec, each)):
        raise _other_problem(spec, other, problem)
    raise unknown("policy", spec, _known(problem))


def _known(problem: AnyProblem) -> list[str]:
    problems = (problem, *(PROBLEMS[name] for name in problem.guests))
    return list(dict.fromkeys(name for each in problems for name in registered(each)))


def _other_problem(name: str, own: AnyProblem, wanted: AnyProblem) -> InputError:
    return (Guest if own.name in wanted.guests else InputError)(
        f"{name} plays {own.title}, and not {wanted.title}. For those there are:"
        f" {', '.join(_known(wanted))}"
    )


def listed(networks: Any) -> list[Any]:
    """The option `network` as a list: it may be None, one network or several."""
    if isinstance(networks, list | tuple):
        return list(networks)
    return [] if networks is None else [networks]


def refuse_unused(networks: Sequence[Any], policies: Sequence[Any]) -> None:
    for network in networks:
        if not any(getattr(policy, "named_network", None) is network for policy in policies):
            raise InputError(
                f"the network {getattr(network, '__name__', network)} would go unused: no policy"
                " is a checkpoint that was trained with it. Leave it out, or name that checkpoint"
            )


def _ready(name: str, policy: Any) -> Any:
    if inspect.isclass(policy):
        with blamed_on(name):
            policy = policy()
    if hasattr(policy, "predict"):  # an RL library's model, perhaps
        for adapter in entry_points("qc_gym.models").values():
            if (adapted := load_entry_point(adapter)(policy, name)) is not None:
                return adapted
    if not (callable(policy) or isinstance(policy, CompiledPolicy) or hasattr(policy, "act_batch")):
        raise PolicyError(f"{name} is not a policy: it cannot be called with an observation")
    return policy


def _checkpoint(path: str, networks: Sequence[Any]) -> Any:
    for entry in entry_points("qc_gym.checkpoints").values():
        loader = load_entry_point(entry)
        options = {"network": networks} if "network" in inspect.signature(loader).parameters else {}
        if (policy := loader(Path(path), **options)) is not None:
            return policy
    raise InputError(f"{path}: no installed package reads this as a checkpoint")
