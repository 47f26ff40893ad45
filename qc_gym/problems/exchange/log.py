"""A laboratory's log of tests on a pool, replayed as its queries.

Every row is a fact about an arc. Rows are gathered into queries only to tell which exchanges went
ahead. What belongs to no query, such as a cycle cut short, is built into the pool's first state.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from qc_gym.engine.episode import Episode
from qc_gym.errors import InputError, note, quoted
from qc_gym.formats.query_log import Entry, Outcome
from qc_gym.instances.pool import Pool
from qc_gym.problems.exchange.episodes import PoolEpisodes
from qc_gym.problems.log_names import Names, ReplayedLog


def replayed(instance: Pool, log: Sequence[Entry]) -> ReplayedLog:
    reader = _LogReader(instance)
    for entry in log:
        reader.read(entry)
    return reader.finished()


class _LogReader:
    def __init__(self, pool: Pool) -> None:
        self.pool, self.names, self.episode = pool, Names(pool, directed=True), _begun(pool)
        self.now = self.episode.residual.now
        self.ends: list[list[int]] = pool.ends.tolist()
        self.tested: list[int] = []  # each result's arc, in order
        self.latest: dict[int, Entry] = {}
        self.open: dict[int, int] = {}  # arcs whose rows are in no query yet, with their places
        self.given: dict[int, Entry] = {}  # those logged as transplanted, likewise
        self.matched: set[int] = set()
        self.withdrawn: dict[int, Entry] = {}

    def read(self, entry: Entry) -> None:
        if entry.outcome is Outcome.WITHDRAWN:
            self.withdrawn.setdefault(self.names.node(entry.u, entry.place), entry)
            return
        arc = self.names.edge(entry)
        self.names.refuse_impossible(entry, arc, self.latest.get(arc))
        if not self._is_alive(arc):
            self._account_for_late(entry, arc)
            return
        self.latest[arc] = entry
        self.open.pop(arc, None)
        self.tested.append(arc)
        if entry.outcome is Outcome.TRANSPLANTED:
            self.given[arc] = entry
            while exchange := next(self._exchanges_among(self.given), None):
                self._query(exchange)
        elif entry.outcome is not Outcome.HELD:
            self.open[arc] = len(self.tested) - 1
            if exchange := [arc] if self._is_link(arc) else self._cycle_closed_by(arc):
                self._query(exchange)

    def finished(self) -> ReplayedLog:
        for entry in self.given.values():
            raise InputError(
                f"{self.names.subject(entry)} is in no cycle or chain that the caps allow and whose"
                " arcs are all logged as transplanted"
            )
        episode = self._with_other_facts()
        self._refuse_unclear(episode)
        queried = {arc for action in episode.queries for arc in self.pool.edges_of(action)}
        return ReplayedLog(episode, len(self.latest.keys() - queried), tuple(self.withdrawn))

    def _is_alive(self, arc: int) -> bool:
        has_failed = arc in self.latest and not self.latest[arc].exists
        return not has_failed and self._has_both_ends(arc)

    def _has_both_ends(self, arc: int) -> bool:
        is_there = self.now.arc_probability[arc] > 0
        return bool(is_there) and self.withdrawn.keys().isdisjoint(self.ends[arc])

    def _is_link(self, arc: int) -> bool:
        return bool(self.now.tips[self.ends[arc][0]] > 0)

    def _cycles_through(self, path: list[int], among: Collection[int]) -> Iterator[list[int]]:
        """The cycles that begin with this path of arcs."""
        donors, patient = [self.ends[arc][0] for arc in path], self.ends[path[-1]][1]
        if patient == donors[0]:
            yield path
        elif len(path) < self.pool.cycle_cap and patient not in donors:
            for arc in among:
                if self.ends[arc][0] == patient and self._has_both_ends(arc):
                    yield from self._cycles_through([*path, arc], among)

    def _exchanges_among(self, arcs: Collection[int]) -> Iterator[list[int]]:
        for arc in filter(self._has_both_ends, arcs):
            yield from [[arc]] if self._is_link(arc) else self._cycles_through([arc], arcs)

    def _cycle_closed_by(self, last: int) -> list[int] | None:
        """A cycle on rows together; or one that passed, with no other test of its pairs between."""
        passed = []
        for cycle in self._cycles_through([last], self.open):
            since = self.tested[min(self.open[arc] for arc in cycle) :]
            if len(since) == len(cycle):
                return cycle
            if all(self.latest[arc].exists for arc in cycle):
                pairs = {self.ends[arc][0] for arc in cycle}
                others = {node for arc in since if arc not in cycle for node in self.ends[arc]}
                passed.append((cycle, pairs.isdisjoint(others)))
        return passed[0][0] if len(passed) == 1 and passed[0][1] else None

    def _query(self, arcs: list[int]) -> None:
        action = _action_of(self.pool, arcs)
        outcomes = [self.latest[arc].exists for arc in self.pool.edges_of(action)]
        if self.episode.query(action, outcomes):
            self.matched.update(arcs)
        for arc in arcs:
            self.open.pop(arc, None)
            if all(outcomes):
                self.given.pop(arc, None)

    def _account_for_late(self, entry: Entry, arc: int) -> None:
        """A row for an arc that has left. It is harmless, unless it may mean a transplant."""
        subject, earlier = self.names.subject(entry), self.latest.get(arc)
        if earlier and (arc in self.matched or not earlier.exists):
            if entry.outcome is Outcome.HELD:
                raise InputError(
                    f"{subject} went ahead at {earlier.place}. If it did not, write held as the"
                    " result there"
                )
            if entry.outcome is not Outcome.TRANSPLANTED:
                note(f"{subject} is also at {earlier.place}, and counts once")
            return
        labels, (donor, patient) = self.pool.labels, self.ends[arc]
        left = [node for node in (donor, patient) if node in self.withdrawn]
        if left:
            cause = f"{quoted(labels[left[0]])} withdrew at {self.withdrawn[left[0]].place}"
        elif not self.now.free[patient]:
            cause = f"{quoted(labels[patient])} has received already"
        else:
            cause = f"{quoted(labels[donor])} has given already, or is past the cap on chains"
        if entry.outcome is Outcome.TRANSPLANTED or (entry.outcome is Outcome.PASSED and not left):
            raise InputError(
                f"{subject} cannot be used: {cause}. List the tests in the order they were made,"
                " and write held as the result of one that passed and did not go ahead"
            )
        note(f"{subject} changes nothing: {cause}")

    def _with_other_facts(self) -> Episode:
        """The queries again, from a state that has the open rows and the withdrawals."""
        pool, history = self.pool, self.episode.history
        leaves = np.isin(pool.ends, list(self.withdrawn)).sum(axis=1) > 0
        leaves[list(self.matched)] = False
        kept = [query for query in history if not leaves[pool.edges_of(query[0])].any()]
        others = self.latest.keys() - {arc for each, _ in kept for arc in pool.edges_of(each)}
        if not (others or leaves.any()):
            return self.episode
        chance = pool.start.arc_probability.copy()
        for arc in others:
            chance[arc] = self.latest[arc].exists
        chance[leaves] = 0
        episode = _begun(pool.replace(under_way=pool.start._replace(arc_probability=chance)))
        for action, outcomes in kept:
            episode.query(action, outcomes)
        return episode

    def _refuse_unclear(self, episode: Episode) -> None:
        """An exchange may have gone ahead if its arcs exist and its last row is in no query."""
        sure = np.flatnonzero(episode.residual.now.arc_probability[: self.pool.num_arcs] == 1)
        place_of = {arc: place for place, arc in enumerate(self.tested)}
        for last in np.intersect1d(sure, list(self.open)).astype(int).tolist():
            cycles = self._cycles_through([last], sure.tolist())
            for arcs in [[last]] if self._is_link(last) else cycles:
                if max(place_of.get(arc, -1) for arc in arcs) == place_of[last]:
                    nodes = self.pool.query_labels(_action_of(self.pool, arcs))
                    raise InputError(
                        f"{self.latest[last].place}: it is unclear whether"
                        f" {' → '.join(map(quoted, nodes))} went ahead. It has passed, but its rows"
                        " may belong to other exchanges. If it did, add a row with the result"
                        " transplanted for each of its arcs. If not, write held as the result here"
                    )


def _begun(pool: Pool) -> Episode:
    episode = Episode(PoolEpisodes(pool, 1))
    episode.reset()
    return episode


def _action_of(pool: Pool, arcs: list[int]) -> int:
    """Of the link along one arc, or of the cycle that has just these."""
    if len(arcs) == 1:
        return pool.num_cycles + arcs[0]
    among = np.flatnonzero(np.isin(pool.cycles[:, 0], arcs)).tolist()
    return next(each for each in among if {*pool.edges_of(each)} == {*arcs})
