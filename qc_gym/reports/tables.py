"""A result as tables. The page, the notebook, the figures and every export read these."""

import dataclasses
import itertools
import math
from typing import Any

from qc_gym.errors import counted, printable
from qc_gym.problems.protocol import Document
from qc_gym.problems.registry import FIRST, problem_named


@dataclasses.dataclass(frozen=True)
class Estimate:
    mean: float
    stderr: float | None
    reach: float | None  # half the 95% interval; None if one sample leaves it unknown
    digits: int = 3

    @classmethod
    def of(cls, entry: Document, key: str = "mean", digits: int = 3) -> "Estimate":
        prefix = "" if key == "mean" else f"{key}_"
        interval = entry[f"{prefix}interval"]
        reach = None if interval is None else (interval[1] - interval[0]) / 2
        return cls(float(entry[key]), entry[f"{prefix}stderr"], reach, digits)

    def __str__(self) -> str:
        reach = "?" if self.reach is None else f"{self.reach:.{self.digits}f}"
        return f"{self.mean:z.{self.digits}f} ± {reach}"


_TRAITS = {"cpra": "cPRA band", "patient_blood": "blood type"}

Cell = str | int | float | Estimate | None


def cell_text(cell: Cell) -> str:
    if cell is None:
        return ""
    return f"{cell:.3f}" if isinstance(cell, float) else printable(cell)


@dataclasses.dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    rows: list[list[Cell]]

    def is_text(self, column: int) -> bool:
        return any(isinstance(row[column], str) for row in self.rows)

    def texts(self) -> list[list[str]]:
        """The header and then the rows, as they are shown."""
        return [
            list(map(cell_text, self.header)),
            *(list(map(cell_text, row)) for row in self.rows),
        ]


def paired(comparisons: list[Document], first: str, second: str) -> Document:
    """The estimate of `first` − `second`, whichever way round it is held."""
    for entry in comparisons:
        if {entry["first"], entry["second"]} == {first, second}:
            sign, interval = 1 if entry["first"] == first else -1, entry["interval"]
            # Adding 0.0 keeps a reversed tie from being −0.0.
            return {
                "mean": sign * entry["mean"] + 0.0,
                "stderr": entry["stderr"],
                "interval": interval and sorted(sign * end + 0.0 for end in interval),
            }
    raise KeyError((first, second))


def _unnamed_problem(document: Document) -> str:
    """Release 0.1 had two problems, and its results do not say which."""
    return "exchange" if document.get("unit") == "transplants" else FIRST


class Summary:
    """What a result's document says, in the words and the order that reports use."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.instances: list[Document] = document["instances"]
        self.bounds: Document = document["summary_bounds"]
        self.policies: dict[str, Document] = dict(
            sorted(document["summary"].items(), key=lambda item: -item[1]["mean"])
        )
        self.problem = problem_named(document.get("problem") or _unnamed_problem(document))
        self.rules: Document = document.get("rules") or {}
        """What sets a user's own environment apart, if one was played."""
        self.bounded = self.rules.get("bounded", True)
        self.unit: str = self.rules.get("unit") or document.get("unit", "matches")
        self.wording = self.problem.wording(document | {"unit": self.unit})
        if not self.bounded:
            self.wording = self.wording._replace(value="return of its episodes", notes=())
        self.edge = self.problem.env.picture.edge
        self.mu = self.wording.clairvoyant
        self.clairvoyant = f"E[{self.mu}]"
        kinds = self.problem.bound_kinds
        self.further = {key: kind for key, kind in kinds.items() if key in self.bounds}
        self.tighter = self.further.get(self.bounds["tightest"])
        self.bound = self.tighter.symbol if self.tighter else self.clairvoyant
        prefix = self.tighter.prefix if self.tighter else ""
        self.ratio_key, self.gap_key = f"{prefix}ratio", f"{prefix}gap"
        self.options = [*self.wording.options, *self.rules.get("differences", ())]
        self.options += ["auto_pendant"] * bool(document.get("auto_pendant"))
        if "believed" in document:
            self.options.append(f"believed: {document['believed']}")
        self.options = [printable(each) for each in self.options]
        some = next(iter(self.policies.values()), {})
        self.measures = {key: how for key, how in self.problem.headings.items() if key in some}
        self.groups = {
            name: list(entry["members"].values())
            for name, entry in self.policies.items()
            if "members" in entry
        }
        self.traits = {key: _TRAITS.get(key, key) for key in document.get("patients", {})}

    @property
    def columns(self) -> dict[str, tuple[str, int]]:
        """The ranking's, by heading: the key of each, and its decimals."""
        if self.bounded:
            columns = {
                "value": ("mean", 3),
                f"÷ {self.bound}": (self.ratio_key, 4),
                f"gap to {self.bound}": (self.gap_key, 3),
            }
        else:
            columns = {"return": ("mean", 3), self.unit: ("matched", 3)}
            if len({entry["clairvoyant"] for entry in self.policies.values()}) > 1:
                columns["clairvoyant"] = "clairvoyant", 3
        if self.groups:
            columns[f"IQM ÷ {self.bound}" if self.bounded else "IQM"] = "iqm", 4
        return (
            columns
            | {heading: (key, digits) for key, (heading, digits) in self.measures.items()}
            | ({"could have won": ("avoidable", 3)} if "optimum" in self.bounds else {})
        )

    def size_text(self, instance: Document) -> str:
        return (
            "drawn for each episode"
            if self.rules.get("draws")
            else self.problem.size_text(instance)
        )

    @property
    def title(self) -> str:
        if len(self.instances) == 1:
            return printable(self.instances[0]["name"])
        return printable(self.document.get("suite") or f"{len(self.instances)} instances")

    @property
    def subtitle(self) -> str:
        first, *others = self.instances
        episodes = f"{self.document['episodes']:,} episode{'s' * (self.document['episodes'] > 1)}"
        if others:
            size = f"{len(self.instances)} instances, {episodes} each"
        else:
            size = f"{self.size_text(first)}, {episodes}"
        variants = dict.fromkeys(name for each in self.instances for name in each["variants"])
        return ", ".join([size, f"seed {self.document['seed']}", *variants, *self.options])

    @property
    def interval_note(self) -> str:
        across = ", which counts the variation between instances" * (len(self.instances) > 1)
        return f"Each ± is a 95% interval{across}."

    @property
    def gap_note(self) -> str:
        if not self.bounded:
            return f"{self.clairvoyant} is in {self.unit}, and is no bound on a return."
        apart = self.tighter and not self.tighter.exact
        return f"{self.bound} has scenarios of its own." if apart else "Gaps are paired."

    @property
    def notes(self) -> list[str]:
        notes = list(self.wording.notes)
        if "believed" in self.document:
            notes.append(
                "Policies were shown believed probabilities. The scenarios are the true ones."
            )
        if replaced := self.bounds.get("replaced"):
            notes.append(
                f"In {counted(replaced, 'episode')} the environment's reset changed the instance."
                f" {self.clairvoyant} is of what was really played."
            )
        for name, entry in self.policies.items():
            if masked := entry.get("masked"):
                notes.append(f"{printable(name)} took {masked:.3g} masked actions an episode.")
        notes += self.group_notes
        if loose := self.document.get("joined", {}).get("without_values"):
            notes.append(
                f"The episodes' values of {' and '.join(map(printable, loose))} were not saved, so"
                " differences across runs have the widest intervals that any pairing could give."
            )
        limited = "the clairvoyant reached its work limit, and its upper bound stands in."
        if unproven := self.bounds.get("unproven"):
            notes.append(f"In {counted(unproven, 'scenario')} {limited}")
        if self.bounds.get("max_matching_unproven"):
            notes.append(f"For {self.mu}(G) {limited}")
        return notes + self._to_beat()

    @property
    def group_notes(self) -> list[str]:
        notes = []
        for name, seeds in self.groups.items():
            notes.append(
                f"{printable(name)} is the mean of {len(seeds)} seeds, from {min(seeds):.3f} to"
                f" {max(seeds):.3f}. Its ± covers the seeds too."
            )
        if self.groups:
            notes.append(
                "IQM is the mean of the middle half of the seeds' scores on the instances."
            )
        return notes

    def _to_beat(self) -> list[str]:
        usual = self.problem.default_policies([])
        names = self.problem.policies_to_beat(self.document)
        left_out = [name for name in names if name not in self.policies]
        if not (left_out and usual and self.policies.keys() >= {*usual}):
            return []
        which = "the policies" if len(left_out) > 1 else "the policy"
        return [
            f"Not shown: {' and '.join(left_out)}, {which} to beat (--policy {' '.join(left_out)})."
        ]

    def bound_values(self) -> list[tuple[str, str, str]]:
        """Each bound's name, its value and what it means."""

        def exact(key: str) -> str:
            several = len(self.instances) > 1
            return cell_text(Estimate.of(self.bounds[key]) if several else self.bounds[key]["mean"])

        clairvoyant = str(Estimate.of(self.bounds["expected_max_matching"]))
        values = [(self.clairvoyant, clairvoyant, "knowing every outcome in advance")]
        for key, bound in self.further.items():
            value = exact(key) if bound.exact else str(Estimate.of(self.bounds[key]))
            values.append((bound.symbol, value, bound.meaning))
        if "optimum" in self.bounds:
            values.append(("OPT", exact("optimum"), "the best that a policy can do"))
        if "max_matching" not in self.bounds:
            return values
        most = f"{self.bounds['max_matching']:.6g}"
        return [*values, (f"{self.mu}(G)", most, f"if every {self.edge} existed")]

    def difference(self, first: str, second: str) -> Estimate:
        return Estimate.of(paired(self.document["summary_comparisons"], first, second))

    def ranking(self) -> Table:
        columns = self.columns
        rows: list[list[Cell]] = [
            [name, *(Estimate.of(entry, *column) for column in columns.values())]
            for name, entry in self.policies.items()
        ]
        return Table("ranking", ["policy", *columns], rows)

    def differences(self) -> Table:
        rows: list[list[Cell]] = []
        for first, second in itertools.combinations(self.policies, 2):
            difference = self.difference(first, second)
            clear = difference.reach is not None and abs(difference.mean) > difference.reach
            rows.append([first, second, difference, "yes" if clear else "no"])
        return Table("differences", ["first", "second", "difference", "excludes 0"], rows)

    def by_band(self, trait: str) -> Table:
        """Transplants to the patients of each band, under the number of those patients."""
        bands = self.document["patients"][trait]
        rows: list[list[Cell]] = [
            [name, *(Estimate.of(each["policies"][name], digits=2) for each in bands.values())]
            for name in self.policies
        ]
        header = [
            f"{band} ({round(each['patients'], 1):g} patients)" for band, each in bands.items()
        ]
        return Table(trait, ["policy", *header], rows)

    def by_instance(self) -> Table:
        def cell(entry: Document, exact: bool) -> Cell:
            return entry["mean"] if exact else Estimate.of(entry)

        known = {key: (bound.symbol, bound.exact) for key, bound in self.further.items()}
        known["optimum"] = "OPT", True
        shown = {key: column for key, column in known.items() if key in self.bounds}
        rows: list[list[Cell]] = [
            [
                *(each["name"], each["nodes"], each["edges"]),
                Estimate.of(each["bounds"]["expected_max_matching"]),
                *(cell(each["bounds"][key], exact) for key, (_, exact) in shown.items()),
                *(Estimate.of(each["policies"][name]) for name in self.policies),
            ]
            for each in self.instances
        ]
        symbols = [symbol for symbol, _ in shown.values()]
        clairvoyant = self.clairvoyant + f", in {self.unit}" * (not self.bounded)
        header = ["instance", "nodes", f"{self.edge}s", clairvoyant, *symbols, *self.policies]
        return Table("instances", header, rows)

    def convergence(self) -> Table:
        """The estimates as episodes accumulate. Intervals hold the instances fixed."""
        rows: list[list[Cell]] = []
        for points in zip(*(each["convergence"] for each in self.instances), strict=True):
            series = [[point["bound"] for point in points]] * self.bounded
            series += [[point["policies"][name] for point in points] for name in self.policies]
            rows.append([points[0]["episodes"], *map(_mean_of_independent, series)])
        return Table(
            "convergence", ["episodes", *[self.clairvoyant] * self.bounded, *self.policies], rows
        )


def _mean_of_independent(entries: list[Document]) -> Estimate:
    estimates = [Estimate.of(entry) for entry in entries]

    def pooled(spreads: list[Any]) -> float | None:
        return None if None in spreads else math.hypot(*spreads) / len(spreads)

    return Estimate(
        sum(each.mean for each in estimates) / len(estimates),
        pooled([each.stderr for each in estimates]),
        pooled([each.reach for each in estimates]),
    )
