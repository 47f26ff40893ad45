"""kep_solver's pools: its first JSON layout, under "data", schemas 2 and 3, and its YAML."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qc_gym.errors import InputError, note
from qc_gym.formats import cells
from qc_gym.formats.cells import quoted
from qc_gym.formats.json_document import checked_text, expect, unread_parts
from qc_gym.formats.options import Options
from qc_gym.formats.pools import arcs
from qc_gym.formats.tables import column
from qc_gym.formats.tables.table import note_unused
from qc_gym.instances.pairs import success_by_pra

_NEWEST_SCHEMA = 3

_OWN = ("paired_recipients", "sources", "recipients")
_SUITED = ("outgoing_transplants", "matches")
_LIKE: dict[Sequence[str], str] = {
    _OWN: "source|recipient|patient",
    _SUITED: "match|transplant|compatib|arcs|edges",
}

_Records = dict[str, dict[str, Any]]


def is_kep(document: dict[str, Any]) -> bool:
    """Many other documents have "data", so some record in it must have a donor's fields."""
    donors = document.get("donors", document.get("data"))
    records = donors.values() if isinstance(donors, dict) else donors
    return isinstance(donors, dict | list) and any(
        isinstance(record, dict) and record.keys() & {*_OWN, *_SUITED} for record in records or ()
    )


def read_kep(document: dict[str, Any], path: Path, options: Options) -> arcs.ArcList:
    """One node for each recipient who has a donor, in order of their ids."""
    schema = document.get("schema", 1)
    if cells.number(str(schema)) not in range(1, _NEWEST_SCHEMA + 1):
        raise InputError(f"{path}: has schema {quoted(schema)}; we read up to {_NEWEST_SCHEMA}")
    first_layout = "donors" not in document
    donors = _records(document, "data" if first_layout else "donors", path)
    recipients = _records(document, "recipients", path) if document.get("recipients") else {}

    transplants: list[tuple[str, str]] = []  # from the donor's own recipient to another
    paired: list[str] = []
    gifts: dict[str, list[str]] = {}  # the recipients whom each altruist suits
    for donor_id, donor in donors.items():
        own, suited = _read_donor(donor, f"{path}, donor {quoted(donor_id)}")
        strangers = [each for each in (*own, *suited) if each not in recipients]
        if strangers and recipients and not first_layout:
            raise InputError(
                f"{path}, donor {quoted(donor_id)}: recipient {quoted(strangers[0])} is not listed"
            )
        paired += own
        if not own:
            gifts[donor_id] = suited
        transplants += [(giver, taker) for giver in own for taker in suited]
    unread = unread_parts(document, ("recipients", "data" if first_layout else "donors"))
    unread += {key: 0 for donor in donors.values() for key in unread_parts(donor, _OWN + _SUITED)}
    if not paired:
        raise InputError(f'{path}: no donor has "sources" or "paired_recipients"')
    if unread and not transplants:
        raise InputError(
            f"{path}: lists no transplants in the usual place, and {quoted(unread[0])} is not a"
            " part that qc-gym knows"
        )
    note_unused(path, unread, "part")

    labels = sorted(set(paired), key=_natural_order)
    index = {label: node for node, label in enumerate(labels)}
    if alone := len({*recipients, *(taker for _, taker in transplants)} - index.keys()):
        note(f"{path}: left out {alone} recipient{'s' * (alone > 1)} without a donor")
    ends = [(index[giver], index[taker]) for giver, taker in transplants if taker in index]
    for node, suited in enumerate(gifts.values(), len(labels)):
        ends += [(node, index[taker]) for taker in suited if taker in index]
    # Donors and recipients are numbered apart, so their ids may be the same.
    altruists = [*gifts] if index.keys().isdisjoint(gifts) else [f"altruist {n}" for n in gifts]
    as_in_yaml = any("recipients" in donor for donor in donors.values())
    unit = "fraction" if first_layout or as_in_yaml else "percent"

    def read_pra() -> list[float]:
        return column.pra(_pra_column(recipients, labels, path), options, unit)

    if options.arc_success is not None:
        pra = arcs.pra_if_given(read_pra, options)
        return arcs.ArcList(labels, ends, options.arc_success, altruists, pra=pra)
    success = success_by_pra(pra := read_pra())[[head for _, head in ends]]
    return arcs.ArcList(labels, ends, success, altruists, pra=pra)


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


def _read_donor(donor: dict[str, Any], place: str) -> tuple[list[str], list[str]]:
    """The donor's own recipient, unless an altruist, and the recipients that the donor suits."""
    if not donor.keys() & {*_OWN, *_SUITED, "altruistic", "dage", "age"}:
        raise InputError(f'{place}: has neither "sources" nor "paired_recipients"')
    own, matches = (_listed(donor, keys, place) for keys in (_OWN, _SUITED))
    own = [_id(each, place) for each in expect(own, list, f"{place}, paired recipients")]
    if len(own) > 1:
        raise InputError(f"{place}: is paired with {len(own)} recipients, but a donor may have one")
    transplants = expect(matches, list, f"{place}, transplants")
    records = (expect(match, dict, f"{place}, a transplant") for match in transplants)
    suited = [_id(match.get("recipient", match.get("recipient_id")), place) for match in records]
    return own, list(dict.fromkeys(suited))


def _listed(donor: dict[str, Any], keys: Sequence[str], place: str) -> Any:
    """What the donor has under one of `keys`. It may lack them, but not have them misspelt."""
    for key in keys:
        if key in donor:
            return donor[key] or []
    for key in sorted(donor.keys() - {*_OWN, *_SUITED}):
        if donor[key] and re.search(_LIKE[keys], key, re.IGNORECASE):
            raise InputError(f'{place}: has no "{keys[0]}" or "{keys[1]}", but has {quoted(key)}')
    return []


def _pra_column(recipients: _Records, labels: list[str], path: Path) -> column.Column:
    def place(node: int) -> str:
        return f"{path}, recipient {quoted(labels[node])}"

    values = []
    for label in labels:
        fields = {key.casefold(): value for key, value in recipients.get(label, {}).items()}
        values.append(fields.get("cpra", fields.get("pra")))
    if None in values:
        where = place(values.index(None)) if any(v is not None for v in values) else path
        raise arcs.missing_pra(where, "gives no PRA")
    return column.Column(str(path), "cPRA", [str(value).strip() for value in values], place)
