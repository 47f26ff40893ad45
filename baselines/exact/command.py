"""`qc-gym solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.exact.budget import MAX_STATES, OutOfReach
from baselines.exact.progress import COUNTING, shown
from baselines.exact.protocol import labels_for_json, solver_for
from baselines.parts import part_for
from qc_gym.cli import options
from qc_gym.errors import InputError, counted, printable
from qc_gym.formats import load
from qc_gym.formats.inputs import with_variants
from qc_gym.problems.registry import problem_of


@options.takes_file_options
def solve(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Solve the graph or pool in this file.")
    ],
    tree: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH",
            help="Write the decision tree as .json, .svg, .png or .pdf; repeat for several.",
        ),
    ] = None,
    max_states: Annotated[
        int, typer.Option(metavar="N", help="Refuse a graph that needs more states than this.")
    ] = MAX_STATES,
    patience: options.PatienceFlag = None,
    as_json: options.AsJson = False,
    *,
    file_options: options.FileOptions,
) -> None:
    """Work out the exact optimum, OPT, an optimal first query and the price of committing."""
    instance = with_variants(load(file, **file_options), patience, None)
    trees: Any = tree and part_for(instance.problem, "decision_tree")
    for path in tree or ():
        trees.checked_suffix(path)
        if path.resolve() == file.resolve():
            raise InputError(f"{path}: the decision tree would replace the graph. Try another name")
    solver = solver_for(instance, max_states=max_states)
    with shown(COUNTING) as progress:
        solver.count_states(progress)
    with shown("solved") as progress:
        value = solver.solve(progress)
    if tree:
        document = trees.decision_tree(solver)
        for path in tree:
            trees.save_tree(document, path)

    try:
        clairvoyant = solver.expected_max_matching()
    except OutOfReach:
        clairvoyant = None

    first = solver.best_query()
    labels = None if first is None else labels_for_json(instance, first)
    actions = solver.first_plan()
    plan = [labels_for_json(instance, action) for action in actions or ()]
    problem = problem_of(instance)
    size, unit = problem.describe(instance) | {"states": solver.states}, problem.unit([instance])
    if as_json:
        answers = {"value": value, "first_query": labels, "expected_max_matching": clairvoyant}
        planned = {} if actions is None else {"first_plan": plan}
        options.print_json({**answers, **planned, "unit": unit, "name": instance.name, **size})
        return
    states = counted(solver.states, "state")
    print(f"{printable(instance.name)}: {problem.size_text(size)}, {states}")
    print(f"OPT: {value:.12g}{' transplants' * (unit == 'transplants')}")
    joiner = f" {problem.env.picture.joiner} "
    along = ", ".join(joiner.join(map(printable, each)) for each in plan or [labels or []])
    print("first query:" if actions is None else "first plan:", along or "none; no edge is left")
    print(_price_text(value, clairvoyant, "weights" in instance.variants))
    for path in tree or ():
        print("decision tree:", printable(path))


def _price_text(optimum: float, clairvoyant: float | None, weighted: bool) -> str:
    name = "E[μw]" if weighted else "E[μ]"
    if clairvoyant is None:
        return f"{name}: out of exact reach. To estimate it: qc-gym evaluate --policy optimal"
    # The two are summed in different orders, so equal values can differ in their last digits.
    price = 0 if optimum >= clairvoyant * (1 - 1e-12) else clairvoyant - optimum
    share = f" (OPT ÷ {name} = {optimum / clairvoyant:.6f})" if clairvoyant else ""
    return f"{name}: {clairvoyant:.12g}\nprice of committing: {price:.6g}{share}"
