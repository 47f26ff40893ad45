"""Which of a file's numbers are the weights. Scores are, only on request."""

import math
import shlex

from qc_gym.errors import InputError, note, printable, quoted
from qc_gym.formats import cells
from qc_gym.formats.options import NO_WEIGHTS, Options
from qc_gym.formats.tables.column import Column
from qc_gym.instances.column_names import normalised


def chosen(
    weight: Column | None, score: Column | None, place: object, options: Options
) -> Column | None:
    """The column that --weights names, or else `weight`."""
    if options.weights is None:
        if weight is None and score and differ(score):
            note(
                f"{place}: did not use {quoted(score.name)}, whose values differ. To make them the"
                f" weights, give --weights {shlex.quote(printable(score.name))}"
            )
        return weight
    if options.weights.casefold() == NO_WEIGHTS:
        return None
    wanted, given = normalised(options.weights), [each for each in (weight, score) if each]
    named = [each for each in given if normalised(each.name) == wanted]
    # A format that calls its only such number a weight, or a score, answers to either word.
    if found := named or (given if wanted in ("score", "weight") else []):
        return found[0]
    others = f". It has {quoted(given[0].name)}" if given else ""
    raise InputError(f"{place}: has no {quoted(options.weights)} to take --weights from{others}")


def differ(scores: Column) -> bool:
    values = {cells.number(cell) for cell in set(scores.cells)}
    return sum(not math.isnan(value) for value in values) > 1
