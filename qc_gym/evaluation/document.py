"""From a run's statistics to its JSON document. docs/evaluation.md has the keys."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qc_gym.engine.instance import AnyInstance
from qc_gym.evaluation.chunks import Layout, Played, groups_of
from qc_gym.evaluation.frames import prefixed
from qc_gym.evaluation.groups import cover_seeds
from qc_gym.evaluation.own_rules import MEASURES, OwnRules, differences
from qc_gym.evaluation.patients import describe_patients
from qc_gym.evaluation.player import Player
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
    further: dict[str, Moments] = dataclasses.field(default_factory=dict)
    """Those that every chunk gave."""
    matched: Any = None

    def add(self, chunk: Played, episodes: int) -> None:
        if self.moments is None:
            self.moments, self.further, self.matched = chunk.moments, chunk.further, chunk.matched
        else:
            self.moments = self.moments.merged(chunk.moments)
            shared = self.further.keys() & chunk.further.keys()
            self.further = {key: self.further[key].merged(chunk.further[key]) for key in shared}
            known = self.matched is not None and chunk.matched is not None
            self.matched = self.matched + chunk.matched if known else None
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
    findings: Sequence[Findings],
    players: Sequence[Player],
    optimal: str | None,
    own_rules: bool = False,
) -> Document:
    """The `instances` and the summaries across them. `optimal` names the policy that gave OPT."""
    problem = problem_of(*(each.instance for each in findings))
    groups = groups_of(players)
    names = list(groups)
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
        _cover_seeds(block, [found], players, layout)
        instances.append(
            {"name": instance.name, **problem.describe(instance)}
            | {"sha256": instance.digest, "variants": list(instance.variants)}
            | block
            | {"convergence": [_milestone(each, names) for each in found.milestones]}
        )
    measures = problem.measures([each.instance for each in findings]) + more
    summary = _block(Estimates.across(estimates), layout, names, optimal, further, measures)
    _cover_seeds(summary, findings, players, layout)
    summary["bounds"] |= {key: sum(each[key] for each in exact) for key in exact[0]}
    if len(exact) > 1 and not own_rules:
        summary["bounds"]["max_matching"] /= len(exact)
    patients = describe_patients(
        [each.instance for each in findings], [each.further for each in findings], groups
    )
    return {
        "problem": problem.name,
        "unit": problem.unit([each.instance for each in findings]),
        "instances": instances,
        "summary": summary["policies"],
        "summary_bounds": summary["bounds"],
        "summary_comparisons": summary["comparisons"],
        **({"patients": patients} if patients else {}),
    }


def _cover_seeds(
    block: Document, findings: Sequence[Findings], players: Sequence[Player], layout: Layout
) -> None:
    members: dict[str, dict[str, Any]] = {}
    if "members" in findings[0].further:
        means = np.mean([each.further["members"].mean for each in findings], axis=0)
        for player, own in zip(players, means.reshape(len(players), -1).tolist(), strict=True):
            if player.group:
                series = dict(zip(("value", *layout.measures), own, strict=True))
                members.setdefault(player.group, {})[player.name] = series
        for group in members.values():
            _add_ratios(list(group.values()), layout.problem.ratios)
        cover_seeds(block, members)


def _add_ratios(members: list[dict[str, float]], ratios: Mapping[str, tuple[str, ...]]) -> None:
    """How far each member moves its group's ratios of means, to first order."""
    for key, (top, bottom, _) in ratios.items():
        above, below = (np.mean([each[name] for each in members]) for name in (top, bottom))
        for each in members:
            each[key] = (each[top] - above / below * each[bottom]) / below if below else 0.0


def describe_own(
    findings: Sequence[Findings],
    players: Sequence[Player],
    own: OwnRules,
    samples: Sequence[AnyInstance],
    seed: int,
) -> Document:
    """The same under a user's rules. Nothing is set against E[μ] unless that bounds the return."""
    document, problem = describe(findings, players, None, own_rules=True), problem_of(*samples)
    instances, unit = document["instances"], problem.unit(samples)
    bounded = not document["summary_bounds"]["apart"]
    document["rules"] = {
        "differences": differences(own.env),
        "draws": own.draws,
        "bounded": bounded,
        "unit": unit,
    }
    document["unit"] = unit
    for found, entry in zip(findings, instances, strict=True):
        entry["first_seed"] = own.first_seed(found.instance, seed)
    if own.draws:
        sizes = [problem.describe(each) for each in samples]
        varying = [key for key in sizes[0] if any(each[key] != sizes[0][key] for each in sizes)]
        instances[0] |= dict.fromkeys([*varying, "sha256"])
        instances[0]["name"] = own.name_of(samples[0])
        instances[0]["variants"] = list(own.env.unwrapped.source.variants)
    if not bounded:
        unbound(document)
    return document


def unbound(document: Document) -> None:
    """Take out all that sets a return against E[μ]."""
    instances = document["instances"]
    document |= {"unit": "return", "rules": document["rules"] | {"bounded": False}}
    for bounds in (document["summary_bounds"], *(each["bounds"] for each in instances)):
        bounds["tightest"] = None
    for policies in (document["summary"], *(each["policies"] for each in instances)):
        for name, entry in policies.items():
            policies[name] = {
                key: part for key, part in entry.items() if not key.startswith(("ratio", "gap"))
            }


def _milestone(moments: Moments, names: Sequence[str]) -> Document:
    estimates = moments.estimates()
    return {
        "episodes": moments.size,
        "bound": estimates.series(0),
        "policies": {name: estimates.series(column) for column, name in enumerate(names, 1)},
    }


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
        entry |= prefixed("ratio", estimates.ratio(column, 0, layout.difference(0, column)))
        entry |= prefixed("gap", difference(0, column))
        for measure in measures:
            entry |= prefixed(measure, _measured(estimates, layout, measure, column))
        if best is not None:
            entry |= prefixed("avoidable", difference(best, column))
        for key, place in places.items():
            gap, prefix = place + 1 + column, layout.problem.bound_kinds[key].prefix
            entry |= prefixed(f"{prefix}ratio", estimates.ratio(column, place, gap))
            entry |= prefixed(f"{prefix}gap", estimates.series(gap))
        policies[name] = entry
    comparisons = [
        {"first": first, "second": second} | difference(i, j)
        for (i, first), (j, second) in itertools.combinations(enumerate(names, 1), 2)
    ]
    return {"bounds": bounds, "policies": policies, "comparisons": comparisons}
