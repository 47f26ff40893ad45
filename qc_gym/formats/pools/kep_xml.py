"""kep_solver's XML, which holds what its first JSON layout does."""

from pathlib import Path
from typing import Any

from qc_gym.errors import quoted
from qc_gym.formats import limits
from qc_gym.formats.xml_document import XmlReader

_PARENTS = {
    "entry": ("data",),
    "recipients": ("data",),
    "source": ("sources",),
    "match": ("matches",),
    "recipient": ("match", "recipients"),
}
_IDS = {("data", "entry"): "donor_id", ("recipients", "recipient"): "recip_id"}
_LISTS = ("sources", "matches")


def parse_kep_xml(text: str, path: Path) -> dict[str, Any]:
    """The document that the same pool would be in JSON."""
    limits.check_limit(path, text.count("<match>"), limits.MAX_CONTAINERS, "transplants")
    reader = _KepReader(path)
    reader.read(text)
    return {"data": reader.people["entry"], "recipients": reader.people["recipient"]}


class _KepReader(XmlReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.people: dict[str, list[dict[str, Any]]] = {"entry": [], "recipient": []}
        self.open: list[tuple[str, dict[str, Any]]] = []
        self.text: list[str] = []
        self.parser.CharacterDataHandler = self.text.append

    def start(self, tag: str, given: dict[str, str]) -> None:
        parent = self.open[-1][0] if self.open else ""
        has_one_kind = parent in ("data", "recipients", *_LISTS)
        if (has_one_kind or tag in _PARENTS) and parent not in _PARENTS.get(tag, ()):
            raise self.error(f"a kep_solver pool has no {quoted(tag)} inside {quoted(parent)}")
        key = _IDS.get((parent, tag))
        self.open.append((tag, given | {"id": self.required(tag, given, key)} if key else {}))
        self.text.clear()

    def end(self) -> None:
        tag, members = self.open.pop()
        value = members or "".join(self.text).strip()
        self.text.clear()
        if self.open and (self.open[-1][0], tag) in _IDS:
            self.people[tag].append(members)
            limits.check_limit(self.path, len(self.people[tag]), limits.MAX_NODES, "nodes")
        elif tag in ("source", "match"):
            self.open[-1][1].setdefault("items", []).append(value)
        elif self.open:
            if tag in self.open[-1][1] and self.open[-1][1][tag] != value:
                raise self.error(f"{quoted(tag)} is given twice")
            self.open[-1][1][tag] = members.get("items", value) if tag in _LISTS else value
