"""A Stable-Baselines3 policy of any class, played by its own code."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from agents.network import contract
from agents.network.learner import learner_for
from agents.policy import BatchedPolicy
from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError
from qc_gym.policy import Observation
from qc_gym.problems.registry import problem_shown


class ModelPolicy(BatchedPolicy):
    """Queries the edge that a copy of the model predicts, given the masks."""

    name = "agent"

    def __init__(self, model: Any, place: str) -> None:
        contract.check_weights(model, place)
        last_choice = getattr(getattr(model, "action_dist", None), "distribution", None)
        self._model = contract.independent_copy(model, model.optimizer, last_choice).cpu()
        self._model.set_training_mode(False)
        self._place = place
        self.capacity = int(model.action_space.n)
        self.problem = problem_shown(model.observation_space).name

    def prepare(self, instance: AnyInstance) -> None:
        if instance.num_actions > self.capacity:
            raise InputError(
                f"{self._place} has {self.capacity} actions, and {instance.name} needs"
                f" {instance.num_actions}. Train with a larger capacity, or with GraphPolicy"
            )

    def act_batch(self, observations: Observation) -> NDArray[np.int64]:
        keys = self._model.observation_space.keys()
        for key in keys - observations.keys():
            raise InputError(f'{self._place} observes "{key}", which this instance does not have')
        inputs = {key: torch.tensor(self._padded(key, observations)) for key in keys}
        with torch.no_grad(), contract.one_thread():
            return self._choose(inputs, observations["action_mask"] != 0).numpy()

    def _padded(self, key: str, observations: Observation) -> NDArray[Any]:
        """A pool's arcs, nodes and cycles' lengths have room of their own, as in training."""
        given, rows = observations[key], len(observations[key])
        space = self._model.observation_space[key]
        wanted = np.full((rows, *space.shape), np.min(getattr(space, "low", 0)), given.dtype)
        room = wanted
        if key in learner_for(str(self.problem)).tables:
            given, room = (each.reshape(rows, self.capacity, -1) for each in (given, wanted))
        if given.shape[-1] > room.shape[-1]:
            raise InputError(
                f'{self._place} has room for {room.shape[-1]} in "{key}", and this instance needs'
                f" {given.shape[-1]}. Train on larger pools, or with GraphPolicy"
            )
        room[..., : given.shape[-1]] = given
        return wanted

    def _choose(self, inputs: dict[str, Tensor], masks: NDArray[np.bool_]) -> Tensor:
        return self._model._predict(inputs, deterministic=True, action_masks=masks).flatten()


class LikingPolicy(ModelPolicy):
    """Queries the legal edge that a model likes best, whether or not it was trained with masks."""

    def _choose(self, inputs: dict[str, Tensor], masks: NDArray[np.bool_]) -> Tensor:
        model = self._model
        if hasattr(model, "q_net"):
            liking = model.q_net(inputs)
        elif hasattr(model, "quantile_net"):
            liking = model.quantile_net(inputs).mean(dim=1)
        else:
            liking = model.get_distribution(inputs).distribution.logits
        legal = torch.from_numpy(masks)
        contract.finite(liking[legal], f"{self._place}: a score")
        if not type(model).__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
            self._check_own_choice(inputs, liking)
        return liking.masked_fill(~legal, -torch.inf).argmax(dim=1)

    def _check_own_choice(self, inputs: dict[str, Tensor], liking: Tensor) -> None:
        """A subclass may choose in its own way, which these likings would not show."""
        model = self._model
        played = model(inputs, deterministic=True)
        for choice in (
            played[0] if isinstance(played, tuple) else played,
            model._predict(inputs, True),
        ):
            if (liking.gather(1, choice.reshape(-1, 1))[:, 0] < liking.amax(dim=1) - 1e-5).any():
                raise InputError(
                    f"{self._place}: {type(model).__name__} chooses other edges than its own"
                    " distribution or values favour, so its best legal edge is unknown. Wrap it in"
                    " a policy of your own: --policy my.py:Name"
                )
