"""The examples in the README, the docs and the docstrings run, each in a folder of its own."""

import doctest
import importlib
import os
import re
import shlex
import shutil
import sysconfig

import gymnasium as gym
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import qc_gym
from docs.site import notebook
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


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page != notebook.PAGE],
    ids=lambda page: page.name,
)
def test_a_pages_examples_run(page, clone, capsys):
    names = {"__name__": "page"}
    for language, text, shown in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            run_commands(text)
        printed = capsys.readouterr().out
        assert not shown or printed == shown


def test_the_notebook_is_the_tutorial():
    stored = nbformat.read(notebook.NOTEBOOK, as_version=4)
    assert stored == notebook.notebook(), "run: python -m docs.site.notebook"


def test_the_tutorial_runs_in_an_empty_folder_and_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    played = NotebookClient(notebook.notebook()).execute()
    outputs = {cell.source: cell.outputs for cell in played.cells if cell.cell_type == "code"}
    for _, text, shown in examples(notebook.PAGE):
        if shown:
            printed = [each.text for each in outputs[text.strip()] if each.get("name") == "stdout"]
            assert "".join(printed) == shown
    [figure] = list(outputs.values())[-1]
    assert "my network" in figure.data["image/svg+xml"]
    assert qc_gym.Result.load("runs/tutorial").compare("my network", "my rule")["interval"][0] > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    """As plain Markdown. Building the site checks the headings that they point to as well."""
    targets = re.findall(r'(?:\]\(|src=")(?!https?:|#)([^)#" ]+)', page.read_text("utf-8"))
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
