"""Flags that hold a name and a list: `--policy mine=a,b,c` and `--sweep chain_cap=0,1,2`."""

import glob
import os
import re
from typing import Any

from qc_gym.errors import InputError
from qc_gym.evaluation.instances import parse_value

_OUTER_COMMA = re.compile(r",(?![^()\[\]]*[)\]])")


def expanded(word: str) -> list[str]:
    """The files that a pattern stands for. Windows' shells leave that to the program."""
    return [word] if os.path.exists(word) else sorted(glob.glob(os.path.expanduser(word))) or [word]


def policy_or_group(word: str) -> str | dict[str, list[str]]:
    name, equals, members = word.partition("=")
    is_path = (
        os.sep in name or "/" in name or any(map(os.path.exists, (word, word.rpartition(":")[0])))
    )
    if not equals or is_path:
        return word
    return {name: [path for each in members.split(",") if each for path in expanded(each)]}


def swept_values(words: list[str]) -> dict[str, list[Any]]:
    over: dict[str, list[Any]] = {}
    for word in words:
        name, _, values = word.partition("=")
        name, parts = name.strip().replace("-", "_"), _OUTER_COMMA.split(values)
        if not (name and all(each.strip() for each in parts)):
            raise InputError(f'--sweep "{word}" is not of the form chain_cap=0,1,2')
        if name in over:
            raise InputError(f"--sweep names {name} twice. Give all its values at once")
        over[name] = [parse_value(each.strip()) for each in parts]
    return over
