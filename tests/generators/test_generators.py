import collections
import hashlib
import random

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import qc_gym
from qc_gym.generators import SUITES, Bipartite, Complete, Forest, Kidney, Random, Sparse
from qc_gym.generators.saidman import pair_table, type_shares
from qc_gym.instances.pairs import CAN_SWAP

GIVES = {"O": ["O", "A", "B", "AB"], "A": ["A", "AB"], "B": ["B", "AB"], "AB": ["AB"]}
BLOOD = [0.4814, 0.3373, 0.1428, 0.0385]


def incompatible_pair(rng, patients, donors, levels):
    """Saidman's procedure as it is told: draw until the pair is incompatible."""
    while True:
        [patient], [donor] = rng.choices(list(GIVES), patients), rng.choices(list(GIVES), donors)
        [pra] = rng.choices(list(levels), list(levels.values()))
        if rng.random() < 0.4090 and rng.random() < 0.4897:
            pra = 1 - 0.75 * (1 - pra)
        if patient not in GIVES[donor] or rng.random() < pra:
            return patient, donor, round(pra, 6)


def drawn_pairs(generator):
    pools = [generator(seed).pairs for seed in range(300)]
    return [
        row for pairs in pools for row in zip(pairs.patient, pairs.donor, pairs.pra, strict=True)
    ]


@pytest.mark.parametrize(
    ("sensitised", "mix"),
    [
        (False, (BLOOD, BLOOD, {0.05: 0.7019, 0.45: 0.2, 0.9: 0.0981})),
        (True, ([651, 200, 124, 25], [345, 459, 197, 0], {0.5: 0.216, 0.8: 0.16, 0.98: 0.624})),
    ],
)
def test_pairs_are_distributed_as_by_drawing_until_incompatible(sensitised, mix):
    rng = random.Random(0)
    ours = collections.Counter(drawn_pairs(Kidney(sensitised=sensitised)))
    plain = collections.Counter(incompatible_pair(rng, *mix) for _ in range(30_000))
    table = [[ours[kind], plain[kind]] for kind in ours | plain]
    assert stats.chi2_contingency(table).pvalue > 0.001


def test_opposite_types_are_far_from_equal_unless_balanced():
    def shares(generator):
        types = collections.Counter(row[:2] for row in drawn_pairs(generator))
        return types["O", "A"] / 30_000, types["A", "O"] / 30_000

    assert shares(Kidney()) == pytest.approx((0.309, 0.078), abs=0.008)
    assert shares(Kidney(balanced=True)) == pytest.approx((0.1935, 0.1935), abs=0.008)


def test_a_drawn_pool_has_the_edges_that_its_pairs_imply():
    for pool in map(Kidney(60), range(5)):
        assert pool == qc_gym.Instance.from_pairs(pool.pairs)


@pytest.mark.parametrize(
    "generator", [Kidney(), Kidney(30), Kidney(400, balanced=True), Kidney(sensitised=True)]
)
def test_a_pools_capacity_overflows_less_than_once_in_a_million_and_is_not_wasteful(generator):
    shares = type_shares(pair_table(generator.sensitised, generator.balanced))
    counts = np.random.default_rng(0).multinomial(generator.pairs, shares, 2_000_000).astype("f4")
    edges = (((counts @ CAN_SWAP) * counts).sum(axis=1) - counts @ CAN_SWAP.diagonal()) / 2
    assert 0.8 * generator.capacity < edges.max() <= generator.capacity


def test_random_graphs_capacities_overflow_less_than_once_in_a_million():
    assert stats.binom.sf(Random().capacity, 1225, 6 / 49) < 1e-6
    assert stats.binom.sf(Bipartite().capacity, 625, 6 / 25) < 1e-6


@pytest.mark.parametrize(("generator", "slots"), [(Random(7, 3), 21), (Bipartite(7, 2), 12)])
def test_every_possible_edge_is_equally_likely(generator, slots):
    graphs = [generator(seed) for seed in range(1000)]
    counts = collections.Counter(tuple(ends) for graph in graphs for ends in graph.ends.tolist())
    assert len(counts) == slots
    expected = 1000 * 7 * generator.degree / 2 / slots
    assert max(abs(count - expected) for count in counts.values()) < 4 * np.sqrt(250)
    chances = np.concatenate([graph.probability for graph in graphs])
    assert stats.kstest(chances, stats.uniform(0.1, 0.8).cdf).pvalue > 0.001


@pytest.mark.parametrize("seed", range(10))
def test_each_family_has_its_shape(seed):
    assert nx.is_bipartite(Bipartite(21)(seed).to_networkx())
    assert Complete(seed + 1)(seed).num_edges == seed * (seed + 1) // 2
    forest = Forest(30, trees=3)(seed).to_networkx()
    assert (nx.is_forest(forest), nx.number_connected_components(forest)) == (True, 3)
    sparse = Sparse(6, d=seed)(seed).to_networkx()
    assert (nx.is_connected(sparse), sparse.size()) == (True, 6 + seed)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Kidney(0),
        lambda: Kidney(10**6),
        lambda: Kidney(pra_spread=1),
        lambda: Random(p=(0.5, 1.5)),
        lambda: Random(degree=-1),
        lambda: Random(weights=(-1, 1)),
        lambda: Random(patience=0.5),
        lambda: Sparse(4, d=3),
        lambda: Forest(3, trees=4),
        lambda: qc_gym.suite("kidney100"),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises(qc_gym.InputError):
        make()


def test_suites_are_frozen():
    def pinned(name):
        instances = qc_gym.suite(name)
        digest = hashlib.sha256("".join(each.digest for each in instances).encode())
        return len(instances), digest.hexdigest()[:12]

    assert {name: pinned(name) for name in SUITES} == {
        "kidney-30": (100, "ea91830d4679"),
        "kidney-100": (100, "3d67b683c4e4"),
        "kidney-400": (20, "953b8b6a56ec"),
        "sensitised-100": (100, "b04b1bf28d0e"),
        "random-50": (100, "f2d4414ed81a"),
        "bipartite-50": (100, "616e2e38423b"),
        "clique-30": (100, "cd786d005398"),
        "sparse": (30, "3b42b9ede24b"),
        "weighted-50": (100, "236bda4898d3"),
        "patience-50": (100, "a4afa484097e"),
        "uncertain-100": (100, "424f163b6eef"),
        "exchange-64": (100, "9a062e6ba908"),
        "exchange-fragile-64": (100, "03303ffc0004"),
        "exchange-uk-200": (100, "7ca6cf939284"),
        "exchange-weighted-64": (100, "4721444662f7"),
        "programme-25": (100, "5f20c3aec298"),
        "programme-68": (20, "d2264b2b8ef2"),
        "rounds-uk-200": (100, "1474a632c945"),
        "programme-notice-25": (100, "013082a377ed"),
        "hard": (8, "d12d705cebe4"),
    }
