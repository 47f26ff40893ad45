"""The flags that a message suggests."""

import re
import shlex

_FLAG = (
    r"--(?:(?:arc-success|probability) P|(?:pra-)?unit (?:fraction|percent)"
    r"|directed (?:arcs|edges)|weights (?:'[^']*'|(?!from)\w+)"
    r"|sides (?:one|two)|decimal (?:point|comma)|encoding \w+(?= gives)"
    r"|columns (?:'[^']*'|(?!\w+=NAME)[\w-]+[,=][\w,=-]*[\w-]))"
)


def hints(message):
    """Each suggestion, as typed, with its keywords for `load`. P stands for 0.5."""
    found = {}
    for hint in re.findall(rf"{_FLAG}(?: {_FLAG})*", str(message)):
        words = shlex.split(hint)
        flags = zip(words[::2], words[1::2], strict=True)
        found[hint] = {f[2:].replace("-", "_"): 0.5 if v == "P" else v for f, v in flags}
    return found
