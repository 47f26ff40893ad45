"""A programme with rounds and periods, as a Gymnasium environment and its vector form."""

from typing import Any

import gymnasium as gym

from qc_gym.envs.env import Environment
from qc_gym.envs.vector import VectorEnvironment
from qc_gym.instances.programme import Programme
from qc_gym.instances.room import Room
from qc_gym.problems.programme.picture import ProgrammePicture
from qc_gym.problems.programme.simulation import ProgrammeSimulation


class ProgrammeEnv(Environment):
    """Build a plan of cycles and chains, and submit it for testing, while pairs come and go.

    - **Observation:** that of `ExchangeEnv` for those present, as if the plan so far had passed.
      Also `plan`, each arc's `known_probability` before it, `rounds_left` and `periods_left`, and
      for each node `present`, `pra`, `patient_blood`, `donor_blood`, `waited` and `notice`.
    - **Action:** 0 submits the plan, and q + 1 adds query q to it. An empty plan ends the period.
    - **Reward:** on `submit`, the transplants that go ahead, or their weight.
    - **Episode end:** it terminates after the last period, and `info` then holds `transplants`,
      `max_transplants` and `max_is_proven`. Only masked actions can use up the default
      `step_limit`.

    Args:
        instance: a Programme, a path, a list of those, a suite's name, a generator, or a function
            of a seed. A pool or a two-way graph needs `rounds`. By default, each reset draws from
            `generators.Arrivals`.
        render_mode: "ansi", "rgb_array" or "human".
        **options: the generator's settings; or, for given instances, `rounds`, `periods`,
            `attrition`, `notice` and those that `ExchangeEnv` takes. Also `capacity`,
            `arc_capacity`, `node_capacity`, `reward`, `invalid_action` and `step_limit`.

    Raises:
        InputError: for an unknown option, or a programme that does not fit the capacities.

    Example:
        >>> env = gym.make("qc_gym/Programme-v0", pairs=10, periods=4)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(0)  # wait
        >>> observation["periods_left"].item()
        3
    """

    simulation, picture = ProgrammeSimulation, ProgrammePicture()

    @property
    def room(self) -> Room:
        simulator: Any = self._simulator
        return simulator.room


class ProgrammeVectorEnv(VectorEnvironment):
    """Many of `ProgrammeEnv`, stepped together, with `SyncVectorEnv`'s episodes.

    Args:
        num_envs, autoreset_mode, copy, max_episode_steps, render_mode: as in
            `QueryCommitVectorEnv`.
        **options: those of the single environment.

    Example:
        >>> envs = gym.make_vec("qc_gym/Programme-v0", num_envs=2, pairs=10, periods=4)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, *_ = envs.step(observations["probability"].argmax(axis=1))
    """

    single = ProgrammeEnv


gym.register(
    Programme.env_id,
    f"{__name__}:ProgrammeEnv",
    vector_entry_point=f"{__name__}:ProgrammeVectorEnv",
)
