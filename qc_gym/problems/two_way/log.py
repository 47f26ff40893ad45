"""A log of queries on a graph, replayed."""

from collections.abc import Sequence

import numpy as np

from qc_gym.engine.episode import Episode
from qc_gym.errors import InputError, note, quoted
from qc_gym.formats.query_log import Entry, Outcome
from qc_gym.instances.graph import Instance
from qc_gym.problems.log_names import Names, ReplayedLog
from qc_gym.problems.two_way.episodes import GraphEpisodes


def replayed(instance: Instance, log: Sequence[Entry]) -> ReplayedLog:
    episode, names = _begun(instance), Names(instance, directed=False)
    made: dict[int, Entry] = {}
    withdrawn: dict[int, Entry] = {}
    for entry in log:
        if entry.outcome is Outcome.WITHDRAWN:
            withdrawn.setdefault(names.node(entry.u, entry.place), entry)
            continue
        edge = names.edge(entry)
        if entry.outcome is Outcome.HELD:
            raise InputError(
                f"{names.subject(entry)} cannot be held: on a two-way graph, an edge that exists is"
                " matched. To read the file as a pool, give --cycle-cap 2"
            )
        if edge not in made and (cause := _why_gone(episode, edge, made, withdrawn)):
            raise InputError(f"{names.subject(entry)} cannot be queried: {cause}")
        names.refuse_impossible(entry, edge, made.get(edge))
        if edge not in made:
            episode.query(edge, entry.exists)
            made[edge] = entry
        elif entry.outcome is not Outcome.TRANSPLANTED:
            note(f"{names.subject(entry)} is also at {made[edge].place}, and counts once")
    if withdrawn:
        # Their other edges leave unqueried: a failure would use patience, and be evidence on PRA.
        stays = np.isin(instance.ends, list(withdrawn)).sum(axis=1) == 0
        stays[list(made)] = True
        weight = None if instance.weight is None else instance.weight[stays]
        ends, probability = instance.ends[stays], instance.probability[stays]
        episode = _begun(instance.replace(ends=ends, probability=probability, weight=weight))
        index = np.cumsum(stays) - 1
        for edge, entry in made.items():
            episode.query(index[edge], entry.exists)
    return ReplayedLog(episode, withdrawn=tuple(withdrawn))


def _begun(instance: Instance) -> Episode:
    episode = Episode(GraphEpisodes(instance, 1))
    episode.reset()
    return episode


def _why_gone(
    episode: Episode, edge: int, made: dict[int, Entry], withdrawn: dict[int, Entry]
) -> str | None:
    instance, profiles = episode.instance, episode.residual.profiles
    for node in withdrawn.keys() & instance.ends[edge].tolist():
        return f"{quoted(instance.labels[node])} withdrew at {withdrawn[node].place}"
    if episode.residual.alive[edge]:
        return None
    for node in instance.ends[edge]:
        if (match := int(profiles["match"][node])) >= 0:
            return (
                f"{quoted(instance.labels[node])} was matched for good at {made[match].place}."
                " List the queries in the order they were made"
            )
    node = min(instance.ends[edge], key=lambda end: profiles["patience"][end])
    limit = profiles["limit"][node]
    return f"{quoted(instance.labels[node])} has used up its patience of {limit}"
