"""Transplants by band: to the patients of each range of cPRA, and of each blood type."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qc_gym.engine.instance import AnyInstance
from qc_gym.evaluation.frames import prefixed
from qc_gym.evaluation.statistics import Estimates, Moments
from qc_gym.problems.protocol import Bands, Document
from qc_gym.problems.registry import problem_of
from qc_gym.reports.aggregates import Error, widened

Groups = Mapping[str, list[int]]
"""For each row of the table, its players."""


def by_group(rows: NDArray[Any], groups: Groups) -> NDArray[np.float64]:
    """From a row for each player, a row for each group's mean."""
    if len(groups) == len(rows):
        return rows
    return np.array([rows[members].mean(axis=0) for members in groups.values()])


def _keyed(bands: Bands) -> Iterator[tuple[str, str, NDArray[np.bool_]]]:
    """The key of a trait's moments names who is in which band: an instance's digest does not."""
    for trait, masks in bands.items():
        members = np.array([*masks.values()])
        yield trait, f"{trait} {hashlib.sha256(members.tobytes()).hexdigest()[:8]}", members


def band_moments(bands: Bands, matched: NDArray[np.int8], groups: Groups) -> dict[str, Moments]:
    """From `matched[player, episode, node]`: each group's bands, then those of any members."""
    found = {}
    for _, key, members in _keyed(bands):
        counts = np.einsum("pen,bn->pbe", matched, members.astype(np.int32)).astype(np.float64)
        rows = [by_group(counts, groups), *[counts] * (len(groups) < len(counts))]
        found[key] = Moments.of(np.concatenate(rows).reshape(-1, matched.shape[1]))
    return found


def describe_patients(
    instances: Sequence[AnyInstance], moments: Sequence[Mapping[str, Moments]], groups: Groups
) -> Document:
    """The traits that were counted in every episode of every instance."""
    problem, found = problem_of(*instances), {}
    counted: dict[str, list[Estimates]] = {}
    for instance, own in zip(instances, moments, strict=True):
        for trait, key, members in _keyed(problem.bands(instance)):
            if key in own:
                estimates = _with_sizes(own[key].estimates(), members.sum(axis=1))
                counted.setdefault(trait, []).append(estimates)
    for trait, each in counted.items():
        if groups and len(each) == len(instances):
            names = list(problem.bands(instances[0])[trait])
            found[trait] = _bands(names, each, groups)
    return found


def _with_sizes(counts: Estimates, sizes: NDArray[Any]) -> Estimates:
    """The transplants, the patients and their differences, as a ratio's error needs them."""
    patients = np.resize(sizes, len(counts.mean))
    mean = np.concatenate([counts.mean, patients, counts.mean - patients])
    variance = np.concatenate([counts.variance, 0 * patients, counts.variance])
    return Estimates(mean, variance, counts.freedom)


def _bands(names: list[str], instances: list[Estimates], groups: Groups) -> Document:
    estimates = Estimates.across(instances)
    within = np.sum([each.variance for each in instances], axis=0) / len(instances) ** 2
    counts, sizes, _ = estimates.mean.reshape(3, -1, len(names))

    def entry(band: int, row: int, players: list[int]) -> Document:
        seeds = Error.of_mean(counts[len(groups) :][players, band] if len(players) > 1 else ())
        at, size = row * len(names) + band, sizes[0, band]
        share = estimates.ratio(at, at + counts.size, at + 2 * counts.size)
        # A band that only one instance has shows no variation between instances.
        if share["stderr"] is not None and share["stderr"] ** 2 < within[at] / size**2:
            share = estimates.entry(share["mean"], within[at] / size**2)
        share = widened(share, seeds.times(1 / size))
        return widened(estimates.series(at), seeds) | prefixed("share", share)

    return {
        name: {
            "patients": float(sizes[0, band]),
            "policies": {
                group: entry(band, row, groups[group]) for row, group in enumerate(groups)
            },
        }
        for band, name in enumerate(names)
        if sizes[:1, band].any()
    }
