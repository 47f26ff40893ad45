"""Pair tables: one patient and donor a row, with blood types and PRA. PrefLib's .dat is one."""

import dataclasses
from pathlib import Path

import numpy as np

from qc_gym.errors import InputError, note
from qc_gym.formats import limits
from qc_gym.formats.cells import quoted
from qc_gym.formats.options import Options
from qc_gym.formats.pools import arcs
from qc_gym.formats.tables import column
from qc_gym.formats.tables.headers import normalised
from qc_gym.formats.tables.table import FileTable, note_unused
from qc_gym.instances.graph import UNLIMITED, Instance
from qc_gym.instances.pairs import BLOOD_TYPES, CAN_GIVE, Pairs
from qc_gym.instances.pool import refuse_variant

# PrefLib's PRA already has the wife rule applied, and the degrees describe its own arcs.
_PREFLIB_EXTRAS = {"wifep", "indeg", "outdeg"}


@dataclasses.dataclass(frozen=True)
class PairRows:
    labels: list[str]
    pairs: Pairs
    altruists: list[str]
    altruists_blood: column.Column
    patience: list[int] | None


def read_pair_table(table: FileTable, path: Path, options: Options) -> Instance | arcs.ArcList:
    found = read_pairs(table, path, options)
    column.note_lookalikes(path, found.labels)
    if options.caps is not None:
        return _every_arc(found, table, path, options)
    limits.check_limit(path, found.pairs.count_edges(), limits.MAX_EDGES, "edges between its pairs")
    arcs.note_altruists(path, len(found.altruists))
    instance = Instance.from_pairs(found.pairs, labels=found.labels, name=path.name)
    return instance if found.patience is None else instance.replace(patience=found.patience)


def _every_arc(found: PairRows, table: FileTable, path: Path, options: Options) -> arcs.ArcList:
    """Nothing is screened: an arc is wherever blood types allow, with p = 1 − PRA."""
    if min(found.patience or [UNLIMITED]) < UNLIMITED:
        refuse_variant(path, "patience")
    patient, donor = np.divmod(found.pairs.types(), 4)
    others = [BLOOD_TYPES.index(each) for each in column.blood_types(found.altruists_blood)]
    donor = np.append(donor, np.array(others, np.int64))
    suited = [np.flatnonzero(gives[patient]) for gives in CAN_GIVE]
    counts = [len(suited[each]) for each in donor]
    limits.check_limit(path, sum(counts), limits.MAX_ARCS, "arcs between its pairs")
    heads = np.concatenate([np.zeros(0, np.int64), *(suited[each] for each in donor)])
    ends = np.column_stack([np.repeat(np.arange(len(donor)), counts), heads])
    marked = arcs.find_altruists([*found.labels, *found.altruists], path, options)
    ends = ends[(ends[:, 0] != heads) & ~np.isin(heads, marked)]
    success, pra = 1 - np.array(found.pairs.pra)[ends[:, 1]], found.pairs.pra
    if options.arc_success is None:
        return arcs.ArcList(found.labels, ends, success, found.altruists, pra=pra)
    as_given = dataclasses.replace(options, arc_success=None)
    own = arcs.pra_if_given(lambda: read_pairs(table, path, as_given).pairs.pra, options)
    return arcs.ArcList(found.labels, ends, options.arc_success, found.altruists, pra=own)


def read_pairs(table: FileTable, path: Path, options: Options) -> PairRows:
    columns = table.columns
    rows = range(len(columns["donor"].cells))
    limits.check_limit(path, len(rows), limits.MAX_NODES, "nodes")
    labels = _distinct_labels(columns["id"]) if "id" in columns else [str(row + 1) for row in rows]
    altruists, blood = [], columns["donor"].only([])
    if "altruist" in columns:
        is_altruist = column.flags(columns["altruist"], "altruist flag")
        paired = [row for row in rows if not is_altruist[row]]
        altruists = [labels[row] for row in rows if is_altruist[row]]
        blood = columns["donor"].only([row for row in rows if is_altruist[row]])
        labels = [labels[row] for row in paired]
        columns = {role: each.only(paired) for role, each in columns.items()}

    patient, donor = column.blood_types(columns["patient"]), column.blood_types(columns["donor"])
    if options.arc_success is not None:
        pra = [1 - options.arc_success] * len(labels)
        if "pra" in columns:
            note(f"{path}: used --arc-success in place of the file's PRA")
    elif "pra" in columns:
        extras = any(normalised(name) in _PREFLIB_EXTRAS for name in table.unused)
        from_preflib = extras and columns["pra"].name.casefold() == "%pra"
        pra = column.pra(columns["pra"], options, "fraction" if from_preflib else None)
    else:
        raise arcs.missing_pra(path, "has no PRA column (--columns pra=NAME names one)")
    patience = column.patience(columns["patience"]) if "patience" in columns else None
    unused = [name for name in table.unused if normalised(name) not in _PREFLIB_EXTRAS]
    note_unused(columns["donor"].file, unused)
    return PairRows(labels, Pairs(patient, donor, pra), altruists, blood, patience)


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
