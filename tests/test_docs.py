"""The examples in the README, the docs and the docstrings run, each in a folder of its own."""

import doctest
import importlib
import re
import shlex
import shutil

import gymnasium as gym
import numpy as np
import pytest

import qc_gym
from qc_gym.cli import main
from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A `text` block straight after an example is what that example prints.
EXAMPLE = re.compile(r"^```(python|bash)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("qc_gym", "baselines", "agents")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]

pytestmark = pytest.mark.filterwarnings("ignore::qc_gym.Note")


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def examples(page):
    return EXAMPLE.findall(page.read_text("utf-8"))


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("qc-gym"):
            with pytest.raises(SystemExit, match=r"^0$"):
                main(shlex.split(line, comments=True)[1:])


@pytest.mark.parametrize("page", filter(examples, PAGES), ids=lambda page: page.name)
def test_a_pages_examples_run(page, clone, capsys):
    names = {"__name__": "page"}
    for language, text, shown in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            run_commands(text)
        printed = capsys.readouterr().out
        assert not shown or printed == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    """As plain Markdown. Building the site checks the headings that they point to as well."""
    targets = re.findall(r'(?:\]\(|src=")(?!https?:|#)([^)#"]+)', page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_a_modules_docstring_examples_run(module, clone):
    outcome = doctest.testmod(
        importlib.import_module(module),
        globs={"gym": gym, "np": np, "qc_gym": qc_gym},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
        verbose=False,
    )
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_readmes_table_is_what_make_run_prints(capsys):
    run_commands(*re.findall(r"/(qc-gym .*)", (ROOT / "Makefile").read_text()))
    assert f"```text\n{capsys.readouterr().out}```" in PAGES[0].read_text("utf-8")
