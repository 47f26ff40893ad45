"""The `qc-gym` command. Only the command that is asked for is imported."""

import os
import sys
import warnings
from importlib import metadata
from typing import Any

import typer

from qc_gym.cli.lists import expanded
from qc_gym.errors import IN_ASCII, InputError, Note, printable
from qc_gym.evaluation.plugins import entry_points, load_entry_point

# Flags that take several values, each after the flag or all after one, as a shell's * gives them.
_LIST_FLAGS = {
    "evaluate": ("--instance", "--policy", "--sweep"),
    "train": ("--instance", "--seeds"),
}


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=IN_ASCII)
    if arguments == ["--version"]:
        print("qc-gym", metadata.version("qc-gym"))
        return
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", Note)
            warnings.showwarning = _show_warning
            _app(arguments[:1])(_repeat_flags(arguments), prog_name="qc-gym")
    except InputError as error:
        _tell("error", error)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def _app(asked: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(help="The query-commit problem: evaluate, solve and train policies.")(lambda: None)
    commands = entry_points("qc_gym.commands")
    if asked and asked[0] in commands:
        app.command(asked[0])(load_entry_point(commands[asked[0]]))
        return app
    for name, entry in commands.items():
        try:
            app.command(name)(load_entry_point(entry))
        except InputError as error:
            _tell("note", error)
    return app


def _repeat_flags(arguments: list[str]) -> list[str]:
    flags = _LIST_FLAGS.get(arguments[0], ()) if arguments else ()
    repeated: list[str] = []
    for word in arguments:
        flag, _, value = word.partition("=")
        if flag in flags and value:
            repeated.append(flag)
            word = value
        elif len(repeated) > 1 and repeated[-2] in flags and not word.startswith("-"):
            repeated.append(repeated[-2])
        if repeated and repeated[-1] in flags:
            flag = repeated.pop()
            repeated += [part for path in expanded(word) for part in (flag, path)]
        else:
            repeated.append(word)
    return repeated


def _tell(kind: str, message: object) -> None:
    print(f"{kind}:", "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def _show_warning(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
    _tell("note" if issubclass(category, Note) else "warning", message)
