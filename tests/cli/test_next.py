import functools
import json
import random

import networkx as nx
import pytest

import qc_gym
from qc_gym.cli import main
from qc_gym.evaluation import advice
from qc_gym.evaluation.player import Player

SQUARE = "u,v,p\nAda,007,0.5\n007,NA,0.9\nNA,Zoë,0.4\nZoë,Ada,0.8\nAda,NA,1\n"


@pytest.fixture
def run(tmp_path, capsys):
    """`qc-gym next` on this graph and log: its JSON, its text, or what it says as it exits 2."""

    def next_query(graph, log=None, *flags, as_json=True):
        path = tmp_path / ("graph.csv" if isinstance(graph, str) else "graph.json")
        path.write_text(graph, "utf-8") if isinstance(graph, str) else qc_gym.save(graph, path)
        if log is not None:
            (tmp_path / "log.csv").write_bytes(log.encode() if isinstance(log, str) else log)
            flags += ("--log", str(tmp_path / "log.csv"))
        with pytest.raises(SystemExit) as exited:
            main(["next", str(path), *flags, *["--json"] * as_json])
        out, next_query.notes = capsys.readouterr()
        if exited.value.code:
            assert (exited.value.code, out) == (2, "")
            return next_query.notes
        return json.loads(out) if as_json else out

    return next_query


@pytest.fixture
def without_learned(monkeypatch):
    monkeypatch.setattr(advice, "registered_name", lambda name, _: name != "learned")


def as_log(rows):
    return "u,v,result\n" + "".join(f"{u},{v},{int(exists)}\n" for u, v, exists in rows)


def after(edges, patience, query, exists):
    """The rules, written plainly: the edges and patience left after one query."""
    left = tuple(limit - (node in query[:2]) for node, limit in enumerate(patience))
    gone = {node for node in query[:2] if exists or not left[node]}
    return frozenset(edge for edge in edges if edge != query and gone.isdisjoint(edge[:2])), left


@functools.cache
def query_value(edges, patience, query):
    _, _, p, weight = query
    won, lost = (optimum(*after(edges, patience, query, exists)) for exists in (True, False))
    return p * (weight + won) + (1 - p) * lost


def optimum(edges, patience):
    return max((query_value(edges, patience, query) for query in edges), default=0)


@pytest.mark.parametrize("limit", [None, 2])
@pytest.mark.parametrize("heaviest", [1, 5])
@pytest.mark.parametrize("seed", range(3))
def test_each_query_of_a_small_graph_is_optimal_by_brute_force(run, seed, heaviest, limit):
    draw = random.Random(seed)
    ends = nx.gnm_random_graph(6, 9, seed).edges
    rows = [(u, v, draw.randint(1, 6) / 10, draw.randint(1, heaviest)) for u, v in ends]
    instance = qc_gym.Instance.from_edges(rows)
    flags = ("--patience", str(limit)) if limit else ()
    edges, patience, log, value = frozenset(rows), (limit or 99,) * 6, [], 0
    while edges:
        answer = run(instance, as_log(log), *flags)
        (query,) = (edge for edge in edges if list(edge[:2]) == answer["query"])
        assert answer["policy"] == "optimal"
        assert query_value(edges, patience, query) == pytest.approx(optimum(edges, patience))
        assert answer["optimum"] == pytest.approx(value + optimum(edges, patience))
        exists = draw.random() < query[2]
        edges, patience = after(edges, patience, query, exists)
        log.append((*query[:2], exists))
        value += exists * query[3]
    answer = run(instance, as_log(log), *flags)
    assert (answer["query"], answer["value"]) == (None, value)
    assert answer["matching"] == [[u, v] for u, v, exists in log if exists]


@pytest.mark.parametrize("policy", ["minAvgDeg", "batchSM", "scaling", "random"])
def test_a_named_policy_makes_the_queries_it_makes_in_the_harness(run, policy):
    instance = qc_gym.suite("kidney-30")[0]
    player = Player(policy)
    episode = player.new_episode(instance)
    player.play(episode, 5, 0)
    exists = qc_gym.scenario(instance, seed=5)
    log = [(*instance.edge_labels(edge), exists[edge]) for edge in episode.queries]
    for made in range(0, len(log), 4):
        answer = run(instance, as_log(log[:made]), "--policy", policy.lower(), "--seed", "5")
        assert (answer["query"], answer["policy"]) == (list(log[made][:2]), policy)


@pytest.mark.usefixtures("without_learned")
def test_optimal_takes_over_when_what_is_left_is_small(run):
    clique = qc_gym.Instance.from_edges([(u, v, 0.3) for u, v in nx.complete_graph(30).edges])
    assert run(clique)["policy"] == "scaling"
    log = as_log((node, node + 1, True) for node in range(0, 26, 2))
    for flags in [(), ("--policy", "optimal")]:
        answer = run(clique, log, *flags)
        assert (answer["policy"], answer["edges_left"]) == ("optimal", 6)
        assert min(answer["query"]) >= 26


@pytest.mark.usefixtures("without_learned")
@pytest.mark.parametrize(
    ("suite", "flags", "policy"),
    [
        ("weighted-50", (), "greedyW"),
        ("weighted-50", ("--patience", "2"), "greedyPW"),
        ("patience-50", (), "SWMp"),
        ("uncertain-100", (), "scaling"),
        ("uncertain-100", ("--patience", "2"), "SWMp"),
    ],
)
def test_a_large_variant_gets_a_policy_that_suits_it(run, suite, flags, policy):
    assert run(qc_gym.suite(suite)[0], None, *flags)["policy"] == policy


@pytest.mark.parametrize("refuses", [None, "to load", "to prepare"])
def test_learned_answers_a_large_graph_unless_it_refuses(run, monkeypatch, refuses):
    class Learned(qc_gym.Policy):
        name = "learned"

        def __init__(self):
            if refuses == "to load":
                raise qc_gym.InputError("needs torch")

        def prepare(self, instance):
            if refuses == "to prepare":
                raise qc_gym.InputError("was not trained for this")

        def __call__(self, observation):
            return 0

    monkeypatch.setattr(advice, "registered_name", lambda name, _: name)
    monkeypatch.setattr(
        advice, "Player", lambda name, problem: Player({"learned": Learned}.get(name, name))
    )
    assert run(qc_gym.suite("kidney-100")[0])["policy"] == ("scaling" if refuses else "learned")


@pytest.mark.usefixtures("without_learned")
def test_a_failure_is_evidence_under_uncertain_pra(run):
    pool = "id,patient,donor,pra\nhub,A,B,0.5\nx,B,A,0\ny,B,A,0\n"
    assert run(pool, "hub,x,0\n")["probability"] == 0.5
    # A spread of .5 is Beta(1.5, 1.5), and one sure failure makes it Beta(1.5, 2.5).
    assert run(pool, "hub,x,0\n", "--pra-spread", "0.5")["probability"] == pytest.approx(1.5 / 4)


@pytest.mark.parametrize(
    "log",
    [
        "u,v,result\nNA,Zoë,0\nAda,007,1\n",
        "Zoë,NA,no\n007,Ada,Yes\n",
        "Outcome;Date;Source;Target\nFAILURE;3 May;NA;Zoë\n success ;4 May;Ada;007\n",
        "# week 1\nNA Zoë false\n\nAda 007 true\n",
        "u\tv\tresult\r\nNA\tZoë\t0\r\nAda\t007\t1\r\n".encode("utf-16"),
        "u,v,result\nNA,Zoë,0\nAda,007,1\nZoë,NA,no\n".encode("cp1252"),
    ],
)
def test_a_log_may_be_spelled_as_people_spell_it(run, log):
    answer = run(SQUARE, log)
    assert (answer["query"], answer["matching"], answer["queries"]) == (None, [["Ada", "007"]], 2)


@pytest.mark.parametrize("log", ["", "u,v,result\n", "# nothing yet\n"])
def test_an_empty_log_is_the_start(run, log):
    assert run(SQUARE) == run(SQUARE, log)
    assert "lists no queries" in run.notes


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Ada,007,positive", 'line 2: result "positive" is ambiguous'),
        ("Ada,007,Negative", 'line 2: result "Negative" is ambiguous'),
        ("Ada,007,maybe", 'line 2: result "maybe" is not one of'),
        ("Ada,007,", "line 2: the result is missing"),
        ("Ada,7,1", 'line 2: graph.csv has no node "7". Did you mean "007"?'),
        ("007,Zoë,1", 'line 2: graph.csv has no edge between "007" and "Zoë"'),
        ("Ada,Ada,1", "line 2: graph.csv has no edge"),
        ("Ada,NA,0", 'line 2: the edge between "Ada" and "NA" cannot fail'),
        ("Ada,007,0\n007,Ada,1", 'line 3: the edge between "007" and "Ada" has the opposite'),
        ("Ada,007,1\n\n007,NA,1", 'line 4: the edge between "007" and "NA" cannot be queried'),
        ("Ada,007,1\nZoë,Ada,0", '"Ada" was matched for good at'),
    ],
)
def test_a_log_that_contradicts_itself_or_the_graph_gets_its_line(run, rows, message):
    assert message in run(SQUARE, f"u,v,result\n{rows}\n")


def test_a_query_past_a_nodes_patience_is_a_contradiction(run):
    message = run(SQUARE, "Ada,007,0\nZoë,Ada,0\n", "--patience", "1")
    assert "line 2" in message
    assert '"Ada" has used up its patience of 1' in message


def test_a_node_that_withdraws_takes_its_edges_and_uses_nobodys_patience(run):
    log = "u,v,result\nAda,007,0\nAda,,withdrawn\n"
    answer = run(SQUARE, log, "--patience", "2")
    assert (answer["withdrawn"], answer["queries"], answer["edges_left"]) == (["Ada"], 1, 2)
    assert answer["optimum"] == pytest.approx(1 - 0.1 * 0.6)
    assert 'cannot be queried: "Ada" withdrew at' in run(SQUARE, log + "Ada,NA,1\n")
    assert "cannot be held" in run(SQUARE, log + "007,NA,held\n")


def test_a_policy_that_goes_wrong_is_blamed(run, tmp_path):
    (tmp_path / "mine.py").write_text("def stuck(observation):\n    print('hm')\n    return 0\n")
    flags = ("--policy", f"{tmp_path}/mine.py:stuck")
    assert run(SQUARE, None, *flags)["query"] == ["Ada", "007"]
    assert "action 0 is masked" in run(SQUARE, "Ada,007,0\n", *flags)
    assert 'Did you mean "minAvgDeg"' in run(SQUARE, None, "--policy", "minavg")


def test_the_text_names_the_policy_and_shows_labels_as_typed(run):
    graph = "u,v,p\n[bold],<script>,0.5\n=SUM(A1),\x1b[31m,0.25\n"
    assert run(graph, "[bold],<script>,yes\n", as_json=False) == (
        "Next query: =SUM(A1) – \\x1b[31m   (p = 0.25)\n"
        "Chosen by:  optimal, which expects to end with 1.250 matches\n"
        "So far:     1 query, 1 match, 1 edge left\n"
        "Matching:   [bold] – <script>\n"
    )
