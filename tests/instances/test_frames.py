"""Instances and pools from data frames."""

import pandas as pd
import pytest

from qc_gym import InputError, Instance, Note, Pool

ARCS = [(7, "a", 0.9), ("a", "b", 0.5), ("b", "a", 0.4)]


@pytest.mark.parametrize(
    "names", [None, ["u", "v", "p"], ["Source", "Target", "Probability"], ["donor", "patient", "p"]]
)
def test_a_frame_is_its_rows_wherever_its_columns_stand(names):
    frame = pd.DataFrame(ARCS, columns=names, index=[5, 3, 3])
    for each in [frame, frame[names[::-1]]] if names else [frame]:
        assert Pool.from_arcs(each, altruists=[7]) == Pool.from_arcs(ARCS, altruists=[7])


def test_weights_are_read_and_other_columns_noted():
    frame = pd.DataFrame({"score": [9, 8], "weight": [2, 3], "u": [1, 2], "v": [2, 3], "p": 0.5})
    with pytest.warns(Note, match='did not use the column "score"'):
        graph = Instance.from_edges(frame)
    assert graph == Instance.from_edges([(1, 2, 0.5, 2), (2, 3, 0.5, 3)])
    assert [*map(type, graph.labels)] == [int] * 3


def test_the_chance_of_failure_is_never_read_as_success():
    with pytest.warns(Note, match="chance of failure"):
        graph = Instance.from_edges(pd.DataFrame({"u": [1], "v": [2], "failure": [0.9]}))
    assert graph.probability.tolist() == [0.1]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": [1], "b": [2], "c": [0.5]}, 'It has "a", "b", "c". Rename'),
        ({"u": [1], "v": [2], "p": [0.5], "prob": [0.4]}, 'both "p" and "prob"'),
        ({"u": ["a", None], "v": ["b", "c"], "p": 0.5}, 'row 1: "u" is missing'),
        ({"u": [1, 2], "v": [2, 3], "p": [0.5, None]}, "edge 1: probability nan"),
        ({"donor": [1], "patient": [2], "p": [0.5]}, "Pool.from_arcs"),
    ],
)
def test_a_frame_that_could_be_misread_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        Instance.from_edges(pd.DataFrame(columns))
