"""What an episode of `learned` costs, and how much memory the default training takes.

Run as `python -m benchmarks.agent`. Training holds one round's states at a time, so a run that is
long enough for a full round of each stage reaches the default's peak. `--full` runs the default.
"""

import resource
import subprocess
import sys
import tempfile

import qc_gym
from benchmarks.plain import rustworkx_policy
from benchmarks.timing import fastest, print_header, print_ratio, print_ratio_header, print_row
from qc_gym.evaluation.player import Player

POOLS, EPISODES = 10, 16


def episode_cost() -> None:
    pools, player = qc_gym.suite("kidney-100")[:POOLS], Player("learned")
    player.outcomes(pools[0], 0, range(1))
    peers = [
        (rustworkx_policy("SWMp", pool), qc_gym.scenario(pool, episode=number).tolist())
        for pool in pools
        for number in range(EPISODES)
    ]
    ours, theirs = fastest(
        lambda: [player.outcomes(pool, 0, range(EPISODES)) for pool in pools],
        lambda: [play(exists) for play, exists in peers],
    )
    print_ratio_header()
    what = "an episode of learned, pools of 100"
    print_ratio(what, ours / len(peers), "SWMp on rustworkx", theirs / len(peers), 1)


def training_memory(full: bool) -> None:
    flags = [] if full else ["--minutes", "0.4", "--warm-share", "0.5", "--validations", "1"]
    flags += [] if full else ["--episodes", "100"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "qc_gym", "train", "--out", folder, *flags]
        subprocess.run(command, check=True, capture_output=True)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit
    print_header("what", "peak memory", "target")
    print_row([" ".join(["qc-gym train", *flags]), f"{peak / 1e9:.2f} GB", "4 GB"])


if __name__ == "__main__":
    episode_cost()
    training_memory("--full" in sys.argv)
