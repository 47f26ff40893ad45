import gzip
import json

import pytest

from qc_gym import InputError

DAT = (
    "Pair,Patient,Donor,Wife-P?,%Pra,Out-Deg,Altruist\n"
    "1,A,B,0,0.2499,1,0\n2,B,A,0,0.25,2,0\n3,A,B,0,0.75,2,0\n4,O,O,0,0.05,1,1\n"
)
WMD = (
    "# NUMBER ALTERNATIVES: 4\n# NUMBER EDGES: 7\n"
    + "".join(f"# ALTERNATIVE NAME {n}: Pair {n}\n" for n in (1, 2, 3))
    + "# ALTERNATIVE NAME 4: Alturist 4\n"
    + "3,2,1.0\n2,3,1.0\n1,2,1.0\n2,1,1.0\n3,1,1.0\n4,1,1.0\n1,4,0.0\n"
)
OLD_WMD = (
    "4,7\n1,Pair 1 \n2,Pair 2 \n3,Pair 3 \n4,Alturist 4 \n"
    "2,1,1\n1,2,1\n0,1,1\n1,0,1\n2,0,1\n3,0,1\n0,3,0\n"
)

# Recipient 10 has two donors, and both suit recipient 2.
DONORS = {"a": (10, [2]), "b": (10, [2, 3]), "c": (2, [10]), "d": (3, [2]), "e": (None, [10])}
PRA = {10: 0.5, 2: 0.3, 3: 0}


def first_layout(pra_key="pra"):
    data = {
        name: {"matches": [{"recipient": r, "score": 1} for r in suited]}
        | ({"sources": [own]} if own else {"altruistic": True})
        for name, (own, suited) in DONORS.items()
    }
    recipients = {str(r): {pra_key: pra, "bloodgroup": "O"} for r, pra in PRA.items()}
    return {"data": data} | ({"recipients": recipients} if pra_key else {})


def later_layout(as_lists=False):
    donors = [
        {
            "id": name,
            "paired_recipients": [str(own)] if own else [],
            "outgoing_transplants": [{"recipient": str(r), "score": 1} for r in suited],
        }
        for name, (own, suited) in DONORS.items()
    ]
    recipients = [{"id": str(r), "cPRA": 100 * pra} for r, pra in PRA.items()]
    if not as_lists:
        donors, recipients = (
            {each["id"]: each for each in group} for group in (donors, recipients)
        )
    return {"schema": 3, "donors": donors, "recipients": recipients}


@pytest.mark.parametrize("wmd", [WMD, OLD_WMD])
def test_a_wmd_takes_pra_from_the_dat_beside_it(load, rows, tmp_path, wmd):
    (tmp_path / "pool.dat").write_text(DAT)
    pool = load(wmd, "pool.wmd")
    assert rows(pool) == [("1", "2", 0.95 * 0.8), ("2", "3", 0.8 * 0.5)]
    assert pool.pairs.patient == ("A", "B", "A")
    assert load.notes.endswith("left out 1 altruist. For their chains, give --chain-cap L")
    assert load(gzip.compress(wmd.encode("utf-16")), "pool.WMD.gz") == pool


@pytest.mark.parametrize("wmd", [WMD, OLD_WMD])
def test_a_wmd_alone_needs_arc_success(load, rows, wmd):
    with pytest.raises(InputError, match=r"no pool\.dat beside it.*--arc-success"):
        load(wmd, "pool.wmd")
    assert rows(load(wmd, "pool.wmd", arc_success=0.5)) == [("1", "2", 0.25), ("2", "3", 0.25)]


@pytest.mark.parametrize(
    ("wmd", "message"),
    [
        (WMD.removesuffix("1,4,0.0\n"), "lists 6 arcs, but its heading says 7"),
        (WMD.replace("3,1,", "0,1,"), 'line 11: there is no node "0"'),
        (OLD_WMD.replace("2,0,", "4,0,"), 'line 10: there is no node "4"'),
        (WMD.replace("3,1,1.0", "3,1"), "line 11: .*is not 'from,to,weight'"),
        ("4,7\n1,Pair 1\n", "names 1 of its 4 nodes"),
        ("99999999999,1\n", "nodes, which is the limit"),
        ("1,2,1.0\n", "starts neither"),
    ],
)
def test_a_broken_wmd_is_refused(load, wmd, message):
    with pytest.raises(InputError, match=message):
        load(wmd, "pool.wmd", arc_success=0.5)


def test_an_altruist_is_named_by_the_wmd_or_its_dat_and_never_by_its_scores(load, tmp_path):
    unnamed = WMD.replace("Alturist", "Pair")
    assert load(unnamed, "pool.wmd", arc_success=1, chain_cap=3).altruists == ()
    assert 'every arc into "4" scores 0' in load.notes
    told = load(unnamed, "pool.wmd", arc_success=1, chain_cap=3, altruists=["4"])
    assert told == load(WMD, "pool.wmd", arc_success=1, chain_cap=3)
    (tmp_path / "pool.dat").write_text(DAT)
    assert load(unnamed, "pool.wmd", arc_success=1, chain_cap=3).altruists == ("4",)


def test_the_dat_of_another_pool_is_refused(load, tmp_path):
    (tmp_path / "pool.dat").write_text(DAT + "5,O,O,0,0.05,1,0\n")
    with pytest.raises(InputError, match="does not list the pairs 1 to 4"):
        load(WMD, "pool.wmd")


@pytest.mark.parametrize(
    "document", [first_layout(), first_layout("cPRA"), later_layout(), later_layout(as_lists=True)]
)
def test_a_direction_succeeds_if_any_of_its_arcs_does(load, rows, document):
    pool = load(json.dumps(document), "pool.json")
    assert pool.labels == ("2", "3", "10")
    assert rows(pool) == [("2", "10", pytest.approx(0.65 * (1 - 0.2**2)))]
    assert load.notes.endswith("left out 1 altruist. For their chains, give --chain-cap L")
    assert rows(load(None, "pool.json", arc_success=0.5)) == [("2", "10", 0.5 * 0.75)]


def test_a_pool_without_pra_asks_for_arc_success(load):
    with pytest.raises(InputError, match=r"gives no PRA.*--arc-success"):
        load(json.dumps(first_layout(None)), "pool.json")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"schema": 3', '"schema": 4', 'schema "4"'),
        ('"cPRA": 50.0', '"cPRA": 150', 'recipient "10": PRA "150"'),
        ('"cPRA": 50.0', '"age": 50', 'recipient "10": the PRA is missing'),
        ('["3"]', '["3", "2"]', 'donor "d": is paired with 2 recipients'),
        ('["3"]', '["4"]', 'donor "d": recipient "4" is not listed'),
        ('["3"]', '"3"', "should be a list"),
        ('"b": {', '"a": {', 'the key "a" is given twice'),
        ('"schema": 3,', '"schema": 3', "line 1, column 14: is not valid JSON"),
    ],
)
def test_a_broken_pool_is_refused(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(json.dumps(later_layout()).replace(old, new), "pool.json")
