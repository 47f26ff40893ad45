"""What an episode of `learned` costs, and what training does, with the kernels and without.

Training holds one round's states at a time, so a run that is long enough for full rounds of each
stage has the default's rate and reaches its peak memory. `--full` runs the default's whole budget.
"""

import json
import sys
import tempfile
from pathlib import Path

import qc_gym
from benchmarks.plain import rustworkx_policy
from benchmarks.timing import (
    fastest_apart,
    peak_memory,
    print_header,
    print_ratio,
    print_ratio_header,
    print_row,
)
from qc_gym.evaluation.player import Player

POOLS, EPISODES = 10, 16
# Named by its file, the stock network is a class like any user's, and gets no kernels.
STOCK_FILE = Path(__file__).resolve().parents[1] / "agents" / "two_way" / "network.py"
SHORT = ["--steps", "20480", "--validations", "1", "--episodes", "70"]


def learned_episodes():
    pools, player = qc_gym.suite("kidney-100")[:POOLS], Player("learned")
    player.outcomes(pools[0], 0, range(1))
    return lambda: [player.outcomes(pool, 0, range(EPISODES)) for pool in pools]


def rustworkx_episodes():
    peers = [
        (rustworkx_policy("SWMp", pool), qc_gym.scenario(pool, episode=number).tolist())
        for pool in qc_gym.suite("kidney-100")[:POOLS]
        for number in range(EPISODES)
    ]
    return lambda: [play(exists) for play, exists in peers]


def episode_cost() -> None:
    times = fastest_apart((learned_episodes,), (rustworkx_episodes,))
    ours, theirs = (each / POOLS / EPISODES for each in times)
    print_ratio_header()
    print_ratio("an episode of learned, pools of 100", ours, "SWMp on rustworkx", theirs)


def training(flags: list[str]) -> tuple[float, float]:
    """A fresh process's steps a second, validations included, and its peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["train", "--out", folder, *flags]
        script = f"try: qc_gym.cli.main({words})\nexcept SystemExit as end: assert not end.code"
        memory = peak_memory(f"import qc_gym.cli\n{script}")
        record = json.loads(Path(folder, "training.json").read_text())["record"]
    return record["steps"] / record["seconds"], memory


def training_rates(flags: list[str]) -> None:
    training(["--steps", "256", "--validations", "1", "--episodes", "4"])  # compiles
    sides = {"the kernels": [], "plain PyTorch": ["--network", f"{STOCK_FILE}:StockNetwork"]}
    found = {name: training([*flags, *more]) for name, more in sides.items()}
    print_header("the stock network through", "steps a second", "time a step", "peak memory")
    for name, (rate, memory) in found.items():
        print_row(
            [name, f"{rate:,.0f}", f"{found['the kernels'][0] / rate:.2f}×", f"{memory:,.0f} MB"]
        )


if __name__ == "__main__":
    episode_cost()
    training_rates([] if "--full" in sys.argv else SHORT)
