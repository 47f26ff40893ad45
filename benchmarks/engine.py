"""μ(σ) and the heuristics on pools of 100, beside rustworkx and networkx. One core.

Each side runs in a fresh process. Ours includes drawing the scenario; the peer is handed it.
"""

import rustworkx as rx

import qc_gym
from benchmarks import plain
from benchmarks.timing import fastest_apart, print_ratio, print_ratio_header
from qc_gym.evaluation.player import Player
from qc_gym.problems.two_way.clairvoyant import clairvoyant_values

POOLS = [qc_gym.generators.Kidney(100)(seed) for seed in range(10)]
EPISODES = range(200)
PEER_EPISODES = 2
SCENARIOS = [
    (pool, qc_gym.scenario(pool, episode=episode).tolist())
    for pool in POOLS
    for episode in range(PEER_EPISODES)
]


def ours(name):
    play = clairvoyant_values if name == "μ(σ)" else Player(name).outcomes
    play(POOLS[0], 0, range(1))
    return lambda: [play(pool, 0, EPISODES) for pool in POOLS]


def matchings(_):
    graphs = [plain.rustworkx_graph(pool, exists) for pool, exists in SCENARIOS]
    rx.max_weight_matching(graphs[0], max_cardinality=True)
    return lambda: [rx.max_weight_matching(graph, max_cardinality=True) for graph in graphs]


def on_networkx(name):
    return lambda: [plain.networkx_episode(name, pool, exists) for pool, exists in SCENARIOS]


def on_rustworkx(name):
    cases = [(plain.rustworkx_policy(name, pool), exists) for pool, exists in SCENARIOS]
    return lambda: [episode(exists) for episode, exists in cases]


def compare(name, peer_name, peer):
    mine, theirs = fastest_apart((ours, name), (peer, name))
    what = name if name == "μ(σ)" else f"{name} episode"
    print_ratio(what, mine / len(POOLS) / len(EPISODES), peer_name, theirs / len(SCENARIOS))


def main():
    print_ratio_header()
    compare("μ(σ)", "rustworkx", matchings)
    compare("minAvgDeg", "rustworkx's μ(σ)", matchings)
    for name in ("maxP", "minP", "minDeg", "minAvgDeg"):
        compare(name, "networkx", on_networkx)
    for name in ("batchSM", "batchWSM", "SWMq", "SWMp"):
        compare(name, "rustworkx", on_rustworkx)


if __name__ == "__main__":
    main()
