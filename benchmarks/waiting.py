"""The figures of docs/waiting.md: recipes for `Programme-v0` side by side, and an episode's cost.

Run as `python -m benchmarks.waiting`. It trains each recipe from three seeds in runs/waiting, goes
on where it was stopped, and draws docs/images/waiting.png. The direct design is given as many
minutes as the default takes, so the machine should be otherwise idle.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qc_gym
from agents.network.checkpoint import LAST, read_checkpoint
from agents.training.run import Training
from agents.training.settings import Settings
from benchmarks.timing import duration, fastest, print_header, print_row
from qc_gym.evaluation.player import Player
from qc_gym.problems.programme.problem import PROGRAMME
from qc_gym.reports.terminal import estimate_text

ROOT = Path(__file__).resolve().parents[1]
RUNS, PICTURE = ROOT / "runs" / "waiting", ROOT / "docs" / "images" / "waiting.png"
SEEDS = 0, 1, 2
DIRECT = {"direct": True, "minutes": 1.2, "validations": 4, "episodes": 100}
RECIPES = {
    "default": {},
    "direct, PPO alone": DIRECT | {"warm_share": 0.0},
}
COLOURS = {
    "default": "#0072b2",
    "direct, PPO alone": "#d55e00",
}


def trained(recipe: str, seed: int) -> Path:
    out = RUNS / recipe.replace(",", "").replace(" ", "-") / f"s{seed}"
    settings = Settings(env=["qc_gym/Programme-v0"], seed=seed, **RECIPES[recipe])
    last = read_checkpoint(out / LAST) if (out / LAST).exists() else None
    return Training(settings, out, last).run(f"{recipe}, seed {seed}: ")


def record_of(run: Path) -> dict:
    return read_checkpoint(run / LAST).facts["record"]


def draw(runs: dict[str, list[Path]]) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, recipes in zip(figure.subplots(1, 2), (COLOURS, list(COLOURS)[:1]), strict=True):
        axes.axhline(0, color="grey", linestyle="--", label="clearing")
        for recipe in recipes:
            for number, run in enumerate(runs[recipe]):
                history = record_of(run)["history"]
                steps = np.array([entry["steps"] for entry in history])
                leads, label = (
                    [each["lead"]["mean"] for each in history],
                    None if number else recipe,
                )
                axes.plot(steps / steps[-1], leads, ".-", color=COLOURS[recipe], label=label)
        axes.set_xlabel("share of the steps")
    whole, near = figure.axes
    whole.set(ylabel="transplants above clearing, in validation", title="A line for each seed")
    near.set(title="The default, enlarged")
    figure.legend(
        *whole.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    figure.savefig(PICTURE, dpi=110)


def compare(runs: dict[str, list[Path]]) -> None:
    """The lead over `clearing` in validation, at the end of each stage."""
    print_header("recipe", "after", "steps", "a seed's time", *(f"seed {seed}" for seed in SEEDS))
    for recipe, own in runs.items():
        records = [record_of(run) for run in own]
        ends = [{entry["stage"]: entry for entry in each["history"]} for each in records]
        for stage in ends[0]:
            steps = np.mean([each[stage]["steps"] for each in ends])
            is_last = stage == records[0]["history"][-1]["stage"]
            time = duration(np.mean([each["cpu_seconds"] for each in records])) * is_last
            leads = (estimate_text(each[stage]["lead"], digits=2) for each in ends)
            print_row([recipe, stage, f"{steps:,.0f}", time, *leads])


def episodes_of(name: str, programmes: list[qc_gym.Programme]):
    player = Player(name, problem=PROGRAMME)
    player.outcomes(programmes[0], 0, range(1))
    return lambda: [player.outcomes(each, 0, range(8)) for each in programmes]


def episode_costs() -> None:
    print_header("an episode on", "`clearing`", "`learned`", "ratio")
    for suite, count in (("programme-25", 10), ("rounds-uk-200", 10), ("programme-68", 1)):
        programmes = qc_gym.suite(suite)[:count]
        plain, ours = fastest(*(episodes_of(name, programmes) for name in ("clearing", "learned")))
        ratios = np.divide(ours.rounds, plain.rounds)
        ratio = f"{float(ours) / float(plain):.1f}×"
        times = (duration(each / (8 * count)) for each in (plain, ours))
        print_row([f"`{suite}`", *times, f"{ratio} ({ratios.min():.1f}–{ratios.max():.1f})"])


if __name__ == "__main__":
    every = {recipe: [trained(recipe, seed) for seed in SEEDS] for recipe in RECIPES}
    draw(every)
    compare(every)
    episode_costs()
