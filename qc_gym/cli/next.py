"""`qc-gym next`."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from qc_gym.cli import options
from qc_gym.cli.next_plan import advise_plan, plan_text
from qc_gym.engine.episode import Status
from qc_gym.engine.instance import AnyInstance
from qc_gym.errors import InputError, printable, whole_number
from qc_gym.evaluation.advice import Advice, advise
from qc_gym.formats import load
from qc_gym.formats.inputs import with_variants
from qc_gym.formats.query_log import read_log
from qc_gym.instances.programme import Programme
from qc_gym.problems.registry import problem_of


@options.takes_file_options
def next_query(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Read the graph or pool from this file.")
    ],
    log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Read the queries so far, as u,v,result rows, in order."),
    ] = None,
    log_columns: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC", help="Name the log's columns, as in 'u=Giver,v=Taker,result=XM'."
        ),
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Ask this policy. By default it is optimal if that is quick, or else the best"
            " installed.",
        ),
    ] = None,
    period: Annotated[
        int | None,
        typer.Option(metavar="N", help="With --rounds, plan for this period, counted from 0."),
    ] = None,
    network: options.Network = None,
    seed: options.Seed = 0,
    patience: options.PatienceFlag = None,
    pra_spread: options.PraSpread = None,
    as_json: options.AsJson = False,
    *,
    file_options: options.FileOptions,
) -> None:
    """Say what to query next or, with --rounds, the next round's whole plan.

    It is a research tool, not a clinical one.
    """
    instance = with_variants(load(file, **file_options), patience, pra_spread)
    entries = [] if log is None else read_log(log, file_options.get("encoding"), log_columns)
    seed, in_rounds = whole_number("seed", seed, 0), isinstance(instance, Programme)
    if period is not None and not in_rounds:
        raise InputError("--period is for programmes. Give --rounds R as well")
    with contextlib.redirect_stdout(sys.stderr):  # a policy's prints must stay out of --json
        if isinstance(instance, Programme):
            document = advise_plan(instance, entries, period, policy, seed, network)
        else:
            document = _document(advise(instance, entries, policy, seed, network))
    if as_json:
        options.print_json(document)
    else:
        print(plan_text(document) if in_rounds else _text(document, instance))


def _document(advice: Advice) -> dict[str, Any]:
    (episode, other_results, withdrawn), action = advice.replay, advice.edge
    labels, left = episode.instance.query_labels, (Status.OPEN, Status.PASSED)
    counts = {"transplants"}.intersection(problem_of(episode.instance).measures([episode.instance]))
    return {
        "query": None if action is None else labels(action),
        "matching": [labels(each) for each, exists in episode.history if all(exists)],
        "policy": advice.policy,
        "probability": None if action is None else float(episode.residual.probability[action]),
        "value": episode.value,
        "unit": problem_of(episode.instance).unit([episode.instance]),
        **{key: int(episode.residual.tally[key][0]) for key in counts},
        "optimum": advice.optimum,
        "queries": len(episode.queries),
        "other_results": other_results,
        "withdrawn": [episode.instance.labels[node] for node in withdrawn],
        "edges_left": int(np.isin(episode.status(), left).sum()),
    }


def _text(document: dict[str, Any], instance: AnyInstance) -> str:
    picture = problem_of(instance).env.picture

    def along(labels: Sequence[object]) -> str:
        return f" {picture.joiner} ".join(map(printable, labels))

    def counted(count: float, one: str, several: str) -> str:
        return f"{count:,.0f} {one if count == 1 else several}"

    unit, edge = document["unit"], picture.edge
    if document["query"] is None:
        lines = [f"Next query: none, as no {picture.query} is left"]
    else:
        lines = [
            f"Next query: {along(document['query'])}   (p = {document['probability']:.3g})",
            f"Chosen by:  {printable(document['policy'])}",
        ]
    if document["optimum"] is not None:
        optimum = f"{document['optimum']:.3f}"
        outcome = f"weight {optimum}" if unit == "weight" else f"{optimum} {unit}"
        lines[-1] += f", which expects to end with {outcome}"
    matches = counted(len(document["matching"]), "match", "matches")
    if "transplants" in document:
        matches = counted(document["transplants"], "transplant", "transplants")
    won = {
        "matches": matches,
        "weight": f"{matches} of weight {document['value']:g}",
        "transplants": counted(document["value"], "transplant", "transplants"),
    }
    so_far = [
        counted(document["queries"], "query", "queries"),
        won[unit],
        counted(document["edges_left"], f"{edge} left", f"{edge}s left"),
    ]
    if others := document["other_results"]:
        so_far.insert(1, counted(others, "other result", "other results"))
    lines.append(f"So far:     {', '.join(so_far)}")
    for row, labels in enumerate(document["matching"]):
        lines.append(f"{'' if row else 'Matching:':12}{along(labels)}")
    if document["withdrawn"]:
        lines.append(f"Withdrawn:  {', '.join(map(printable, document['withdrawn']))}")
    return "\n".join(lines)
