"""Write the reference's pages into `docs/reference`, from docstrings and the flags' help."""

import ast
import inspect
import re
import shutil
import textwrap
from pathlib import Path
from typing import Any

from gymnasium.vector import VectorEnv
from sphinx.application import Sphinx

import qc_gym
from docs.site import public
from docs.site.contents import toctree

_COLON = "\N{MODIFIER LETTER COLON}"
_ARRAY = re.compile(r"~?numpy\.ndarray\[tuple\[.*?\], ~?numpy\.dtype\[(?:~?numpy\.)?(.*?)\]\]")


def _title(text: str, rule: str) -> str:
    return f"{text}\n{rule * len(text)}\n\n"


def _entry(path: str, value: Any) -> str:
    if not inspect.isclass(value):
        return f".. autofunction:: {path}\n\n"
    text = f".. autoclass:: {path}\n\n"
    for name, member in public.members(value).items():
        kind = "property" if public.is_property(member) else "method"
        text += f"   .. auto{kind}:: {name}\n\n"
    return text


def _module_pages() -> dict[str, str]:
    pages = {}
    homes: dict[int, str] = {}
    for module, values in public.modules().items():
        text = _title(module, "=")
        for name, value in values.items():
            if value in public.environments():
                continue  # they have a page of their own
            path = f"{module}.{name}"
            home = homes.setdefault(id(value), path)
            text += _title(name, "-")
            text += _entry(path, value) if home == path else f"The same as :obj:`{home}`.\n\n"
        pages[f"{module}.rst"] = text
    return pages


def _environments_page() -> str:
    text = _title("Environment classes", "=")
    for made, ids in sorted(public.environments().items(), key=lambda each: -len(each[1])):
        maker = "gym.make_vec" if issubclass(made, VectorEnv) else "gym.make"
        text += _title(made.__name__, "-")
        text += f"What `{maker}` gives for {', '.join(f'`{each}`' for each in ids)}.\n\n"
        module = "qc_gym" if made.__name__ in qc_gym.__all__ else made.__module__
        text += _entry(f"{module}.{made.__name__}", made)
    return text


def _plain(text: str) -> str:
    """Help as it shows in a terminal, whatever Markdown would make of it."""
    text = re.sub(r"([*_<|\[])", r"\\\1", " ".join(text.split()))
    return re.sub(r"(`.*?`)|(--[\w-]+)", lambda found: found[1] or f"`{found[2]}`", text)


def _flag_row(flag: Any) -> str:
    value = "" if getattr(flag, "is_flag", False) else flag.metavar or flag.name.upper()
    names = flag.opts + flag.secondary_opts if flag.param_type_name == "option" else []
    usage = f"{', '.join(names)} {value}".strip().replace("|", r"\|")
    unset = flag.default is None or flag.default is False or flag.default in ("", (), [])
    default = "" if unset else _plain(str(getattr(flag.default, "value", flag.default)))
    return f"| `{usage}` | {_plain(flag.help or '')} | {default} |\n"


def _commands_page() -> str:
    text = "# Commands\n\n`qc-gym COMMAND --help` prints the same.\n"
    for name, command in public.commands().items():
        text += f"\n## qc-gym {name}\n\n{_plain(command.help)}\n\n"
        text += "| flag | meaning | default |\n|---|---|---|\n" * bool(command.params)
        text += "".join(_flag_row(flag) for flag in command.params if not flag.hidden)
    return text


def _write(app: Sphinx) -> None:
    folder = Path(app.srcdir, "reference")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    pages = _module_pages() | {
        "environments.rst": _environments_page(),
        "commands.md": _commands_page(),
    }
    for name, text in pages.items():
        (folder / name).write_text(text, "utf-8")

    def list_them(app: Sphinx, name: str, source: list[str]) -> None:
        if name == "api":
            source[0] += toctree([f"reference/{page}" for page in pages], ":maxdepth: 2")

    app.connect("source-read", list_them)


def _short_types(text: str) -> str:
    """Arrays as the source writes them: `NDArray[int32]`."""
    return _ARRAY.sub(r"NDArray[\1]", text).replace("<factory>", "...")


def _in_signature(app: Sphinx, what: str, name: str, value: Any, *event: Any) -> tuple[Any, ...]:
    """Types as the source names them, since an alias spelt out can fill several lines."""
    *_, parameters, returned = event
    function = value.__init__ if what == "class" else getattr(value, "py_func", value)
    try:
        [source] = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    except (OSError, TypeError, SyntaxError, ValueError):
        source = None  # a property, or what a dataclass writes
    if not isinstance(source, ast.FunctionDef):
        return tuple(text and _short_types(text) for text in (parameters, returned))
    for each in ast.walk(source.args):
        if isinstance(each, ast.arg) and isinstance(each.annotation, ast.Constant):
            each.annotation = ast.Name(str(each.annotation.value))  # without its quotes
    written = re.sub(r"^(self|cls)\b(, )?", "", ast.unparse(source.args))
    return f"({written})", returned and source.returns and ast.unparse(source.returns)


def _hide_colons(app: Sphinx, what: str, *event: Any) -> None:
    """Napoleon would take what comes before a property's first colon for its type."""
    if what == "property":
        event[-1][:] = [line.replace(":", _COLON) for line in event[-1]]


def _after_napoleon(app: Sphinx, *event: Any) -> None:
    lines = [line.replace(_COLON, ":") for line in event[-1]]
    event[-1][:] = [_short_types(line) if line.startswith(":vartype") else line for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", _in_signature)
    app.connect("autodoc-process-docstring", _hide_colons, priority=400)
    app.connect("autodoc-process-docstring", _after_napoleon, priority=600)
    app.connect("builder-inited", _write)
