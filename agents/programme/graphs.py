"""From observations of programmes to graphs, and from a graph's scores to a plan."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.exchange.features import PoolGraph
from agents.interrupts import interrupt_deferred
from agents.network.arrays import RESCALED, Floats, arrays_of
from agents.programme.features import CHANCE, LAST_PERIOD, REWARD, Round, round_graph
from qc_gym.engine.compiler import inlined, kernel
from qc_gym.errors import InputError
from qc_gym.instances.cycles import LONGEST_CYCLE
from qc_gym.instances.pairs import BLOOD_TYPES
from qc_gym.policy import Observation
from qc_gym.problems.exchange.observed import CHANGED

LEAST_WORTH = 0.01
"""In the last period, as a share of a query's expected reward: then nobody is worth keeping."""

_BY_ARC = {"arc_source": np.int32, "arc_target": np.int32, "arc_probability": np.float32}
_BY_NODE = {"free": np.int8, "tips": np.int32, "pra": np.float32, "patient_blood": np.int8}
_BY_NODE |= {"donor_blood": np.int8, "waited": np.int32, "notice": np.int8}
_OTHERS = dict.fromkeys(("action_mask", "query_arcs", "rounds_left", "periods_left"), np.int32)


class RoundRows(NamedTuple):
    rounds: list[Round]
    masks: NDArray[np.int32]


def rounds_of(observations: Observation) -> RoundRows:
    """From one observation or a batch, of arrays or of tensors."""
    dtypes = _OTHERS | _BY_ARC | _BY_NODE
    if "arc_weight" in getattr(observations, "keys", tuple)():
        dtypes = dtypes | {"arc_weight": np.float32}
    shown = dict(zip(dtypes, arrays_of(observations, dtypes), strict=True))
    masks = shown["action_mask"]
    rows = ({key: part[row] for key, part in shown.items()} for row in range(len(masks)))
    return RoundRows([_checked_round(row) for row in rows], masks)


def _checked_round(shown: Observation) -> Round:
    """Compiled code trusts what passes here."""
    actions, nodes, room = (len(shown[key]) for key in ("action_mask", "free", "arc_source"))
    lengths = dict.fromkeys(_BY_NODE, nodes) | dict.fromkeys((*_BY_ARC, "arc_weight"), room)
    lengths |= {"donor_blood": nodes * len(BLOOD_TYPES), "rounds_left": 1, "periods_left": 1}
    width, spare = divmod(len(shown["query_arcs"]), actions)
    if spare or not 2 <= width <= LONGEST_CYCLE:
        raise InputError(CHANGED)
    if any(len(shown[key]) != length for key, length in lengths.items() if key in shown):
        raise InputError(CHANGED)
    listed = shown["query_arcs"].reshape(actions, width)[1:]
    cycles = listed[: np.count_nonzero(listed[:, 1] >= 0)]
    arcs = np.count_nonzero(listed[:, 0] >= 0) - len(cycles)
    source, target, chance = (shown[key][:arcs] for key in _BY_ARC)
    weight = shown.get("arc_weight", chance[:0])[:arcs]
    ranges = [(source, 0, nodes - 1), (target, 0, nodes - 1), (cycles, -1, arcs - 1)]
    ranges += [(shown["free"], 0, 1), (shown["tips"], 0, 2**31), (shown["waited"], 0, 2**31)]
    if not 0 <= arcs <= room or not _within(ranges) or shown["periods_left"][0] < 0:
        raise InputError(CHANGED)
    if not _within([(chance, 0, 1), (shown["pra"], 0, 1), (weight, 0, np.finfo("f4").max)]):
        raise InputError(RESCALED)
    people = {key: shown[key] for key in _BY_NODE}
    people["donor_blood"] = people["donor_blood"].reshape(nodes, -1)
    left = int(shown["rounds_left"][0]), max(int(shown["periods_left"][0]), 1)
    return Round._make([cycles, source, target, chance, weight, *people.values(), *left])


def _within(ranges: list[tuple[NDArray[Any], Any, Any]]) -> bool:
    return all(
        not part.size or low <= part.min() <= part.max() <= high for part, low, high in ranges
    )


def among(graph: PoolGraph, queries: slice | NDArray[np.bool_]) -> PoolGraph:
    kept = ("query_features", "query_arcs", "action")
    return graph._replace(**{field: getattr(graph, field)[queries] for field in kept})


@interrupt_deferred()
def action_graphs(observations: Observation) -> list[PoolGraph]:
    """Their queries are the legal actions, with `submit` first."""
    rounds, masks = rounds_of(observations)
    graphs = map(round_graph, rounds)
    return [among(each, mask[each.action] != 0) for each, mask in zip(graphs, masks, strict=True)]


@interrupt_deferred()
def plan_graph(observation: Observation) -> PoolGraph:
    """Its queries are the cycles and links that a plan can hold, legal as yet or not."""
    [seen] = rounds_of(observation).rounds
    return among(round_graph(seen), slice(1, None))


@inlined
def worth_of(features: Floats, score: float) -> float:
    """What the packing solver is given for a query."""
    if features[LAST_PERIOD]:
        return max(np.float64(score), LEAST_WORTH * features[REWARD] * features[CHANCE])
    return np.float64(score)


@kernel
def fill_worths(features: Floats, scores: Floats, worths: NDArray[np.float64]) -> None:
    for query in range(len(worths)):
        worths[query] = worth_of(features[query], scores[query])
