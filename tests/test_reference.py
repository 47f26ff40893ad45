"""Everything public has a docstring that a newcomer can use, and every flag a sentence of help."""

import inspect
import re
import tomllib

import pytest
import yaml

import qc_gym
from docs.site import public
from tests.cases import ROOT

NAMES = {
    f"{module}.{name}": value
    for module, values in public.modules().items()
    for name, value in values.items()
} | {made.__name__: made for made in public.environments()}


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self", "cls"}


def described(text):
    """The names that have an entry under Args or Attributes."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", text, re.M)
    return set(
        re.findall(r"\w+", " ".join(re.findall(r"^    ([\w*, ]+):", "".join(sections), re.M)))
    )


def lacks(value):
    """What the docstring of a function or a class should have, and does not."""
    text = inspect.cleandoc(value.__doc__ or "")
    if inspect.isclass(value) and issubclass(value, BaseException):
        return [] if text else ["a docstring"]
    function = getattr(value, "py_func", value)
    missing = [f"Args: {name}" for name in sorted(parameters(function) - described(text))]
    if not re.search(r"^Example:\n +>>> ", text, re.M):
        missing.append("Example")
    returns = inspect.signature(function).return_annotation not in (None, "None")
    if returns and not inspect.isclass(value) and "\nReturns:\n" not in text:
        missing.append("Returns")
    return missing


def members_lack(owner):
    """A method may name its parameters in passing, or leave them to its class's docstring."""
    missing = []
    for name, member in public.members(owner).items():
        text = public.docstring(owner, name)
        if not text:
            missing.append(f"{name}: a docstring")
        elif not public.is_property(member):
            named = described(text) | set(re.findall(r"`(\w+)`", text + owner.__doc__))
            missing += [f"{name}: {each}" for each in parameters(getattr(owner, name)) - named]
    return missing


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_is_documented(name):
    value = NAMES[name]
    missing = lacks(value) + (members_lack(value) if inspect.isclass(value) else [])
    assert not missing, "; ".join(missing)


def test_what_a_docstring_lacks_is_found():
    def halve(number: int, *, exact: bool) -> float:
        """Half of it.

        Args:
            number: any.
        """

    assert lacks(halve) == ["Args: exact", "Example", "Returns"]


def is_sentence(text):
    return bool(re.fullmatch(r"[A-Z]\S*( \S+){2,}\.", " ".join((text or "").split())))


@pytest.mark.parametrize("name", public.commands())
def test_a_command_and_its_flags_have_sentences_of_help(name):
    command = public.commands()[name]
    texts = {name: command.help} | {flag.opts[0]: flag.help for flag in command.params}
    assert {flag: text for flag, text in texts.items() if not is_sentence(text)} == {}


def test_the_version_is_the_projects_and_the_citations():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert qc_gym.__version__ == project["version"] == citation["version"]
