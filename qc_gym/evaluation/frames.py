"""A result as pandas data frames."""

import importlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from qc_gym.errors import InputError
from qc_gym.problems.protocol import Document
from qc_gym.reports.scores import NormalisedScores
from qc_gym.reports.tables import Summary

Row = dict[str, Any]


def needing(module: str, purpose: str) -> Any:
    """A module of the extra `frames`."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs the extra "frames": pip install ".[frames]" in a clone, or pip'
            " install pandas pyarrow"
        ) from None


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with (2), (3), … after those that come again."""
    found: dict[str, None] = {}
    copies: dict[str, int] = {}
    for name in names:
        shown = name
        while shown in found:
            copies[name] = copies.get(name, 1) + 1
            shown = f"{name} ({copies[name]})"
        found[shown] = None
    return list(found)


def _flat(entry: Document) -> Row:
    """Each interval as two columns, and NaN for what one episode leaves unknown."""
    row: Row = {}
    for key, value in entry.items():
        if key.endswith("interval"):
            ends = (key.removesuffix("interval") + end for end in ("low", "high"))
            row |= zip(ends, value or [float("nan")] * 2, strict=True)
        elif key != "members":
            row[key] = float("nan") if value is None else value
    return row


def prefixed(prefix: str, entry: Document) -> Document:
    return {prefix if key == "mean" else f"{prefix}_{key}": value for key, value in entry.items()}


def _policy_rows(policies: Document, bounds: Document) -> Iterator[Row]:
    # Under rules of a user's own, the clairvoyant may be no bound. Each policy then has its own.
    shared = prefixed("bound", bounds["expected_max_matching"]) if bounds["tightest"] else {}
    for key, bound in bounds.items():
        if isinstance(bound, dict) and key != "expected_max_matching":
            shared |= prefixed(key, bound)
    for name, entry in policies.items():
        yield {"policy": name} | _flat(entry | shared) | {"seeds": len(entry.get("members", [0]))}


def _instances(document: Document) -> Iterator[tuple[str, Document]]:
    names = distinct(each["name"] for each in document["instances"])
    return zip(names, document["instances"], strict=True)


def _by_policy(document: Document) -> Iterator[Row]:
    scores = NormalisedScores(Summary(document))
    for row in _policy_rows(document["summary"], document["summary_bounds"]):
        yield row | _flat(prefixed("iqm", scores.interquartile_mean(row["policy"])))


def _by_instance(document: Document) -> Iterator[Row]:
    for name, each in _instances(document):
        sizes = {key: value for key, value in each.items() if type(value) is int}
        for row in _policy_rows(each["policies"], each["bounds"]):
            yield {"instance": name} | row | sizes


def _by_member(document: Document) -> Iterator[Row]:
    scores = NormalisedScores(Summary(document))
    for column, (name, each) in enumerate(_instances(document)):
        for policy, entry in each["policies"].items():
            members = entry.get("members", {policy: entry["mean"]})
            for (member, mean), score in zip(
                members.items(), scores.of[policy][:, column], strict=True
            ):
                yield {
                    "instance": name,
                    "policy": policy,
                    "member": member,
                    "mean": mean,
                    "score": score,
                }


def _by_comparison(document: Document) -> Iterator[Row]:
    scores = NormalisedScores(Summary(document))
    unknown = dict.fromkeys(("mean", "stderr", "interval"))
    for entry in document["summary_comparisons"]:
        chance = scores.improvement(entry["first"], entry["second"])
        yield _flat(entry | prefixed("improvement", chance or unknown))


def _by_threshold(document: Document) -> Iterator[Row]:
    if not (scores := NormalisedScores(Summary(document))).vary:
        raise InputError("a performance profile needs several instances, or a group")
    thresholds, shares = scores.profiles()
    for name in document["summary"]:
        for threshold, share in zip(thresholds, shares[name], strict=True):
            yield {"policy": name, "threshold": threshold} | _flat(share)


def _by_band(document: Document) -> Iterator[Row]:
    if not document.get("patients"):
        raise InputError(
            "this result has no transplants by cPRA or blood type. They are counted on pools whose"
            " people are known, and versions before 0.3 did not count them. Under rules of your"
            " own, the nodes must be the same in every episode"
        )
    for trait, bands in document["patients"].items():
        for band, counts in bands.items():
            for name, entry in counts["policies"].items():
                place = {"trait": trait, "band": band, "patients": counts["patients"]}
                yield place | {"policy": name} | _flat(entry)


FROM_DOCUMENT: dict[str, Callable[[Document], Iterator[Row]]] = {
    "policies": _by_policy,
    "instances": _by_instance,
    "members": _by_member,
    "comparisons": _by_comparison,
    "profile": _by_threshold,
    "patients": _by_band,
}
"""The frames that need no kept episodes."""
