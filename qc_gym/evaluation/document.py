"""From a run's statistics to its JSON document. docs/evaluation.md has the keys."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qc_gym.engine.instance import AnyInstance
from qc_gym.evaluation.chunks import Layout
from qc_gym.evaluation.own_rules import MEASURES, OwnRules, differences
from qc_gym.evaluation.statistics import Estimates, Moments
from qc_gym.problems.protocol import Bounds, Document
from qc_gym.problems.registry import problem_of


@dataclasses.dataclass
class Findings:
    """What is known of one instance."""

    instance: AnyInstance
    moments: Moments | None = None
    milestones: list[Moments] = dataclasses.field(default_factory=list)
    further_bounds: Bounds = dataclasses.field(default_factory=dict)
    optimum: float | None = None

    def add(self, chunk: Moments, episodes: int) -> None:
        self.moments = chunk if self.moments is None else self.moments.merged(chunk)
        size = self.moments.size
        if size == episodes or size & (size - 1) == 0:
            self.milestones.append(self.moments)

    def estimates(self, layout: Layout) -> Estimates:
        """The chunks' series, then OPT, then each further bound and its gap to each column."""
        mean, variance, freedom = self.milestones[-1].estimates()
        means: list[Any] = [mean, [self.optimum or 0.0]]
        variances: list[Any] = [variance, [0.0]]
        columns = slice(layout.columns)
        gaps = [layout.difference(0, column) for column in range(1, layout.columns)]
        for bound in self.further_bounds.values():
            if bound is None:
                means += [[mean[0], 0.0], mean[gaps]]
                variances += [[variance[0], 0.0], variance[gaps]]
            else:
                means += [[bound.mean], bound.mean - mean[columns]]
                variances += [[bound.variance], bound.variance + variance[columns]]
        return Estimates(np.concatenate(means), np.concatenate(variances), freedom)


def describe(
    findings: Sequence[Findings], names: Sequence[str], optimal: str | None, own_rules: bool = False
) -> Document:
    """The `instances` and the summaries across them. `optimal` names the policy that gave OPT."""
    problem = problem_of(*(each.instance for each in findings))
    layout, more = Layout(len(names), problem, own_rules), MEASURES * own_rules
    estimates = [each.estimates(layout) for each in findings]
    further = list(findings[0].further_bounds)
    instances: list[Document] = []
    exact: list[dict[str, float]] = []
    for found, own in zip(findings, estimates, strict=True):
        instance = found.instance
        block = _block(own, layout, names, optimal, further, problem.measures([instance]) + more)
        counts = {
            key: round(found.milestones[-1].total[layout.count(key)]) for key in layout.counts
        }
        # What a user's rules leave possible is unknown.
        exact.append(counts if own_rules else problem.best_possible(instance) | counts)
        block["bounds"] |= exact[-1]
        instances.append(
            {"name": instance.name, **problem.describe(instance)}
            | {"sha256": instance.digest, "variants": list(instance.variants)}
            | block
            | {"convergence": [_milestone(each, names) for each in found.milestones]}
        )
    measures = problem.measures([each.instance for each in findings]) + more
    summary = _block(Estimates.across(estimates), layout, names, optimal, further, measures)
    summary["bounds"] |= {key: sum(each[key] for each in exact) for key in exact[0]}
    if len(exact) > 1 and not own_rules:
        summary["bounds"]["max_matching"] /= len(exact)
    return {
        "problem": problem.name,
        "unit": problem.unit([each.instance for each in findings]),
        "instances": instances,
        "summary": summary["policies"],
        "summary_bounds": summary["bounds"],
        "summary_comparisons": summary["comparisons"],
    }


def describe_own(
    findings: Sequence[Findings],
    names: Sequence[str],
    own: OwnRules,
    samples: Sequence[AnyInstance],
    seed: int,
) -> Document:
    """The same under a user's rules. Nothing is set against E[μ] unless that bounds the return."""
    document, problem = describe(findings, names, None, own_rules=True), problem_of(*samples)
    instances, unit = document["instances"], problem.unit(samples)
    bounded = not document["summary_bounds"]["apart"]
    document["rules"] = {
        "differences": differences(own.env),
        "draws": own.draws,
        "bounded": bounded,
        "unit": unit,
    }
    document["unit"] = unit if bounded else "return"
    for found, entry in zip(findings, instances, strict=True):
        entry["first_seed"] = own.first_seed(found.instance, seed)
    if own.draws:
        spec, sizes = own.env.unwrapped.spec, [problem.describe(each) for each in samples]
        varying = [key for key in sizes[0] if any(each[key] != sizes[0][key] for each in sizes)]
        instances[0] |= dict.fromkeys([*varying, "sha256"])
        instances[0]["name"] = spec.name if spec else type(own.env.unwrapped).__name__
        instances[0]["variants"] = list(own.env.unwrapped.source.variants)
    if not bounded:
        for bounds in (document["summary_bounds"], *(each["bounds"] for each in instances)):
            bounds["tightest"] = None
        for policies in (document["summary"], *(each["policies"] for each in instances)):
            for name, entry in policies.items():
                policies[name] = {
                    key: part for key, part in entry.items() if not key.startswith(("ratio", "gap"))
                }
    return document


def _milestone(moments: Moments, names: Sequence[str]) -> Document:
    estimates = moments.estimates()
    return {
        "episodes": moments.size,
        "bound": estimates.series(0),
        "policies": {name: estimates.series(column) for column, name in enumerate(names, 1)},
    }


def _prefixed(prefix: str, entry: Document) -> Document:
    return {prefix if key == "mean" else f"{prefix}_{key}": value for key, value in entry.items()}


def _measured(estimates: Estimates, layout: Layout, measure: str, column: int) -> Document:
    if measure not in layout.problem.ratios:
        return estimates.series(layout.measure(measure, column))
    top, bottom, apart = (layout.measure(each, column) for each in layout.problem.ratios[measure])
    if estimates.mean[bottom] == 0:
        return estimates.entry(0, math.nan)  # there was nothing to measure
    return estimates.ratio(top, bottom, apart)


def _block(
    estimates: Estimates,
    layout: Layout,
    names: Sequence[str],
    optimal: str | None,
    further: Sequence[str],
    measures: Sequence[str],
) -> Document:
    optimum = len(estimates.mean) - len(further) * (1 + layout.columns) - 1
    places = {key: optimum + 1 + rank * (1 + layout.columns) for rank, key in enumerate(further)}

    def difference(first: int, second: int) -> Document:
        if first == second:
            return estimates.entry(0, 0)
        index = layout.difference(*sorted((first, second)))
        return estimates.series(index, 1 if first < second else -1)

    bounds: Document = {"expected_max_matching": estimates.series(0)}
    bounds |= {key: estimates.series(place) for key, place in places.items()}
    bounds["tightest"] = min(bounds, key=lambda key: bounds[key]["mean"])
    best = None if optimal is None else names.index(optimal) + 1
    if best is not None:
        bounds["optimum"] = estimates.series(optimum)
        bounds["price_of_committing"] = difference(0, best)

    policies = {}
    for column, name in enumerate(names, 1):
        entry = estimates.series(column)
        entry |= _prefixed("ratio", estimates.ratio(column, 0, layout.difference(0, column)))
        entry |= _prefixed("gap", difference(0, column))
        for measure in measures:
            entry |= _prefixed(measure, _measured(estimates, layout, measure, column))
        if best is not None:
            entry |= _prefixed("avoidable", difference(best, column))
        for key, place in places.items():
            gap, prefix = place + 1 + column, layout.problem.bound_kinds[key].prefix
            entry |= _prefixed(f"{prefix}ratio", estimates.ratio(column, place, gap))
            entry |= _prefixed(f"{prefix}gap", estimates.series(gap))
        policies[name] = entry
    comparisons = [
        {"first": first, "second": second} | difference(i, j)
        for (i, first), (j, second) in itertools.combinations(enumerate(names, 1), 2)
    ]
    return {"bounds": bounds, "policies": policies, "comparisons": comparisons}
