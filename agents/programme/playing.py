"""Episodes played a round at a time, for the trainer to look at."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from agents.exchange.features import PoolGraph
from agents.network.arrays import Floats
from agents.programme.graphs import plan_graph
from agents.programme.policy import best_plan, nodes_of
from qc_gym.engine.episode import Episode
from qc_gym.instances.programme import Programme
from qc_gym.policy import Observation
from qc_gym.problems.exchange.packing.problem import Ints
from qc_gym.problems.programme.problem import PROGRAMME
from qc_gym.problems.programme.rules import SUBMIT


class MetRound(NamedTuple):
    """A round in which there is something to plan."""

    observation: Observation
    graph: PoolGraph
    nodes: Ints
    """The observation's index of each of the graph's nodes."""
    scores: Floats

    def plan(self, scores: Floats) -> Ints:
        return best_plan(self.graph, self.observation["tips"][self.nodes], scores)


def new_episode(programme: Programme, seed: int) -> Episode:
    episode = Episode(PROGRAMME.episodes(programme))
    episode.reset(seed)
    return episode


def decisions(episode: Episode, score: Callable[[PoolGraph], Floats]) -> Iterator[MetRound]:
    """Play to the end by these scores. Each is yielded before its plan is made."""
    while not episode.done:
        observation = episode.observation()
        if observation["action_mask"][1:].any():
            graph = plan_graph(observation)
            yield (now := MetRound(observation, graph, nodes_of(observation, graph), score(graph)))
            for action in graph.action[now.plan(now.scores)]:
                episode.query(action)
        episode.query(SUBMIT)
