"""What plays is what was trained, or it is refused by name."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize

import qc_gym
from agents import GraphPolicy, NativeVecEnv, StockNetwork, graph_batch, network_policy
from agents.two_way.policy import NetworkPolicy
from tests.cases import episode_on, queries_of

ANY_GRAPH = "qc_gym/QueryCommit-v0"
CLIQUE = qc_gym.generators.Complete(7)(0)


@pytest.fixture
def env(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return gym.make(ANY_GRAPH, instance=CLIQUE)


def least_likely(observation):
    return np.where(observation["action_mask"], observation["probability"], 2).argmin()


class LeastLikely(StockNetwork):
    def forward(self, graph):
        return 0 * super().forward(graph) - graph.edge_attr[:, 0]


class OwnHead(GraphPolicy):
    def forward(self, obs, deterministic=False, action_masks=None):
        _, *rest = super().forward(obs, deterministic, action_masks)
        return torch.where(obs["action_mask"] > 0, obs["probability"], 2).argmin(dim=1), *rest


class OwnDefaults(GraphPolicy):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, layers=2, **options)


class Contrary(MultiInputActorCriticPolicy):
    def forward(self, obs, deterministic=False):
        _, *rest = super().forward(obs, deterministic)
        return self.get_distribution(obs).distribution.logits.argmin(dim=1), *rest


def forms(model):
    model.save("model.zip")
    return ["model.zip", model, model.policy]


@pytest.mark.parametrize(
    ("kind", "options"), [(OwnHead, {}), (GraphPolicy, {"network": LeastLikely})]
)
def test_a_model_with_its_own_head_plays_that_head_in_every_form(env, kind, options):
    options = options | {"pendant_first": False}
    model = MaskablePPO(kind, env, n_steps=8, batch_size=8, n_epochs=1, policy_kwargs=options)
    model.learn(8)
    for form in (*forms(model), model.policy.as_policy(), MaskablePPO.load("model.zip")):
        assert queries_of(form, CLIQUE) == queries_of(least_likely, CLIQUE)


def test_a_checkpoint_is_refused_only_to_a_subclass_that_chooses_in_its_own_way(env):
    with pytest.raises(qc_gym.InputError, match="OwnHead chooses in its own way"):
        MaskablePPO(OwnHead, env).policy.save_checkpoint("own.safetensors")
    policy = MaskablePPO(OwnDefaults, env).policy
    policy.save_checkpoint("own.safetensors")
    assert isinstance(policy.as_policy(), NetworkPolicy)


@pytest.mark.parametrize("change", ["hook", "method", "class"])
def test_a_stock_network_that_was_altered_does_not_take_the_compiled_path(change, monkeypatch):
    network = StockNetwork(16, 10)
    assert isinstance(network_policy(network), NetworkPolicy)
    if change == "hook":
        network.register_forward_hook(lambda _, inputs, scores: -inputs[0].edge_attr[:, 0])
    else:
        place = network if change == "method" else StockNetwork
        monkeypatch.setattr(place, "forward", lambda *given: -given[-1].edge_attr[:, 0])
    assert queries_of(network_policy(network), CLIQUE) == queries_of(least_likely, CLIQUE)


@pytest.mark.parametrize(
    "options",
    [
        {"net_arch": [8]},
        {"activation_fn": torch.nn.ReLU},
        {"layers": 2, "network": LeastLikely},
        {"optimizer_kwargs": {"lr": 1}},
    ],
)
def test_options_that_would_be_ignored_are_refused(env, options):
    with pytest.raises(qc_gym.InputError, match=next(iter(options))):
        MaskablePPO(GraphPolicy, env, policy_kwargs=options)


def test_a_policy_saved_alone_opens_with_its_network(env):
    MaskablePPO(GraphPolicy, env, policy_kwargs={"network": LeastLikely}).policy.save("alone.pth")
    assert type(GraphPolicy.load("alone.pth").network.actor) is LeastLikely


def test_normalised_probabilities_stop_a_graph_networks_training():
    envs = VecNormalize(NativeVecEnv("qc_gym/Random-v0", 4), norm_obs_keys=["probability"])
    with pytest.raises(qc_gym.InputError, match="norm_obs=False"):
        MaskablePPO(GraphPolicy, envs, n_steps=16).learn(64)


@pytest.mark.parametrize("key", ["probability", "source"])
def test_an_mlp_that_saw_normalised_observations_is_refused(env, key):
    envs = VecNormalize(NativeVecEnv("qc_gym/Random-v0", 2, nodes=7), norm_obs_keys=[key])
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=8, batch_size=16, n_epochs=1).learn(16)
    for form in forms(model)[:2]:
        with pytest.raises(qc_gym.InputError, match="trained on normalised observations"):
            qc_gym.evaluate(CLIQUE, [form], 2)


@pytest.mark.parametrize(
    ("kind", "options"),
    [(GraphPolicy, {}), (GraphPolicy, {"network": LeastLikely}), ("MultiInputPolicy", {})],
)
def test_weights_that_are_not_finite_are_neither_played_nor_saved(env, kind, options):
    model = MaskablePPO(kind, env, policy_kwargs=options)
    next(model.policy.parameters()).data[0, 0] = np.nan
    jobs = [lambda: qc_gym.evaluate(CLIQUE, [model], 2)]
    if kind is GraphPolicy:
        jobs += [
            lambda: model.save("nan.zip"),
            lambda: model.policy.save_checkpoint("nan.safetensors"),
        ]
    for job in jobs:
        with pytest.raises(qc_gym.InputError, match="NaN or infinite"):
            job()


def test_finite_weights_whose_scores_overflow_are_an_error(network):
    for weight in network.actor.parameters():
        weight.data *= 1e20
    with pytest.raises(qc_gym.InputError, match="NaN or infinite"):
        qc_gym.evaluate(CLIQUE, [network_policy(network.actor)], 2)
    with pytest.raises(qc_gym.InputError, match="NaN or infinite"):
        network(graph_batch(episode_on(CLIQUE).observation()))


def test_a_quantile_network_plays_its_best_mean(env):
    model = QRDQN("MultiInputPolicy", env, buffer_size=9, seed=0)
    for form in forms(model):
        assert queries_of(form, CLIQUE)[0] == model.predict(env.reset()[0], deterministic=True)[0]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda env: RecurrentPPO("MultiInputLstmPolicy", env), "Policy is recurrent"),
        (
            lambda env: PPO("MultiInputPolicy", gym.wrappers.FrameStackObservation(env, 2)),
            "stacked frames",
        ),
        (lambda env: PPO("MlpPolicy", gym.wrappers.FlattenObservation(env)), "through a wrapper"),
        (lambda env: PPO(Contrary, env), "Contrary chooses other edges"),
    ],
)
def test_a_model_that_cannot_play_as_it_was_trained_is_refused(env, make, cause):
    for form in forms(make(env)):
        with pytest.raises(qc_gym.InputError, match=cause):
            qc_gym.evaluate(CLIQUE, [form], 2)


def test_evaluate_policy_reports_true_returns_under_vec_normalize():
    pair = qc_gym.Instance.from_edges([(0, 1, 1), (2, 3, 1)])
    envs = VecNormalize(NativeVecEnv(ANY_GRAPH, 2, instance=pair), norm_obs=False)
    assert evaluate_policy(MaskablePPO(GraphPolicy, envs), envs, 4) == (2, 0)


def test_a_model_of_weighted_pools_is_not_taken_for_one_that_saw_normalised_observations():
    envs = NativeVecEnv("qc_gym/Exchange-v0", 2, pairs=12, weights=(1, 5))
    model = MaskablePPO(GraphPolicy, envs, n_steps=4, batch_size=8, n_epochs=1, seed=0).learn(8)
    pool = envs.get_attr("instance")[0]
    result = qc_gym.evaluate(pool, {"model": model, "policy": model.policy}, 4, workers=1)
    assert result.compare("model", "policy")["mean"] == 0
