"""How large a file may be. Each limit is checked before the work that it guards."""

from qc_gym.errors import InputError

MAX_BYTES = 128_000_000
MAX_YAML_BYTES = 32_000_000  # YAML takes ten times as long to parse as JSON
MAX_NODES = 200_000
MAX_EDGES = 1_000_000
MAX_ARCS = 4_000_000
MAX_LINES = 1_100_000  # above the 1,048,576 rows that Excel can pad a sheet to
MAX_LINE_LENGTH = 100_000
MAX_COLUMNS = 1000
MAX_CELLS = 20_000_000
MAX_CONTAINERS = 2_000_000
MAX_NESTING = 32


def check_limit(place: object, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise too_many(place, limit, things)


def check_count(place: object, listed: int, stated: int | None, things: str) -> None:
    if stated not in (None, listed):
        raise InputError(
            f"{place}: lists {listed} {things}, but its heading says {stated}."
            " If it is not cut short, correct the heading"
        )


def too_many(place: object, limit: int, things: str) -> InputError:
    return InputError(f"{place}: has more than {limit:,} {things}, which is the limit")
