"""A result's recorded episodes: as data for the page's player, and as a GIF."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from qc_gym.engine.episode import Episode, Status
from qc_gym.engine.instance import AnyInstance
from qc_gym.envs.viewer import MOST_OPEN
from qc_gym.errors import printable, unknown
from qc_gym.problems.registry import FIRST, problem_named

_MOST_FRAMES = 120


class Replay:
    """`Result.replay`, stepped by the engine, so that the page needs no rules of its own."""

    def __init__(self, recorded: dict[str, Any]) -> None:
        self.labels = [printable(label) for label in recorded["labels"]]
        # Two labels can share their text, as 1 and "1" do.
        distinct = len(set(self.labels)) == len(self.labels)
        self._problem = problem_named(recorded.get("problem", FIRST))
        self._picture = self._problem.env.picture
        labels = tuple(self.labels if distinct else range(len(self.labels)))
        self.instance: AnyInstance = self._problem.restore(labels, recorded)
        self.exists = [bool(each) for each in recorded["exists"]]
        self.queries: dict[str, list[int]] = recorded["queries"]
        self.positions = self._picture.layout(self.instance)

    def _steps(self, policy: str) -> Iterator[Episode]:
        """The episode before any query, and then after each."""
        episode = Episode(self._problem.episodes(self.instance))
        episode.reset()
        yield episode
        for action in self.queries[policy]:
            episode.query(action, [self.exists[edge] for edge in self.instance.edges_of(action)])
            yield episode

    def _course(self, policy: str) -> dict[str, Any]:
        """Each query, and for each edge how many had been made when it left, and as what."""
        left_at, queries, actions = np.zeros(self.instance.num_edges, int), [], self.queries[policy]
        for step, episode in enumerate(self._steps(policy)):
            status = episode.status()
            left_at += (status == Status.OPEN) | (status == Status.PASSED)
            if step < len(actions):
                chance = float(f"{episode.residual.probability[actions[step]]:.3g}")
                queries.append({"edges": self.instance.edges_of(actions[step]), "chance": chance})
        fate = [Status(each).name.lower() for each in status]
        seats = self._picture.seats(self.instance, status)
        return {
            "queries": queries,
            "leftAt": left_at.tolist(),
            "fate": fate,
            "seats": None if seats is None else np.nan_to_num(seats).round(4).tolist(),
        }

    def for_page(self, policies: list[str]) -> dict[str, Any]:
        instance = self.instance
        return {
            "labels": self.labels,
            "positions": self.positions.round(4).tolist(),
            "radius": self._picture.radius(instance),
            "mostOpen": MOST_OPEN,
            "ends": instance.ends.tolist(),
            **{key: getattr(self._picture, key) for key in ("arrows", "joiner", "chained")},
            "squares": self._picture.squares(instance).astype(int).tolist(),
            "weight": None if instance.weight is None else instance.weight.tolist(),
            "exists": [int(each) for each in self.exists],
            "policies": [self._course(name) for name in policies],
        }

    def animation(self, policy: str) -> bytes:
        """A frame for each query, or evenly spaced ones of a long episode."""
        import matplotlib.style
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from PIL import Image

        name = next((each for each in self.queries if each.lower() == policy.lower()), None)
        if name is None:
            raise unknown("policy in this result", policy, self.queries)
        shown = set(np.linspace(0, len(self.queries[name]), _MOST_FRAMES).round().tolist())
        frames = []
        with matplotlib.style.context("default"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            seated = self._picture.seats(self.instance, np.zeros(self.instance.num_edges, np.int8))
            size = (5, 4.2) if seated is None else (5.6, 5.9)
            canvas = FigureCanvasAgg(Figure(figsize=size, dpi=100))
            axes = canvas.figure.add_axes((0.02, 0.09, 0.96, 0.82))
            for step, episode in enumerate(self._steps(name)):
                if step in shown:
                    self._picture.draw(axes, self.instance, episode.status(), self.positions)
                    axes.set_title(self._caption(name, episode), size=11, parse_math=False)
                    canvas.draw()
                    frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
        # One palette for all frames lets each store only what changed.
        palette = frames[len(frames) * 2 // 3].quantize(64, Image.Quantize.MAXCOVERAGE)
        first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
        pace = int(np.clip(15_000 / len(frames), 120, 700))
        gif = io.BytesIO()
        durations = [pace] * len(rest) + [2500]
        first.save(
            gif, "GIF", save_all=True, append_images=rest, duration=durations if rest else 0, loop=0
        )
        return gif.getvalue()

    def _caption(self, policy: str, episode: Episode) -> str:
        if not episode.queries:
            return f"{printable(policy)}: before any query"
        edges = self.instance.edges_of(episode.queries[-1])
        nodes = [self.instance.ends[edges[0], 0], *self.instance.ends[edges, 1]]
        along = f" {self._picture.joiner} ".join(self.labels[node][:12] for node in nodes)
        outcome = "matched" if all(self.exists[edge] for edge in edges) else "failed"
        return f"{printable(policy)}, query {len(episode.queries)}: {along} {outcome}"
