"""NumPy 1 on Windows makes 32-bit integers unless told otherwise, and our sets have 62 bits."""

import random
import sys
import types

import networkx as nx
import numpy as np
import pytest

from baselines.exact import Solver, expected_max_matching
from tests.baselines.exact.two_way.brute_force import (
    alike,
    subdivided,
    with_probabilities,
    with_trees,
)


def narrowed(function):
    def call(*arguments, **options):
        result = function(*arguments, **options)
        told = any(
            each is np.int64 or getattr(each, "dtype", None) == np.int64
            for each in (*arguments, *options.values())
        )
        return result.astype(np.int32) if result.dtype == np.int64 and not told else result

    return call


def instances():
    rng = random.Random(0)
    yield with_probabilities(nx.cycle_graph(36), rng, weights=True)
    yield with_probabilities(nx.ladder_graph(13), rng).with_patience(1)
    yield alike(nx.complete_graph(9), 0.4).with_patience(3)
    yield alike(nx.complete_bipartite_graph(2, 18), 0.1)
    links = list(nx.random_regular_graph(3, 8, seed=0).edges)
    yield with_probabilities(with_trees(subdivided(links, 40, rng), 50, rng), rng)


@pytest.mark.parametrize("instance", list(instances()))
def test_the_solver_does_not_rely_on_the_default_integer(instance, monkeypatch):
    def answers():
        clairvoyant = expected_max_matching(instance.replace(weight=None))
        return clairvoyant, Solver(instance).query_values().tolist()

    expected = answers()
    narrow = types.SimpleNamespace(**vars(np))
    for name in ("arange", "array", "asarray", "cumsum", "full"):
        setattr(narrow, name, narrowed(getattr(np, name)))
    for name, module in list(sys.modules.items()):
        if name.startswith("baselines.exact.") and hasattr(module, "np"):
            monkeypatch.setattr(module, "np", narrow)
    assert answers() == expected
