"""The second stage: an evolution strategy on the policy's own returns.

The packing solver has no gradient. So the weights are moved by +δ and by −δ, both play the same
programme in the same scenario, and the weights follow δ by the difference in value. A return says
little, so δ is drawn from the few directions that change plans most, each scaled to change them
equally. That is a natural gradient, in a random sketch of the Fisher information.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from agents.network import contract
from agents.programme.inference import round_scores
from agents.programme.network import ProgrammeBatch
from agents.programme.playing import MetRound, decisions, new_episode
from agents.programme.policy import OwnPlanner, stock_planner
from agents.sb3.graph_policy import GraphPolicy
from agents.training.task import Task
from qc_gym.engine.rollout import Rollouts
from qc_gym.evaluation.player import Player
from qc_gym.problems.programme.problem import PROGRAMME

PROGRAMMES, PAIRS = 96, 16
"""In a round, and on each programme."""
DIRECTIONS = 48
SPREAD = 0.15
"""The root mean square change that δ makes in the worth of a query that is in doubt."""
RATE = 4.0
"""At the start, a pair moves the weights by this × `--learning-rate` × δ × its standard score."""
SAMPLE_PROGRAMMES, SAMPLE_QUERIES, SAMPLE_PLANS = 12, 12_000, 5
"""What the directions are found from."""
NOISE = 0.2
"""Added to the worths, to find which queries are in doubt."""
DAMPING = 0.03
"""A direction that changes plans less than this share of the most is not scaled up in full."""


class Evolution:
    """A step is one query that is tested."""

    name = "evolution"

    def __init__(self, policy: GraphPolicy, task: Task, rate: float) -> None:
        self._network, self._task, self._rate = policy.network, task, RATE * rate
        self.optimizers: list[torch.optim.Optimizer] = []

    def round(self, seed: int, progress: float, most_steps: int) -> tuple[int, dict[str, float]]:
        """Play pairs of episodes and learn from them. Returns the steps, and figures to log."""
        random, actor = np.random.default_rng(seed), self._network.actor
        torch.manual_seed(seed)
        trial = _Trial(actor, self._network.name)
        seeds = random.integers(2**61, 2**62, PROGRAMMES).tolist()
        first = {each: self._task.draw(each) for each in seeds[:SAMPLE_PROGRAMMES]}
        met = [
            decision
            for each, programme in first.items()
            for decision in decisions(new_episode(programme, each + 1), trial.scores)
        ]
        directions = _directions(trial, _sample(met, random), random)
        draws, values, steps = [], [], 0
        for each in seeds:
            play = trial.player(first.get(each) or self._task.draw(each), each)
            draws.append(random.standard_normal((PAIRS, len(directions)), np.float32))
            for number, change in enumerate(torch.from_numpy(draws[-1]) @ directions):
                pair = np.hstack([play(sign * change, number) for sign in (1, -1)])
                values.append(pair[0])
                steps += 2 + int(pair[1].sum())
            if steps >= most_steps:
                break
        gains = -np.diff(values)[:, 0]
        gains /= np.sqrt(np.mean(gains**2)) or 1
        step = torch.from_numpy(gains @ np.concatenate(draws)).float() @ directions
        trial.move(self._rate * (1 - progress) * step)
        actor.load_state_dict(trial.network.state_dict())
        return steps, {"evolution/return": float(np.mean(values))}


class _Trial:
    """A copy of a network, whose weights are views of one vector."""

    def __init__(self, network: torch.nn.Module, name: str) -> None:
        self.network, self._name = contract.independent_copy(network).cpu().eval(), name
        self._weights = [each for each in self.network.parameters() if each.requires_grad]
        self._centre = parameters_to_vector(self._weights).detach()
        self._vector = self._centre.clone()
        vector_to_parameters(self._vector, self._weights)
        self._stock = contract.weights_of(self.network) if contract.is_stock(self.network) else None

    def move(self, change: Tensor | float) -> None:
        """From where it began."""
        torch.add(self._centre, change, out=self._vector)

    def forward(self, batch: ProgrammeBatch) -> Tensor:
        return contract.scores_of(self.network, batch, self._name)

    @torch.no_grad()
    def scores(self, graph: Any) -> Any:
        if self._stock is not None:
            return round_scores(self._stock, graph)
        return self.forward(ProgrammeBatch([graph])).numpy()

    def gradient(self, scores: Tensor, factors: Tensor) -> Tensor:
        parts = torch.autograd.grad(
            scores, self._weights, factors, retain_graph=True, materialize_grads=True
        )
        return torch.cat([part.flatten() for part in parts]).float()

    def player(self, programme: Any, seed: int) -> Callable[[Tensor, int], Any]:
        """From a change of the weights and an episode's number to its value and its queries."""
        outcomes: Callable[[range], Any]
        if self._stock is not None:
            outcomes = Rollouts(stock_planner(self._stock), programme, seed).play
        else:
            own = Player(OwnPlanner(self.scores), problem=PROGRAMME)
            outcomes = functools.partial(own.outcomes, programme, seed)

        def play(change: Tensor, number: int) -> Any:
            self.move(change)
            return outcomes(range(number, number + 1))[:2]

        return play


def _sample(met: list[MetRound], random: np.random.Generator) -> list[MetRound]:
    met = [met[at] for at in random.permutation(len(met))]
    sizes = np.cumsum([len(each.scores) for each in met])
    return met[: 1 + np.searchsorted(sizes, SAMPLE_QUERIES)]


def _directions(trial: _Trial, sample: list[MetRound], random: np.random.Generator) -> Tensor:
    """A row for each. Their sum, with standard normal factors, is δ."""
    doubts = scipy.sparse.block_diag([_doubts(each, random) for each in sample] or [[]], "csr")
    if not doubts.count_nonzero():
        return torch.zeros(1, 1)
    batch = ProgrammeBatch([each.graph for each in sample])
    scores = trial.forward(batch)
    mixes = doubts.T @ random.standard_normal((doubts.shape[0], DIRECTIONS))
    sketch = torch.stack([trial.gradient(scores, torch.tensor(each).float()) for each in mixes.T])
    sketch = torch.linalg.qr(contract.finite(sketch, "a gradient").T).Q.T
    effects = []
    with torch.no_grad():
        for direction in sketch:
            trial.move(1e-2 * direction)
            effects.append(doubts @ (trial.forward(batch) - scores).numpy() / 1e-2)
    axes, sizes, _ = np.linalg.svd(np.array(effects), full_matrices=False)
    if not sizes[0]:
        return torch.zeros(1, 1)
    scales = 1 / np.hypot(sizes, DAMPING * sizes[0])
    scales *= SPREAD * np.linalg.norm(doubts.data) / np.linalg.norm(scales * sizes)
    return torch.from_numpy(axes * scales).float().T @ sketch


def _doubts(decision: MetRound, random: np.random.Generator) -> Any:
    """For plans made from noisy worths: 1 for each of their queries, less the mean over them."""
    planned = np.zeros((SAMPLE_PLANS, len(decision.scores)))
    for row in planned:
        noisy = decision.scores + random.normal(0, NOISE, len(row))
        row[decision.plan(noisy.astype(np.float32))] = 1
    return scipy.sparse.csr_array(planned - planned.mean(axis=0))
