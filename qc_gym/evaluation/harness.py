"""`evaluate`: policies and the clairvoyant, on common scenarios."""

import contextlib
import os
import platform
from collections.abc import Generator, Iterator, Sequence
from importlib import metadata
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.secrecy import Secret, kept, refuse_peeking
from qc_gym.errors import InputError, note, whole_number
from qc_gym.evaluation.beliefs import Believed, belief_name, believed_instances
from qc_gym.evaluation.bounds import episodes_for
from qc_gym.evaluation.chunks import (
    Case,
    Chunk,
    Layout,
    Played,
    Run,
    Wanted,
    groups_of,
    paired_episodes,
    plan,
)
from qc_gym.evaluation.document import Findings, describe, describe_own
from qc_gym.evaluation.frames import needing
from qc_gym.evaluation.groups import with_aggregates
from qc_gym.evaluation.instances import Instances, find_instances
from qc_gym.evaluation.journal import OPTIONAL, Journal, fingerprint, rules_fingerprint
from qc_gym.evaluation.keeper import Keeper
from qc_gym.evaluation.lineup import line_up
from qc_gym.evaluation.recording import record_replay
from qc_gym.evaluation.registry import NetworkLike, Policies, listed
from qc_gym.evaluation.result import FORMAT, Result
from qc_gym.evaluation.runners import available_cores, connected, run_chunks
from qc_gym.evaluation.statistics import Moments
from qc_gym.problems.registry import problem_of
from qc_gym.reports.terminal import progress_bar

if TYPE_CHECKING:
    from distributed import Client

DEFAULT_EPISODES = 1000
MAX_EPISODES = 10**12


def evaluate(
    instance: Instances,
    policies: Policies | None = None,
    episodes: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    *,
    precision: float | None = None,
    out: str | os.PathLike[str] | None = None,
    client: "str | Client | None" = None,
    progress: bool = False,
    network: NetworkLike | Sequence[NetworkLike] | None = None,
    instances: int | None = None,
    auto_pendant: bool | None = None,
    believed: Believed | None = None,
    keep_episodes: bool = False,
) -> Result:
    """Estimate each policy's value against the clairvoyant bound, on common scenarios.

    Args:
        instance: an Instance, a Pool, a path or a networkx graph; a list of those; a suite's
            name; or a generator, a function of a seed or an environment's id to draw from. An
            environment with wrappers, or with rules of your own, is played through its own `reset`
            and `step`, and a policy's value is its mean return.
        policies: policies or their names, or a mapping to them from the names to show. A list
            under one name is a group: one method, trained several times. By default, the paper's
            eight and those that suit the instances; on pools, their six.
        episodes: for each instance; 1,000 by default.
        seed: with the instance and the episode's number, it alone decides each scenario.
        workers: all cores by default. The result does not depend on it.
        precision: in place of `episodes`, play enough of them for every value to be this close
            with 95% confidence, by the paper's bounds.
        out: a folder for the result. An interrupted run goes on from there when repeated.
        client: a Dask client or a scheduler's address, to play on a cluster.
        progress: show a bar on standard error.
        network: for a checkpoint of a network of your own, its class or "file.py:Net". With
            a list, each checkpoint takes the one that it was trained with.
        instances: how many to draw, where they are drawn; 100 by default. Under rules of your own,
            the default is a new one in each episode.
        auto_pendant: query pendant edges for every policy, as the environment's option does. By
            default it is off, unless `instance` is an environment that has it on.
        believed: the probabilities that policies are shown: one number, "noise=0.2", or a function
            of the true instance. Scenarios and bounds stay the true instance's.
        keep_episodes: keep every episode and who was matched, for `Result.to_frame`: as Parquet in
            `out`, or else in memory.

    Returns:
        The estimates, with their 95% intervals. Print it for the table.

    Raises:
        InputError: for a bad argument, or a folder that holds a different run.
        PolicyError: if a policy raises or chooses a masked action.

    Example:
        >>> result = qc_gym.evaluate("kidney-30", ["minAvgDeg", "maxP"], episodes=20)
        >>> result.compare("minAvgDeg", "maxP")["interval"][0] > 0
        True
    """
    seed = whole_number("seed", seed, 0)
    if keep_episodes:
        needing("pyarrow", "keep_episodes")
    samples, suite_name, usual, own = find_instances(instance, instances, seed)
    graphs, problem = samples[:1] if own and own.draws else samples, problem_of(*samples)
    auto_pendant = usual if auto_pendant is None else bool(auto_pendant)
    if own:
        own.refuse(auto_pendant != usual, precision is not None, believed is not None)
    if auto_pendant:
        for each in graphs:
            problem.refuse_auto_pendant(each)
    episodes = _episodes(graphs, episodes, precision)
    if own and own.draws and instances is not None:
        episodes *= whole_number("instances", instances, 1, 10**6)
    workers = available_cores() if workers is None else whole_number("workers", workers, 1, 4096)
    policies = default_policies(samples, suite_name) if policies is None else policies
    secret = Secret(seed, episodes, frozenset(each.scenario_salt for each in graphs))
    findings, folder = [Findings(each) for each in graphs], None if out is None else Path(out)

    with contextlib.ExitStack() as stack:
        stack.enter_context(kept(secret))  # from before any policy's code is run
        players = line_up(policies, listed(network), auto_pendant, problem)
        shown = () if believed is None else believed_instances(believed, graphs, seed)
        wanted = Wanted(0 if out is None else paired_episodes(len(graphs)), bool(keep_episodes))
        run = Run(
            players, [Case(*each) for each in zip_longest(graphs, shown)], secret, own, wanted
        )
        # A policy that is optimal for other rules or other probabilities does not give OPT.
        solvers = (each for each in players if each.optimum and not each.group)
        exact = None if own or shown else next(solvers, None)
        client = stack.enter_context(connected(client))
        journal = None
        if folder is not None:
            journal = stack.enter_context(
                contextlib.closing(Journal(folder, _request(run, auto_pendant)))
            )
        keeper = None
        if keep_episodes:
            keeper = Keeper(run, folder, journal.append if journal else lambda played: None)
            stack.callback(keeper.flush)
        for each in graphs:
            refuse_peeking("qc_gym.evaluate", each, seed, 0, but=secret)
        if own:
            own.check(players, graphs[0], seed)
        advance = stack.enter_context(progress_bar(episodes * len(graphs), progress))
        chunks = _play(run, workers, client, journal, keeper)
        for chunk, played in stack.enter_context(contextlib.closing(chunks)):
            found = findings[chunk.instance]
            found.add(played, episodes)
            advance(len(chunk.episodes))
            if exact and exact.optimum and chunk.episodes.stop == episodes:
                found.optimum = float(exact.optimum(found.instance))
        stored = [keeper.finish([each.matched for each in findings])] if keeper else []
        replay = None if out is None else record_replay(run)

    document: dict[str, Any] = {
        "format": FORMAT,
        "seed": seed,
        "episodes": episodes,
        "suite": suite_name,
    }
    if own:
        document |= describe_own(findings, players, own, samples, seed)
    else:
        further = problem.further_bounds(graphs, seed, episodes, workers)
        for found, bounds in zip(findings, further, strict=True):
            found.further_bounds = bounds
        document |= describe(findings, players, exact.name if exact else None)
    if believed is not None:
        document["believed"] = belief_name(believed)
    document |= {"auto_pendant": auto_pendant, "versions": _versions()}
    result = Result(with_aggregates(document), replay, stored, folder)
    if out is not None:
        result.save(out)
    return result


def default_policies(instances: Sequence[AnyInstance], suite_name: str | None) -> list[str]:
    problem = problem_of(*instances)
    if not (names := problem.default_policies(instances)):
        raise InputError(f"name the policies to evaluate: {problem.title} have no usual ones")
    return list(dict.fromkeys(names + ["optimal"] * (suite_name == "sparse")))


def _episodes(instances: list[AnyInstance], episodes: int | None, precision: float | None) -> int:
    if precision is None:
        episodes = DEFAULT_EPISODES if episodes is None else episodes
    elif episodes is None:
        episodes = max(episodes_for(instance, precision) for instance in instances)
    else:
        raise InputError("give episodes or precision, not both: precision decides the episodes")
    return whole_number("episodes", episodes, 1, MAX_EPISODES)


def _play(
    run: Run, workers: int, client: Any, journal: Journal | None, keeper: Keeper | None
) -> Generator[tuple[Chunk, Played], None, None]:
    """Every chunk with what it gave, in order: first those that were saved, then the rest."""
    instances, episodes = [case.instance for case in run.cases], run.secret.episodes
    chunks: Iterator[Chunk] = plan(instances, episodes)
    to_play = plan(instances, episodes)
    done = 0
    saved = _saved(run, journal, keeper) if journal else iter(())
    for played, chunk, _ in zip(saved, chunks, to_play, strict=False):
        done += len(chunk.episodes)
        yield chunk, played
    if done:
        note(f"going on from the {done:,} episodes already saved")
    results = run_chunks(run, to_play, workers, client)
    with contextlib.closing(results):
        for played, chunk in zip(results, chunks, strict=True):
            if keeper:
                keeper.add(chunk, played)
            elif journal:
                journal.append(played)
            yield chunk, played


def _saved(run: Run, journal: Journal, keeper: Keeper | None) -> Iterator[Played]:
    """The chunks that need not be played again."""
    instance = run.cases[0].instance
    layout = Layout(len(groups_of(run.players)), problem_of(instance), run.own is not None)
    held, usable = None, 0
    if (first := next(journal.chunks(), None)) is not None:
        again = run.play(next(plan([instance], run.secret.episodes)))
        _check_repeatable(layout.widened(first.moments), again.moments)
        if keeper:
            with_nodes = (
                each.matched is not None or again.matched is None for each in journal.chunks()
            )
            usable = sum(takewhile(bool, with_nodes))
        elif again.further.keys() - first.further.keys():
            note("the saved episodes were not counted by cPRA and blood type, so the result is not")
    if keeper and not (held := keeper.go_on(usable)) and first is not None:
        note("the saved chunks kept no episodes: playing from the start")
    return (each._replace(moments=layout.widened(each.moments)) for each in journal.saved(held))


def _check_repeatable(saved: Moments, again: Moments) -> None:
    """No fingerprint sees all that a policy depends on, so the first chunk is played twice."""
    if saved.total.tolist() != again.total.tolist():
        raise InputError(
            "the folder holds a run with different policies: its first episodes now end otherwise."
            " A policy has changed, or does not draw from its seed. Choose another folder"
        )


def _request(run: Run, auto_pendant: bool) -> dict[str, Any]:
    request = {
        "seed": run.secret.seed,
        "episodes": run.secret.episodes,
        "auto_pendant": auto_pendant,
        "rules": run.own and rules_fingerprint(run.own.env),
        "instances": [case.instance.digest for case in run.cases],
        "believed": [case.believed.digest for case in run.cases if case.believed],
        "groups": any(each.group for each in run.players) and groups_of(run.players),
        "policies": [[player.name, fingerprint(player)] for player in run.players],
    }
    return {key: part for key, part in request.items() if part or key not in OPTIONAL}


def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("qc-gym", "numba", "numpy", "scipy")}
    return packages | {"python": platform.python_version()}
