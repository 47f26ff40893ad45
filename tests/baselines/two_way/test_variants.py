import itertools
import math
import random

import numpy as np
import pytest

import qc_gym
from qc_gym.evaluation.player import Player
from qc_gym.generators import Kidney
from qc_gym.problems.two_way.clairvoyant import clairvoyant_values
from qc_gym.problems.two_way.patience import linear_program
from tests.cases import GENERAL, exact_clairvoyant, exact_optimum, odd_cycles, queries_of


def exact_value(name, instance):
    """A policy's value over every scenario, with its own randomness held at one draw."""
    player, total = Player(name), 0
    episode = player.new_episode(instance)
    for exists in itertools.product((False, True), repeat=instance.num_edges):
        episode.reset()
        player.begin(instance, episode.residual, 0, 0)
        while not episode.done:
            edge = player.choose(episode.residual, episode.observation())
            episode.query(edge, exists[edge])
        both = zip(instance.probability, exists, strict=True)
        total += episode.value * math.prod(p if present else 1 - p for p, present in both)
    return total


def test_every_policy_is_at_most_opt_which_is_at_most_each_bound():
    small = (odd_cycles(seed, 6, weights=seed % 3 > 0) for seed in itertools.count())
    for seed, instance in enumerate(
        itertools.islice((g for g in small if 4 <= g.num_edges <= 6), 12)
    ):
        rng = random.Random(seed)
        if seed % 4:
            instance = instance.with_patience({node: rng.randint(1, 2) for node in instance.labels})
        optimum = exact_optimum(instance)
        assert optimum <= min(exact_clairvoyant(instance), linear_program(instance)[0]) + 1e-9
        assert max(exact_value(name, instance) for name in GENERAL[3:]) <= optimum + 1e-9


def test_the_linear_program_of_a_star_has_its_closed_form():
    star = qc_gym.Instance.from_edges([(0, leaf, 0.2, leaf) for leaf in range(1, 9)])
    assert linear_program(star)[0] == pytest.approx(0.2 * (8 + 7 + 6 + 5 + 4))
    limited = star.with_patience({0: 2})
    assert linear_program(limited)[0] == pytest.approx(0.2 * (8 + 7))
    orders = {tuple(queries_of("lpOrder", limited, episode)) for episode in range(60)}
    assert orders == {(7,), (6,), (7, 6), (6, 7)}


def test_greedy_by_weight_gets_half_the_heaviest_matching_in_every_scenario():
    for seed in range(100):
        instance = odd_cycles(seed, weights=True)
        values, _ = Player("greedyW").outcomes(instance, 0, range(30))
        assert (2 * values >= clairvoyant_values(instance, 0, range(30))).all()


@pytest.mark.parametrize(
    ("name", "p", "w"), [("greedyW", 0, 1), ("greedyP", 1, 0), ("greedyPW", 1, 1)]
)
def test_greedy_policies_go_down_their_order(name, p, w):
    for seed in range(20):
        instance = odd_cycles(seed, weights=True)
        order = np.argsort(-(instance.probability**p * instance.weight**w), kind="stable")
        exists, matched, expected = qc_gym.scenario(instance), set(), []
        for edge in order:
            if not matched & set(instance.ends[edge]):
                expected.append(edge)
                matched |= set(instance.ends[edge]) if exists[edge] else set()
        assert queries_of(name, instance) == expected


def test_variants_that_change_nothing_give_exactly_the_base_problems_results():
    pool = Kidney(40)(0)
    same = pool.replace(weight=np.ones(pool.num_edges), pra_spread=0.0).with_patience(1000)
    first, second = (qc_gym.evaluate(each, GENERAL, 100).to_dict() for each in (pool, same))
    assert first["summary"] == second["summary"]
    assert first["summary_bounds"] == second["summary_bounds"]
