"""YAML, read within the limits into what JSON would give, with every scalar kept as text.

It is built from PyYAML's events. Its loaders would read the id 010 as 8, keep the last of two equal
keys in silence, and meet no limit on nesting or on what aliases repeat.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from qc_gym.errors import InputError, quoted
from qc_gym.formats import limits

_NULLS = ("", "~", "null", "Null", "NULL")


def parse_yaml(text: str, path: Path) -> Any:
    limits.check_limit(path, len(text), limits.MAX_YAML_BYTES, "bytes of YAML")
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    builder = _Builder(events, path)
    try:
        starts = (event for event in events if isinstance(event, yaml.DocumentStartEvent))
        documents = [builder.value(next(events), 1) for _ in starts]
    except yaml.YAMLError as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: is not valid YAML: {cause}") from None
    if len(documents) != 1:
        raise InputError(f"{path}: holds {len(documents)} YAML documents. Keep one to a file")
    return documents[0]


class _Builder:
    def __init__(self, events: Iterator[Any], path: Path) -> None:
        self.events, self.path = events, path
        self.anchors: dict[str, tuple[Any, int]] = {}  # each value, and how many it holds
        self.values = 0

    def value(self, event: Any, depth: int) -> Any:
        before, value = self.values, None
        self.values += 1
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"the alias {quoted(event.anchor)} has no anchor above it")
            value, size = self.anchors[event.anchor]
            self.values += size
            limits.check_limit(self.path, self.values, limits.MAX_CELLS, "values")
            return value
        else:
            limits.check_limit(self.path, depth, limits.MAX_NESTING, "levels of nesting")
            value = self.collection(isinstance(event, yaml.MappingStartEvent), depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def collection(self, is_mapping: bool, depth: int) -> Any:
        items: list[Any] = []
        members: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            item = self.value(event, depth)
            if not is_mapping:
                items.append(item)
            elif not isinstance(item, str) or item == "<<":
                raise self.error(event, f"the key {quoted(item)} is not a plain name")
            elif item in members:
                raise self.error(event, f"the key {quoted(item)} is given twice")
            else:
                members[item] = self.value(next(self.events), depth)
        return members if is_mapping else items

    def error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.path}, line {event.start_mark.line + 1}: {cause}")
