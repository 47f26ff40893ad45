"""The first stage: supervised learning, on the states that the network's own play reaches."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.network.arrays import Floats
from agents.network.batch import QueryBatch
from agents.network.contract import finite, weights_of
from agents.sb3.graph_policy import GraphPolicy
from agents.training.muon import Muon, suits_muon
from agents.training.task import Task
from agents.training.teachers import make_teacher
from baselines.parts import part_for
from qc_gym.engine.stream import Key

ROUND_STEPS = 4096
ROUND_EDGES = 8_000_000
"""A round ends early once its states have this many edges, which bounds its memory."""
BATCH_SIZE = 32
RATES = 0.008, 0.004
"""At the start, for the hidden layers' matrices and for the other weights. They fall to 0."""
EPISODES_IN_STEP = 16
"""PyTorch scores this many small graphs about as quickly as one."""


class WarmStart:
    name = "warm start"

    def __init__(self, policy: GraphPolicy, task: Task, teacher: str, network: str | None) -> None:
        self._policy, self._network, self._task = policy, policy.network, task
        self._batch, self._envs = task.learner.batch, [task.new_env()]
        self._teacher = make_teacher(teacher, env=self._envs[0], network=network)
        weights = dict(self._network.actor.named_parameters())
        matrices = [weights.pop(name) for name in list(weights) if suits_muon(name, weights[name])]
        # As groups, since either may be empty.
        adam = torch.optim.Adam([{"params": list(weights.values())}], betas=(0.9, 0.99))
        self.optimizers = [Muon([{"params": matrices}], RATES[0]), adam]

    def round(self, seed: int, progress: float, most_steps: int) -> tuple[int, dict[str, float]]:
        """Label some states and learn from them. Returns how many, and figures for the log."""
        random, wanted = np.random.default_rng(seed), min(ROUND_STEPS, most_steps)
        torch.manual_seed(seed)  # for dropout, so that a resumed run draws the same
        examples, steps, edges = [], 0, 0
        for example in itertools.islice(self._play(self._envs_for(wanted), random), wanted):
            steps += 1
            if example is not None:
                examples.append(example)
                edges += len(example[1])
            if edges > ROUND_EDGES:
                break
        order = [examples[at] for at in random.permutation(len(examples))]
        del examples
        return steps, self._fit(order, progress, BATCH_SIZE)

    def _fit(self, order: list[Any], progress: float, size: int) -> dict[str, float]:
        """Learn from these graphs and labels, `size` at a time."""
        self._network.sharpness.fill_(self._teacher.sharpness)
        for optimizer, rate in zip(self.optimizers, RATES, strict=True):
            optimizer.param_groups[0]["lr"] = rate * (1 - progress)
        losses = []
        for first in range(0, len(order), size):
            graphs, labels = zip(*order[first : first + size], strict=True)
            self._network.train(len(graphs) > 1)  # one state is no batch to normalise over
            batch = self._batch(graphs, self._network.device)
            losses.append(self._learn(batch, torch.from_numpy(np.concatenate(labels))))
        return {"warm_start/loss": float(np.mean(losses))} if losses else {}

    def _envs_for(self, steps: int) -> list[Any]:
        """Several where that saves time, but few enough for their episodes to reach an end."""
        if self._network.compiled or self._teacher.env is not None:
            return self._envs[:1]
        edges = max(self._task.mean_actions, 1)
        count = max(min(EPISODES_IN_STEP, int(min(steps, ROUND_EDGES / edges)) // 256), 1)
        self._envs += [self._task.new_env() for _ in range(count - len(self._envs))]
        return self._envs[:count]

    def _play(
        self, envs: list[Any], random: np.random.Generator
    ) -> Iterator[tuple[Any, Floats] | None]:
        """Labelled states without end, and None for an episode that leaves no move."""
        score = self._scorer()
        seen: dict[Any, Any] = dict.fromkeys(envs)
        while True:
            graphs = []
            for env in envs:
                while seen[env] is None or not seen[env]["action_mask"].any():
                    seen[env], _ = env.reset(seed=int(random.integers(2**61, 2**62)))
                    if not seen[env]["action_mask"].any():
                        yield None
                graphs += self._batch.graphs_of(seen[env])
                key = Key(random.integers(2**63))
                yield graphs[-1], self._teacher.label(seen[env], graphs[-1], key)
            for env, graph, scores in zip(envs, graphs, score(graphs), strict=True):
                if self._policy.pendant_first:
                    scores += 1e3 * self._task.learner.pendant(graph)
                # A failure barely changes a large graph, so several queries go by one ranking.
                for edge in np.argsort(-scores, kind="stable")[: 1 + len(scores) // 64]:
                    if seen[env]["action_mask"][graph.action[edge]]:
                        shown, reward, over, *_ = env.step(int(graph.action[edge]))
                        seen[env] = None if over else shown
                        if reward or over:
                            break

    def _scorer(self) -> Callable[[list[Any]], list[Floats]]:
        """From graphs to their edges' scores, for as long as the weights stay as they are."""
        network = self._network.eval()
        if self._network.compiled:
            player = part_for(network.problem, "stock_policy")(weights_of(network.actor), False)
            return lambda graphs: [player.scores(graph) for graph in graphs]

        @torch.no_grad()
        def score(graphs: list[Any]) -> list[Floats]:
            scores = network.scores(self._batch(graphs, network.device)).detach().cpu().numpy()
            return np.split(
                scores, np.cumsum([len(graph.action) for graph in graphs[:-1]], dtype=int)
            )

        return score

    def _learn(self, graph: QueryBatch, labels: Tensor) -> float:
        network = self._network
        loss = self._teacher.loss(graph, network.scores(graph), labels)
        network.zero_grad()
        loss.backward()
        size = torch.nn.utils.clip_grad_norm_(network.actor.parameters(), 1.0)
        finite(size, f"{network.name}: a gradient")
        for optimizer in self.optimizers:
            optimizer.step()
        return loss.item()
