"""A graph network as a Stable-Baselines3 policy."""

import os
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.network import contract
from agents.network.batch import QueryBatch, log_softmax_by_row
from agents.network.checkpoint import write_checkpoint
from agents.network.learner import graph_batch, learner_for
from agents.sb3.actor_critic import ActorCritic
from agents.sb3.model_policy import ModelPolicy
from agents.torch_policy import network_policy
from qc_gym.errors import InputError
from qc_gym.evaluation.registry import NetworkLike
from qc_gym.problems.registry import problem_shown

_RULED_OUT = -1e8
_MLP_OPTIONS = (
    "net_arch",
    "activation_fn",
    "ortho_init",
    "features_extractor_class",
    "features_extractor_kwargs",
    "share_features_extractor",
    "normalize_images",
)


class _Choices(NamedTuple):
    graph: QueryBatch
    log_chance: Tensor
    """One a query."""
    values: Tensor
    """One a graph."""


class GraphPolicy(MaskableMultiInputActorCriticPolicy):
    """A policy for `MaskablePPO` that is indifferent to the nodes' order and the graph's size.

    It works on the edges that are left, so padding costs it next to nothing.

    Args:
        observation_space, action_space, lr_schedule: given by the algorithm. Give the others
            in its `policy_kwargs`.
        layers: the stock network's rounds of messages between neighbours; 4 by default, or
            1 on programmes.
        pendant_first: choose among pendant edges while there are any. By default it does unless
            the observation has weights or patience, or is of a pool.
        network: a network of your own in the stock one's place: its class, or "file.py:Net".
        **options: Stable-Baselines3's, except those that only an MLP would use.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> import agents
        >>> envs = agents.NativeVecEnv("qc_gym/Random-v0", num_envs=8, nodes=10)
        >>> model = MaskablePPO(agents.GraphPolicy, envs, n_steps=8, n_epochs=1).learn(64)
        >>> model.policy.save_checkpoint("mine.safetensors")
    """

    plans = False
    """Set by the trainer, where the network's scores are worths for the packing solver."""

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        layers: int | None = None,
        pendant_first: bool | None = None,
        network: NetworkLike | None = None,
        **options: Any,
    ) -> None:
        learner = learner_for(problem_shown(observation_space).name)
        if not isinstance(observation_space, spaces.Dict) or any(
            part.shape != (getattr(action_space, "n", None),)
            for key, part in observation_space.items()
            if key in learner.by_action
        ):
            raise InputError("GraphPolicy needs the environment's own observation, unwrapped")
        if (ignored := self.ignored(options)) and not _is_being_loaded():
            raise InputError(
                f"policy_kwargs: GraphPolicy would ignore {', '.join(ignored)}. For another"
                ' architecture, give policy_kwargs={"network": YourNet}'
            )
        if "lr" in (options.get("optimizer_kwargs") or {}) and not _is_being_loaded():
            raise InputError(
                'policy_kwargs: the algorithm\'s learning_rate overrides "lr" in optimizer_kwargs'
            )
        self.layers = learner.layers if layers is None and network is None else layers
        self._given = [network]  # in a list, where PyTorch does not take it for a part of this
        self.pendant_first = learner.pendant_first(observation_space.spaces, pendant_first)
        super().__init__(observation_space, action_space, lr_schedule, **options)

    @classmethod
    def ignored(cls, options: Mapping[str, Any]) -> list[str]:
        """Which of these are for the MLP, which only a subclass's own `_build` could make."""
        return [key for key in options if key in _MLP_OPTIONS and cls._build is GraphPolicy._build]

    def _build(self, lr_schedule: Schedule) -> None:
        problem = problem_shown(self.observation_space)
        self.network = ActorCritic(problem.name, self._given[0], self.layers)
        options: dict[str, Any] = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own: dict[str, Any] = {"layers": self.layers, "pendant_first": self.pendant_first}
        if self._given[0] is not None:
            own["network"] = self._given[0]
        return super()._get_constructor_parameters() | own

    def state_dict(self, *arguments: Any, **keywords: Any) -> Any:
        """Every way of saving a model asks for this first."""
        contract.check_weights(self, type(self).__name__)
        return super().state_dict(*arguments, **keywords)

    def as_policy(self, place: str | None = None) -> Any:
        """A copy for `qc_gym.evaluate` that always makes its best query; errors name `place`."""
        if not self._chooses_by_scores():
            return ModelPolicy(self, place or type(self).__name__)
        name = f"{place}: {self.network.name}" if place else self.network.name
        contract.check_weights(self.network.actor, name)
        policy: Any = network_policy(
            self.network.actor,
            pendant_first=self.pendant_first,
            plans=self.plans,
            network_name=name,
        )
        policy.problem = self.network.problem
        return policy

    def save_checkpoint(self, path: str | os.PathLike[str]) -> None:
        """Write `path`, a `.safetensors` file that `qc-gym evaluate --policy` reads."""
        if not self._chooses_by_scores():
            raise InputError(
                f"{path}: a checkpoint holds a network alone, and {type(self).__name__} chooses in"
                ' its own way. Use model.save, or GraphPolicy with policy_kwargs={"network": …}'
            )
        write_checkpoint(self.network.checkpoint(Path(path), pendant_first=self.pendant_first))

    def _chooses_by_scores(self) -> bool:
        """Whether its best edge is its actor's, which a subclass or a hook could change."""
        network = getattr(self, "network", None)
        return (
            contract.is_unaltered(self, GraphPolicy, "forward", "_predict", "_choices")
            and type(network) is ActorCritic
            and contract.is_unaltered(network, ActorCritic, "forward")
        )

    def _choices(self, observations: Any, action_masks: Any) -> _Choices:
        graph = graph_batch(observations, self.network.device)
        scores, values = self.network(graph)
        row = graph.query_batch
        allowed = torch.ones_like(scores, dtype=torch.bool)
        if action_masks is not None:
            masks = torch.as_tensor(action_masks, device=row.device).reshape(graph.num_graphs, -1)
            allowed = masks[row, graph.action] != 0
        if self.pendant_first:
            pendant = scores.new_tensor(self.network.learner.pendant(graph.arrays)) * allowed
            allowed &= (pendant > 0) | (graph.sum_queries(pendant) == 0)[row]
        logits = torch.where(allowed, scores * self.network.sharpness, _RULED_OUT)
        return _Choices(graph, log_softmax_by_row(logits, row, graph.num_graphs), values[:, None])

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and log-probabilities. With no edge left, the action is 0."""
        graph, log_chance, values = choices = self._choices(obs, action_masks)
        keys = log_chance.detach()
        if not deterministic:
            keys = keys - (-torch.rand_like(keys).clamp(min=1e-20).log()).log()  # Gumbel's trick
        actions = graph.best_actions(keys)
        return actions, values, _log_chance_of(actions, choices)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        graph, log_chance, values = choices = self._choices(obs, action_masks)
        bounded = log_chance.clamp(min=-30)
        entropy = -graph.sum_queries(bounded.exp() * bounded)
        return values, _log_chance_of(actions, choices), entropy

    def _predict(
        self, observation: Any, deterministic: bool = False, action_masks: Any = None
    ) -> Tensor:
        return self.forward(observation, deterministic, action_masks)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._choices(obs, None).values

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        graph, log_chance, _ = self._choices(obs, action_masks)
        padded = graph.padded(log_chance, obs["action_mask"].shape[-1], _RULED_OUT)
        return self.action_dist.proba_distribution(padded)


def _log_chance_of(actions: Tensor, choices: _Choices) -> Tensor:
    graph = choices.graph
    taken = graph.action == actions.flatten()[graph.query_batch]
    return graph.sum_queries(torch.where(taken, choices.log_chance, 0))


def _is_being_loaded() -> bool:
    """A saved model may hold options that it never used, and must open all the same."""
    return any(
        frame.f_code.co_name == "load"
        and frame.f_globals["__name__"].startswith("stable_baselines3.")
        for frame, _ in traceback.walk_stack(None)
    )
