import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import torch

import qc_gym
from agents import graph_batch, make_teacher, network_policy
from agents.loading import load_policy
from agents.network.checkpoint import read_checkpoint
from agents.training.warm_start import WarmStart
from baselines.exact import Solver, policy_value
from tests.agents.training.test_training import interrupt
from tests.cases import ROOT, episode_on, exact_optimum, queries_of

EXAMPLES = ROOT / "examples"
MINE = (EXAMPLES / "my_network.py").read_text()
OWN = "--network", "my.py:Net"
QUICK = "--episodes", 12, "--validations", 1
SMALL = "train", "--env", "Random-v0 nodes=10", "--steps", 128, *QUICK
SAMPLE = Path(__file__).with_name("samples") / "format-2.safetensors"


@pytest.fixture(autouse=True)
def files(run, chord):
    Path("my.py").write_text(MINE)
    qc_gym.save(chord, "chord.csv")


def value(instance, policy, network):
    found = load_policy(policy, network)
    return policy_value(instance, found)


@pytest.mark.parametrize(
    ("network", "flags", "model"),
    [
        ("my.py:Net", ("--warm-share", 1), "optimal"),
        ("my.py:Net", ("--warm-share", 1, "--teacher", "optimal"), "optimal"),
        ("my.py:Net", ("--warm-share", 1, "--teacher", "maxP"), "maxP"),
        ("my:Net", ("--warm-share", 0), "optimal"),
        (f"{EXAMPLES / 'pyg_network.py'}:Net", (), "optimal"),
    ],
)
def test_it_learns_at_each_stage(run, chord, network, flags, model):
    command = "train", "--instance", "chord.csv", "--steps", 1024, "--network", network
    assert run(*command, *QUICK, *flags)[0] == 0
    assert value(chord, "runs/1", network) == pytest.approx(policy_value(chord, model))


def test_the_example_has_fifteen_lines():
    assert len(MINE.splitlines()) == 15


def test_what_plays_everywhere_is_its_own_forward(run):
    network = runpy.run_path("my.py")["Net"](16, 10)
    saved = read_checkpoint(SAMPLE).arrays
    network.load_state_dict(
        {key: torch.tensor(saved[f"actor.{key}"]) for key in network.state_dict()}
    )

    def by_hand(observation):
        graph = graph_batch(observation)
        pendant = graph.edge_attr[:, 3]
        return graph.action[(pendant if pendant.any() else network(graph)).argmax()]

    instance = qc_gym.generators.Random(16, degree=8)(0)
    qc_gym.save(instance, "graph.json")
    policies = {"saved": str(SAMPLE), "live": network_policy(network, pendant_first=True)}
    result = qc_gym.evaluate(
        instance, policies | {"hand": by_hand}, 40, network="my.py:Net", workers=2
    )
    assert (
        result.compare("saved", "hand")["stderr"] == result.compare("live", "hand")["stderr"] == 0
    )
    advice = json.loads(run("next", "graph.json", "--policy", SAMPLE, *OWN, "--json")[1])
    assert tuple(advice["query"]) == instance.edge_labels(queries_of(by_hand, instance)[0])


def test_a_checkpoint_runs_no_code_until_its_network_is_named(run):
    Path("my.py").write_text(f"open('ran', 'w').close()\n{MINE}")
    assert "--network my.py:Net" in run(*SMALL, *OWN)[1]
    Path("ran").unlink()
    for command in (
        ("evaluate", "--instance", "chord.csv", "--policy", "runs/1"),
        ("next", "chord.csv", "--policy", "runs/1"),
        ("train", "--resume"),
        (*SMALL, "--init", "runs/1"),
        (*SMALL, "--teacher", "runs/1"),
    ):
        code, _, errors = run(*command)
        assert code == 2
        assert "name it: --network my.py:Net" in errors
    assert not Path("ran").exists()
    assert run(*SMALL, "--init", "runs/1", "--teacher", "runs/1", *OWN)[0] == 0


def test_each_checkpoint_takes_the_network_it_was_trained_with(run):
    Path("tanh.py").write_text(MINE.replace("ReLU", "Tanh"))
    run(*SMALL, "--network", "tanh.py:Net")
    command = "evaluate", "--instance", "chord.csv", "--episodes", 5, "--workers", 1, "--policy"
    assert run(*command, "runs/1", SAMPLE, *OWN, "--network", "tanh.py:Net")[0] == 0
    assert "its weights fit my.py:Net, but give other scores" in run(*command, "runs/1", *OWN)[2]
    assert "but give other scores" in run("train", "--resume", *OWN)[2]
    assert "my.py:Net would go unused" in run(*command, "learned", *OWN)[2]


def test_weights_that_do_not_fit_are_refused_by_name(run):
    Path("my.py").write_text(MINE.replace("64", "48"))
    for command in (("evaluate", "--suite", "sparse", "--policy"), (*SMALL, "--init")):
        errors = run(*command, SAMPLE, *OWN)[2]
        assert f'{SAMPLE}: its weights do not fit my.py:Net: "node.0.weight" is (48, 16)' in errors
    assert "which holds the stock network" in run(*SMALL, "--init", "learned", *OWN)[2]


def test_a_resumed_run_ends_as_if_it_had_never_stopped_even_with_dropout(run, monkeypatch):
    layers = "nn.LazyBatchNorm1d(), nn.Dropout(0.2), nn.Linear(64, 64)"
    Path("my.py").write_text(MINE.replace("nn.Linear(64, 64)", layers))
    flags = *SMALL, *OWN, "--validations", 2
    assert run(*flags, "--out", "whole")[0] == 0
    interrupt(monkeypatch, WarmStart, after=1)
    assert "--resume --out runs/1 --network my.py:Net" in run(*flags)[2]
    assert run("train", "--resume", *OWN)[0] == 0
    whole, resumed = (read_checkpoint(Path(out, "last.safetensors")) for out in ("whole", "runs/1"))
    np.testing.assert_equal(resumed.arrays, whole.arrays)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("import torch", "import torhc", "No module named 'torhc' (my.py, line 1)"),
        ("class Net(nn.Module):", "class Net(nn.Module)", "SyntaxError"),
        ("class Net", "class Nett", 'Did you mean "Nett"'),
        (", edge_features):", "):", "could not be made as Net(16, 10)"),
        ("Net(nn.Module)", "Net", "not a torch.nn.Module"),
        (".squeeze(-1)", "", "Try: scores.squeeze(-1)"),
        ("u + v + self.edge(graph.edge_attr)", "nodes", "It gave (11,) for 11 nodes and 15 edges"),
        ("return ", "", "not NoneType"),
        ("graph.x", "graph.y", "has no attribute 'y' (my.py, line 13)"),
        (".squeeze(-1)", ".squeeze(-1) / 0", "a score is NaN or infinite"),
        (".squeeze(-1)", ".squeeze(-1).detach()", "nothing to learn"),
        (".squeeze(-1)", ".squeeze(-1).exp().mul_(2)", "failed in the backward pass"),
    ],
)
def test_a_faulty_network_is_named_before_anything_is_trained(run, old, new, cause):
    Path("my.py").write_text(MINE.replace(old, new))
    code, _, errors = run(*SMALL, *OWN)
    assert code == 2
    assert errors.startswith("error: my.py")
    assert cause in errors
    assert not Path("runs").exists()


def test_a_gradient_that_is_not_finite_stops_training_and_spoils_no_checkpoint(run):
    Path("my.py").write_text(MINE.replace(".squeeze(-1)", ".squeeze(-1).mul(0).sqrt()"))
    code, _, errors = run(*SMALL, *OWN)
    assert (code, "my.py:Net: a gradient is NaN or infinite" in errors) == (2, True)
    assert read_checkpoint(Path("runs/1/last.safetensors")).facts["record"]["steps"] == 0


def test_a_network_may_overwrite_the_graph_it_is_given(run):
    Path("my.py").write_text(
        MINE.replace("nodes = self", "graph.batch.zero_()\n        nodes = graph.x = self")
    )
    assert run(*SMALL, *OWN)[0] == 0


def test_a_graph_batch_holds_each_live_edge_once_with_its_action(midway):
    seen = midway("Random", nodes=12)
    seen["action_mask"][2] = 0
    graph = graph_batch({key: torch.tensor(part) for key, part in seen.items()})
    rows, actions = np.nonzero(seen["action_mask"])
    assert (graph.query_batch.tolist(), graph.action.tolist()) == (rows.tolist(), actions.tolist())
    assert graph.edge_attr[:, 0].tolist() == seen["probability"][rows, actions].tolist()
    names = np.stack([seen["source"], seen["target"]])[:, rows, actions] + 100 * rows
    assert np.unique(names)[graph.edge_index].tolist() == names.tolist()
    assert graph.batch.tolist() == (np.unique(names) // 100).tolist()
    table = graph.padded(graph.edge_attr[:, 0], seen["source"].shape[1], fill=0)
    np.testing.assert_array_equal(table, seen["probability"] * seen["action_mask"])
    assert graph.best_actions(graph.edge_attr[:, 0]).tolist() == table.argmax(dim=1).tolist()


@pytest.mark.parametrize("options", [{}, {"weights": (1, 5), "patience": 3}])
def test_teachers_label_a_batch_from_its_observations_alone(options):
    instance = qc_gym.generators.Complete(6, **options)(0)
    episodes = [episode_on(instance, 20) for _ in range(3)]
    for row, episode in enumerate(episodes):
        episode.query(0, exists=row == 1)
        episode.query(14, exists=False)
    rows = [episode.observation() for episode in episodes]
    seen = {key: np.stack([each[key] for each in rows]) for key in rows[0]}
    graph, solver = graph_batch(seen), Solver(instance)
    best = [solver.regrets(each)[each["action_mask"].nonzero()] == 0 for each in rows]
    assert make_teacher("optimal").labels(seen).tolist() == np.concatenate(best).tolist()
    picked = graph.action[make_teacher("greedyP").labels(seen) > 0]
    assert picked.tolist() == seen["probability"].argmax(axis=1).tolist()


def test_a_loop_of_ones_own_learns_from_hindsight(chord):
    seen = {key: np.tile(part, (64, 1)) for key, part in episode_on(chord).observation().items()}
    seen["action_mask"][0] = 0
    teacher, graph = make_teacher(seed=0), graph_batch(seen)
    labels = teacher.labels(seen)
    # The chord costs a match just when two opposite sides exist.
    assert labels[graph.action == 0].mean() == pytest.approx(1 - (1 - 0.64) ** 2, abs=0.04)
    assert make_teacher(seed=0).labels(seen).equal(labels)
    assert not teacher.labels(seen).equal(labels)
    torch.manual_seed(0)
    network = runpy.run_path("my.py")["Net"](16, 10)
    optimizer = torch.optim.Adam(network.parameters(), 0.01)
    for _ in range(40):
        optimizer.zero_grad()
        teacher.loss(graph, network(graph), labels).backward()
        optimizer.step()
    policy = network_policy(network, pendant_first=True)
    assert policy_value(chord, policy) == pytest.approx(exact_optimum(chord))
