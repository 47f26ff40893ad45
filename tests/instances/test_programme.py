import pickle

import numpy as np
import pytest

import qc_gym
from qc_gym import InputError, Pool, Programme
from qc_gym.generators import Kidney
from tests.pools import SMALL


@pytest.mark.parametrize(
    ("pool", "options", "message"),
    [
        (
            SMALL,
            {"periods": 4, "arrival": {"a": 2}, "departure": {"a": 2}},
            "not after its arrival",
        ),
        (SMALL, {"departure": {"a": 0}}, 'the departure of "a", 0, is not after its arrival, 0'),
        (SMALL, {"arrival": {"z": 0}}, "arrival names 'z', which is no node"),
        (Kidney(5)(0), {"departure": {"3": 1}}, "Did you mean 3"),
        (SMALL, {"arrival": {"a": 1}}, "the last period is 0"),
        (SMALL, {"arrival": {"a": 0.5}}, "must be a whole number"),
        (SMALL, {"arrival": [0] * 5}, "must be a dict"),
        (SMALL, {"rounds": 0}, "a period needs at least 1"),
        (SMALL, {"rounds": 1.5}, "rounds must be a whole number"),
        (SMALL, {"periods": 1001}, "from 1 to 1,000"),
        (SMALL, {"notice": "yes"}, "True or False"),
        (Kidney(5, patience=2)(0), {}, "patience cannot go with rounds"),
        (Kidney(5, pra_spread=0.5)(0), {}, "uncertain PRA cannot go with rounds"),
        (Pool.from_arcs([], nodes=range(10_001)), {}, "limit is 10,000"),
        ("pool.json", {}, "made of a Pool or an Instance"),
    ],
)
def test_bad_input_is_refused(pool, options, message):
    with pytest.raises(InputError, match=message):
        Programme(pool, **options)


def test_every_term_is_in_the_digest_and_none_in_the_scenarios():
    programme = Programme(SMALL, 2, 3, {"a": 1}, {"b": 2})
    changes = [{"rounds": None}, {"periods": 4}, {"arrival": {}}, {"departure": {}}]
    others = [programme.replace(**each) for each in (*changes, {"notice": True}, {"chain_cap": 1})]
    assert len({programme, *others}) == 7
    assert pickle.loads(pickle.dumps(programme)) == programme
    for each in others:
        assert np.array_equal(qc_gym.scenario(each, episode=5), qc_gym.scenario(SMALL, episode=5))
    with pytest.raises(TypeError):
        programme.arrival["a"] = 2
