import warnings

import pytest

import qc_gym


@pytest.fixture
def load(tmp_path):
    """Write a file and load it. The notes of the last call are in `load.notes`."""

    def write_and_load(content, name="pool.csv", **options):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            instance = qc_gym.load(path, **options)
        write_and_load.notes = "\n".join(str(each.message) for each in caught)
        return instance

    return write_and_load


@pytest.fixture
def rows():
    """An instance's edges as `(u, v, p)` in its own labels."""

    def edges(instance):
        chances = enumerate(instance.probability.tolist())
        return [(*instance.edge_labels(edge), p) for edge, p in chances]

    return edges
