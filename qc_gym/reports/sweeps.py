"""A sweep as one table."""

from typing import Any

from qc_gym.errors import legible, printable
from qc_gym.problems.protocol import Document
from qc_gym.reports.tables import Cell, Estimate, Summary, Table
from qc_gym.reports.terminal import table_text


class SweepSummary:
    """What a sweep's document says, in the words that reports use."""

    def __init__(self, document: Document) -> None:
        self.points: list[dict[str, Any]] = [each["settings"] for each in document["points"]]
        self.summaries = [Summary(each["result"]) for each in document["points"]]
        self.settings = list(self.points[0])
        names = (name for each in self.summaries for name in each.document["summary"])
        self.policies = list(dict.fromkeys(names))
        self.clairvoyant = self._shared([each.clairvoyant for each in self.summaries], "E[μ]")
        self.bound = self._shared([each.bound for each in self.summaries], "the tightest bound")
        self.bounded = all(each.bounded for each in self.summaries)
        self.unit = self._shared([each.document.get("unit") for each in self.summaries], "value")

    @staticmethod
    def _shared(words: list[Any], otherwise: str) -> str:
        return words[0] if len(set(words)) == 1 and words[0] else otherwise

    @property
    def title(self) -> str:
        titles = {
            each.title
            for each in self.summaries
            if len(each.instances) == 1 or each.document.get("suite")
        }
        sweep = f"sweep over {' and '.join(map(printable, self.settings))}"
        return f"{titles.pop()}: {sweep}" if len(titles) == 1 else sweep.capitalize()

    @property
    def subtitle(self) -> str:
        """What all the points have in common."""
        first, *others = (each.subtitle.split(", ") for each in self.summaries)
        return ", ".join(part for part in first if all(part in other for other in others))

    @property
    def notes(self) -> list[str]:
        notes = [f"Values are in {self.unit}."] * (self.unit not in ("value", "return"))
        notes += [each.gap_note for each in self.summaries if not each.bounded]
        for each in self.summaries:
            of_other_columns = {*each.wording.notes, *each.group_notes}
            notes += [
                each.interval_note,
                *(note for note in each.notes if note not in of_other_columns),
            ]
            notes += [f"{printable(name)}'s covers its seeds too." for name in each.groups]
        return list(dict.fromkeys(notes))

    def table(self) -> Table:
        rows: list[list[Cell]] = [
            [
                *(value if type(value) is int else setting_text(value) for value in point.values()),
                Estimate.of(each.bounds["expected_max_matching"]),
                *(
                    Estimate.of(each.policies[name]) if name in each.policies else None
                    for name in self.policies
                ),
            ]
            for point, each in zip(self.points, self.summaries, strict=True)
        ]
        return Table("sweep", [*self.settings, self.clairvoyant, *self.policies], rows)

    def text(self) -> str:
        header, *rows = self.table().texts()
        lines = [f"{self.title}. {self.subtitle}", "", table_text(header, rows), "", *self.notes]
        return legible("\n".join(lines))


def setting_text(value: Any) -> str:
    return printable(tuple(value) if isinstance(value, list) else value)
