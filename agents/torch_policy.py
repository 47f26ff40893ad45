"""Any network as a policy, through its own `forward`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from agents.network import contract
from agents.network.arrays import Floats, rows_apart
from agents.network.checkpoint import Checkpoint
from agents.network.learner import graph_batch, learner_for
from agents.policy import BatchedPolicy, planner_of
from baselines.parts import part_for
from qc_gym.errors import InputError, note
from qc_gym.evaluation.registry import PolicyLike
from qc_gym.policy import Observation
from qc_gym.problems.registry import problem_shown

_EDGES_AT_ONCE = 20_000
"""More would only cost memory, and fall out of the processor's caches."""


class TorchPolicy(BatchedPolicy):
    """Makes the query that a copy of the network scores highest, on the CPU."""

    name = "agent"
    named_network: Any = None
    """What the user gave as `network`, if the weights came from a checkpoint."""
    _one_at_a_time: bool | None = None

    def __init__(self, network: nn.Module, pendant_first: bool, network_name: str) -> None:
        contract.check_weights(network, network_name)
        self.network = contract.independent_copy(network).cpu().eval()
        self.pendant_first, self._network_name = pendant_first, network_name

    @classmethod
    def of(cls, checkpoint: Checkpoint, networks: Sequence[Any]) -> "TorchPolicy":
        """With whichever of these networks the checkpoint was trained with."""
        misfits = []
        for given in networks:
            name = contract.name_of(given)
            network = contract.independent_copy(contract.build(given, checkpoint.problem)).cpu()
            try:
                contract.load_weights(network, checkpoint, "actor", name)
                contract.check_same_network(network, checkpoint, name)
            except InputError as error:
                misfits.append(str(error))
                continue
            policy = cls(network, bool(checkpoint.facts["pendant_first"]), name)
            policy.named_network, policy.problem = given, checkpoint.problem
            return policy
        raise InputError("\n".join(misfits))

    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        shown = rows_apart(observations)
        actions, problem = np.full(len(shown["action_mask"]), -1), problem_shown(shown).name
        if self.pendant_first:
            actions = learner_for(problem).lowest_pendants(shown)
        with torch.no_grad(), contract.one_thread():
            rows, alone = np.flatnonzero(actions < 0), self._scores_alone(problem)
            for some in rows[:, None] if alone else _portions(rows, shown["action_mask"]):
                graph = graph_batch({key: part[some] for key, part in shown.items()})
                scores = contract.scores_of(self.network, graph, self._network_name)
                actions[some] = graph.best_actions(scores).numpy()
        return actions

    def scores(self, graph: Any, problem: str) -> Floats:
        """For one graph."""
        with torch.no_grad(), contract.one_thread():
            batch = learner_for(problem).batch([graph])
            return contract.scores_of(self.network, batch, self._network_name).numpy()

    def _scores_alone(self, problem: str) -> bool:
        if self._one_at_a_time is None:
            name = self._network_name
            self._one_at_a_time = contract.depends_on_batch(self.network, name, problem)
            if self._one_at_a_time:
                note(
                    f"{name}: its scores for a graph depend on the other graphs in the batch, as"
                    " they do if a layer normalises or pools without graph.batch. So it plays one"
                    " graph at a time, as in an environment, which is slower and not how it trains"
                )
        return self._one_at_a_time


def _portions(rows: NDArray[np.int64], masks: NDArray[np.int8]) -> Iterator[NDArray[np.int64]]:
    portion = np.count_nonzero(masks[rows], axis=1).cumsum() // _EDGES_AT_ONCE
    return (rows[portion == number] for number in np.unique(portion))


def network_policy(
    network: nn.Module,
    *,
    pendant_first: bool = False,
    plans: bool = False,
    network_name: str | None = None,
) -> PolicyLike:
    """A policy for `qc_gym.evaluate` that makes the query a copy of `network` scores highest.

    Args:
        network: a module whose `forward` takes a `graph_batch`.
        pendant_first: query pendant edges without asking it, as under `auto_pendant`.
        plans: on programmes, give the scores to the packing solver, and plan its packing.
        network_name: for error messages.

    Returns:
        The policy. Training `network` further does not change it.

    Example:
        >>> import agents
        >>> policy = agents.network_policy(agents.StockNetwork(16, 10), pendant_first=True)
        >>> result = qc_gym.evaluate("examples/house.csv", [policy], episodes=10, workers=1)
    """
    if not isinstance(network, nn.Module):
        raise InputError(f"expected a torch.nn.Module with its weights, not {network!r}")
    policy: BatchedPolicy
    if contract.is_stock(network):
        problem = str(network.stock_for)
        pendant_first = learner_for(problem).pendant_first((), bool(pendant_first))
        policy = part_for(problem, "stock_policy")(contract.weights_of(network), pendant_first)
    else:
        policy = TorchPolicy(network, pendant_first, network_name or contract.name_of(network))
    return planner_of(policy) if plans else policy
