"""A log of queries on a graph, replayed."""

from collections.abc import Sequence

from qc_gym.engine.episode import Episode
from qc_gym.errors import InputError, note
from qc_gym.formats.cells import quoted
from qc_gym.formats.query_log import Entry
from qc_gym.instances.graph import Instance
from qc_gym.problems.log_names import Names
from qc_gym.problems.two_way.episodes import GraphEpisodes


def replayed(instance: Instance, log: Sequence[Entry]) -> Episode:
    episode, names = Episode(GraphEpisodes(instance, 1)), Names(instance, directed=False)
    episode.reset()
    made: dict[int, Entry] = {}
    for entry in log:
        edge = names.edge(entry)
        if edge not in made and not episode.residual.alive[edge]:
            cause = _why_gone(episode, edge, made)
            raise InputError(f"{names.subject(entry)} cannot be queried: {cause}")
        names.refuse_impossible(entry, edge, made.get(edge))
        if edge in made:
            note(f"{names.subject(entry)} is also at {made[edge].place}, and counts once")
        else:
            episode.query(edge, entry.exists)
            made[edge] = entry
    return episode


def _why_gone(episode: Episode, edge: int, made: dict[int, Entry]) -> str:
    instance, profiles = episode.instance, episode.residual.profiles
    for node in instance.ends[edge]:
        if (match := int(profiles["match"][node])) >= 0:
            return (
                f"{quoted(instance.labels[node])} was matched for good at {made[match].place}."
                " List the queries in the order they were made"
            )
    node = min(instance.ends[edge], key=lambda end: profiles["patience"][end])
    limit = profiles["limit"][node]
    return f"{quoted(instance.labels[node])} has used up its patience of {limit}"
