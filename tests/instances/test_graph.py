import math
import pickle

import networkx as nx
import numpy as np
import pytest

import qc_gym
from qc_gym import InputError, Instance, Note, Pairs
from tests.cases import TRIANGLE


@pytest.mark.parametrize(
    ("edge", "cause"),
    [
        (("b", "c", 1.5), "probability 1.5"),
        (("b", "c", -0.1), "probability -0.1"),
        (("b", "c", math.nan), "probability nan"),
        (("b", "c", "high"), "probability 'high'"),
        (("c", "c", 0.5), "self-loop"),
        (("b", "a", 0.6), "0.6 here and 0.5 at instance, edge 0"),
        (("b", "a", 0), "0.0 here and 0.5"),
        (("b", "c"), r"is not \(u, v, p\)"),
        (("b", "c", 0.5, 2), "every edge has a weight or none"),
        (("b", "c", 0.5, -1), "weight -1"),
        (("b", "c", 0.5, math.nan), "weight nan"),
    ],
)
def test_a_bad_edge_is_named_with_its_cause(edge, cause):
    with pytest.raises(InputError, match=f"edge 1: .*{cause}"):
        Instance.from_edges([("a", "b", 0.5), edge])


@pytest.mark.parametrize("patience", [-1, 1.5, math.nan, "2", True, {"a": -1}, {"z": 1}])
def test_bad_patience_is_refused(patience):
    with pytest.raises(InputError, match="patience"):
        TRIANGLE.with_patience(patience)


@pytest.mark.parametrize(
    "ends", [[[0, 3]], [[-1, 0]], [[0, 0]], [[0, 0.5]], [[0, 2**32 + 1]], [[0, 1, 2]]]
)
def test_the_constructor_lets_no_bad_index_through(ends):
    with pytest.raises(InputError):
        Instance("abc", ends, [0.5])


def test_a_repeated_edge_counts_once_and_an_impossible_one_is_dropped_with_a_note():
    with pytest.warns(Note, match="dropped 1 edge with p = 0") as notes:
        instance = Instance.from_edges([("a", "b", 0.5), ("b", "a", 0.5), ("b", "c", 0)])
    assert (instance.labels, instance.num_edges) == (("a", "b", "c"), 1)
    assert notes[0].filename == __file__


def test_an_instance_cannot_be_changed_even_after_pickling():
    copy = pickle.loads(pickle.dumps(TRIANGLE))
    assert copy == TRIANGLE
    with pytest.raises(ValueError, match="WRITEABLE"):
        copy.ends.flags.writeable = True
    with pytest.raises(AttributeError):
        copy.name = "other"


@pytest.mark.parametrize("seed", range(3))
def test_networkx_round_trip_keeps_edge_order_and_every_variant(seed):
    pool = qc_gym.generators.Kidney(20, pra_spread=0.3, weights=(1, 2), patience=2)(seed)
    assert Instance.from_networkx(pool.to_networkx()) == pool
    graph = qc_gym.generators.Sparse(20)(seed)
    assert Instance.from_networkx(graph.to_networkx()) == graph


def test_a_networkx_graph_must_be_undirected_and_have_probabilities():
    with pytest.raises(InputError, match="directed"):
        Instance.from_networkx(nx.DiGraph())
    with pytest.raises(InputError, match=r'edge \(0, 1\): no attribute "p"'):
        Instance.from_networkx(nx.path_graph(2))


def test_pairs_share_an_edge_when_each_donor_suits_the_other_patient():
    pairs = Pairs(["A", "B", "O", "AB"], ["B", "A", "A", "O"], [0.1, 0.2, 0.3, 0.5])
    pool = Instance.from_pairs(pairs)
    assert pool.ends.tolist() == [[0, 1], [0, 3], [1, 3], [2, 3]]
    np.testing.assert_allclose(pool.probability, [0.72, 0.45, 0.4, 0.35])
    assert pairs.count_edges() == 4


def test_uncertain_pra_needs_a_pool():
    with pytest.raises(InputError, match="uncertain PRA needs a kidney graph"):
        TRIANGLE.replace(pra_spread=0.5)
