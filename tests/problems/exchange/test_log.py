"""A laboratory's log on a pool, against the rules written plainly."""

import itertools
import json
import random
import shlex

import pytest

import qc_gym
from qc_gym import InputError, Note
from qc_gym.cli import main
from qc_gym.formats.query_log import read_log
from qc_gym.problems.exchange.log import replayed
from tests.cases import ROOT
from tests.pools import SMALL, Model, random_pool

pytestmark = pytest.mark.filterwarnings("ignore::qc_gym.Note")

FAULTS = ROOT / "tests" / "formats" / "samples" / "faults"
CHAIN = [str(ROOT / "examples" / "chain.csv"), "--chain-cap", "3", "--altruist", "N"]
# Two swaps at a, a cycle of three through one of them, and a swap apart.
KNOT = qc_gym.Pool.from_arcs(
    [(u, v, 0.5) for u, v in ["ab", "ba", "bc", "ca", "ac", "xy", "yx", "na", "nx"]], ["n"], 3, 2
)


@pytest.fixture
def replay(tmp_path):
    def of_rows(pool, rows, header="donor,recipient,result"):
        (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
        return replayed(pool, read_log(tmp_path / "log.csv")).episode

    return of_rows


@pytest.fixture
def run(capsys):
    def next_query(*words):
        with pytest.raises(SystemExit) as exited:
            main(["next", *map(str, words)])
        out, errors = capsys.readouterr()
        return errors if exited.value.code else json.loads(out) if "--json" in words else out

    return next_query


def rows_of(text):
    """`ab+ bc-` stands for two results. Also ! is transplanted, ? held, and `a.` withdraws."""
    words = {"+": "success", "-": "failure", "!": "transplanted", "?": "held", ".": "withdrawn"}
    return [f"{row[0]},{row[1:-1]},{words[row[-1]]}" for row in text.split()]


def matching(episode):
    passed = (action for action, outcomes in episode.history if all(outcomes))
    return " ".join("".join(episode.instance.query_labels(action)) for action in passed)


def chances(episode):
    return episode.residual.now.arc_probability[: episode.instance.num_arcs].tolist()


@pytest.mark.parametrize("seed", range(150))
def test_whole_queries_and_then_a_round_as_a_laboratory_logs_it(replay, seed):
    draw, pool = random.Random(seed), random_pool(seed, 9, 30)
    model, exists = Model(pool), [draw.random() < max(p, 0.6) for p in pool.probability]
    state, value, rows = model.start, 0, []

    def row(arc):
        return "{},{},{}".format(*pool.edge_labels(arc), int(exists[arc]))

    for _ in range(draw.randrange(4)):
        if legal := model.legal(state):
            query = draw.choice(legal)
            rows += map(row, draw.sample(query, len(query)))
            state, won = model.after(state, query, [exists[arc] for arc in query])
            value += won
    assert chances(replay(pool, rows)) == [
        p * (pool.chain_cap > 0 or not pool.altruist[u])
        for p, (u, _) in zip(state.chance, model.ends, strict=True)
    ]

    busy, tests = set(), []
    for query in draw.sample(legal := model.legal(state), len(legal)):
        if busy.isdisjoint(nodes := {node for arc in query for node in model.ends[arc]}):
            busy |= nodes
            order = draw.sample(query, len(query))
            made = order[: len([*itertools.takewhile(exists.__getitem__, order)]) + 1]
            if all(exists[arc] or pool.probability[arc] < 1 for arc in made):
                tests.append(made)
                state, won = model.after(state, tuple(made), [exists[arc] for arc in made])
                value += won
    while tests := [each for each in tests if each]:
        rows.append(row(draw.choice(tests).pop(0)))
    leaver = draw.randrange(pool.num_nodes)
    rows.append(f"{pool.labels[leaver]},,withdrawn")
    try:
        episode = replay(pool, rows)
    except InputError as error:
        # A cycle cut short may leave another whose arcs are all known.
        line = int(str(error).split("line ")[1].split(":")[0])
        assert "unclear" in str(error)  # noqa: PT017
        rows[line - 2] = rows[line - 2][:-1] + "held"
        episode = replay(pool, rows)
    assert episode.value == value
    assert chances(episode) == [
        p * (leaver not in ends and (pool.chain_cap > 0 or not pool.altruist[ends[0]]))
        for p, ends in zip(state.chance, model.ends, strict=True)
    ]


@pytest.mark.parametrize(
    ("log", "went_ahead"),
    [
        ("ab+ bc-", ""),
        ("ab+ xy+ ba+ yx+", "aba xyx"),
        ("ab+ nx+ bc+ xy- ca+", "nx abca"),
        ("ab+ bc- ab+ ba+", "aba"),
        ("ab+ bc- ca+ ac+ ca+", "aca"),
        ("ab+ bc- ba?", ""),
        ("ab+ bc- ba+ ba?", ""),
        ("ab+ bc- ba+ ab! ba!", "aba"),
        ("ab+ bc- ba+ ac+ ca+", "aca"),
        ("ab+ bc- ba+ b.", ""),
        ("ab+ ba+ ab! ba!", "aba"),
        ("ab! na!", "na ab"),
        ("na- ab+", ""),
        ("na? ab+", ""),
        ("ab+ b. ba+", ""),
        ("na+ ca- ba? na+", "na"),
        ("bc- bc-", ""),
    ],
)
def test_which_exchanges_went_ahead(replay, log, went_ahead):
    assert matching(replay(KNOT, rows_of(log))) == went_ahead


@pytest.mark.parametrize(
    ("log", "line", "exchange", "others"),
    [("ab+ bc- ba+", 4, "aba", ""), ("ab+ bc- ca+ ac+", 5, "aca", ""), ("ab+ na+", 2, "ab", "na"),
     ("ab+ bc+ ac+ xy- ca+ b.", 6, "aca", "")],
)  # fmt: skip
def test_an_unclear_exchange_is_said_and_both_ways_to_write_it_work(
    replay, log, line, exchange, others
):
    rows, shown = rows_of(log), " → ".join(f'"{node}"' for node in exchange)
    with pytest.raises(InputError, match=f"line {line}: it is unclear whether {shown} went ahead"):
        replay(KNOT, rows)
    added = [f"{u},{v},transplanted" for u, v in itertools.pairwise(exchange)]
    assert matching(replay(KNOT, rows + added)) == f"{others} {exchange}".strip()
    rows[line - 2] = rows[line - 2].replace("success", "held")
    assert matching(replay(KNOT, rows)) == others


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("na+ ba+", 'line 3: .*"a" has received already.*write held'),
        ("na+ ab+ bc+", 'line 4: .*"b" has given already, or is past the cap'),
        ("ab+ ab-", "line 3: .*opposite result at .*line 2"),
        ("ab! ba+", "line 2: .*in no cycle or chain"),
        ("ab+ ba+ ba?", "line 4: .*went ahead at .*line 3"),
        ("a. na!", 'line 3: .*"a" withdrew at .*line 2'),
        ("ab.", 'line 2: leaves it unclear whether "a" or "b" withdrew'),
        ("z.", 'line 2: .*has no node "z"'),
        ("cb+", 'line 2: .*has no arc from "c" to "b"'),
    ],
)
def test_a_log_that_cannot_be_true_gets_its_line(replay, log, message):
    with pytest.raises(InputError, match=message):
        replay(KNOT, rows_of(log))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (
            "Date;Recipient ID;Donor ID;XM result;Lab",
            ["3 May;a;n;compatible;x", "4 May;b;;Withdrew;"],
        ),
        ("cycle,donor,patient,outcome", ["1,n,a,pass", "2,x,y,pending", "2,b,b,withdrawn"]),
        ("n a yes", ["b - withdrawn"]),
    ],
)
def test_a_log_may_be_spelt_as_laboratories_spell_it(replay, header, rows):
    assert chances(replay(KNOT, rows, header)) == chances(replay(KNOT, rows_of("na+ b.")))


def test_a_log_with_the_latest_row_first_gets_a_note(replay):
    with pytest.warns(Note, match="line 3: is dated before the row above"):
        replay(KNOT, ["a,b,0,2026-02-01", "b,a,0,2026-01-31"], "u,v,result,date")


def test_a_dated_log_and_its_header_alone(run, tmp_path):
    assert run(*CHAIN, "--log", FAULTS / "dated-log.csv", "--json")["matching"] == [["N", "P4"]]
    (tmp_path / "log.csv").write_text("donor,recipient,result,date\n")
    assert run(*CHAIN, "--log", tmp_path / "log.csv") == run(*CHAIN)


def test_a_cycle_cut_short_leaves_its_other_arcs_unknown(run):
    answer = run(*CHAIN, "--log", FAULTS / "cut-short-log.csv", "--json")
    pool = qc_gym.load(CHAIN[0], chain_cap=3, altruists=["N"])
    model = Model(pool.replace(ends=pool.ends[1:], probability=pool.probability[1:]))
    assert answer["optimum"] == pytest.approx(model.optimum(model.start))
    assert (answer["other_results"], answer["edges_left"]) == (1, 6)


def test_the_flag_that_an_unknown_header_shows_works(run, tmp_path):
    (tmp_path / "log.csv").write_text("Tag,Von,Nach,Befund\nMo,N,P4,yes\nDi,P4,P3,no\n")
    words = [*CHAIN, "--log", tmp_path / "log.csv", "--json"]
    hint = run(*words).partition("If this reading is right, use ")[2]
    assert run(*words, *shlex.split(hint))["matching"] == [["N", "P4"]]


@pytest.mark.parametrize("policy", ["optimal", "clearing", "learned"])
def test_no_policy_is_offered_what_has_failed_or_left(run, tmp_path, policy):
    qc_gym.save(SMALL, tmp_path / "pool.json")
    (tmp_path / "log.csv").write_text("\n".join(["u,v,result", *rows_of("ab+ bc- n. cd+")]))
    text = run(tmp_path / "pool.json", "--log", tmp_path / "log.csv", "--policy", policy)
    assert text.startswith("Next query: c → d → c   (p = 0.4)\n")
    assert "0 queries, 3 other results, 0 transplants" in text
    assert text.endswith("Withdrawn:  n\n")


def test_whole_queries_give_the_optimum_of_what_is_left(run, tmp_path):
    qc_gym.save(SMALL, tmp_path / "pool.json")
    (tmp_path / "log.csv").write_text("\n".join(["u,v,result", *rows_of("bc- ab+ ca+ nd+")]))
    answer = run(tmp_path / "pool.json", "--log", tmp_path / "log.csv", "--json")
    assert (answer["matching"], answer["query"]) == ([["n", "d"]], ["d", "c"])
    assert (answer["queries"], answer["optimum"]) == (2, pytest.approx(1.4))
