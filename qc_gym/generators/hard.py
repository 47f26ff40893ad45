"""The suite `hard`: what `qc-gym worst` found with OPT ÷ E[μ] below .898."""

import itertools

from qc_gym.instances.graph import Instance

_CLIQUES = {4: 0.64, 6: 0.53, 8: 0.44, 10: 0.37}
_BIPARTITE = {5: 0.49, 6: 0.44}
# A clique's probabilities and weights, in thousandths.
_WEIGHTED = {
    4: ((613, 1000, 523, 525, 1000, 620), (932, 664, 995, 1000, 856, 949)),
    6: (
        (523, 521, 596, 562, 542, 575, 534, 516, 625, 533, 513, 593, 573, 556, 535),
        (934, 933, 900, 888, 978, 911, 959, 918, 904, 958, 918, 949, 909, 1000, 962),
    ),
}


def hard() -> list[Instance]:
    rows: dict[str, list[tuple[float, ...]]] = {}
    for nodes, p in _CLIQUES.items():
        rows[f"K{nodes}"] = [(u, v, p) for u, v in itertools.combinations(range(nodes), 2)]
    for side, p in _BIPARTITE.items():
        rows[f"K{side}x{side}"] = [(u, side + v, p) for u in range(side) for v in range(side)]
    for nodes, terms in _WEIGHTED.items():
        edges = zip(itertools.combinations(range(nodes), 2), *terms, strict=True)
        rows[f"K{nodes}-weighted"] = [(u, v, p / 1000, w / 1000) for (u, v), p, w in edges]
    return [Instance.from_edges(each, name=f"hard-{name}") for name, each in rows.items()]
