"""JSON, read within the limits and with errors that name the place."""

import json
import re
from collections.abc import Container
from pathlib import Path
from typing import Any, TypeVar

from qc_gym.errors import InputError, quoted
from qc_gym.formats import limits

_T = TypeVar("_T")
_JSON_NAMES: dict[type, str] = {dict: "an object", list: "a list"}


def parse_json(text: str, path: Path) -> Any:
    containers = text.count("{") + text.count("[")
    limits.check_limit(path, containers, limits.MAX_CONTAINERS, "JSON objects and lists")
    limits.check_limit(path, text.count(","), limits.MAX_CELLS, "JSON values")
    if containers > limits.MAX_EDGES:
        edges = sum(1 for _ in re.finditer(r'"target"\s*:', text))
        limits.check_limit(path, edges, limits.MAX_EDGES, "edges")

    def without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(items)
        if len(members) < len(items):
            seen = set()
            for key, _ in items:
                if key in seen:
                    raise InputError(f"{path}: the key {quoted(key)} is given twice in one object")
                seen.add(key)
        return members

    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except RecursionError:
        raise limits.too_many(path, limits.MAX_NESTING, "levels of nesting") from None
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and text[error.pos] in "{[":
            raise InputError(
                f"{path}, line {error.lineno}: starts a second document, as JSON Lines does, which"
                " qc-gym does not read. Keep one to a file"
            ) from None
        place = f"{path}, line {error.lineno}, column {error.colno}"
        rest = text[error.pos : error.pos + 20].splitlines()
        found = f"at {quoted(rest[0])}" if rest else "where the file ends"
        raise InputError(f"{place}: is not valid JSON {found}: {error.msg}") from None
    except ValueError:
        raise InputError(f"{path}: holds a number with thousands of digits") from None
    check_nesting(document, path)
    return document


def check_nesting(document: Any, path: Path) -> None:
    level = [[document]]
    for _ in range(limits.MAX_NESTING + 1):
        members = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for values in members for value in values if type(value) in _JSON_NAMES]
    if level:
        raise limits.too_many(path, limits.MAX_NESTING, "levels of nesting")


def expect(value: object, kind: type[_T], place: str) -> _T:
    if not isinstance(value, kind):
        found = "missing" if value is None else quoted(value)
        raise InputError(f"{place}: should be {_JSON_NAMES[kind]}, but is {found}")
    return value


def unread_parts(record: dict[str, Any], read: Container[str]) -> list[str]:
    """The other keys that hold a list or an object with something in it."""
    parts = (key for key, value in record.items() if value and type(value) in _JSON_NAMES)
    return [key for key in parts if key not in read]


def checked_text(text: str, place: str) -> str:
    """JSON can spell half of a character, which nothing can print or save."""
    if not text.isascii() and re.search("[\ud800-\udfff]", text):
        raise InputError(f"{place}: {quoted(text)} is not valid Unicode")
    return text
