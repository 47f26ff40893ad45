"""What keeping a million episodes of minAvgDeg adds, on kidney graphs and pools of 100 pairs."""

import argparse
import shutil
import tempfile
from pathlib import Path

import qc_gym
from benchmarks.timing import duration, fastest, peak_memory, print_header, print_row

SOURCES = {
    "kidney graphs": "Kidney(100)",
    "UK-like pools, with 5 altruists": "Exchange(100, 5, population='uk')",
}
INSTANCES, TURNS = 10, 10
SCRIPT = (
    "import qc_gym; from qc_gym.generators import *; qc_gym.evaluate({}, 'minAvgDeg', {},"
    " instances={}, out={!r}, keep_episodes={})"
)


def measure(source, episodes, folder):
    """The episodes are timed in turns, each a run with a folder of its own or with none."""
    family = eval(source, vars(qc_gym.generators))
    each, seeds = episodes // INSTANCES, {keep: iter(range(TURNS + 1)) for keep in (False, True)}

    def run(keep, episodes=each // TURNS):
        seed = next(seeds[keep])
        out = folder / str(seed) if keep else None
        qc_gym.evaluate(
            family, "minAvgDeg", episodes, seed, instances=INSTANCES, out=out, keep_episodes=keep
        )

    run(False, 1), run(True, 1)
    plain, kept = fastest(lambda: run(False), lambda: run(True), rounds=TURNS)
    ratios = [more / less for less, more in zip(plain.rounds, kept.rounds, strict=True)]
    added = f"{sum(kept.rounds) / sum(plain.rounds):.2f}× ({min(ratios):.2f}–{max(ratios):.2f})"
    shutil.rmtree(folder)
    without = peak_memory(SCRIPT.format(source, each // TURNS, INSTANCES, None, False))
    memory = peak_memory(SCRIPT.format(source, each, INSTANCES, str(folder), True))
    size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6
    return (
        duration(sum(plain.rounds)),
        added,
        f"{without:.0f} MB",
        f"+{memory - without:.0f} MB",
        f"{size:.0f} MB",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=1_000_000)
    episodes = parser.parse_args().episodes
    print_header("instances", "time", "with episodes kept", "peak memory", "when kept", "on disk")
    for name, source in SOURCES.items():
        with tempfile.TemporaryDirectory() as folder:
            print_row([name, *measure(source, episodes, Path(folder, "runs"))])


if __name__ == "__main__":
    main()
