import csv
import itertools

import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import qc_gym
from qc_gym import InputError, Instance, Note, Pairs

seeded = settings(
    max_examples=60, derandomize=True, deadline=None, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip

AWKWARD = [
    "007",
    "7",
    "NA",
    "=SUM(A1)",
    "'=x",
    "-1",
    "#1",
    "# a",
    "%",
    "u",
    "p",
    "a,b",
    'a"b',
    "a;b",
]
texts = st.sampled_from(AWKWARD) | st.text(max_size=4)
plain = texts | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
any_labels = plain | st.tuples(plain, plain)


@st.composite
def graphs(draw, labels):
    nodes = draw(st.lists(labels, min_size=2, max_size=6, unique=True))
    ends = draw(st.lists(st.sampled_from(list(itertools.permutations(nodes, 2))),
                         min_size=1, unique_by=frozenset))  # fmt: skip
    numbers = [st.floats(0, 1, exclude_min=True), *[st.floats(0, 1e30)] * draw(st.booleans())]
    return Instance.from_edges([(*edge, *map(draw, numbers)) for edge in ends])


@st.composite
def pools(draw):
    labels = draw(st.lists(any_labels, min_size=1, max_size=6, unique=True))
    types = st.sampled_from(["O", "A", "B", "AB"])
    columns = ([draw(each) for _ in labels] for each in (types, types, st.floats(0, 0.99)))
    pool = Instance.from_pairs(Pairs(*columns), labels=labels)
    return pool.replace(pra_spread=draw(st.floats(0, 0.9)))


@pytest.mark.parametrize("name", ["a.json", "a.graphml", "a.json.xz"])
@seeded
@given(graphs(any_labels) | pools(), st.none() | st.integers(0, 3), st.booleans())
def test_saving_and_loading_gives_the_same_instance(load, tmp_path, name, instance, limit, for_all):
    if limit is not None:
        instance = instance.with_patience(limit if for_all else {instance.labels[0]: limit})
    qc_gym.save(instance, tmp_path / name)
    loaded = load(None, name)
    assert (loaded, loaded.name, load.notes) == (instance, instance.name, "")
    assert list(map(type, loaded.labels)) == list(map(type, instance.labels))


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.csv.gz"])
@seeded
@given(graphs(texts))
def test_an_edge_list_that_is_written_is_read_back_the_same(load, tmp_path, name, instance):
    try:
        qc_gym.save(instance, tmp_path / name)
    except InputError:
        assume(not set(instance.labels) <= set(AWKWARD))
        return
    assert load(None, name) == instance


def test_a_spreadsheet_shows_a_label_and_does_not_run_it(load, tmp_path):
    instance = Instance.from_edges(zip(AWKWARD, AWKWARD[1:], itertools.repeat(0.5)))
    qc_gym.save(instance, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        assert "'=SUM(A1)" in [row[0] for row in csv.reader(file)]
    assert load(None, "a.csv") == instance


def test_an_edge_list_says_what_it_cannot_hold(tmp_path):
    star = Instance.from_edges([("a", "b", 0.5), ("a", "c", 0.5)], nodes="z")
    with pytest.warns(Note, match="leaves out nodes without edges"):
        qc_gym.save(star, tmp_path / "a.csv")
    with pytest.raises(InputError, match="cannot hold patience"):
        qc_gym.save(star.with_patience(1), tmp_path / "b.csv")
    with pytest.raises(InputError, match='label "1" would not be read back'):
        qc_gym.save(Instance.from_edges([(1, "1", 0.5)]), tmp_path / "b.csv")
    assert not (tmp_path / "b.csv").exists()


def test_an_unknown_suffix_or_label_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"should end in \.json"):
        qc_gym.save(Instance.from_edges([]), tmp_path / "a.pickle")
    with pytest.raises(InputError, match="is not text, a number or a tuple"):
        qc_gym.save(Instance.from_edges([(frozenset(), 1, 0.5)]), tmp_path / "a.json")


@pytest.mark.parametrize("name", ["a.json", "a.graphml", "a.csv"])
def test_the_empty_graph_is_saved_too(load, tmp_path, name):
    qc_gym.save(Instance.from_edges([]), tmp_path / name)
    assert load(None, name) == Instance.from_edges([])
