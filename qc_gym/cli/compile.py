"""`qc-gym compile`: a few small episodes of everything that is installed, which fill the cache."""

import contextlib
import time
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

import qc_gym
from qc_gym.engine import cache
from qc_gym.engine.rollout import CompiledPolicy
from qc_gym.errors import InputError, Note, printable
from qc_gym.evaluation.plugins import entry_points, load_entry_point
from qc_gym.evaluation.registry import find_policy, registered
from qc_gym.policy import Observation
from qc_gym.problems.registry import PROBLEMS, AnyProblem


def compile_everything() -> None:
    """Compile every installed policy and environment now, for an image or a cluster."""
    cache.say_once(cache.COMPILING, silently=True)
    starts, small = [], {problem.env_id: problem.small for problem in PROBLEMS.values()}
    for name in (name for name, spec in gym.registry.items() if spec.namespace == "qc_gym"):
        with _step(name):
            starts.append(_start(name))
            if small.get(name):
                starts.append(_start(name, **small[name]))
    for problem in PROBLEMS.values():
        own = [start for start in starts if start[0].unwrapped.problem == problem.name]
        for name in registered(problem):
            with _step(f"{name} ({problem.name})"):
                _play(name, problem, own)
    for name, entry in entry_points("qc_gym.warm_ups").items():
        with _step(name):
            load_entry_point(entry)()


@contextlib.contextmanager
def _step(name: str) -> Iterator[None]:
    start = time.monotonic()
    try:
        with warnings.catch_warnings(action="ignore", category=Note):
            yield
        outcome = f"{time.monotonic() - start:.1f} s"
    except (InputError, ImportError) as error:
        outcome = f"skipped: {error}"
    if cache.write_failures:
        raise InputError(f"the compiled code cannot be kept: {cache.write_failures[0]}")
    print(printable(f"{name}: {outcome}"), flush=True)


def _start(name: str, **settings: Any) -> tuple[Any, Observation]:
    """The environment at an episode's start, after all that needs no policy has run on it."""
    envs = gym.make_vec(name, 2, **settings)
    envs.step(envs.reset(seed=0)[0]["action_mask"].argmax(axis=1))
    env: Any = gym.make(name, **settings)
    env.step(_first_action(env.reset(seed=0)[0]))
    observation, _ = env.reset(seed=0)
    _evaluate(_first_action, env.unwrapped.instance)
    with contextlib.suppress(InputError):  # a problem need not offer search
        ahead = qc_gym.Lookahead(observation)
        ahead.scenarios(1)
        ahead.costs(1)
        ahead.env().reset()
    return env, observation


def _first_action(observation: Observation) -> int:
    return int(observation["action_mask"].argmax())


def _evaluate(policy: Any, instance: Any) -> None:
    qc_gym.evaluate(instance, [policy], episodes=2, workers=1)
    with contextlib.suppress(InputError):  # it is refused where Lemma 1 does not hold
        qc_gym.evaluate(instance, [policy], episodes=2, workers=1, auto_pendant=True)


def _play(name: str, problem: AnyProblem, starts: list[tuple[Any, Observation]]) -> None:
    """One query wherever the policy applies. A compiled one has its own loop over episodes too."""
    _, policy = find_policy(name, (), problem)
    is_quick = getattr(policy, "within_quick_reach", lambda instance: True)
    refusal, played = InputError("no environment suits it"), False
    for env, observation in starts:
        try:
            if is_quick(env.unwrapped.instance):
                qc_gym.make_policy(name, env)(observation)
                if isinstance(policy, CompiledPolicy):
                    _evaluate(name, env.unwrapped.instance)
                played = True
        except InputError as error:
            refusal = error
    if not played:
        raise refusal
