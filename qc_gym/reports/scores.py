"""A result's scores by seed and instance, and what Agarwal et al. (2021) ask to see of them."""

import itertools

import numpy as np

from qc_gym.problems.protocol import Document, Floats
from qc_gym.reports import aggregates
from qc_gym.reports.aggregates import Error
from qc_gym.reports.tables import Cell, Estimate, Summary, Table

_THRESHOLDS = 41


class NormalisedScores:
    """A score is a value on one instance, as a share of the bound where there is one."""

    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self._relative = summary.bounded
        self.meaning = f"value ÷ {summary.bound}" if self._relative else "return"
        self.of = {name: self._matrix(name) for name in summary.policies}
        self.vary = any(matrix.size > 1 for matrix in self.of.values())
        """Whether there are several instances or seeds. If not, none of this says anything."""

    def _matrix(self, name: str) -> Floats:
        columns = []
        for each in self._summary.instances:
            entry = each["policies"][name]
            values = np.array([*entry.get("members", {name: entry["mean"]}).values()])
            if self._relative:
                bound = each["bounds"][self._summary.bounds["tightest"]]["mean"]
                values = values / bound if bound else np.ones_like(values)
            columns.append(values)
        return np.array(columns, np.float64).T

    def interquartile_mean(self, name: str) -> Document:
        key = self._summary.ratio_key if self._relative else "mean"
        sampling = Error.of(self._summary.policies[name], key)
        return aggregates.interquartile_mean(self.of[name], sampling)

    def improvement(self, first: str, second: str) -> Document | None:
        """None for two single policies on one instance, where it could only be 0, ½ or 1."""
        if self.of[first].size == self.of[second].size == 1:
            return None
        return aggregates.probability_of_improvement(self.of[first], self.of[second])

    def profiles(self) -> tuple[list[float], dict[str, list[Document]]]:
        """Thresholds that span all the scores, and each policy's share of scores above them."""
        every = np.concatenate([matrix.ravel() for matrix in self.of.values()])
        margin = max(np.ptp(every) / (_THRESHOLDS - 1), 1e-3 * (np.ptp(every) == 0))
        thresholds = np.linspace(every.min() - margin, every.max(), _THRESHOLDS).tolist()
        return thresholds, {
            name: aggregates.performance_profile(matrix, thresholds)
            for name, matrix in self.of.items()
        }

    def tables(self) -> list[Table]:
        if not self.vary:
            return []
        middle: list[list[Cell]] = [
            [name, len(matrix), Estimate.of(self.interquartile_mean(name), digits=4)]
            for name, matrix in self.of.items()
        ]
        better: list[list[Cell]] = [
            [first, second, found["mean"], *found["interval"]]
            for first, second in itertools.combinations(self.of, 2)
            if (found := self.improvement(first, second))
        ]
        thresholds, shares = self.profiles()
        above: list[list[Cell]] = [
            [name, threshold, share["mean"], *share["interval"]]
            for name, own in shares.items()
            for threshold, share in zip(thresholds, own, strict=True)
        ]
        return [
            Table("iqm", ["policy", "seeds", f"IQM of {self.meaning}"], middle),
            Table("improvement", ["first", "second", "P(first wins)", "low", "high"], better),
            Table("profile", ["policy", "threshold", "share above", "low", "high"], above),
        ]
