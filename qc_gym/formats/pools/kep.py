"""kep_solver's pools: its first JSON layout, under "data", schemas 2 and 3, and its YAML."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qc_gym.errors import InputError, counted, note, note_unused, quoted
from qc_gym.formats import cells
from qc_gym.formats.json_document import checked_text, expect, unread_parts
from qc_gym.formats.options import Options
from qc_gym.formats.pools.arcs import ArcList
from qc_gym.formats.pools.roster import Roster, telling
from qc_gym.formats.tables.column import Column

_NEWEST_SCHEMA = 3

_OWN = ("paired_recipients", "sources", "recipients")
_SUITED = ("outgoing_transplants", "matches")
_LIKE: dict[Sequence[str], str] = {
    _OWN: "source|recipient|patient",
    _SUITED: "match|transplant|compatib|arcs|edges",
}

_BLOOD = ("bloodtype", "bloodgroup")
_FIELDS = {
    "patient": _BLOOD,
    "pra": ("cpra", "pra"),
    "arrival": ("arrival",),
    "departure": ("departure",),
}
_NOT_MODELLED = {
    "temporary_departures": "everyone is present from arrival to departure",
    "failing_transplants": "failures are drawn from each arc's chance, and none is fixed",
}

_Record = dict[str, Any]
_Records = dict[str, _Record]


def is_kep(document: dict[str, Any]) -> bool:
    """Many other documents have "data", so some record in it must have a donor's fields."""
    donors = document.get("donors", document.get("data"))
    records = donors.values() if isinstance(donors, dict) else donors
    return isinstance(donors, dict | list) and any(
        isinstance(record, dict) and record.keys() & {*_OWN, *_SUITED} for record in records or ()
    )


def read_kep(document: dict[str, Any], path: Path, options: Options) -> ArcList:
    """One node for each recipient who has a donor, in order of their ids."""
    schema = document.get("schema", 1)
    if cells.number(str(schema)) not in range(1, _NEWEST_SCHEMA + 1):
        raise InputError(f"{path}: has schema {quoted(schema)}; we read up to {_NEWEST_SCHEMA}")
    first_layout = "donors" not in document
    donors = _records(document, "data" if first_layout else "donors", path)
    recipients = _records(document, "recipients", path) if document.get("recipients") else {}

    read = {
        name: _read_donor(donor, f"{path}, donor {quoted(name)}") for name, donor in donors.items()
    }
    own_donors: dict[str, list[str]] = {}
    for name, (own, suited) in read.items():
        strangers = [each for each in (*own, *suited) if each not in recipients]
        if strangers and recipients and not first_layout:
            raise InputError(
                f"{path}, donor {quoted(name)}: recipient {quoted(strangers[0])} is not listed"
            )
        for recipient in own:
            own_donors.setdefault(recipient, []).append(name)
    if not own_donors:
        raise InputError(f'{path}: no donor has "sources" or "paired_recipients"')
    has_arcs = any(own and suited for own, suited in read.values())
    _account_for_parts(document, [*donors.values(), *recipients.values()], has_arcs, path)

    labels = sorted(own_donors, key=_natural_order)
    index = {label: node for node, label in enumerate(labels)}
    takers = {taker for _, suited in read.values() for taker in suited}
    if alone := len({*recipients, *takers} - index.keys()):
        note(f"{path}: left out {counted(alone, 'recipient')} without a donor")
    lone = [name for name, (own, _) in read.items() if not own]
    node_of = {name: index[own[0]] for name, (own, _) in read.items() if own}
    node_of |= {name: node for node, name in enumerate(lone, len(labels))}
    tails = [name for name in node_of for to in read[name][1] if to in index]
    heads = [to for name in node_of for to in read[name][1] if to in index]
    scores = [read[name][1][to] for name, to in zip(tails, heads, strict=True)]

    def place(row: int) -> str:
        return f"{path}, donor {quoted(tails[row])} to recipient {quoted(heads[row])}"

    pairs = {n: (recipients.get(n, {}), [donors[each] for each in own_donors[n]]) for n in labels}
    as_in_yaml = any("recipients" in donor for donor in donors.values())
    unit = "fraction" if first_layout or as_in_yaml else "percent"
    return ArcList(
        _roster(pairs, {name: donors[name] for name in lone}, unit, path),
        np.array([[node_of[name] for name in tails], [index[to] for to in heads]], np.int64).T,
        place,
        score=Column(str(path), "score", scores, place),
        without_chances="gives no PRA",
        keeps_pairs=False,
    )


def _account_for_parts(
    document: dict[str, Any], people: list[dict[str, Any]], has_arcs: bool, path: Path
) -> None:
    """Say which lists and objects were not read."""
    unread = unread_parts(document, ("recipients", "donors" if "donors" in document else "data"))
    unread += {key: 0 for person in people for key in unread_parts(person, _OWN + _SUITED)}
    if unread and not has_arcs:
        raise InputError(
            f"{path}: lists no transplants in the usual place, and {quoted(unread[0])} is not a"
            " part that qc-gym knows"
        )
    for part, why in _NOT_MODELLED.items():
        if part in unread:
            note(f"{path}: did not use the part {quoted(part)}: {why}")
    note_unused(path, (part for part in unread if part not in _NOT_MODELLED), "part")


def _roster(
    pairs: dict[str, tuple[_Record, list[_Record]]], lone: _Records, pra_unit: str, path: Path
) -> Roster:
    """From each recipient with their donors, and then each altruist."""
    nodes = [*pairs.values(), *((donor, [donor]) for donor in lone.values())]
    names = [*pairs, *lone]

    def place(node: int) -> str:
        return f"{path}, {'recipient' if node < len(pairs) else 'donor'} {quoted(names[node])}"

    texts = {role: [_field(own, keys) for own, _ in nodes] for role, keys in _FIELDS.items()}
    texts["donor"] = ["/".join(_field(each, _BLOOD) for each in donors) for _, donors in nodes]
    columns = {role: Column(str(path), role, each, place) for role, each in texts.items()}
    # Donors and recipients are numbered apart, so their ids may be the same.
    altruists = lone if pairs.keys().isdisjoint(lone) else [f"altruist {name}" for name in lone]
    is_altruist = np.arange(len(nodes)) >= len(pairs)
    return Roster([*pairs, *altruists], is_altruist, telling(columns), pra_unit, _schedule(columns))


def _field(record: dict[str, Any], keys: Sequence[str]) -> str:
    """The value under the first of `keys` that has one, in any letter case."""
    for wanted in keys:
        for key, value in record.items():
            if key.casefold() == wanted and value is not None:
                return str(value).strip()
    return ""


def _schedule(columns: dict[str, Column]) -> dict[str, int]:
    """One who never leaves is written as leaving at the number of periods plus 1."""
    arrival, departure = (
        max((int(t) for t in map(cells.number, columns[role].cells) if t.is_integer()), default=0)
        for role in ("arrival", "departure")
    )
    return {"default_periods": max(arrival + 1, departure - 1)}


def _natural_order(label: str) -> tuple[int, str]:
    return (len(label) if label.isdecimal() else 1 << 30), label


def _id(value: object, place: str) -> str:
    """The first layout writes one recipient both as 7 and as "7"."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | str) or not str(value).strip():
        found = "is missing" if value is None else f"should be a number or text: {quoted(value)}"
        raise InputError(f"{place}: an id {found}")
    return checked_text(cells.trimmed(str(value)), place)


def _records(document: dict[str, Any], key: str, path: Path) -> _Records:
    """Donors or recipients by id, from an object or from a list."""
    place, given = f'{path}, "{key}"', document[key]
    items = enumerate(given) if isinstance(given, list) else expect(given, dict, place).items()
    records: _Records = {}
    for position, record in items:
        here = f"{place}, entry {quoted(position)}"
        expect(record, dict, here)
        name = _id(record.get("id", position if isinstance(position, str) else None), here)
        if records.setdefault(name, record) is not record:
            raise InputError(f"{here}: the id {quoted(name)} is given twice")
    return records


def _read_donor(donor: dict[str, Any], place: str) -> tuple[list[str], dict[str, str]]:
    """The donor's own recipient, unless an altruist, and the score of each that the donor suits."""
    if not donor.keys() & {*_OWN, *_SUITED, "altruistic", "dage", "age"}:
        raise InputError(f'{place}: has neither "sources" nor "paired_recipients"')
    own, matches = (_listed(donor, keys, place) for keys in (_OWN, _SUITED))
    own = [_id(each, place) for each in expect(own, list, f"{place}, paired recipients")]
    if len(own) > 1:
        raise InputError(f"{place}: is paired with {len(own)} recipients, but a donor may have one")
    transplants = expect(matches, list, f"{place}, transplants")
    records = (expect(match, dict, f"{place}, a transplant") for match in transplants)
    suited = {}
    for match in records:
        recipient = _id(match.get("recipient", match.get("recipient_id")), place)
        suited[recipient] = "" if (score := match.get("score")) is None else sys.intern(str(score))
    return own, suited


def _listed(donor: dict[str, Any], keys: Sequence[str], place: str) -> Any:
    """What the donor has under one of `keys`. It may lack them, but not have them misspelt."""
    for key in keys:
        if key in donor:
            return donor[key] or []
    for key in sorted(donor.keys() - {*_OWN, *_SUITED}):
        if donor[key] and re.search(_LIKE[keys], key, re.IGNORECASE):
            raise InputError(f'{place}: has no "{keys[0]}" or "{keys[1]}", but has {quoted(key)}')
    return []
