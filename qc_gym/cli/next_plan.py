"""`qc-gym next --rounds`: a whole round's plan."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from qc_gym.errors import InputError, counted, printable, whole_number
from qc_gym.evaluation.advice import best_player, refuse_lone_network
from qc_gym.evaluation.player import sole_player
from qc_gym.formats.query_log import Entry
from qc_gym.instances.programme import Programme, UnderWay
from qc_gym.problems.programme.problem import PROGRAMME
from qc_gym.problems.programme.rules import SUBMIT
from qc_gym.problems.registry import problem_of

_ONE = {"matches": "match", "transplants": "transplant"}


def advise_plan(
    programme: Programme,
    log: Sequence[Entry],
    period: int | None,
    policy: str | None,
    seed: int,
    network: str | None,
) -> dict[str, Any]:
    """The JSON of the next round's plan. The programme's `rounds` are those that are left."""
    if period is None and programme.periods > 1:
        raise InputError(
            f"{programme.name}: has the periods 0 to {programme.periods - 1}. Say which one this"
            " is, with --period N"
        )
    period = whole_number("--period", period or 0, 0, programme.periods - 1)
    own = problem_of(programme.pool)
    so_far = own.replayed(programme.pool, log).episode
    for edge in (edge for query in so_far.queries for edge in so_far.instance.edges_of(query)):
        for label in so_far.instance.edge_labels(edge):
            if programme.arrival.get(label, 0) > period:
                raise InputError(
                    f'the log has a query of "{label}", who arrives in period'
                    f" {programme.arrival[label]}, after period {period}"
                )
    under_way = UnderWay(period) if programme.periods > 1 else None
    left = dataclasses.replace(programme, pool=own.remainder(so_far)[0], under_way=under_way)
    if policy is None:
        refuse_lone_network(network)
        player = best_player(PROGRAMME, left, left)
    else:
        player = sole_player(policy, network, PROGRAMME)
    episode = player.new_episode(left, seed)
    episode.reset(~0)  # its scenario plays no part
    with player.blame(left, lambda: "asked for a plan"):
        player.begin(left, episode.residual, seed, 0)
        while (action := player.choose(episode.residual, episode.observation())) != SUBMIT:
            episode.query(action)
    plan = _exchanges(left, PROGRAMME.env.simulation.episodes.scene(episode.residual).plan)
    return {
        "plan": plan,
        "expected": sum(each["expected"] for each in plan),
        "policy": player.name,
        "period": period,
        "rounds": programme.rounds,
        "value": so_far.value,
        "unit": PROGRAMME.unit([programme]),
        "optimum": so_far.value + player.optimum(left) if player.optimum else None,
        "queries": len(so_far.queries),
    }


def _exchanges(programme: Programme, queries: list[Any]) -> list[dict[str, Any]]:
    """The plan's cycles, and its links joined into chains."""
    pool = programme.exchanges
    by_end: dict[int, list[int]] = {}
    for arcs in queries:
        chain = by_end.pop(pool.ends[arcs[0], 0], []) if len(arcs) == 1 else []
        by_end[pool.ends[arcs[-1], 1]] = [*chain, *arcs]
    exchanges = []
    for arcs in by_end.values():
        nodes = [pool.ends[arcs[0], 0], *pool.ends[arcs, 1]]
        reward = np.ones(len(arcs)) if pool.arc_reward is None else pool.arc_reward[arcs]
        reach, is_cycle = pool.start.arc_probability[arcs].cumprod(), nodes[0] == nodes[-1]
        exchanges.append(
            {
                "kind": "cycle" if is_cycle else "chain",
                "nodes": [pool.labels[node] for node in nodes],
                "probability": float(reach[-1]),
                "expected": float(reach[-1] * reward.sum() if is_cycle else reach @ reward),
            }
        )
    return sorted(exchanges, key=lambda each: each["kind"] == "chain")


def plan_text(document: dict[str, Any]) -> str:
    def amount(value: float, digits: str = ".3f") -> str:
        unit, number = document["unit"], f"{value:{digits}}"
        if unit == "weight":
            return f"weight {number}"
        return f"{number} {_ONE[unit] if number == '1' else unit}"

    lines = [
        f"{'' if row else 'Plan:':12}{each['kind']}  {' → '.join(map(printable, each['nodes']))}"
        f"   (p = {each['probability']:.3g})"
        for row, each in enumerate(document["plan"])
    ] or ["Plan:       none; test nothing more in this period"]
    rounds = counted(document["rounds"], "round") if document["rounds"] else "unlimited rounds"
    lines.append(f"Expected:   {amount(document['expected'])} from this round, with {rounds} left")
    lines.append(f"Chosen by:  {printable(document['policy'])}")
    if document["optimum"] is not None:
        lines[-1] += f", which expects to end with {amount(document['optimum'])}"
    if queries := document["queries"]:
        made = f"{queries:,} quer{'y' if queries == 1 else 'ies'}"
        lines.append(f"So far:     {made}, {amount(document['value'], 'g')}")
    return "\n".join(lines)
