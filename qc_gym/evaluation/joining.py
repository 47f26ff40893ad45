"""`join`: several runs on the same scenarios, as one paired result."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qc_gym.errors import InputError, counted
from qc_gym.evaluation.document import unbound
from qc_gym.evaluation.frames import distinct, prefixed
from qc_gym.evaluation.groups import with_aggregates
from qc_gym.evaluation.journal import saved_request, saved_values
from qc_gym.evaluation.result import Result
from qc_gym.evaluation.statistics import Estimates
from qc_gym.problems.protocol import Document, Floats
from qc_gym.reports.aggregates import seeds_error, widened
from qc_gym.reports.tables import Summary, paired

Origins = dict[str, dict[int, str]]
"""For each policy of the joined result, its name in each run that played it."""


class _Joined:
    """One of the runs."""

    def __init__(self, given: "Result | str | os.PathLike[str]", number: int) -> None:
        self.result = given if isinstance(given, Result) else Result.load(given)
        self.name = f"run {number}" if isinstance(given, Result) else os.fspath(given)
        self.document = document = self.result.to_dict()
        self.blocks = [*document["instances"], _summary_block(document)]
        self.policies = list(document["summary"])
        self.request = saved_request(self.result.folder, document)

    def facts(self) -> Iterator[tuple[str, Any]]:
        """What must agree for runs to be paired."""
        document, instances = self.document, self.document["instances"]
        yield "problem", Summary(document).problem.name
        yield "seed", document["seed"]
        yield "number of instances", len(instances)
        yield "number of episodes", document["episodes"]
        yield "auto_pendant", bool(document.get("auto_pendant"))
        yield "believed", document.get("believed")
        yield "environment", ", ".join(document.get("rules", {}).get("differences", ["ours"]))

    def values(self) -> Iterator[dict[str, Floats]]:
        """For each instance, each policy's values in the episodes whose values were saved."""
        if self.request and self.result.folder:
            for rows in saved_values(self.result.folder, self.request):
                yield {} if rows is None else dict(zip(self.policies, rows, strict=True))
        yield from itertools.repeat({})


def join(*runs: "Result | str | os.PathLike[str]") -> Result:
    """Put runs on the same instances, seed and episodes into one paired result.

    So a new policy needs no second run of the baselines. A run's folder holds the values that
    pairing needs. Without it, differences across runs get wider intervals, and a note says so.

    Args:
        *runs: two or more results, or their folders.

    Returns:
        A result with all their policies. One that several runs share is there once.

    Raises:
        InputError: if the runs cannot be paired, with the reason.

    Example:
        >>> graph = qc_gym.generators.Kidney(12)(0)
        >>> runs = [qc_gym.evaluate(graph, name, 20, workers=1) for name in ("maxP", "minP")]
        >>> list(qc_gym.join(*runs).to_dict()["summary"])
        ['maxP', 'minP']
    """
    if len(runs) < 2:
        raise InputError("join takes two runs or more, as in join('runs/a', 'runs/b')")
    try:
        parts = [_Joined(each, number) for number, each in enumerate(runs, 1)]
        for other in parts[1:]:
            if reason := _why_unpaired(parts[0], other):
                raise InputError(f"{parts[0].name} and {other.name} cannot be paired: {reason}")
        origins = _origins(parts)
        return Result(_document(parts, origins), _replay(parts, origins), _kept(parts, origins))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"one of the runs is not a whole result ({error!r}). Evaluate again"
        ) from error


def _summary_block(document: Document) -> Document:
    keys = {"policies": "summary", "bounds": "summary_bounds", "comparisons": "summary_comparisons"}
    return {key: document[own] for key, own in keys.items()}


def _why_unpaired(first: _Joined, second: _Joined) -> str | None:
    for (what, one), (_, other) in zip(first.facts(), second.facts(), strict=True):
        if one != other:
            return f"{what} is {one} in the first, and {other} in the second"
    both = list(zip(first.blocks[:-1], second.blocks[:-1], strict=True))
    if unlike := [(one, other) for one, other in both if one["sha256"] != other["sha256"]]:
        one, other = unlike[0]
        if {each["sha256"] for each, _ in both} == {each["sha256"] for _, each in both}:
            return "they have the same instances in another order"
        return (
            f'they differ in {counted(len(unlike), "instance")}, first "{one["name"]}" and'
            f' "{other["name"]}". Caps, probabilities and variants must agree too'
        )
    for key, what in (("rules", "environments"), ("believed", "believed probabilities")):
        if key in first.document:
            if not (first.request and second.request):
                return f"only their folders can show that their {what} are the same. Use --out"
            if any(first.request[each] != second.request[each] for each in (key, "instances")):
                return f"their {what} differ"
    for one, other in both:
        means = [each["bounds"]["expected_max_matching"]["mean"] for each in (one, other)]
        if not math.isclose(*means, rel_tol=1e-9):
            return f'their clairvoyants differ on "{one["name"]}": {means[0]} and {means[1]}'
    return None


def _origins(parts: Sequence[_Joined]) -> Origins:
    """A name that comes again is the same policy if all its numbers agree."""

    def numbers(at: int, name: str) -> list[Any]:
        entries = (block["policies"][name] for block in parts[at].blocks)
        return [[each.get(key) for key in ("mean", "stderr", "queries")] for each in entries]

    origins: Origins = {}
    for at, part in enumerate(parts):
        for name in part.policies:
            same = (
                own
                for own in origins.values()
                if any(
                    then == name and numbers(run, then) == numbers(at, name)
                    for run, then in own.items()
                )
            )
            if (own := next(same, None)) is None:
                shown = f"{name} ({part.name})" if name in origins else name
                own = origins[distinct([*origins, shown])[-1]] = {}
            own[at] = name
    return origins


def _first_origins(origins: Origins) -> Iterator[tuple[str, int, str]]:
    return ((name, *next(iter(own.items()))) for name, own in origins.items())


def _document(parts: Sequence[_Joined], origins: Origins) -> Document:
    across, loose = _differences_across(parts, origins)
    blocks = [_block(parts, origins, at, found) for at, found in enumerate(across)]
    *instances, summary = blocks
    document = parts[0].document | {
        "instances": instances,
        "summary": summary["policies"],
        "summary_bounds": summary["bounds"],
        "summary_comparisons": summary["comparisons"],
        "joined": {"runs": [each.name for each in parts], "without_values": loose},
    }
    document.pop("patients", None)
    if patients := _patients(parts, origins):
        document["patients"] = patients
    if summary["bounds"].get("apart"):
        unbound(document)
    return with_aggregates(document)


def _differences_across(
    parts: Sequence[_Joined], origins: Origins
) -> tuple[list[dict[tuple[str, str], Document]], list[str]]:
    """For each block, those of policies that share no run; and the runs that lack their values."""
    pairs = [
        (one, other)
        for one, other in itertools.combinations(_first_origins(origins), 2)
        if not origins[one[0]].keys() & origins[other[0]].keys()
    ]
    episodes, streams = parts[0].document["episodes"], [each.values() for each in parts]
    loose = {
        run for each in parts for run in each.document.get("joined", {}).get("without_values", ())
    }
    estimates = []
    for at in range(len(parts[0].blocks) - 1):
        values, means, variances = [next(each) for each in streams], [], []
        for (_, one, first), (_, other, second) in pairs:
            left, right = (
                parts[one].blocks[at]["policies"][first],
                parts[other].blocks[at]["policies"][second],
            )
            means.append(left["mean"] - right["mean"])
            if episodes == 1:
                variances.append(math.nan)
            elif values[one] and values[other]:
                apart = values[one][first] - values[other][second]
                variances.append(apart.var(ddof=1) / episodes)
            else:
                loose |= {parts[run].name for run in (one, other) if not values[run]}
                # Whatever their correlation, the error of a difference is at most the errors' sum.
                keys = {"stderr", "gap_stderr"} & left.keys() & right.keys()
                variances.append(min(left[key] + right[key] for key in keys) ** 2)
        estimates.append(Estimates(np.array(means), np.array(variances), episodes - 1))
    found = [
        {
            (one[0], other[0]): widened(
                own.series(index),
                *(
                    seeds_error(parts[run].blocks[at]["policies"][name])
                    for _, run, name in (one, other)
                ),
            )
            for index, (one, other) in enumerate(pairs)
        }
        for at, own in enumerate([*estimates, Estimates.across(estimates)])
    ]
    return found, sorted(loose)


def _block(
    parts: Sequence[_Joined], origins: Origins, at: int, across: dict[tuple[str, str], Document]
) -> Document:
    """One instance's entry, or the summary."""
    blocks = [each.blocks[at] for each in parts]
    comparisons = []
    for first, second in itertools.combinations(origins, 2):
        run = min(origins[first].keys() & origins[second].keys(), default=None)
        if run is None:
            entry = across[first, second]
        else:
            entry = paired(blocks[run]["comparisons"], origins[first][run], origins[second][run])
        comparisons.append({"first": first, "second": second} | entry)
    policies = {
        name: dict(blocks[run]["policies"][own]) for name, run, own in _first_origins(origins)
    }
    if optimal := _optimal(parts, origins):
        for name, entry in policies.items():
            if name != optimal:
                entry |= prefixed("avoidable", paired(comparisons, optimal, name))
    bounds: Document = {}
    for key, value in (item for block in blocks for item in block["bounds"].items()):
        is_count = type(value) is int and key in bounds
        bounds[key] = max(bounds[key], value) if is_count else bounds.get(key, value)
    block = blocks[0] | {"bounds": bounds, "policies": policies, "comparisons": comparisons}
    if "convergence" in block:
        block["convergence"] = [
            points[0] | {"policies": _picked(points, origins)}
            for points in zip(*(each["convergence"] for each in blocks), strict=True)
        ]
    return block


def _picked(entries: Sequence[Document], origins: Origins) -> Document:
    """From one entry of each run, with its `policies`, those of the joined result."""
    return {name: entries[run]["policies"][own] for name, run, own in _first_origins(origins)}


def _optimal(parts: Sequence[_Joined], origins: Origins) -> str | None:
    for name, run, own in _first_origins(origins):
        entry = parts[run].document["summary"][own]
        if entry.get("avoidable") == 0 and entry["avoidable_stderr"] == 0:
            return name
    return None


def _patients(parts: Sequence[_Joined], origins: Origins) -> Document:
    """The traits that every run counted, for the same patients."""
    found = {}
    for trait, bands in parts[0].document.get("patients", {}).items():
        each_run = [each.document.get("patients", {}).get(trait, {}) for each in parts]
        sizes = [{band: counts["patients"] for band, counts in own.items()} for own in each_run]
        if all(each == sizes[0] for each in sizes):
            found[trait] = {
                band: counts | {"policies": _picked([own[band] for own in each_run], origins)}
                for band, counts in bands.items()
            }
    return found


def _replay(parts: Sequence[_Joined], origins: Origins) -> Document | None:
    replays: list[Any] = [each.result.replay for each in parts]
    keys = ("ends", "exists")
    if not all(replays) or any(each[key] != replays[0][key] for each in replays for key in keys):
        return None
    queries = {name: replays[run]["queries"][own] for name, run, own in _first_origins(origins)}
    return replays[0] | {"queries": queries}


def _kept(parts: Sequence[_Joined], origins: Origins) -> list[Any]:
    if not all(each.result.kept for each in parts):
        return []
    found = []
    for at, part in enumerate(parts):
        now = {own: name for name, run, own in _first_origins(origins) if run == at}
        for kept in part.result.kept:
            then = kept.names or {name: name for name in part.policies}
            found.append(
                replace(kept, names={key: now[name] for key, name in then.items() if name in now})
            )
    return found
