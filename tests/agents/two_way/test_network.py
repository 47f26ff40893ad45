import functools
import signal
import threading

import networkx as nx
import numpy as np
import pytest
import torch

from agents import graph_batch
from agents.network.arrays import LOG_UNIT
from agents.network.contract import weights_of
from agents.two_way.autograd import stock_forward
from agents.two_way.features import LOG_PROBABILITY, PENDANT, PROBABILITY
from agents.two_way.graphs import Rows, graphs_of
from agents.two_way.policy import NetworkPolicy
from qc_gym import InputError, Instance, generators
from tests.cases import episode_on, odd_cycles

PROBLEMS = [("Kidney", {"pairs": 40}), ("Weighted", {"nodes": 15, "patience": 2})]


def opening(instance, capacity=None):
    return episode_on(instance, capacity).observation()


def scores(network, observation):
    return network.scores(graph_batch(observation)).detach().numpy()


@pytest.mark.parametrize(("name", "options"), PROBLEMS)
def test_compiled_scores_and_gradients_are_those_of_plain_pytorch(network, midway, name, options):
    graph, actor, found = graph_batch(midway(name, **options)), network.actor, []
    for score, state in (
        stock_forward(actor, graph.arrays),
        (actor(graph), actor.node_states(graph)),
    ):
        network.zero_grad()
        score.sin().mean().backward()
        found.append([score, state, *(part.grad for part in actor.parameters())])
    for compiled, plain in zip(*found, strict=True):
        assert plain.abs().max() > 1e-4
        torch.testing.assert_close(compiled, plain, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(("name", "options"), PROBLEMS)
def test_a_graphs_scores_do_not_depend_on_its_batch(network, midway, name, options):
    batch = midway(name, **options)
    alone = [scores(network, {key: part[row] for key, part in batch.items()}) for row in range(6)]
    np.testing.assert_array_equal(scores(network, batch), np.concatenate(alone))
    best = [np.flatnonzero(batch["action_mask"][row])[alone[row].argmax()] for row in range(6)]
    assert NetworkPolicy(weights_of(network.actor), False).act_batch(batch).tolist() == best


@pytest.mark.parametrize("key", [key for key in Rows._fields if key != "action_mask"])
def test_rows_share_an_answer_only_if_they_agree_in_everything(network, key):
    whole = opening(generators.Bipartite(12, degree=6, weights=(1, 9), patience=3)(0))
    batch = {name: np.tile(array, (60, 1)) for name, array in whole.items()}
    random = np.random.default_rng(0)
    if "patience" in key:
        batch[key] = random.integers(1, 7, (60, 12))[:, whole[key.partition("_")[0]]]
    else:
        batch[key] = random.permuted(batch[key], axis=1)
    batch = {name: np.tile(array, (2, 1)) for name, array in batch.items()}
    policy = NetworkPolicy(weights_of(network.actor), False)
    alone = [policy({name: part[row] for name, part in batch.items()}) for row in range(120)]
    assert len(set(alone)) > 1
    assert policy.act_batch(batch).tolist() == alone


@pytest.mark.parametrize("seed", range(6))
def test_scores_ignore_the_order_of_nodes_edges_and_ends_and_any_padding(network, seed):
    instance = odd_cycles(seed, weights=seed % 2).with_patience(2 if seed % 3 else None)
    observation, random = opening(instance), np.random.default_rng(seed)
    places = random.permutation(3 * instance.num_edges)[: instance.num_edges]
    names = random.permutation(2 * instance.num_nodes)
    shuffled = {}
    for key, array in observation.items():
        other = (
            key.replace("source", "target") if "source" in key else key.replace("target", "source")
        )
        shuffled[other] = np.zeros(3 * instance.num_edges, array.dtype)
        shuffled[other][places] = names[array] if key in ("source", "target") else array
    expected = scores(network, observation)[places.argsort()]
    np.testing.assert_allclose(scores(network, shuffled), expected, atol=1e-4)


def test_scores_ignore_the_unit_of_weight(network):
    instance = odd_cycles(3, weights=True)
    scaled = instance.replace(weight=instance.weight * 2.0**70)
    np.testing.assert_array_equal(
        scores(network, opening(scaled)), scores(network, opening(instance))
    )


def test_the_features_of_a_path_are_as_worked_out_by_hand():
    path = Instance.from_edges([(0, 1, 0.5), (1, 2, 0.4), (2, 3, 0.25)])
    (graph,) = graphs_of(opening(path, capacity=9))
    edges = graph.edge_features
    assert edges[:, PENDANT].tolist() == [1, 0, 1]
    np.testing.assert_allclose(
        edges[:, LOG_PROBABILITY] / LOG_UNIT, np.log(edges[:, PROBABILITY]), atol=0.01
    )
    np.testing.assert_allclose(1 / graph.damping - 1, [0.5, 0.9, 0.65, 0.25], atol=1e-6)
    # The middle edge costs a match just when both others exist.
    np.testing.assert_allclose(np.exp(edges[1, 8:] / LOG_UNIT), 0.5 * 0.25, rtol=0.02)


@pytest.mark.parametrize("p", [1e-300, 1e-9, 1.0])
@pytest.mark.parametrize("shape", [nx.complete_graph(150), nx.star_graph(3000), nx.path_graph(2)])
def test_extreme_graphs_have_finite_scores(network, shape, p):
    instance = Instance.from_edges([(u, v, p, u % 2) for u, v in shape.edges])
    assert np.isfinite(scores(network, opening(instance))).all()


def test_a_malformed_observation_is_refused_before_compiled_code_trusts_it(chord):
    good = opening(chord)
    with pytest.raises(InputError, match="has shape"):
        graphs_of(good | {"target": good["target"][:2]})
    with pytest.raises(InputError, match='needs "source"'):
        graphs_of({"action_mask": good["action_mask"]})
    with pytest.raises(ValueError, match="numbered from 0"):
        graphs_of(good | {"source": good["source"] - 1})
    with pytest.raises(ValueError, match="to itself"):
        graphs_of(good | {"source": good["target"]})


def test_ctrl_c_inside_the_network_is_a_keyboard_interrupt(network):
    observation = opening(generators.Complete(150)(0))
    policy = NetworkPolicy(weights_of(network.actor), False)

    def until_interrupted(job):
        job(observation)
        threading.Timer(0.02, signal.raise_signal, [signal.SIGINT]).start()
        while True:
            job(observation)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for job in (policy, graphs_of, functools.partial(scores, network)) * 3:
            with pytest.raises(KeyboardInterrupt):
                until_interrupted(job)
    finally:
        signal.signal(signal.SIGINT, usual)
