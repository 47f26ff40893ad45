"""A log of tests on a pool, replayed as its queries."""

from collections.abc import Sequence

import numpy as np

from qc_gym.engine.episode import Episode
from qc_gym.errors import InputError
from qc_gym.formats.cells import quoted
from qc_gym.formats.query_log import Entry
from qc_gym.instances.pool import Pool
from qc_gym.problems.exchange.episodes import PoolEpisodes
from qc_gym.problems.log_names import Names

_TOGETHER = "List all the arcs of a cycle on rows together, those already known too"


def replayed(instance: Pool, log: Sequence[Entry]) -> Episode:
    """A row from a tip is a link. Other rows gather until they close a cycle."""
    episode, names = Episode(PoolEpisodes(instance, 1)), Names(instance, directed=True)
    episode.reset()
    now = episode.residual.now
    known: dict[int, Entry] = {}
    gathered: dict[int, Entry] = {}
    for entry in log:
        arc = names.edge(entry)
        names.refuse_impossible(entry, arc, known.get(arc))
        if now.arc_probability[arc] == 0:
            cause = _why_gone(episode, arc, known.get(arc))
            raise InputError(f"{names.subject(entry)} cannot be queried: {cause}")
        ends = instance.ends[[*gathered, arc]]
        from_tip = now.tips[instance.ends[arc, 0]] > 0
        if gathered and (from_tip or any(len(set(side)) < len(ends) for side in ends.T)):
            raise _no_query(names, instance, gathered)
        known[arc] = gathered[arc] = entry
        action = instance.num_cycles + arc if from_tip else _cycle_of(instance, [*gathered])
        if action is not None:
            episode.query(action, [known[each].exists for each in instance.edges_of(action)])
            gathered = {}
        elif len(gathered) == instance.cycle_cap:
            raise _no_query(names, instance, gathered)
    if gathered:
        raise _no_query(names, instance, gathered)
    return episode


def _cycle_of(pool: Pool, arcs: list[int]) -> int | None:
    """The action of the cycle that has just these arcs."""
    if set(pool.ends[arcs, 0]) != set(pool.ends[arcs, 1]):
        return None
    among = np.flatnonzero(np.isin(pool.cycles[:, 0], arcs)).tolist()
    return next((each for each in among if {*pool.edges_of(each)} == {*arcs}), None)


def _no_query(names: Names, pool: Pool, gathered: dict[int, Entry]) -> InputError:
    return InputError(
        f"{names.subject(next(iter(gathered.values())))} is not from a chain's tip, and with the"
        f" rows after it makes no cycle of up to {pool.cycle_cap} pairs. {_TOGETHER}"
    )


def _why_gone(episode: Episode, arc: int, earlier: Entry | None) -> str:
    if earlier and not earlier.exists:
        return f"it failed at {earlier.place}"
    donor, patient = episode.instance.edge_labels(arc)
    if not episode.residual.now.free[episode.instance.ends[arc, 1]]:
        return (
            f"{quoted(patient)} has received already. List the queries in the order they were made"
        )
    return f"{quoted(donor)} has given already, or is past the cap on chains"
