"""The optimal decision tree of a small instance, as a document and in files."""

import json
import os
from pathlib import Path
from typing import Any

from baselines.exact.budget import OutOfReach
from baselines.exact.protocol import labels_for_json
from baselines.exact.two_way.decisions import Decision, explore
from baselines.exact.two_way.picture import PICTURE_SUFFIXES, picture_of
from baselines.exact.two_way.solver import Solver
from qc_gym.errors import InputError
from qc_gym.evaluation.player import Player
from qc_gym.formats.atomic import write_whole

FORMAT = 1
_MOST_QUERIES = 100_000


def decision_tree(solver: Solver) -> dict[str, Any]:
    """List every decision that the best policy can meet.

    Args:
        solver: of the instance.

    Returns:
        A dict, ready for JSON, whose `decisions` start from the root. Each has its `query`, that
        edge's index and `probability`, the `value` still to be won, and the index of the decision
        after a `success` and after a `failure`, or None. Branches that reach the same residual
        graph share one decision.

    Example:
        >>> from baselines.exact import Solver, decision_tree
        >>> root = decision_tree(Solver("examples/house.csv"))["decisions"][0]
    """
    instance = solver.instance
    optimum = solver.solve()
    try:
        root = explore(instance, Player(solver.best_query), True, _MOST_QUERIES)
    except OutOfReach:
        raise OutOfReach(
            f"{instance.name}: the decision tree of these {instance.num_edges:,} edges is too large"
            f" to write, as listing it takes over {_MOST_QUERIES:,} queries. Try: qc-gym next,"
            " which follows one branch"
        ) from None

    index: dict[Decision | None, int] = {}
    decisions: list[Decision] = []
    waiting = [root]
    while waiting:
        if (decision := waiting.pop()) and decision not in index:
            index[decision] = len(decisions)
            decisions.append(decision)
            waiting += [decision.failure, decision.success]
    return {
        "format": FORMAT,
        "name": instance.name,
        "value": optimum,
        "decisions": [
            {
                "query": labels_for_json(instance, decision.edge),
                "edge": decision.edge,
                "probability": float(instance.probability[decision.edge]),
                **({} if instance.weight is None else {"weight": instance.weight[decision.edge]}),
                "value": decision.value,
                "success": index.get(decision.success),
                "failure": index.get(decision.failure),
            }
            for decision in decisions
        ],
    }


def save_tree(tree: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write or draw a decision tree.

    Args:
        tree: from `decision_tree`.
        path: ends in .json, or for a picture in .svg, .png or .pdf.

    Example:
        >>> from baselines.exact import Solver, decision_tree, save_tree
        >>> save_tree(decision_tree(Solver("examples/house.csv")), "house.json")
    """
    suffix = checked_suffix(Path(path))
    if suffix == ".json":
        write_whole(path, json.dumps(tree, indent=1) + "\n")
    else:
        write_whole(path, picture_of(tree, suffix))


def checked_suffix(path: Path) -> str:
    known = (".json", *PICTURE_SUFFIXES)
    if path.suffix.lower() not in known:
        raise InputError(f"{path}: a decision tree is written as one of {', '.join(known)}")
    return path.suffix.lower()
