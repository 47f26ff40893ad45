"""A log's rows, as an instance's edges."""

import difflib
import unicodedata
from typing import NamedTuple

from qc_gym.engine.episode import Episode
from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError, quoted
from qc_gym.formats.cells import trimmed
from qc_gym.formats.query_log import Entry


class ReplayedLog(NamedTuple):
    """What a log leads to."""

    episode: Episode
    """After the log's whole queries. Its instance has the log's other facts built in."""
    other_results: int = 0
    """How many edges were tested outside those queries."""
    withdrawn: tuple[int, ...] = ()


class Names:
    """Finds a log's nodes and edges. A log holds text, where labels may be numbers."""

    def __init__(self, instance: AnyInstance, directed: bool) -> None:
        self._instance, self._directed = instance, directed
        self._nodes: dict[str, list[int]] = {}
        for node, label in enumerate(instance.labels):
            text = unicodedata.normalize("NFC", trimmed(str(label)))
            self._nodes.setdefault(text, []).append(node)
        self._edges = {(u, v): edge for edge, (u, v) in enumerate(instance.ends.tolist())}
        if not directed:
            self._edges |= {(v, u): edge for (u, v), edge in self._edges.items()}

    def node(self, text: str, place: str) -> int:
        name, nodes = self._instance.name, self._nodes.get(text, [])
        if len(nodes) > 1:
            raise InputError(f"{place}: {len(nodes)} nodes of {name} are written {quoted(text)}")
        if not nodes:
            # Spreadsheets drop the zeros of 007, and people change letter case.
            plain = text.casefold().lstrip("0")
            near = [each for each in self._nodes if each.casefold().lstrip("0") == plain]
            near = near or difflib.get_close_matches(text, self._nodes, n=1)
            hint = f". Did you mean {quoted(near[0])}?" if near else ""
            raise InputError(f"{place}: {name} has no node {quoted(text)}{hint}")
        return nodes[0]

    def edge(self, entry: Entry) -> int:
        u, v = (self.node(text, entry.place) for text in (entry.u, entry.v))
        if (u, v) not in self._edges:
            raise InputError(f"{entry.place}: {self._instance.name} has no {self._words(entry)}")
        return self._edges[u, v]

    def subject(self, entry: Entry) -> str:
        """How a message about the entry begins."""
        return f"{entry.place}: the {self._words(entry)}"

    def refuse_impossible(self, entry: Entry, edge: int, earlier: Entry | None) -> None:
        if earlier and earlier.exists != entry.exists:
            raise InputError(f"{self.subject(entry)} has the opposite result at {earlier.place}")
        if not entry.exists and self._instance.probability[edge] == 1:
            name = self._instance.name
            raise InputError(f"{self.subject(entry)} cannot fail: {name} gives it probability 1")

    def _words(self, entry: Entry) -> str:
        u, v = quoted(entry.u), quoted(entry.v)
        return f"arc from {u} to {v}" if self._directed else f"edge between {u} and {v}"
