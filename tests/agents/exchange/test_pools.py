"""Networks, their teachers and the trainer, on pools with cycles and chains."""

import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import qc_gym
from agents.network.checkpoint import read_checkpoint
from agents.policy import SHIPPED
from agents.training.task import Task
from baselines.exact import PoolSolver
from qc_gym import InputError, Pool
from qc_gym.cli import main
from qc_gym.generators import Exchange
from tests.cases import ROOT, SHARED, TRIANGLE, needs_shared
from tests.pools import SMALL, random_pool, weighted_pool

torch = pytest.importorskip("torch")
agents = pytest.importorskip("agents")

ID, OWN = "qc_gym/Exchange-v0", f"{ROOT / 'examples' / 'pool_network.py'}:Net"


def states(pool, seed=0, **options):
    """Those of an episode under random legal queries."""
    env, random = gym.make(ID, instance=pool, **options), np.random.default_rng(seed)
    seen, _ = env.reset(seed=seed)
    while seen["action_mask"].any():
        yield seen
        seen, *_ = env.step(random.choice(np.flatnonzero(seen["action_mask"])))


@pytest.fixture(scope="module")
def network():
    arrays = read_checkpoint(SHIPPED / "exchange.safetensors").arrays
    network = agents.StockPoolNetwork(**agents.PoolBatch.sizes)
    network.load_state_dict(
        {key: torch.tensor(arrays[f"actor.{key}"]) for key in network.state_dict()}
    )
    return network.requires_grad_(False)


def train(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(["train", "--validations", "1", "--episodes", "8", "--json", *map(str, words)])
    printed = capsys.readouterr()
    return json.loads(printed.out) if stop.value.code == 0 else printed.err


def test_the_player_without_pytorch_gives_pytorchs_scores(network):
    player, count = agents.network_policy(network), 0
    for pool in [Exchange(40)(0), *map(random_pool, range(40))]:
        for seen in states(pool):
            graph, count = agents.graph_batch(seen), count + 1
            assert player.scores(graph.arrays) == pytest.approx(network(graph).numpy(), abs=1e-3)
    assert count > 80


def test_scores_depend_on_neither_order_nor_padding_nor_the_batch(network):
    def by_query(pool, **options):
        graph = agents.graph_batch(next(states(pool, **options)))
        arcs = [frozenset(map(pool.edge_labels, pool.edges_of(at))) for at in graph.action.tolist()]
        return dict(zip(arcs, network(graph).tolist(), strict=True))

    pool, random = Exchange(25, 2, cycle_cap=4)(3), np.random.default_rng(0)
    arcs = [
        (*pool.edge_labels(at), pool.probability[at]) for at in random.permutation(pool.num_arcs)
    ]
    nodes = [pool.labels[at] for at in random.permutation(pool.num_nodes)]
    shuffled = Pool.from_arcs(arcs, pool.altruists, 4, nodes=["alone", *nodes])
    padded = by_query(shuffled, capacity=2 * pool.num_actions, arc_capacity=999)
    assert padded == pytest.approx(by_query(pool), abs=1e-3)

    episode = list(states(pool))
    together = agents.graph_batch(
        {key: np.stack([each[key] for each in episode]) for key in episode[0]}
    )
    apart = torch.cat([network(agents.graph_batch(each)) for each in episode])
    assert torch.allclose(network(together), apart, atol=1e-3)


def test_a_network_is_given_the_legal_queries_with_their_arcs_and_the_tips():
    seen = next(states(SMALL))
    graph = agents.graph_batch(seen)
    assert graph.action.tolist() == [0, 1, 7, 8]
    assert graph.edge_index.T.tolist() == SMALL.ends.tolist()
    assert graph.query_index.tolist() == [[0, 0, 0, 1, 1, 2, 3], [0, 1, 2, 3, 4, 5, 6]]
    chances = graph.sum_arcs(graph.edge_attr[:, 0].log()).exp()
    assert chances.numpy() == pytest.approx(seen["probability"][graph.action])
    assert graph.query_attr[:, 0].numpy() == pytest.approx(chances.numpy())
    assert graph.x[:, 7:10].tolist() == [[0, 0, 0.5], [0, 0, 0], [0, 0, 0], [0, 0, 0.5], [1, 1, 1]]


def test_an_observation_that_was_changed_is_refused():
    seen = next(states(SMALL))
    for key, factor in (("arc_probability", 3), ("arc_target", 9), ("query_arcs", 9), ("tips", 0)):
        with pytest.raises(InputError, match="observation's"):
            agents.graph_batch(seen | {key: seen[key] * factor})


def test_the_teachers_label_every_query():
    seen = next(states(Exchange(12, 1)(2)))
    ahead, graph = qc_gym.Lookahead(seen), agents.graph_batch(seen)
    many = {key: np.stack([part] * 200) for key, part in seen.items()}
    costs = agents.make_teacher().labels(many).view(200, -1).mean(dim=0)
    assert np.corrcoef(costs, ahead.costs(1600)[ahead.actions].clip(0, 1))[0, 1] > 0.98
    assert (
        graph.action[agents.make_teacher("maxP").labels(seen) > 0] == seen["probability"].argmax()
    )
    for seen in states(SMALL, seed=2):
        best = np.flatnonzero(PoolSolver(SMALL).regrets(seen) == 0)
        labels = agents.make_teacher("optimal").labels(seen)
        assert agents.graph_batch(seen).action[labels > 0].tolist() == best.tolist()


def test_a_short_run_ends_ahead_of_min_avg_deg_and_its_checkpoint_keeps_to_pools(tmp_path, capsys):
    words = "--env", "Exchange-v0 pairs=24 altruists=2", "--steps", 1500, "--episodes", 60
    document = train(capsys, *words, "--out", tmp_path)
    assert document["summary"]["agent"]["mean"] > document["summary"]["minAvgDeg"]["mean"] + 0.2
    assert train(capsys, "--resume", "--episodes", 60, "--out", tmp_path) == document
    both = "plays pools with cycles and chains, and not two-way graphs"
    with pytest.raises(InputError, match=both):
        qc_gym.evaluate(TRIANGLE, [tmp_path])
    assert both in train(capsys, "--init", tmp_path, "--out", tmp_path / "other")
    with pytest.raises(InputError, match="plays two-way graphs, and not pools"):
        qc_gym.evaluate(SMALL, [SHIPPED / "plain.safetensors"])


def test_a_network_of_ones_own_learns_the_optimum_of_a_file_with_caps(tmp_path, capsys):
    file = "--instance", ROOT / "examples" / "chain.csv", "--chain-cap", 2, "--altruist", "N"
    train(
        capsys,
        *file,
        "--network",
        OWN,
        "--teacher",
        "optimal",
        "--warm-share",
        1,
        "--steps",
        1500,
        "--out",
        tmp_path,
    )
    result = qc_gym.evaluate(
        SMALL, {"own": tmp_path, "best": "optimal"}, 300, workers=1, network=OWN
    )
    assert result.compare("own", "best")["mean"] == pytest.approx(0, abs=0.05)


def test_training_refuses_caps_without_a_file_and_a_pool_with_no_query(tmp_path, capsys):
    assert "go with --instance" in train(capsys, "--cycle-cap", 3, "--out", tmp_path)
    with pytest.raises(InputError, match="nothing to learn"):
        Task([], [Pool.from_arcs([("a", "b", 0.5)])])


def test_a_mixture_has_room_for_its_last_and_largest_pool():
    pools = [*map(Exchange(5, 1), range(69)), Exchange(12, 1, cycle_cap=4)(0)]
    problem = Task([], pools)
    env = gym.make(problem.env_id, **problem.options)
    assert env.reset(options={"instance": pools[-1]})[0]["free"].sum() == 12


def test_a_two_way_network_is_told_what_to_return():
    class ByArc(torch.nn.Module):
        def __init__(self, node_features, edge_features):
            super().__init__()
            self.score = torch.nn.Linear(edge_features, 1)

        def forward(self, graph):
            return self.score(graph.edge_attr)[:, 0]

    env = gym.make(ID, instance=SMALL)
    with pytest.raises(InputError, match=r"one score a query.*graph\.sum_arcs"):
        agents.GraphPolicy(env.observation_space, env.action_space, lambda _: 0, network=ByArc)


def test_features_see_weights_but_not_their_unit():
    def features(pool):
        return agents.graph_batch(next(states(pool)))

    pool = Exchange(25, 2, weights=(0, 1))(3)
    graph, scaled = features(pool), features(pool.replace(weight=pool.weight * 2.0**40))
    for field in ("x", "edge_attr", "query_attr", "edge_weight"):
        assert getattr(graph, field).numpy() == pytest.approx(getattr(scaled, field).numpy())
    rewards = graph.sum_arcs(graph.edge_weight).numpy()
    assert 2 * graph.query_attr[:, 2].numpy() == pytest.approx(rewards, abs=1e-6)
    assert np.ptp(rewards / next(states(pool))["weight"][graph.action]) < 1e-5
    assert (features(pool.replace(weight=None)).edge_weight == 1).all()
    for seen in (seen for seed in range(40) for seen in states(weighted_pool(seed))):
        assert all(np.isfinite(part).all() for part in agents.graph_batch(seen).arrays)


@pytest.mark.parametrize(
    ("suite", "share"),
    [("exchange-64", 0.5), ("exchange-fragile-64", 0.3), ("exchange-weighted-64", 0.85)],
)
def test_learned_closes_much_of_min_avg_degs_gap(suite, share):
    pools = qc_gym.suite(suite)[:15]
    summary = qc_gym.evaluate(pools, ["learned", "minAvgDeg"], 2, workers=1).to_dict()["summary"]
    assert summary["learned"]["gap"] < (1 - share) * summary["minAvgDeg"]["gap"]


@needs_shared
@pytest.mark.filterwarnings("ignore::qc_gym.Note")
def test_learned_leads_what_programmes_do_on_a_real_pool():
    pool = qc_gym.load(SHARED / "kep" / "uk-100-v3.json.xz", cycle_cap=3)
    result = qc_gym.evaluate(pool, ["learned", "clearing"], 200, workers=1)
    assert result.compare("learned", "clearing")["interval"][0] > 0


def test_next_asks_learned_on_a_large_pool_with_no_pytorch():
    words = ["next", str(ROOT / "examples" / "exchange.json"), "--json"]
    script = f"import sys; sys.modules['torch'] = None; import qc_gym.cli; qc_gym.cli.main({words})"
    assert (
        json.loads(subprocess.check_output([sys.executable, "-c", script]))["policy"] == "learned"
    )
