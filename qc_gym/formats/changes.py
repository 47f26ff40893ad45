"""The options of `load` that change an instance once it is read. They suit drawn ones too."""

from collections.abc import Mapping
from typing import Any

from qc_gym.errors import InputError, counted, note
from qc_gym.formats.options import flag_of
from qc_gym.formats.pools.roster import Roster
from qc_gym.generators.stays import draw_stays
from qc_gym.instances.graph import Instance
from qc_gym.instances.pool import Pool
from qc_gym.instances.programme import Programme

CHANGES = ("sensitised_priority", "rounds", "periods", "attrition", "notice")


def changed(
    instance: Any,
    sensitised_priority: float | None = None,
    attrition: float | None = None,
    **terms: Any,
) -> Any:
    """The instance with these options. `terms` are a programme's rounds, periods and notice."""
    if sensitised_priority is None and attrition is None and not terms:
        return instance
    is_programme = isinstance(instance, Programme)
    pool = instance.pool if is_programme else instance
    if sensitised_priority is not None:
        if not isinstance(pool, Pool):
            raise InputError(
                f"{instance.name}: is {pool.kind}, and --sensitised-priority is for pools. To read"
                " a file as one, give --chain-cap L"
            )
        pool = pool.with_sensitised_priority(sensitised_priority)
    if not is_programme and "rounds" not in terms:
        for key in [*terms, *["attrition"] * (attrition is not None)]:
            raise InputError(f"{flag_of(key)} is for programmes. Give --rounds R as well")
        return pool
    if is_programme and (instance.arrival or instance.departure):
        if attrition is not None:
            raise InputError(
                f"{instance.name}: has arrivals and departures of its own, so --attrition does"
                " not apply"
            )
    elif "periods" in terms:
        periods = Programme(pool, periods=terms["periods"]).periods  # refuses what is past a limit
        if attrition is None and periods > 1:
            note(f"{instance.name}: drew arrivals alone. For departures too, give --attrition A")
        if attrition is not None or periods > 1:
            terms["arrival"], terms["departure"] = draw_stays(pool, periods, attrition or 0)
    elif attrition is not None:
        raise InputError("--attrition goes with --periods T, over which the arrivals are drawn")
    return instance.replace(pool=pool, **terms) if is_programme else Programme(pool, **terms)


def with_stays(
    instance: Instance | Pool, people: Roster, changes: Mapping[str, Any]
) -> Instance | Pool | Programme:
    """The programme that the file holds, if it was saved as one or has stays that are asked for."""
    terms = {key: people.schedule[key] for key in CHANGES if key in people.schedule}
    timed = [people.columns[role] for role in ("arrival", "departure") if role in people.columns]
    if not terms and not (timed and "rounds" in changes):
        for column in timed[:1]:
            note(
                f"{column.file}: did not use its arrivals and departures, so everyone is present"
                " at once. To follow them, give --rounds R"
            )
        return instance
    arrival, departure = people.stays() if timed else ({}, {})
    if "periods" in changes and timed:
        terms["periods"] = changes["periods"]
    elif "periods" not in terms:
        last = max([1, *(period + 1 for period in arrival.values()), *departure.values()])
        terms["periods"] = people.schedule.get("default_periods", last)
        length = counted(terms["periods"], "period")
        note(f"{timed[0].file}: took its stays to span {length}. To change that, give --periods T")
    return Programme(instance, arrival=arrival, departure=departure, **terms)
