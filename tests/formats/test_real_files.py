import json
import re
from pathlib import Path

import networkx as nx
import pytest

import qc_gym

DATA = Path(__file__).parents[3] / "shared" / "data"

pytestmark = [
    pytest.mark.skipif(not DATA.is_dir(), reason="needs ../shared/data"),
    pytest.mark.filterwarnings("ignore::qc_gym.Note"),
]


def test_every_file_loads_with_the_expected_number_of_edges():
    expected = json.loads((DATA / "expected.json").read_text())
    without_pra = (
        "uk-100-v1.json",
        "test1.xml",
        "MD-00001-00000100.input",
        "100-random-weights.input",
    )
    paths = [path for kind in ("preflib", "kep", "graphs") for path in DATA.glob(f"{kind}/*")]
    edges = {}
    for path in [*paths, *DATA.glob("kidney_solver/*.input")]:
        is_alone = path.suffix == ".wmd" and not path.with_suffix(".dat").exists()
        instance = qc_gym.load(
            path, arc_success=0.8 if is_alone or path.name in without_pra else None
        )
        edges[path.relative_to(DATA).as_posix()] = instance.num_edges
    assert min(edges.values()) > 0
    assert {name: edges[name] for name in expected} == {n: e["edges"] for n, e in expected.items()}


def test_the_two_uk_files_are_one_pool():
    first, later = (qc_gym.load(path, arc_success=0.7) for path in DATA.glob("kep/uk-100-*"))
    assert first == later


def test_kep_solvers_three_syntaxes_are_one_pool():
    json_, xml, yaml = (DATA / "kep" / f"test1.{suffix}" for suffix in ("json", "xml", "yaml"))
    assert qc_gym.load(yaml) == qc_gym.load(json_)
    assert qc_gym.load(xml, arc_success=0.7) == qc_gym.load(json_, arc_success=0.7)


def test_kidney_solvers_pool_is_preflibs_with_its_altruists():
    paths = DATA / "kidney_solver/MD-00001-00000100.input", DATA / "preflib/MD-00001-00000100.wmd"
    theirs, preflibs = (qc_gym.load(path, arc_success=0.8, chain_cap=3) for path in paths)
    assert (theirs.num_nodes, len(theirs.altruists)) == (70, 6)
    assert sorted(theirs.ends.tolist()) == sorted(preflibs.ends.tolist())


@pytest.mark.parametrize(("name", "shift"), [("00036-00000003", 0), ("MD-00001-00000100", 1)])
def test_a_wmd_keeps_the_arcs_that_networkx_finds_reciprocal(name, shift):
    path = DATA / "preflib" / f"{name}.wmd"
    arcs = re.findall(r"^(\d+),(\d+),1", path.read_text(), re.MULTILINE)
    two_way = nx.DiGraph([[str(int(end) + shift) for end in arc] for arc in arcs])
    ours = qc_gym.load(path, arc_success=0.5).to_networkx()
    assert nx.utils.edges_equal(ours.edges, two_way.to_undirected(reciprocal=True).edges)
