"""Pair tables: one patient and donor a row, with blood types and PRA. PrefLib's .dat is one."""

from pathlib import Path

import numpy as np

from qc_gym.errors import InputError, note, note_unused, quoted
from qc_gym.formats import limits
from qc_gym.formats.options import Options
from qc_gym.formats.pools import arcs, weights
from qc_gym.formats.pools.roster import Loaded, Roster, telling
from qc_gym.formats.tables import column
from qc_gym.formats.tables.table import FileTable
from qc_gym.instances.column_names import normalised
from qc_gym.instances.graph import Instance
from qc_gym.instances.pairs import BLOOD_TYPES, CAN_GIVE, Pairs

# PrefLib's PRA already has the wife rule applied, and the degrees describe its own arcs.
_PREFLIB_EXTRAS = {"wifep", "indeg", "outdeg"}
_NO_PRA = "has no PRA column (--columns pra=NAME names one)"


def read_pair_table(table: FileTable, path: Path, options: Options) -> Loaded:
    """Nothing is screened: an arc is wherever blood types allow, with p = 1 − PRA."""
    people = read_pairs(table, path)
    column.note_lookalikes(path, people.labels)
    if options.arc_success is not None and "pra" in people.columns:
        note(f"{path}: used --arc-success in place of the file's PRA")
    if options.caps is None:
        return _two_way(people, path, options)
    people = people.only(np.argsort(people.altruist, kind="stable").tolist())
    people = people.with_altruists(options.altruists, path)
    if given := people.columns.get("priority"):
        note(f"{path}: weighted each transplant by its patient's {quoted(given.name)}")
    paired = np.array(people.paired, np.int64)
    patient, donor = (
        np.array([BLOOD_TYPES.index(each) for each in column.blood_types(given)], np.int64)
        for given in (people.columns["patient"].only(people.paired), people.columns["donor"])
    )
    suited = [paired[gives[patient]] for gives in CAN_GIVE]
    counts = [len(suited[each]) for each in donor]
    limits.check_limit(path, sum(counts), limits.MAX_ARCS, "arcs between its pairs")
    heads = np.concatenate([np.zeros(0, np.int64), *(suited[each] for each in donor)])
    ends = np.column_stack([np.repeat(np.arange(len(donor)), counts), heads])
    every_arc = arcs.ArcList(
        people,
        ends[ends[:, 0] != heads],
        lambda _: path,
        by_pra=lambda pra: 1 - pra,
        without_chances=_NO_PRA,
    )
    return arcs.as_wanted(every_arc, path, options)


def _two_way(everyone: Roster, path: Path, options: Options) -> Loaded:
    weights.chosen(None, None, path, options)
    people = everyone.only(everyone.paired)
    patient, donor = (column.blood_types(people.columns[role]) for role in ("patient", "donor"))
    success = options.arc_success
    pra = people.pra(options) if success is None else np.full(len(donor), 1 - success)
    if pra is None:
        raise arcs.missing_pra(path, _NO_PRA)
    pairs = Pairs(patient, donor, pra.tolist())
    limits.check_limit(path, pairs.count_edges(), limits.MAX_EDGES, "edges between its pairs")
    arcs.note_altruists(path, int(everyone.altruist.sum()))
    instance = Instance.from_pairs(pairs, labels=people.labels, name=path.name)
    return Loaded(instance.replace(patience=people.of_graph(None)["patience"]), people)


def read_pairs(table: FileTable, path: Path) -> Roster:
    rows = range(len(table.columns["donor"].cells))
    limits.check_limit(path, len(rows), limits.MAX_NODES, "nodes")
    ids = table.columns.get("id")
    labels = _distinct_labels(ids) if ids else [str(row + 1) for row in rows]
    needed = {
        role: table.columns[role] for role in ("patient", "donor", "pra") if role in table.columns
    }
    columns = telling(table.columns) | needed
    unused = table.names_beside(columns)
    preflibs = [name for name in unused if normalised(name) in _PREFLIB_EXTRAS]
    note_unused(table.columns["donor"].file, (name for name in unused if name not in preflibs))
    from_preflib = preflibs and "pra" in columns and columns["pra"].name.casefold() == "%pra"
    return Roster.of(labels, columns, pra_unit="fraction" if from_preflib else None)


def _distinct_labels(ids: column.Column) -> list[str]:
    labels = column.labels(ids)
    first_row: dict[str, int] = {}
    for row, label in enumerate(labels):
        if first_row.setdefault(label, row) != row:
            raise InputError(
                f"{ids.place(row)}: pair {quoted(label)} is also at {ids.place(first_row[label])}."
                " Give each row a label of its own, or number the rows with --columns id=-"
            )
    return labels
