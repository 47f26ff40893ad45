"""Weights and priorities, from files and into them."""

import json
from pathlib import Path

import pytest

import qc_gym
from qc_gym import InputError
from qc_gym.generators import Exchange
from tests.formats.hints import hints

SAMPLES = Path(__file__).with_name("samples")
CAPS = {"cycle_cap": 3, "arc_success": 0.5}


def kep(*donors):
    return {
        str(name): {"sources": [own], "matches": [{"recipient": 3 - own, "score": score}]}
        for name, (own, score) in enumerate(donors)
    }


XML = '<entry donor_id="{0}"><sources><source>{0}</source></sources><matches><match><recipient>{1}</recipient><score>{2}</score></match></matches></entry>'  # noqa: E501
SCORED = {
    "table": "u,v,score\n1,2,2.5\n2,1,0\n",
    "another name": "u,v,Match score\n1,2,2.5\n2,1,0\n",
    "input": "2 2\n0 1 2.5\n1 0 0\n-1 -1 -1\n",
    "wmd": "# NUMBER ALTERNATIVES: 2\n2,1,0\n1,2,2.5\n",
    "kep": json.dumps({"data": kep((1, 2.5), (2, 0))}),
    "xml": f"<data>{XML.format(1, 2, 2.5)}{XML.format(2, 1, 0)}</data>",
    "graph": json.dumps({"directed": True, "edges": [
        {"source": 1, "target": 2, "score": 2.5}, {"source": 2, "target": 1, "score": 0}]}),
}  # fmt: skip


@pytest.mark.parametrize("content", SCORED.values(), ids=SCORED)
def test_scores_are_weights_only_on_request_and_a_note_says_how(load, content):
    assert load(content, **CAPS).weight is None
    (flag,) = (each for each in hints(load.notes).values() if "weights" in each)
    assert load(content, **CAPS, **flag).weight.tolist() == [2.5, 0]
    assert "did not use" not in load.notes
    assert load(content, directed="arcs", arc_success=0.5, **flag).weight.tolist() == [2.5]
    load(content.replace("2.5", "0"), **CAPS)
    assert "--weights" not in load.notes


@pytest.mark.parametrize("content", SCORED.values(), ids=SCORED)
@pytest.mark.parametrize("bad", ["-1", "1e999"])
def test_a_bad_score_matters_only_as_a_weight(load, content, bad):
    load(content.replace("2.5", bad), **CAPS)
    name = "match score" if "Match" in content else "score"
    with pytest.raises(InputError, match=r'(line [23]|donor "[01]".*|edges\[0\]): weight "'):
        load(None, weights=name, **CAPS)


def test_a_missing_weight_has_its_place(load):
    with pytest.raises(InputError, match="line 3: the weight is missing"):
        load("u,v,p,weight\na,b,0.5,2\nb,a,0.5,\n", cycle_cap=3)
    with pytest.raises(InputError, match='donor "1" to recipient "1": the weight is missing'):
        load(json.dumps({"data": kep((1, 2), (2, None))}), weights="score", **CAPS)


def test_an_altruists_bad_score_has_the_line_of_its_own_file(load, tmp_path):
    (tmp_path / "a.ndds").write_text("1 2\n0 0 1\n0 1 -3\n-1 -1 -1\n")
    with pytest.raises(InputError, match=r'a\.ndds, line 3: weight "-3'):
        load(SCORED["input"], "a.input", weights="score", **CAPS)


def test_a_weight_column_needs_no_flag(load):
    text = "u,v,p,weight,gain\na,b,0.5,2,7\nb,a,0.5,3,8\n"
    assert load(text, cycle_cap=3).weight.tolist() == [2, 3]
    assert load(text, cycle_cap=3, weights="gain").weight.tolist() == [7, 8]
    assert load(text, cycle_cap=3, weights="none").weight is None
    assert load("u,v,p,weight\na,b,0.5,1\n", cycle_cap=3).weight is None
    assert load("u,v,p,gain\na,b,0.5,4\n", weights="gain").weight.tolist() == [4]


@pytest.mark.parametrize("content", [SCORED["table"], SCORED["kep"], "patient,donor\nA,B\nB,A\n"])
@pytest.mark.parametrize("options", [{"cycle_cap": 3}, {"directed": "arcs"}])
def test_weights_that_are_not_there_are_refused(load, content, options):
    with pytest.raises(InputError, match='has no "age" to take --weights from'):
        load(content, weights="age", arc_success=0.5, **options)


def test_of_several_donors_the_highest_score_counts(load):
    pool = load(json.dumps({"data": kep((1, 2), (1, 9), (1, 4), (2, 1))}), weights="score", **CAPS)
    assert (pool.weight.tolist(), pool.probability.tolist()) == ([9, 1], [0.875, 0.5])


def test_priorities_multiply_the_weights(load):
    table = "id,patient,donor,cpra,priority\na,A,B,80%,2\nb,B,A,79%,5\n"
    assert load(table, cycle_cap=2).arc_reward.tolist() == [5, 2]
    assert load(table, cycle_cap=2, sensitised_priority=3).arc_reward.tolist() == [5, 3]
    with pytest.raises(InputError, match="--sensitised-priority is for pools"):
        load(table, sensitised_priority=3)
    with pytest.raises(InputError, match="cPRA"):
        load(SCORED["table"], sensitised_priority=3, **CAPS)


@pytest.mark.parametrize("name", ["a.json", "a.graphml"])
@pytest.mark.parametrize("step", [0, 0.1])
def test_a_saved_pool_keeps_its_weights_and_people(load, tmp_path, name, step):
    pool = Exchange(40, 2, population="uk")(1).with_sensitised_priority(2.5)
    pool = pool.replace(weight=[1 + arc * step for arc in range(pool.num_arcs)])
    assert pool.donor_blood.sum(axis=1).max() > 1
    qc_gym.save(pool, tmp_path / name)
    back = load(None, name)
    assert (back, load.notes) == (pool, "")
    for field in ("weight", "priority", "patient_blood", "donor_blood"):
        assert getattr(back, field).tolist() == getattr(pool, field).tolist()
    assert load(None, name, weights="none").weight is None


@pytest.mark.parametrize("name", ["instance-v1.json", "instance-v2.json"])
def test_what_needs_no_newer_version_is_written_as_before(tmp_path, name):
    qc_gym.save(qc_gym.load(SAMPLES / name), tmp_path / name)
    assert json.loads((tmp_path / name).read_bytes()) == json.loads((SAMPLES / name).read_bytes())
