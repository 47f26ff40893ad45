"""Matrices of probabilities: between one set of nodes, or between two sides."""

import math
from pathlib import Path

from qc_gym.errors import InputError, note, quoted
from qc_gym.formats import cells, limits
from qc_gym.formats.graphs.edge_list import two_sides
from qc_gym.formats.graphs.edges import build_edges
from qc_gym.formats.options import Options
from qc_gym.formats.pools.people import completed
from qc_gym.formats.pools.roster import Loaded, Roster
from qc_gym.formats.tables import column
from qc_gym.formats.tables.grid import Grid
from qc_gym.formats.tables.headers import EDGE_LIST, is_numbering
from qc_gym.formats.tables.table import FileTable


def read_matrix(grid: Grid, path: Path, options: Options) -> Loaded:
    """Edges are in the order of their first node, then of their second."""
    down, across = _nodes(grid, path, options)
    nodes = list(dict.fromkeys(down + across))
    index = {label: node for node, label in enumerate(nodes)}
    links = [(index[down[row]], index[across[at]]) for row, at in grid.positions]
    numbers = [cells.number(cell) for cell in grid.values.cells]
    if options.directed is None:
        _require_symmetry(grid, links, numbers, nodes)
    if options.directed != "arcs":
        links = [(min(link), max(link)) for link in links]
        limits.check_limit(path, len(set(links)), limits.MAX_EDGES, "edges")
    order = sorted(range(len(links)), key=links.__getitem__)
    values = grid.values.only(order)
    columns = {"u": values, "v": values}
    if not all(
        cell[-1] != "%" and n == 1 for cell, n in zip(grid.values.cells, numbers, strict=True)
    ):
        are_weights = options.probability is not None and options.unit is None and max(numbers) > 1
        columns["weight" if are_weights or options.weights else "p"] = values
    u, v = ([nodes[links[entry][side]] for entry in order] for side in range(2))
    table = FileTable(EDGE_LIST, columns, {})
    people = completed(Roster.of(nodes, {}), path, options)
    loaded = build_edges(path, people, u, v, table, options.directed or "edges", options)
    column.note_lookalikes(path, nodes)
    return loaded


def _nodes(grid: Grid, path: Path, options: Options) -> tuple[list[str], list[str]]:
    """The node of each row and of each column."""
    down, across = grid.row_labels, grid.column_labels
    if options.sides == "two":
        return two_sides(down, across, ("row", "column"))
    if set(down) == set(across):
        return down, across
    are_numbered = is_numbering(across) or across == [str(n + 1) for n in range(len(across))]
    if len(down) == len(across) and (are_numbered or _is_mirrored(grid)):
        if not are_numbered:
            note(f"{path}: the matrix is symmetric, so each column was taken for its row's node")
        return down, down
    if options.sides == "one":
        return down, across
    shape = f"its {len(down)} rows and {len(across)} columns"
    if grid.is_plainly_matrix and (are_numbered or set(down).isdisjoint(across)):
        note(f"{path}: read {shape} as two sides. To confirm, use --sides two")
        return two_sides(down, across, ("row", "column"))
    if not are_numbered and set(down) < set(across):
        missing = next(label for label in across if label not in set(down))
        raise InputError(f"{path}: the matrix has no row for {quoted(missing)}. Is it cut short?")
    raise InputError(
        f"{path}: looks like a matrix, but {shape} do not name the same nodes. If they are two"
        " sides, use --sides two"
    )


def _is_mirrored(grid: Grid) -> bool:
    entries = dict(zip(grid.positions, map(cells.number, grid.values.cells), strict=True))
    return all(i != j and entries.get((j, i)) == value for (i, j), value in entries.items())


def _require_symmetry(
    grid: Grid, links: list[tuple[int, int]], numbers: list[float], nodes: list[str]
) -> None:
    """One triangle alone will do as well."""
    if len({a < b for a, b in links if a != b}) < 2:
        return
    entries = dict(zip(links, numbers, strict=True))
    for entry, (a, b) in enumerate(links):
        mirror = entries.get((b, a), 0)
        if mirror != numbers[entry] and not (math.isnan(mirror) or math.isnan(numbers[entry])):
            raise InputError(
                f"{grid.values.place(entry)}: the matrix is not symmetric: {quoted(nodes[a])} to"
                f" {quoted(nodes[b])} is {numbers[entry]!r}, and the way back is {mirror!r}. If"
                " each entry is a one-way arc, use --directed arcs. If the rows and the columns"
                " are two sides, use --sides two"
            )
