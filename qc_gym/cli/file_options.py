"""The flags of `qc_gym.load`, shared by every command that reads an instance."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from qc_gym.errors import InputError, quoted

FileOptions = dict[str, Any]
"""The flags that were given, as keywords for `qc_gym.load`."""


def _flag(kind: Any, metavar: str, text: str, *names: str, panel: str = "Reading files") -> Any:
    option = typer.Option(*names, metavar=metavar or None, help=text, rich_help_panel=panel)
    return Annotated[kind | None, option]


def rounds_of(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        if text.lower() != "all":
            raise InputError(f'--rounds is {quoted(text)}, not a whole number or "all"') from None
        return "all"


_of_programme = functools.partial(_flag, panel="Rounds and periods")

_FLAGS = {
    "probability": _flag(float, "P", "Give every edge this probability, if the file has none."),
    "arc_success": _flag(float, "P", "Give every arc in the file this chance of success."),
    "unit": _flag(str, "UNIT", "Read PRA or probabilities as a 'percent' or a 'fraction'."),
    "columns": _flag(str, "SPEC", "Name the columns' roles: 'u,v,-,p' in order, or 'p=Score'."),
    "directed": _flag(str, "AS", "Read links as one-way 'arcs' or as whole 'edges'."),
    "sides": _flag(str, "N", "Read the two columns of ends as 'one' set of nodes or 'two'."),
    "delimiter": _flag(str, "CHAR", "Split cells at this character, or at 'tab' or 'space'."),
    "decimal": _flag(str, "MARK", "Read numbers with a decimal 'point' or 'comma'."),
    "encoding": _flag(str, "NAME", "Read the text in this encoding, such as cp1250."),
    "sheet": _flag(str, "NAME", "Read this sheet of the workbook."),
    "cycle_cap": _flag(
        int, "K", "Read a pool, with cycles of up to this many pairs: 0, or 2 to 4."
    ),
    "chain_cap": _flag(int, "L", "Read a pool, with chains of up to this many transplants."),
    "altruists": _flag(
        list[str],
        "LABEL",
        "Make this node an altruist. Repeat for several.",
        "--altruist",
        "--altruists",
    ),
    "people": _flag(str, "FILE", "Join this table of pairs and altruists to the arcs, by id."),
    "pra_unit": _flag(
        str, "UNIT", "Read PRA alone, as that of --people, as 'percent' or a 'fraction'."
    ),
    "weights": _flag(
        str, "NAME", "Weight transplants by this column, by the file's 'score', or by 'none'."
    ),
    "sensitised_priority": _flag(
        float,
        "F",
        "Multiply by this the weight of transplants to patients with a cPRA of 80% or more.",
    ),
    "rounds": _of_programme(
        str, "R", "Play a programme, with this many rounds of tests a period, or 'all'."
    ),
    "periods": _of_programme(
        int, "T", "Run this many periods, drawing arrivals if there are none."
    ),
    "attrition": _of_programme(float, "A", "Draw departures, with this chance after each period."),
    "notice": _of_programme(
        bool, "", "Tell policies who leaves at the end of the period.", "--notice"
    ),
}


def takes_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show the command's keyword `file_options: FileOptions` as one flag for each option.

    @takes_file_options
    def solve(file: Path, *, file_options: FileOptions) -> None:
        instance = qc_gym.load(file, **file_options)
    """

    @functools.wraps(command)
    def with_flags(*arguments: Any, **keywords: Any) -> None:
        flags = {name: keywords.pop(name, None) for name in _FLAGS}
        given = {name: value for name, value in flags.items() if value not in (None, [])}
        if "rounds" in given:
            given["rounds"] = rounds_of(given["rounds"])
        command(*arguments, **keywords, file_options=given)

    own = inspect.signature(command, eval_str=True).parameters
    parameters = [parameter for name, parameter in own.items() if name != "file_options"] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags
