"""The statistics of Agarwal et al. (2021), over a matrix of scores: a row a seed, a column an
instance.

There each task has runs of its own, so their bootstrap resamples within tasks. Here one trained
policy plays every instance, so seeds and instances are crossed, and each adds its own error.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qc_gym.problems.protocol import Document, Floats

_NORMAL = 1.959963984540054


class Error(NamedTuple):
    """One source of error in an estimate."""

    stderr: float
    reach: float
    """Half of its 95% interval."""

    @classmethod
    def of_mean(cls, samples: ArrayLike, winsorised: bool = False) -> "Error":
        """Student's, or Yuen's if the outer quarters were clipped. One sample is taken as fixed."""
        samples = np.asarray(samples, np.float64)
        if (count := len(samples)) < 2:
            return cls(0.0, 0.0)
        from scipy.special import stdtrit

        kept = count - 2 * (count // 4) * winsorised
        stderr = float(samples.std()) * math.sqrt(kept / (kept - 1) / count)
        return cls(stderr, float(stdtrit(kept - 1, 0.975)) * stderr)

    @classmethod
    def of(cls, entry: Document, key: str = "mean") -> "Error":
        """That of an estimate in a result. NaN if one episode leaves it unknown."""
        prefix = "" if key == "mean" else f"{key}_"
        if (interval := entry[f"{prefix}interval"]) is None:
            return cls(math.nan, math.nan)
        return cls(entry[f"{prefix}stderr"], (interval[1] - interval[0]) / 2)

    @classmethod
    def joint(cls, errors: Iterable["Error"]) -> "Error":
        """Of a sum of independent parts.

        Each keeps its own Student's quantile, as in Banerjee's interval. Pooling their degrees of
        freedom, as Welch does, covers too seldom when one part has only three samples.
        """
        return cls(*(math.hypot(*parts) for parts in zip(*errors, strict=True)))

    def times(self, factor: float) -> "Error":
        return Error(self.stderr * abs(factor), self.reach * abs(factor))

    def around(self, mean: float) -> Document:
        """An estimate, as results hold it."""
        if math.isnan(self.reach):
            return {"mean": mean, "stderr": None, "interval": None}
        interval = [mean - self.reach, mean + self.reach]
        return {"mean": mean, "stderr": self.stderr, "interval": interval}


def seeds_error(entry: Document) -> Error:
    """What a group's value owes to the seeds that it happens to have. 0 for a single policy."""
    return Error.of_mean(list(entry.get("members", {}).values()))


def widened(entry: Document, *errors: Error) -> Document:
    """The estimate with further, independent sources of error."""
    if not any(each.stderr for each in errors):
        return entry
    return Error.joint([Error.of(entry), *errors]).around(entry["mean"])


def interquartile_mean(scores: Floats, sampling: Error) -> Document:
    """The mean of the middle half. `sampling` is the error of the scores' plain mean.

    Its error is that of the winsorised scores' mean, over the share that is kept. One
    instance shows no variation between instances, so `sampling` stands in.
    """
    cut = scores.size // 4
    middle = np.sort(scores, axis=None)[cut : scores.size - cut]
    winsorised = scores.clip(middle[0], middle[-1]) * scores.size / len(middle)
    seeds, instances = (Error.of_mean(winsorised.mean(axis=axis), True) for axis in (1, 0))
    error = Error.joint([seeds, instances if scores.shape[1] > 1 else sampling])
    return error.around(float(middle.mean()))


def probability_of_improvement(first: Floats, second: Floats) -> Document:
    """How often a seed of `first` beats a seed of `second` on an instance. A tie counts half."""
    apart = first[:, None] - second[None]
    tied = np.isclose(first[:, None], second[None], rtol=1e-12, atol=0)
    return _share(np.where(tied, 0.5, apart > 0), _trials(apart))


def performance_profile(scores: Floats, thresholds: Iterable[float]) -> list[Document]:
    """For each threshold, the share of scores above it."""
    trials = _trials(scores)
    return [_share((scores > each).astype(np.float64), trials) for each in thresholds]


def _crossed_error(samples: Floats) -> Error:
    """Of the mean of an array, each of whose axes was sampled."""
    axes = range(samples.ndim)
    margins = (samples.mean(axis=tuple(set(axes) - {axis})) for axis in axes)
    return Error.joint(map(Error.of_mean, margins))


def _trials(samples: Floats) -> float:
    """How many independent samples would give a mean as precise as these do."""
    if (stderr := _crossed_error(samples).stderr) <= 1e-12 * abs(samples).max():
        return max(samples.shape)
    return min(float(samples.var(ddof=1)) / stderr**2, samples.size)


def _share(wins: Floats, trials: float) -> Document:
    """The mean of numbers from 0 to 1, made from scores that are worth so many `trials`.

    The interval is Wilson's, for as many trials as would give the same error,
    so it stays within 0 and 1, and has a width even if every trial agrees.
    """
    share, error = float(wins.mean()), _crossed_error(wins)
    if error.reach > 1e-12:
        trials = min(share * (1 - share) * (_NORMAL / error.reach) ** 2, trials)
    pull = _NORMAL**2 / trials
    centre = (share + pull / 2) / (1 + pull)
    reach = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    interval = [min(max(centre - reach, 0.0), share), max(min(centre + reach, 1.0), share)]
    return {"mean": share, "stderr": error.stderr, "interval": interval}
