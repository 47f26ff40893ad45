import random

import pytest

from qc_gym.engine.ordered_set import add, discard, least, new_ordered_set


@pytest.mark.parametrize("items", [1, 64, 65, 4096, 4097, 300_000])
def test_the_least_member_is_that_of_a_python_set(items):
    draw, words, members = random.Random(items), new_ordered_set(items), set()
    for _ in range(3000):
        item = draw.choice([0, items - 1, min(members, default=0), draw.randrange(items)])
        if draw.random() < 0.45:
            add(words, item)
            members.add(item)
        else:
            discard(words, item)
            members.discard(item)
        assert least(words) == min(members, default=-1)
