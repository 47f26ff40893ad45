"""Every flag that an error suggests gives the graph that the error's words promise."""

import pytest

from qc_gym import InputError
from tests.formats.hints import hints

ARCS = "--directed arcs --arc-success P"
DIRECTED = '{"directed": true, "edges": [%s]}' % ",".join(  # noqa: UP031
    f'{{"source": "{u}", "target": "{v}", "p": 0.5}}' for u, v in ("ab", "ba", "bc")
)
BOTH_WAYS = {"--directed arcs": "a b 0.25", "--directed edges": "a b 0.5|b c 0.5"}
ONE_SWAP = {"--arc-success P": "1 2 0.25"}

CASES = [
    ("1 2\n2 1\n2 3\n3 4\n", {"--probability P": "1 2 0.5|2 3 0.5|3 4 0.5", ARCS: "1 2 0.25"}),
    ("1 2\n2 3\n", {"--probability P": "1 2 0.5|2 3 0.5"}),
    ("u,v,weight\na,b,3\nb,a,3\n", {"--probability P": "a b 0.5", ARCS: "a b 0.25"}),
    ("u,v,year\na,b,1999\nb,a,1\n", {"--probability P": "a b 0.5", ARCS: "a b 0.25"}),
    ("u,v,score\na,b,0.1\n", {"--columns p=score": "a b 0.1"}),
    ("u,v,risk\na,b,0.1\n", {"--columns failure=risk": "a b 0.9"}),
    ("u,v,late failure\na,b,0.1\n", {"--columns 'failure=late failure'": "a b 0.9"}),
    ("# the chance that a crossmatch fails\na b 0.1\n", {"--columns u,v,failure": "a b 0.9"}),
    ("# probability that the edge does not exist\na b 0.1\n", {"--columns u,v,failure": "a b 0.9"}),
    ("# u v failure probability\na b 0.1\n", {"--columns u,v,failure": "a b 0.9"}),
    ("# u,v,q\na,b,0.1\n", {"--columns u,v,failure": "a b 0.9"}),
    ("u,v,p\na,b,50\nb,c,25\n", {"--unit percent": "a b 0.5|b c 0.25"}),
    ("u,v,p\na,b,0.5\nb,c,1.5\n", {}),
    ("donor,recipient,p\na,b,.5\nb,a,.5\nb,c,.5\n", BOTH_WAYS),
    (DIRECTED, BOTH_WAYS),
    (",a,b\na,0,0.5\nb,0.2,0\n", {"--directed arcs": "a b 0.1",
                                  "--sides two": "row a column b 0.5|row b column a 0.2"}),
    ("u,v,p\n1,1,0.5\n", {"--sides two": "u 1 v 1 0.5"}),
    ("patient,donor,pra\nA,B,0\nB,A,1\n", {"--unit fraction": "", "--unit percent": "1 2 0.99"}),
    ("patient,donor\nA,B\nB,A\n", ONE_SWAP),
    ("# ALTERNATIVE NAME 3: Altruist\n1,2,1\n2,1,1\n1,3,0\n3,1,1\n", ONE_SWAP),
    ("3 2\n1 2 1\n2 1 1\n-1 -1 -1\n", ONE_SWAP),
    ('u,v,p,weight\na,b,0.5,"1,234"\n', {"--decimal point": "a b 0.5",
                                         "--decimal comma": "a b 0.5"}),
    ("u,v,p\n佐藤,すずき,0.5\n".encode("cp932"), {"--encoding cp932": "佐藤 すずき 0.5"}),
    ("Von;Nach;Wert\na;b;0,5\n", {"--columns u=Von,v=Nach,p=Wert": "a b 0.5"}),
    ("day,u,v,p,prob\nM,a,b,0.5,0.6\n", {"--columns u=u,v=v,p=p": "a b 0.5"}),
    ("day,worker,job,p\nM,a,b,.5\nM,b,c,1\n", {"--columns u=worker,v=job,p=p": "a b 0.5|b c 1"}),
    ("one,other,late risk\na,b,.1\n", {"--columns 'u=one,v=other,failure=late risk'": "a b 0.9"}),
    ('one,"other, if any",odds\na,b,.1\n', {"--columns u,v,p": "a b 0.1"}),
    ("Paar,Empf,Spender,PRA-Wert\nx,A,B,.5\ny,B,A,0\n",
     {"--columns patient=Empf,donor=Spender,pra=PRA-Wert,id=Paar": "x y 0.5"}),
    ("3 2\n1 2\n2 3\n", {}),
    ("source,target\n", {"--columns u=source,v=target": ""}),
    ("It joins u to v with chance p and so on\n", {}),
]  # fmt: skip


@pytest.mark.parametrize(("content", "promised"), CASES)
def test_each_hint_gives_the_right_graph(load, rows, content, promised):
    with pytest.raises(InputError) as refusal:
        load(content)
    graphs = {hint: rows(load(None, **options)) for hint, options in hints(refusal.value).items()}
    shown = {
        hint: "|".join(f"{u} {v} {p:g}" for u, v, p in edges) for hint, edges in graphs.items()
    }
    assert shown == promised


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("张伟,王芳", "gbk"),
        ("김민준,이서연", "cp949"),
        ("陳大文,林美麗", "cp950"),
        ("佐藤,鈴木", "euc_jp"),
    ],
)
def test_an_east_asian_encoding_is_among_those_offered(load, names, encoding):
    with pytest.raises(InputError, match=f'{encoding} gives "{names.split(",")[0]}"') as refusal:
        load(f"u,v,p\n{names},0.5\n".encode(encoding))
    assert "cp1250" not in str(refusal.value)
    assert load(None, encoding=encoding).labels == tuple(names.split(","))
