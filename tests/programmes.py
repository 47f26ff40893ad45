"""Seeded random programmes, and the rules of rounds and periods written plainly."""

import functools
import itertools
import math
import random

import numpy as np

from qc_gym import Programme
from tests.pools import Model, Plain, random_pool


def random_programme(seed, most_pairs=7, most_arcs=18, **terms):
    rng = random.Random(f"programme {seed}")
    pool = random_pool(seed, most_pairs, most_arcs)
    if rng.random() < 0.3:
        pool = pool.replace(weight=[rng.choice([0, 0.3, 1, 2.5, 7]) for _ in pool.ends])
    usual = {"periods": rng.randint(1, 5), "rounds": rng.choice([1, 2, 3, None])}
    terms = usual | {"notice": rng.random() < 0.5} | terms
    arrival = {label: rng.randrange(terms["periods"]) * rng.randint(0, 1) for label in pool.labels}
    departure = {label: t + rng.randint(1, 4) for label, t in arrival.items() if rng.random() < 0.7}
    return Programme(pool, arrival=arrival, departure=departure, **terms)


class Calendar(Model):
    """A pool's plain rules, among those who are present."""

    def __init__(self, programme):
        super().__init__(pool := programme.exchanges)
        self.reward = [1] * pool.num_arcs if pool.arc_reward is None else pool.arc_reward.tolist()
        self.stay = [
            range(programme.arrival.get(label, 0), programme.departure.get(label, 10**6))
            for label in pool.labels
        ]
        self.periods = programme.periods
        self.most_from = functools.cache(self._most_from)
        self.opt = functools.cache(self._opt)

    def legal_in(self, state, period):
        return [
            query
            for query in self.legal(state)
            if all(period in self.stay[node] for arc in query for node in self.ends[arc])
        ]

    def passing(self, state, plan):
        for query in plan:
            state = self.after(state, query, [True])[0]
        return state

    def submitted(self, state, plan, exists):
        """The next state, and the queries that were tested."""
        tested = []
        for query in plan:
            if query in self.legal(state):
                state = self.after(state, query, [bool(exists[arc]) for arc in query])[0]
                tested.append(query)
        return state, tested

    def paid(self, tested, exists):
        passed = (query for query in tested if all(exists[arc] for arc in query))
        return sum(self.reward[arc] for query in passed for arc in query)

    def _most_from(self, state, period):
        if period == self.periods:
            return 0
        steps = (
            sum(self.reward[arc] for arc in query)
            + self.most_from(self.passing(state, [query]), period)
            for query in self.legal_in(state, period)
        )
        return max([self.most_from(state, period + 1), *steps])

    def foresight(self, exists, state=None, period=0):
        """The most value, by trying every query in every period and order."""
        state = state or self.start
        chance = tuple(float(p > 0 and e) for p, e in zip(state.chance, exists, strict=True))
        return self.most_from(Plain(chance, state.free, state.tips), period)

    def plans(self, state):
        found = {frozenset(): ()}
        waiting = [()]
        while waiting:
            plan = waiting.pop()
            for query in self.legal(self.passing(state, plan)):
                if (key := frozenset([*plan, query])) not in found:
                    found[key] = (*plan, query)
                    waiting.append(found[key])
        return list(found.values())[1:]

    def plan_value(self, state, plan, rounds):
        arcs, total = [arc for query in plan for arc in query], 0
        for results in itertools.product((False, True), repeat=len(arcs)):
            exists = dict(zip(arcs, results, strict=True))
            chances = (state.chance[a] if e else 1 - state.chance[a] for a, e in exists.items())
            if chance := math.prod(chances):
                then, tested = self.submitted(state, plan, exists)
                total += chance * (self.paid(tested, exists) + self.opt(then, rounds - 1))
        return total

    def _opt(self, state, rounds):
        """Of one period, by trying every plan."""
        plans = self.plans(state) if rounds else ()
        return max((self.plan_value(state, plan, rounds) for plan in plans), default=0)


def follow(env, policy, seed=0, **options):
    """An episode's observations, actions and rewards, and its last info."""
    observations, actions, rewards = [env.reset(seed=seed, options=options)[0]], [], []
    while True:
        actions.append(policy(observations[-1]))
        observation, reward, terminated, truncated, info = env.step(actions[-1])
        observations.append(observation)
        rewards.append(reward)
        if terminated or truncated:
            return observations, actions, rewards, info


def any_legal(seed):
    """A policy that mostly adds to the plan."""
    rng = np.random.default_rng(seed)

    def policy(observation):
        queries = np.flatnonzero(observation["action_mask"])[1:]
        return int(rng.choice(queries)) if len(queries) and rng.random() < 0.75 else 0

    return policy
