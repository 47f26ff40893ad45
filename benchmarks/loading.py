"""Loading scales with the file, and a file past a limit is refused cheaply.

Run as `python -m benchmarks.loading`. Time is the processor's. Memory is the peak of what Python
and NumPy allocate, which leaves out the workbook reader's own copy of a sheet.
"""

import functools
import gzip
import json
import random
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import openpyxl

import qc_gym
from qc_gym.formats import limits

ROWS = 3000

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


def write_wmd(edges: Edges, path: Path) -> None:
    arcs = "".join(f"{u + 1},{v + 1},1\n{v + 1},{u + 1},1\n" for u, v, _ in edges[::2])
    path.write_text(f"# NUMBER ALTERNATIVES: {len(edges) // 4}\n{arcs}")


def write_kep(edges: Edges, path: Path) -> None:
    donors: dict[int, dict] = {}
    for u, v, _ in edges[::2]:
        for own, other in ((u, v), (v, u)):
            donor = donors.setdefault(own, {"sources": [own], "matches": []})
            donor["matches"].append({"recipient": other, "score": 1})
    path.write_text(json.dumps({"data": donors}))


FORMATS: dict[str, tuple[str, Callable[[Edges, Path], None]]] = {
    "edge list": ("edges.csv", write_saved),
    "edge list, xlsx": ("edges.xlsx", write_workbook),
    "pair table": ("pairs.csv", write_pairs),
    "PrefLib wmd": ("arcs.wmd", write_wmd),
    "kep_solver": ("kep.json", write_kep),
    "node-link JSON": ("graph.json", write_saved),
    "GraphML": ("graph.graphml", write_saved),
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
            options = {"arc_success": 0.5} if write in (write_wmd, write_kep) else {}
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
