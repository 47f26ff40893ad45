"""A third problem, as a package would define it: the first edge that exists ends the episode."""

import dataclasses
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from qc_gym.engine.compiler import inlined
from qc_gym.engine.episode import Episodes, Status
from qc_gym.engine.instance import AnyInstance
from qc_gym.engine.rules import Rules
from qc_gym.engine.scenario import draw_edges
from qc_gym.envs.env import Environment
from qc_gym.envs.general import GeneralSimulation
from qc_gym.envs.vector import VectorEnvironment
from qc_gym.errors import InputError
from qc_gym.instances.arrays import sha256_of
from qc_gym.problems.protocol import Problem

TALLY = np.dtype([("value", "f8"), ("queries", "i8")])


# 1. The instance.
@dataclasses.dataclass(frozen=True, eq=False)
class Offers(AnyInstance):
    """A star: one employer, and an edge to each candidate."""

    probability: np.ndarray
    weight: np.ndarray = None
    name: str = "offers"

    problem, kind, env_id = "one-offer", "a list of offers", "OneOffer-v0"
    labels = property(lambda self: tuple(range(self.num_edges + 1)))
    ends = property(lambda self: np.array([(0, node) for node in self.labels[1:]], np.int32))
    digest = property(lambda self: sha256_of([self.probability, self.weight]))


# 2. The residual and its rules, compiled.
class OpenOffers(NamedTuple):
    probability: np.ndarray
    weight: np.ndarray
    alive: np.ndarray
    queried: np.ndarray
    tally: Any


def new_residual(size):
    flags, actions = np.zeros(size, np.int8), np.zeros(size, np.int32)
    return OpenOffers(np.zeros(size), np.zeros(size), flags, actions, np.zeros(1, TALLY))


def load(residual, offers):
    residual.probability[:], residual.weight[:] = offers.probability, offers.weight
    return residual


@inlined
def begin(residual, scenario, key):
    residual.alive.fill(1)
    residual.tally[0].value = residual.tally[0].queries = 0
    draw_edges(residual.probability, scenario.exists, key)


@inlined
def is_legal(residual, action):
    return 0 <= action < len(residual.alive) and residual.alive[action] == 1


@inlined
def make_query(residual, action, exists):
    tally = residual.tally[0]
    residual.queried[tally.queries], residual.alive[action] = action, 0
    tally.queries += 1
    if exists[action]:
        tally.value = residual.weight[action]
        residual.alive.fill(0)
    return exists[action]


@inlined
def actions_left(residual):
    return residual.alive.sum()


# 3. What an episode shows.
class OfferEpisodes(Episodes):
    rules = Rules(
        Offers.problem,
        ("value", "queries"),
        lambda offers: load(new_residual(offers.num_edges), offers),
        begin,
        is_legal,
        make_query,
        actions_left,
    )

    @staticmethod
    def shown(residual):
        return {"action_mask": residual.alive, "salary": residual.weight}

    @staticmethod
    def status(residual):
        status = np.where(residual.alive, Status.OPEN, Status.GONE).astype(np.int8)
        made = residual.queried[: residual.tally["queries"][0]]
        status[made] = Status.FAILED
        if residual.tally["value"][0]:
            status[made[-1]] = Status.MATCHED
        return status


# 4. The environment.
class OfferSimulation(GeneralSimulation):
    episodes = OfferEpisodes

    def _build(self):
        salary = gym.spaces.Box(0, 100, (self.capacity,), np.float64)
        mask = gym.spaces.MultiBinary(self.capacity)
        self.observation_space = gym.spaces.Dict(action_mask=mask, salary=salary)
        self._allocate(new_residual(self.capacity), self.capacity)

    def _check(self, offers):
        if offers.num_edges != self.capacity:
            raise InputError(f"this environment takes {self.capacity} offers")

    def _load(self, residual, offers):
        load(residual, offers)

    def _best(self, row, from_start):
        residual, exists = self.residual(row), self.batch.scenario.exists[row]
        return (residual.weight * exists * (from_start | residual.alive)).max(), True


class OneOfferEnv(Environment):
    simulation = OfferSimulation


class OneOfferVectorEnv(VectorEnvironment):
    single = OneOfferEnv


gym.register(Offers.env_id, OneOfferEnv, vector_entry_point=OneOfferVectorEnv)


# 5. The problem, and a policy for it. Entry points name both.
class OneOffer(Problem[Offers]):
    name, title, policy_group = Offers.problem, "lists of offers", "one_offer.policies"
    env, env_id = OneOfferEnv, Offers.env_id
    observation_keys = frozenset({"action_mask", "salary"})

    def bounds(self, offers, seed, episodes):
        return (self.scenarios(offers, seed, episodes) * offers.weight).max(axis=1)[None]

    def best_possible(self, offers):
        return {"max_matching": offers.weight.max()}

    def unit(self, instances):
        return "salary"

    def record(self, offers):
        return {"weight": offers.weight.tolist()}

    def restore(self, labels, recorded):
        return Offers(np.array(recorded["probability"]), np.array(recorded["weight"]))


ONE_OFFER = OneOffer()


def best_first(observation):
    """The highest salary that is left."""
    return (observation["salary"] * observation["action_mask"]).argmax()
