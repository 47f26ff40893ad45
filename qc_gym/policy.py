"""What a policy is."""

from typing import Any

from numpy.typing import NDArray

Observation = dict[str, NDArray[Any]]


class Policy:
    """Chooses the next query. It sees the observation, and never which edges exist.

    Any callable from an observation to an action is a policy, so inheriting from this class is
    optional. Besides `prepare` and `reset`, the harness uses whichever of these it finds:

    - `act_batch(observations)`, in place of calling it: each array gains a leading axis, every
      row has a legal action, and the answer is one action a row. Such a policy keeps no state
      through an episode;
    - `optimum(instance)`, if the policy is optimal: its exact value, which tables then show;
    - `capacity`, if observations must be padded to one length, as a network's input is;
    - `name`, for tables;
    - `problem`, such as "two-way", "exchange" or "programme", if it plays only that one;
    - `single_process = True`, if `prepare` is too costly to repeat in each worker process.

    Example:
        >>> class Coin(qc_gym.Policy):
        ...     def reset(self, seed):
        ...         self.random = np.random.default_rng(seed)
        ...
        ...     def __call__(self, observation):
        ...         return self.random.choice(np.flatnonzero(observation["action_mask"]))
        >>> result = qc_gym.evaluate("examples/house.csv", [Coin()], episodes=10, workers=1)
    """

    def prepare(self, instance: Any) -> None:
        """Get ready for the episodes of `instance`. It is called once in each process."""

    def reset(self, seed: int) -> None:
        """Begin an episode. Draw any randomness from `seed`, so that results repeat."""

    def __call__(self, observation: Observation) -> int:
        """The action to take: an index at which the `action_mask` of `observation` is set."""
        raise NotImplementedError
