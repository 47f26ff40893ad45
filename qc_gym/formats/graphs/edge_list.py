"""Edge lists, in and out."""

import csv
import io
import itertools
from collections.abc import Sequence
from pathlib import Path

from qc_gym.errors import InputError, note, note_unused, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.graphs.edges import about_people, build_edges, left_unsaid
from qc_gym.formats.options import Options
from qc_gym.formats.pools.people import pairs_or_donors, read_people
from qc_gym.formats.pools.roster import Loaded, Roster
from qc_gym.formats.tables import column
from qc_gym.formats.tables.headers import ColumnSpec
from qc_gym.formats.tables.rows import COMMENT_MARKS
from qc_gym.formats.tables.table import FileTable
from qc_gym.instances.column_names import donor_column, names_role, normalised
from qc_gym.instances.graph import Instance


def read_edge_list(table: FileTable, path: Path, options: Options) -> Loaded:
    first, second = table.columns["u"], table.columns["v"]
    limits.check_limit(path, len(first.cells), limits.MAX_EDGES, "edges")
    names, directed = [first.name, second.name], options.directed
    if sum("donor" in name.casefold() for name in names) == 1 and directed is None:
        if options.people is None:
            raise InputError(
                f"{path}: the columns {' and '.join(map(quoted, names))} look like one-way arcs."
                " Use --directed arcs if an exchange needs a row each way, or --directed edges if"
                " not. For longer cycles and for chains, give a cap"
            )
        directed = "arcs"
    # The direction matters to chains, and to a chance that comes from the patient's PRA.
    if directed == "arcs" and (options.caps is not None or options.people):
        first, second = (second, first) if _runs_backward(names, path, options) else (first, second)
    donors = table.columns.get("giver") if directed == "arcs" else None
    (u, altruists), v = pairs_or_donors(first, donors, second.cells), column.labels(second)
    if table.columns.keys() == {"u", "v"} and not any(names) and _starts_with_counts(u, v):
        raise InputError(
            f"{first.place(0)}: {quoted(f'{u[0]}, {v[0]}')} could count the nodes and edges, or be"
            " an edge. Put the header u,v in its place, or above it if it is an edge"
        )
    if options.sides == "two":
        u, v = two_sides(u, v, names if _name_two_sides(names) else ["u", "v"])
    elif options.sides is None and directed != "arcs" and _name_two_sides(names):
        _note_shared_labels(path, u, v, names)
    if listed := read_people(options):
        u, v = listed.nodes(u, first.name, "giver"), listed.nodes(v, second.name, "taker")
    nodes = list(dict.fromkeys(label for edge in zip(u, v, strict=True) for label in edge))
    people = Roster.of(nodes, {}).with_altruists(altruists, path)
    if listed:
        people = listed.joined(
            people,
            lambda node: first.place([node in e for e in zip(u, v, strict=True)].index(True)),
        )
    people = people.with_altruists(options.altruists, path)
    loaded = build_edges(path, people, u, v, table, directed, options)
    note_unused(first.file, left_unsaid(table, options))
    if not listed and (hint := about_people(table)):
        note(f"{first.file}: lists arcs or edges. {hint}")
    column.note_lookalikes(path, nodes)
    return loaded


def _runs_backward(names: Sequence[str], path: Path, options: Options) -> bool:
    """Whether the arcs run from the column in the role `v`."""
    spec = ColumnSpec.parse(options.columns)
    if {"u", "v"} & {*spec.by_name, *spec.by_position} or not any(names):
        return False
    donor = donor_column(names)
    if donor is None and not names_role("u", names[0]):
        note(
            f"{path}: took {quoted(names[0])} for the donors and {quoted(names[1])} for the"
            " patients. If it is the other way round, name the donors' column with --columns u=NAME"
        )
    return donor == 1


def _starts_with_counts(u: list[str], v: list[str]) -> bool:
    return v[:1] == [str(len(v) - 1)] and cells.number(u[0]) >= len({*u[1:], *v[1:]})


def two_sides(u: list[str], v: list[str], names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The labels of two sets of nodes, each after its set's name if the sets share any."""
    if set(u).isdisjoint(v):
        return u, v
    return [f"{names[0]} {label}" for label in u], [f"{names[1]} {label}" for label in v]


def _name_two_sides(names: Sequence[str]) -> bool:
    """True of worker and task, but not of source and target, or of protein1 and protein2."""
    first, second = map(normalised, names)
    are_ends = any(names_role("u", a) and names_role("v", b) for a, b in (names, names[::-1]))
    differences = sum(a != b for a, b in itertools.zip_longest(first, second))
    return {first, second} == {"left", "right"} or (not are_ends and differences > 1)


def _note_shared_labels(path: Path, u: list[str], v: list[str], names: Sequence[str]) -> None:
    others = set(v)
    if shared := next((label for label in u if label in others), None):
        note(
            f"{path}: the columns {' and '.join(map(quoted, names))} share labels such as"
            f" {quoted(shared)}, and each was read as one node. If the columns are two sides, use"
            " --sides two"
        )


def edge_list_text(instance: Instance, path: Path, delimiter: str) -> str:
    """`u,v,p` rows, and `weight` if there is one. Labels become text."""
    if lost := [variant for variant in instance.variants if variant != "weights"]:
        raise InputError(f"{path}: an edge list cannot hold {lost[0]}. Save as .json or .graphml")
    used = sorted(set(instance.ends.ravel().tolist()))
    texts = {node: str(instance.labels[node]) for node in used}
    seen = set()
    for text in texts.values():
        read_back = cells.label(cells.trimmed(cells.as_text_cell(text)))
        if not text or text != read_back or text in seen or cells.is_spreadsheet_error(text):
            raise InputError(
                f"{path}: the label {quoted(text)} would not be read back as it is. Save as .json"
            )
        seen.add(text)
    extras = {
        "pair data": instance.pairs is not None,
        "nodes without edges": len(used) < instance.num_nodes,
    }
    if left_out := [extra for extra, present in extras.items() if present]:
        note(f"{path}: an edge list leaves out {' and '.join(left_out)}; .json keeps everything")

    numbers = {"p": instance.probability, "weight": instance.weight}
    columns = {name: values.tolist() for name, values in numbers.items() if values is not None}
    safe = {node: cells.as_text_cell(text) for node, text in texts.items()}
    like_comments = any(text.startswith(COMMENT_MARKS) or "#" in text for text in safe.values())
    output = io.StringIO()
    quoting = csv.QUOTE_NONNUMERIC if like_comments else csv.QUOTE_MINIMAL
    writer = csv.writer(output, delimiter=delimiter, quoting=quoting)  # type: ignore[arg-type]
    writer.writerow(["u", "v", *columns])
    rows = zip(instance.ends.tolist(), *columns.values(), strict=True)
    writer.writerows([safe[u], safe[v], *values] for (u, v), *values in rows)
    return output.getvalue()
