import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import qc_gym
from agents import GraphPolicy, NativeVecEnv
from baselines.exact import policy_value
from tests.cases import exact_optimum, queries_of

ANY_GRAPH = "qc_gym/QueryCommit-v0"


def policy_for(env, network):
    policy = GraphPolicy(env.observation_space, env.action_space, lambda _: 0.0, layers=3)
    policy.network = network
    return policy


def test_ppo_from_scratch_learns_the_optimum_where_max_p_is_clearly_worse(chord):
    envs = NativeVecEnv(ANY_GRAPH, 32, instance=chord, reward="regret")
    model = MaskablePPO(GraphPolicy, envs, 3e-3, n_steps=8, n_epochs=2, gamma=1.0, seed=0)
    optimum = exact_optimum(chord)
    assert policy_value(chord, "maxP") < 0.7 * optimum
    assert policy_value(chord, model.policy.as_policy()) < 0.7 * optimum
    model.learn(2048)
    assert policy_value(chord, model.policy.as_policy()) == pytest.approx(optimum, abs=1e-9)


def test_the_adapter_gives_the_episodes_of_a_dummy_vec_env():
    options = {"nodes": 8, "step_limit": 6}
    ours = NativeVecEnv("qc_gym/Weighted-v0", 4, **options)
    theirs = DummyVecEnv([lambda: gym.make("qc_gym/Weighted-v0", **options)] * 4)
    for envs in (ours, theirs):
        envs.seed(3)
    np.testing.assert_equal(dict(ours.reset()), dict(theirs.reset()))
    random, returns, endings = np.random.default_rng(0), np.zeros(4), set()
    for _ in range(60):
        masks = np.stack(ours.env_method("action_masks"))
        actions = ((masks + 0.6) * random.random(masks.shape)).argmax(axis=1)
        (seen, rewards, over, infos), expected = ours.step(actions), theirs.step(actions)
        returns += rewards
        for row in np.flatnonzero(over):
            assert infos[row].pop("episode")["r"] == pytest.approx(returns[row])
            endings.add(infos[row]["TimeLimit.truncated"])
        returns[over] = 0
        np.testing.assert_equal((seen, rewards, over, infos), (dict(expected[0]), *expected[1:]))
    assert endings == {False, True}


def test_actions_are_drawn_with_the_chances_that_are_reported(network, chord):
    env = gym.make(ANY_GRAPH, instance=chord, capacity=8)
    policy, (observation, _) = policy_for(env, network), env.reset(seed=0)
    network.sharpness.fill_(3)
    batch = {key: torch.tensor(array).repeat(3000, 1) for key, array in observation.items()}
    masks = np.tile(env.unwrapped.action_masks() & (np.arange(8) != 2), (3000, 1))
    with torch.no_grad():
        actions, _, log_chances = policy(batch, action_masks=masks)
        _, again, entropy = policy.evaluate_actions(batch, actions, masks)
        padded = policy.get_distribution(batch, masks)
    shares = np.bincount(actions, minlength=8) / 3000
    assert np.flatnonzero(shares).tolist() == [0, 1, 3, 4]
    np.testing.assert_allclose(shares, padded.distribution.probs[0], atol=0.03)
    torch.testing.assert_close(log_chances, again)
    torch.testing.assert_close(log_chances, padded.log_prob(actions))
    torch.testing.assert_close(entropy, padded.entropy())


@pytest.mark.parametrize("legal", [(0, 0), (0, 1), (1, 5)])
def test_a_vast_action_space_with_one_legal_action_or_none_gives_no_nan(network, chord, legal):
    env = gym.make(ANY_GRAPH, instance=chord, capacity=100_000)
    policy, (observation, _) = policy_for(env, network), env.reset(seed=0)
    batch = {key: torch.tensor(array).repeat(2, 1) for key, array in observation.items()}
    for row, count in enumerate(legal):
        batch["action_mask"][row, count:] = 0
    actions, *_ = policy(batch, action_masks=batch["action_mask"])
    outputs = policy.evaluate_actions(batch, actions, batch["action_mask"])
    sum(output.sum() for output in outputs).backward()
    assert actions[0] == outputs[1][0] == 0
    assert all(part.isfinite().all() for part in [*outputs, *(p.grad for p in policy.parameters())])


def test_a_saved_graph_model_plays_graphs_of_any_size(network, chord, tmp_path):
    model = MaskablePPO(
        GraphPolicy, gym.make(ANY_GRAPH, instance=chord), policy_kwargs={"layers": 3}
    )
    model.policy.network.load_state_dict(network.state_dict())
    model.save(tmp_path / "model.zip")
    model.policy.save_checkpoint(tmp_path / "model.safetensors")
    larger = qc_gym.generators.Complete(12)(0)
    expected = queries_of(model.policy.as_policy(), larger)
    assert queries_of(str(tmp_path / "model.zip"), larger) == expected
    assert queries_of(str(tmp_path / "model.safetensors"), larger) == expected
    observation, _ = gym.make(ANY_GRAPH, instance=chord).reset(seed=0)
    action, _ = MaskablePPO.load(tmp_path / "model.zip").predict(observation, deterministic=True)
    assert action == model.policy.as_policy()(observation)


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO, DQN])
def test_a_users_own_zip_is_evaluated_up_to_its_capacity(algorithm, chord, tmp_path):
    env, path = gym.make(ANY_GRAPH, instance=chord), str(tmp_path / "own.zip")
    model = algorithm(
        "MultiInputPolicy", env, seed=0, **{"buffer_size": 9} if algorithm is DQN else {}
    )
    model.save(path)
    assert queries_of(path, chord)[0] == model.predict(env.reset()[0], deterministic=True)[0]
    triangle = qc_gym.Instance.from_edges([(0, 1, 1), (1, 2, 1), (0, 2, 1)])
    assert qc_gym.evaluate(triangle, [path], 5).to_dict()["summary"][path]["mean"] == 1
    with pytest.raises(qc_gym.InputError, match=r"own\.zip has 5 actions"):
        qc_gym.evaluate(qc_gym.generators.Complete(5)(0), [path], 5)
