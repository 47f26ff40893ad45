"""Loading scales with the file, and a file past a limit is refused cheaply.

Run as `python -m benchmarks.loading`. Time is the processor's. Memory is the peak of what Python
and NumPy allocate, which leaves out the workbook reader's own copy of a sheet.
"""

import functools
import gzip
import json
import math
import random
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import openpyxl
import scipy.io
import yaml

import qc_gym
from qc_gym.formats import limits

ROWS = 3000
PEOPLE = "people.csv"

Edges = list[tuple[int, int, float]]


def random_edges(count: int) -> Edges:
    """About ten edges at each node."""
    draw, nodes = random.Random(0), count // 5
    ends = {tuple(sorted(draw.sample(range(nodes), 2))) for _ in range(count)}
    return [(u, v, draw.randint(1, 999) / 1000) for u, v in sorted(ends)]


def write_saved(edges: Edges, path: Path) -> None:
    qc_gym.save(qc_gym.Instance.from_edges(edges), path)


def write_workbook(edges: Edges, path: Path) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("u", "v", "p"), *edges]:
        sheet.append(row)
    book.save(path)


def write_pairs(edges: Edges, path: Path) -> None:
    """Pairs that cannot swap, so that rows are measured, not the square of them in edges."""
    path.write_text("patient,donor,pra\n" + "".join(f"O,AB,{p}\n" for _, _, p in edges))


def write_joined(edges: Edges, path: Path) -> None:
    """Arcs, and beside them a table of people with a row for every five arcs."""
    path.write_text("donor,patient,p,weight\n" + "".join(f"{u},{v},{p},{p}\n" for u, v, p in edges))
    nodes = sorted({node for edge in edges for node in edge[:2]})
    people = "".join(f"{n},A,B,{n % 100},no,{1 + n % 3}\n" for n in nodes)
    path.with_name(PEOPLE).write_text(f"id,patient,donor,cPRA,altruist,priority\n{people}")


def write_wmd(edges: Edges, path: Path) -> None:
    arcs = "".join(f"{u + 1},{v + 1},1\n{v + 1},{u + 1},1\n" for u, v, _ in edges[::2])
    path.write_text(f"# NUMBER ALTERNATIVES: {len(edges) // 4}\n{arcs}")


def write_input(edges: Edges, path: Path) -> None:
    arcs = [f"{a} {b} 1 0 {p}\n" for u, v, p in edges[::2] for a, b in ((u, v), (v, u))]
    path.write_text(f"{len(edges) // 4} {len(arcs)}\n{''.join(arcs)}-1 -1 -1\n")


def write_kep(edges: Edges, path: Path) -> None:
    donors: dict[int, dict] = {}
    for u, v, _ in edges[::2]:
        for own, other in ((u, v), (v, u)):
            donor = donors.setdefault(own, {"sources": [own], "matches": []})
            donor["matches"].append({"recipient": other, "score": 1})
    if path.suffix == ".json":
        path.write_text(json.dumps({"data": donors}))
    elif path.suffix == ".yaml":
        path.write_text(yaml.dump({"donors": donors}, Dumper=yaml.CSafeDumper))
    else:
        match = "<match><recipient>{recipient}</recipient><score>{score}</score></match>"
        entries = (
            f'<entry donor_id="{own}"><sources><source>{own}</source></sources><matches>'
            f"{''.join(map(match.format_map, donor['matches']))}</matches></entry>\n"
            for own, donor in donors.items()
        )
        path.write_text(f"<data>{''.join(entries)}</data>")


def write_matrix(edges: Edges, path: Path) -> None:
    """A full matrix, with as many cells as the other formats have rows."""
    nodes = range(math.isqrt(len(edges)))
    rows = [["", *nodes], *([u, *(edges[u + v][2] * (u != v) for v in nodes)] for u in nodes)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def write_by_library(edges: Edges, path: Path) -> None:
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges)
    if path.suffix == ".mtx":
        scipy.io.mmwrite(path, nx.to_scipy_sparse_array(graph), symmetry="symmetric")
    elif path.suffix == ".cyjs":
        path.write_text(json.dumps(nx.cytoscape_data(graph)))
    else:
        getattr(nx, f"write_{path.suffix[1:]}")(graph, path)


FORMATS: dict[str, tuple[str, Callable[[Edges, Path], None]]] = {
    "edge list": ("edges.csv", write_saved),
    "edge list, xlsx": ("edges.xlsx", write_workbook),
    "pair table": ("pairs.csv", write_pairs),
    "arcs joined to people, as a pool": ("arcs.csv", write_joined),
    "PrefLib wmd": ("arcs.wmd", write_wmd),
    "Dickerson's columns": ("arcs.input", write_input),
    "kep_solver JSON": ("kep.json", write_kep),
    "kep_solver XML": ("kep.xml", write_kep),
    "kep_solver YAML": ("kep.yaml", write_kep),
    "node-link JSON": ("graph.json", write_saved),
    "GraphML": ("graph.graphml", write_saved),
    "edge list with dicts": ("graph.edgelist", write_by_library),
    "GML": ("graph.gml", write_by_library),
    "Pajek": ("graph.pajek", write_by_library),
    "Cytoscape JSON": ("graph.cyjs", write_by_library),
    "Matrix Market": ("graph.mtx", write_by_library),
    "matrix, a cell for a row": ("matrix.csv", write_matrix),
}


def past_the_limits() -> Iterator[tuple[str, str, bytes]]:
    megabyte = gzip.compress(b"a,b,0.5\n" * 125_000)
    yield "10 GB once decompressed", "a.csv.gz", megabyte * 10_000
    yield "2 million lines", "a.csv", b"a,b,0.5\n" * 2_000_000
    yield "100,000 pairs, 5 billion edges", "a.csv", b"patient,donor,pra\n" + b"O,O,0.5\n" * 100_000
    link = b'{"source":0,"target":1},'
    yield "one JSON edge too many", "a.json", b'{"edges":[' + link * (limits.MAX_EDGES + 1)
    yield "a million levels of JSON", "a.json", b"[" * 1_000_000


def measure(action: Callable[[], object], repeats: int) -> tuple[float, float]:
    """The best time in seconds, and the peak memory in megabytes."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def refuse(path: Path) -> None:
    try:
        qc_gym.load(path)
    except qc_gym.InputError as error:
        if "the limit" in str(error):
            return
    raise AssertionError(f"{path} was not refused for a limit")


def main() -> None:
    warnings.simplefilter("ignore", qc_gym.Note)
    with tempfile.TemporaryDirectory() as folder:
        print(f"| format | {10 * ROWS:,} rows | time ÷ that of {ROWS:,} | memory ÷ that |")
        print("|---|--:|--:|--:|")
        for name, (file, write) in FORMATS.items():
            path, costs = Path(folder, file), []
            options: dict[str, Any] = (
                {"arc_success": 0.5} if write in (write_wmd, write_kep) else {}
            )
            if write is write_joined:
                options = {"people": Path(folder, PEOPLE), "chain_cap": 3}
            for rows in (ROWS, 10 * ROWS):
                write(random_edges(rows), path)
                costs.append(measure(functools.partial(qc_gym.load, path, **options), repeats=3))
            (time_1, memory_1), (time_10, memory_10) = costs
            print(
                f"| {name} | {time_10:.2f} s, {memory_10:.0f} MB | {time_10 / time_1:.1f}"
                f" | {memory_10 / memory_1:.1f} |"
            )
        print("\n| a file past a limit | refused in | memory |\n|---|--:|--:|")
        for name, file, content in past_the_limits():
            path = Path(folder, file)
            path.write_bytes(content)
            seconds, megabytes = measure(functools.partial(refuse, path), repeats=1)
            print(f"| {name} | {seconds:.2f} s | {megabytes:.0f} MB |")


if __name__ == "__main__":
    main()
