"""The players of a run, from the policies that a user names. A group has one for each member."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from qc_gym.errors import InputError, note
from qc_gym.evaluation.frames import distinct
from qc_gym.evaluation.player import Player
from qc_gym.evaluation.registry import refuse_unused
from qc_gym.problems.registry import AnyProblem


def line_up(
    policies: Any, networks: list[Any], auto_pendant: bool, problem: AnyProblem
) -> list[Player]:
    columns: dict[str, list[Player]] = {}
    for name, given in _entries(policies):
        if isinstance(given, list | tuple | Iterator):
            players = _group(name, list(given), networks, problem)
        else:
            players = [Player(given, name, networks, problem)]
        first, earlier = players[0], columns.get(players[0].column)
        if earlier and (first.group or earlier[0].group):
            raise InputError(f'"{first.column}" names a group and another policy. Rename the group')
        if earlier and not name and isinstance(given, str) and isinstance(earlier[0].given, str):
            continue  # the same name twice
        if earlier:
            first.name = distinct([*columns, first.name])[-1]
        columns[first.column] = players
    players = [player for each in columns.values() for player in each]
    refuse_unused(networks, [player.policy for player in players])
    for player in players:
        player.auto_pendant = auto_pendant
    return players


def _entries(policies: Any) -> Iterator[tuple[str | None, Any]]:
    for entry in policies if isinstance(policies, list | tuple | Iterator) else [policies]:
        if isinstance(entry, Mapping):
            yield from ((str(name), given) for name, given in entry.items())
        else:
            yield None, entry


def _group(
    name: str | None, members: list[Any], networks: list[Any], problem: AnyProblem
) -> list[Player]:
    if not name:
        raise InputError('a group needs a name, as in {"mine": ["runs/s0", "runs/s1"]}')
    if len(members) < 2:
        raise InputError(
            f'the group "{name}" has {"one member" if members else "no member"}, and it takes two'
            " or more to measure the spread between seeds. Add more, or give the policy alone"
        )
    players = [Player(each, None, networks, problem) for each in members]
    paths = [os.path.realpath(each) for each in members if isinstance(each, str | os.PathLike)]
    if len(set(paths)) < len(paths) or len(set(map(id, members))) < len(members):
        note(f'the group "{name}" has the same member twice, so its intervals may be too narrow')
    for player, own in zip(players, distinct(each.name for each in players), strict=True):
        player.name, player.group = own, name
    return players
