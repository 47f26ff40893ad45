import networkx as nx
import pytest

import qc_gym
from agents.network.checkpoint import read_checkpoint
from agents.policy import SHIPPED
from baselines.exact import Solver, policy_value
from benchmarks import leaderboard
from benchmarks.exact_value import exact_value
from tests.cases import ROOT


def test_the_weights_are_small_and_the_manual_gives_the_commands_that_made_them():
    files = list(SHIPPED.glob("*.safetensors"))
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("training.md", "waiting.md"))
    assert len(files) == 8
    assert sum(file.stat().st_size for file in files) < 2e6
    for file in files:
        assert read_checkpoint(file).facts["command"] in manual.replace("\\\n    ", "")


@pytest.mark.parametrize("name", ["learned", "minAvgDeg", "maxP"])
@pytest.mark.parametrize("seed", range(3))
def test_the_leaderboards_exact_values_are_those_of_playing_every_episode(name, seed):
    instance = qc_gym.generators.Sparse(9, d=3)(seed)
    assert exact_value(name, instance) == pytest.approx(policy_value(instance, name), abs=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_min_avg_deg_is_optimal_on_small_blood_type_blocks(seed):
    blocks = leaderboard.blocks_alone(qc_gym.generators.Kidney(40)(seed))
    graph = nx.Graph(
        (u, v, {"p": p}) for (u, v), p in zip(blocks.ends.tolist(), blocks.probability, strict=True)
    )
    parts = [graph.subgraph(nodes) for nodes in nx.connected_components(graph)]
    small = [part for part in parts if part.number_of_edges() <= 21]
    assert small
    for part in small:
        block = qc_gym.Instance.from_edges(list(part.edges(data="p")))
        assert exact_value("minAvgDeg", block) == pytest.approx(Solver(block).solve(), abs=1e-9)


def test_the_leaderboard_is_what_the_code_gives_today():
    result = qc_gym.evaluate(
        "patience-50",
        ["learned", "minAvgDeg", "scaling"],
        leaderboard.EPISODES["patience-50"],
        workers=1,
    )
    _, section = leaderboard.section("patience-50", result)
    (row,) = [line for line in section.splitlines() if line.startswith("| `minAvgDeg`")]
    assert row in leaderboard.PAGE.read_text()
    # Another processor's rounding may change a few of the network's choices.
    listed = (
        leaderboard.PAGE.read_text().partition("## patience-50")[2].partition("`learned` | ")[2]
    )
    assert result.to_dict()["summary"]["learned"]["mean"] == pytest.approx(
        float(listed.split()[0]), abs=0.02
    )
