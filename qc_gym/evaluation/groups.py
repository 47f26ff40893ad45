"""A group is one method, trained several times. Its intervals cover the seeds too."""

from collections.abc import Mapping

from qc_gym.evaluation.frames import prefixed
from qc_gym.problems.protocol import Document
from qc_gym.reports.aggregates import Error, seeds_error, widened
from qc_gym.reports.scores import NormalisedScores
from qc_gym.reports.tables import Summary

Members = Mapping[str, Mapping[str, Mapping[str, float]]]
"""For each group and each of its members, the mean of the `value` and of every measure."""


def cover_seeds(block: Document, members: Members) -> None:
    """Widen estimates that took each group's members as fixed."""
    policies = block["policies"]
    for name, own in members.items():
        entry = policies[name]
        entry["members"] = {member: means["value"] for member, means in own.items()}
        value = seeds_error(entry)
        entry |= widened({key: entry[key] for key in ("mean", "stderr", "interval")}, value)
        for key in [each.removesuffix("_stderr") for each in entry if each.endswith("_stderr")]:
            if key.endswith("ratio"):
                error = value.times(entry["mean"] and entry[key] / entry["mean"])
            elif key.endswith(("gap", "avoidable")):
                error = value
            else:
                error = Error.of_mean([means[key] for means in own.values()])
            entry |= prefixed(key, widened(Error.of(entry, key).around(entry[key]), error))
    for entry in block["comparisons"]:
        entry |= widened(entry, *(seeds_error(policies[entry[key]]) for key in ("first", "second")))


def with_aggregates(document: Document) -> Document:
    """Where there is a group, add each policy's `iqm` and each comparison's `improvement`."""
    if (summary := Summary(document)).groups:
        scores = NormalisedScores(summary)
        for name, entry in document["summary"].items():
            entry |= prefixed("iqm", scores.interquartile_mean(name))
        for entry in document["summary_comparisons"]:
            if chance := scores.improvement(entry["first"], entry["second"]):
                entry |= prefixed("improvement", chance)
    return document
