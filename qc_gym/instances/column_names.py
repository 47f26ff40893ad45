"""What a column holds, going by its name. Files and data frames go by the same names."""

import functools
import re
from collections.abc import Mapping, Sequence

from qc_gym.errors import quoted

Roles = dict[str, int]
"""Each role's column."""

_END = "(node|vertex|pair|end|endpoint|id)"
_ID = "(id|no|number|name|code|ref)"
_BLOOD = "(blood|bloodtype|bloodgroup|abo|abotype|abogroup|type|group|bt|bg)"
_PATIENT = "(patients?|recipients?|candidate|pat|rec|recip)"
_GIVER = "(donors?|giver|provider)"
_TAKER = f"({_PATIENT}|receiver)"
_CHANCE = "(p|pr|prob|proba|probability|probabilities|chance|likelihood)"
_PERCENT = "(percent|percentage|pct)?"
_FAILURE = (
    "(fail(s|ed|ing|ures?)?|reject(ed|ion)?|dropout|no(edge|match|success)|absen(t|ce)"
    "|incompatib(le|ility)|pos(itive)?(crossmatch|xm)|(crossmatch|xm)pos(itive)?)"
)
_BESIDE_FAILURE = (
    f"({_CHANCE}|rate|risk|fraction|percent|percentage|pct|of|that|to|an?|the|est|estimated"
    "|edge|arc|link|match|crossmatch|transplant|query|test)"
)
_ARRIVES, _LEAVES = "(arriv(al|es|ed)|entry|joined)", "(depart(ure|s|ed)|exit|leaves)"

# For each role, patterns for a normalised name. An earlier pattern beats a later one.
_NAMES = {
    "u": (f"(u|source|src|from|tail){_END}?|{_END}(1|a|u|i|from)|first{_END}", "i|start|left"),
    "v": (f"(v|target|tgt|dst|dest|destination|to|head){_END}?|{_END}(2|b|v|j|to)|second{_END}",
          "j|end|right"),
    "giver": (f"{_GIVER}(pair{_ID}?)?", f"(pairof|from)?{_GIVER}{_ID}?"),
    "taker": (f"{_TAKER}(pair{_ID}?)?", f"(pairof|to)?{_TAKER}{_ID}?"),
    "p": (f"(edge|success|match)?{_CHANCE}(of)?(success|edge|match)?{_PERCENT}",),
    # Alone, most of these words name an outcome or a count.
    "failure": (f"fail|failure|(1|oneminus){_CHANCE}|(?!{_FAILURE}$)"
                f"{_BESIDE_FAILURE}{{0,4}}{_FAILURE}{_BESIDE_FAILURE}{{0,4}}",),
    "weight": ("(edge|arc)?weights?|w|wt",),
    "score": (".*scores?|points|utility|benefit|gain|value",),
    "result": ("(query|test)?(results?|outcome)", "success|succeeded|exists|matched|status",
               "(crossmatch|xm|lab)(results?|outcome)", "crossmatch|xm"),
    "date": ("(query|test|result|crossmatch|xm)?(date|time|timestamp)",),
    "id": ("pair(id|no|number|name)?|id", "label|name|node|no", f"{_PATIENT}(id|no|number|name)"),
    "patient": (f"({_PATIENT}|p|r){_BLOOD}|{_BLOOD}(of)?{_PATIENT}", _PATIENT),
    "donor": (f"(donors?|don|d){_BLOOD}|{_BLOOD}(of)?donor", "donors?"),
    "pra": (f"{_PERCENT}{_PATIENT}?(c|v|calculated)?pra{_PATIENT}?({_PERCENT}|fraction)",),
    "altruist": ("(is)?(altruist|altruistic|alturist|ndd|nondirected)(donor)?",),
    "kind": ("(pair|node|donor|record)?(kind|type|role|category)",),
    "patience": ("patience",),
    "priority": (f"{_PATIENT}?priority",),
    "arrival": (f"{_ARRIVES}(period)?", f"{_ARRIVES}(time|date)"),
    "departure": (f"{_LEAVES}(period)?", f"{_LEAVES}(time|date)"),
}  # fmt: skip

_SAID = {"giver": "u", "taker": "v"}

_DIRECTIONS = (
    (r"\b(from|source|src|tail)\b", r"\b(to|target|tgt|dst|dest|destination|head)\b"),
    ("donor|giver|provider", "recipient|patient|receiver|candidate"),
)


def normalised(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


@functools.lru_cache(maxsize=4096)
def _rank(role: str, name: str) -> int | None:
    # "p (%)" is p and "Blood type (donor)" the donor's, but "p (failure)" is not p.
    unit = r"[(\[]\s*(in )?(%|percent|fraction|0\W+1(00)?)\s*[)\]]"
    plain = normalised(re.sub(unit, "", name.casefold()))
    ranked = enumerate(_NAMES[role])
    return next((rank for rank, pattern in ranked if re.fullmatch(pattern, plain)), None)


def names_role(role: str, name: str) -> bool:
    return _rank(role, name) is not None


def may_name_failure(name: str) -> bool:
    """Whether it is unsafe to suppose that the column holds the chance of success."""
    pattern = f"{_FAILURE}|risk|loss|error|^(q|pf|fp)$"
    return names_role("failure", name) or re.search(pattern, normalised(name)) is not None


def is_unnamed(name: str) -> bool:
    """Whether the name is blank, or is what pandas and R put for a blank one."""
    return re.fullmatch(r"(Unnamed: \d+|\.\.\.\d+)?", name) is not None


def match_names(
    names: Sequence[str], roles: Sequence[str], by_name: Mapping[str, str]
) -> tuple[Roles, str | None]:
    """Where each role is among `names`, and a doubt if two names fit one role equally well."""
    found: Roles = {}
    doubt = None
    for role in sorted(roles, key=lambda role: role not in by_name):
        if role not in by_name and {"p": "failure", "failure": "p"}.get(role) in found:
            continue
        free = [(index, name) for index, name in enumerate(names) if index not in found.values()]
        if role in by_name:
            wanted = by_name[role]
            best = [index for index, name in free if name == wanted] or [
                index for index, name in free if normalised(name) == (normalised(wanted) or None)
            ]
        else:
            ranks = {i: rank for i, name in free if (rank := _rank(role, name)) is not None}
            best = [index for index, rank in ranks.items() if rank == min(ranks.values())]
        if best:
            found[role] = best[0]
        if len(best) > 1:
            first, second = (quoted(names[index]) for index in best[:2])
            doubt = f"both {first} and {second} could be {_SAID.get(role, role)}"
    return found, doubt


def match_edges(
    names: Sequence[str], roles: Sequence[str], by_name: Mapping[str, str]
) -> tuple[Roles, str | None]:
    """As `match_names`, where the ends `u` and `v` may also be named as a donor and a patient.

    Such ends stay in the columns' order, and `donor_column` says which way an arc runs.
    """
    found, doubt = match_names(names, roles, by_name)
    if all(end in by_name or (end in found and _rank(end, names[found[end]]) == 0) for end in "uv"):
        return found, doubt
    sides = {"u": "giver", "v": "taker"}
    sided, sided_doubt = match_names(
        names,
        [sides.get(role, role) for role in roles],
        {sides.get(role, role): name for role, name in by_name.items()},
    )
    if not {"giver", "taker"} <= sided.keys():
        return found, doubt
    ends = [sided.pop("giver"), sided.pop("taker")]
    u, v = ends if sides.keys() & by_name else sorted(ends)
    return {"u": u, "v": v, **sided}, sided_doubt


def with_ends_left_over(names: Sequence[str], found: Roles) -> Roles:
    """Columns of no known name can only be the ends, if there is one for each end that lacks."""
    others = [i for i, name in enumerate(names) if i not in found.values() and not is_unnamed(name)]
    lacking = [end for end in "uv" if end not in found]
    return found | dict(zip(lacking, others, strict=True)) if len(others) == len(lacking) else found


def match_spare(
    names: Sequence[str], found: Roles, roles: Sequence[str], by_name: Mapping[str, str]
) -> Roles:
    """Roles that only may be of use, among the columns that have none yet."""
    spare = ["" if index in found.values() else name for index, name in enumerate(names)]
    return match_names(spare, roles, by_name)[0]


def donor_column(names: Sequence[str]) -> int | None:
    """Which of the two columns of an arc's ends is the donor's, if their names say."""
    words = [re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]", " ", name).casefold() for name in names]
    for gives, takes in _DIRECTIONS:
        leanings = [bool(re.search(gives, each)) - bool(re.search(takes, each)) for each in words]
        if leanings[0] != leanings[1]:
            return int(leanings[1] > leanings[0])
    return None
