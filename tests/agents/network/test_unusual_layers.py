"""Users' networks either train, or are refused in a line."""

import runpy
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import qc_gym
from agents.network.checkpoint import read_checkpoint, write_checkpoint
from qc_gym import InputError, Note
from tests.cases import ROOT
from tests.pools import SMALL

MINE = (ROOT / "examples" / "my_network.py").read_text()
TRAIN = "train", "--env", "Random-v0 nodes=10", "--episodes", 8, "--validations", 1
OWN = "--network", "my.py:Net"
SAMPLE = Path(__file__).with_name("samples") / "format-3.safetensors"
MASKED = (
    "self.register_buffer('mask', torch.tensor([0, -torch.inf] * 32))",
    "(nodes + self.mask).softmax(1)",
)


def write(layer, nodes="nodes"):
    """The example, with one more line in its constructor and other states for its nodes."""
    text = MINE.replace("__init__()\n", f"__init__()\n        {layer}\n")
    Path("my.py").write_text(
        text.replace("        u, v =", f"        nodes = {nodes}\n        u, v =")
    )
    return runpy.run_path("my.py")["Net"]


@pytest.mark.parametrize(
    ("layer", "nodes"),
    [
        ("self.kind = nn.Embedding(2, 64, sparse=True)", "nodes + self.kind(graph.batch * 0)"),
        ("self.norm = nn.BatchNorm1d(64)", "self.norm(nodes)"),
        (
            "self.norm = nn.BatchNorm1d(64)",
            "nodes + self.norm(graph.padded(graph.edge_attr[:, 0], 64, 0))[graph.batch]",
        ),
        MASKED,
    ],
)
def test_it_trains_through_both_stages_with_a_last_batch_of_one_state(run, layer, nodes):
    write(layer, nodes)
    code, _, errors = run(*TRAIN, *OWN, "--steps", 258, "--warm-share", 0.5)
    assert (code, "warm start, 129 steps" in errors, "note:" in errors) == (0, True, False)
    assert run("train", "--resume", *OWN)[0] == 0


@pytest.mark.parametrize(
    ("layer", "nodes", "cause"),
    [
        ("self.spare = nn.LazyLinear(3)", "nodes", '"spare.weight" is in a lazy layer'),
        ("self.spare = nn.LazyBatchNorm1d(affine=False)", "nodes", "is in a lazy layer"),
        (
            "self.table = nn.Parameter(torch.ones(2, 64))",
            "nodes + nn.functional.embedding(graph.batch * 0, self.table, sparse=True)",
            "Leave out sparse=True",
        ),
    ],
)
def test_it_is_refused_in_a_line(run, layer, nodes, cause):
    write(layer, nodes)
    code, _, errors = run(*TRAIN, *OWN)
    assert (code, errors.count("\n")) == (2, 1)
    assert cause in errors


def test_a_lazy_layer_that_was_never_reached_is_not_played(run):
    with pytest.raises(InputError, match="lazy layer"):
        agents.network_policy(write("self.spare = nn.LazyLinear(3)")(16, 10))


def test_a_checkpoint_of_format_3_holds_a_mask_but_no_broken_weight(run):
    write(*MASKED)
    saved, graph = read_checkpoint(SAMPLE), qc_gym.generators.Random(8)(0)
    assert np.isneginf(saved.arrays["actor.mask"]).sum() == 32
    assert "saved" in str(qc_gym.evaluate(graph, {"saved": SAMPLE}, 2, network="my.py:Net"))
    for key, value in (("actor.mask", np.nan), ("actor.edge.bias", -np.inf)):
        arrays = saved.arrays | {key: np.full(64, value, np.float32)}
        with pytest.raises(InputError, match="NaN or infinity"):
            write_checkpoint(saved._replace(path=Path("bad.safetensors"), arrays=arrays))


@pytest.mark.parametrize(("given", "noted"), [("nodes", True), ("nodes, graph.batch", False)])
def test_a_network_that_normalises_over_its_batch_is_noted_and_plays_as_alone(run, given, noted):
    torch.manual_seed(0)
    layer = "from torch_geometric.nn import LayerNorm; self.norm = LayerNorm(64)"
    network = write(layer, f"self.norm({given})")(16, 10)
    graph, total = qc_gym.generators.Random(20, degree=6)(0), 0
    env = gym.make("qc_gym/QueryCommit-v0", instance=graph)
    for episode in range(30):
        seen, _ = env.reset(seed=None if episode else 0)
        while seen["action_mask"].any():
            batch = agents.graph_batch(seen)
            seen, reward, *_ = env.step(int(batch.best_actions(network(batch))))
            total += reward
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Note)
        result = qc_gym.evaluate(graph, [agents.network_policy(network)], 30, workers=1)
    assert sum("other graphs in the batch" in str(each.message) for each in caught) == noted
    assert result.to_dict()["summary"]["agent"]["mean"] == pytest.approx(total / 30)


def test_pendant_first_is_refused_on_a_pool():
    own = runpy.run_path(str(ROOT / "examples" / "pool_network.py"))["Net"]
    for kind in (own, agents.StockPoolNetwork):
        network = kind(**agents.PoolBatch.sizes)
        with pytest.raises(InputError, match=r"pendant_first .* two-way graphs only"):
            qc_gym.evaluate(SMALL, [agents.network_policy(network, pendant_first=True)], 2)
