"""The report: one self-contained page, and its tables and figures as files."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jinja2

from qc_gym.errors import InputError, printable
from qc_gym.formats.atomic import write_whole
from qc_gym.reports.exports import FORMATS
from qc_gym.reports.figures import as_svg, figures
from qc_gym.reports.markup import render
from qc_gym.reports.replay import Replay
from qc_gym.reports.scores import NormalisedScores
from qc_gym.reports.sweep_figure import sweep_figure
from qc_gym.reports.sweeps import SweepSummary
from qc_gym.reports.tables import Document, Summary, Table

Contents = dict[str, str | bytes]


def write_report(
    source: Path,
    document: Document,
    episode: Document | None,
    animate: str | None = None,
    folder: Path | None = None,
) -> list[Path]:
    """Write the report in `folder`, or beside `source`. Returns the paths, the page's first."""
    if animate is not None and episode is None:
        raise InputError(f"{source}: holds no episode to animate. Use evaluate --out DIR")
    with _whole_result(source):
        contents = _result_contents(document, episode, animate)
    return _write(folder or (source if source.is_dir() else source.parent), contents)


def write_sweep_report(folder: Path, document: Document) -> list[Path]:
    with _whole_result(folder):
        sweep = SweepSummary(document)
        svgs = {"sweep": as_svg(lambda: sweep_figure(sweep))}
        versions = sweep.summaries[0].document.get("versions", {})
        contents = _contents("sweep.html", [sweep.table()], svgs, summary=sweep, versions=versions)
    return _write(folder, contents)


@contextlib.contextmanager
def _whole_result(source: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, jinja2.UndefinedError) as error:
        raise InputError(
            f"{source}: is not a whole result of qc-gym evaluate ({error!r}). Evaluate again"
        ) from error


def _write(folder: Path, contents: Contents) -> list[Path]:
    for name, content in contents.items():
        write_whole(folder / name, content)
    return [folder / name for name in contents]


def _result_contents(document: Document, episode: Document | None, animate: str | None) -> Contents:
    summary = Summary(document)
    scores = NormalisedScores(summary)
    tables = [
        summary.ranking(),
        summary.differences(),
        *scores.tables(),
        *map(summary.by_band, summary.traits),
        summary.by_instance(),
        summary.convergence(),
    ]
    replay = None if episode is None else Replay(episode)
    contents = _contents(
        "report.html",
        tables,
        figures(summary, scores),
        summary=summary,
        scores=scores,
        traits=summary.traits,
        versions=document.get("versions", {}),
        policies=[printable(name) for name in summary.policies],
        replayed=replay and printable(replay.instance.name),
        replay=replay and replay.for_page(list(summary.policies)),
    )
    if replay and animate is not None:
        contents["figures/episode.gif"] = replay.animation(animate)
    return contents


def _contents(
    template: str, tables: Sequence[Table], svgs: dict[str, str], **more: Any
) -> Contents:
    exports = {
        f"{table.name}.{suffix}": write(table)
        for table in tables
        if table.rows
        for suffix, (_, _, write) in FORMATS.items()
    }
    named = {table.name: table for table in tables}
    page = render(template, tables=named, formats=FORMATS, exports=exports, figures=svgs, **more)
    contents: Contents = {"report.html": page}
    contents |= {f"tables/{name}": text for name, text in exports.items()}
    return contents | {f"figures/{name}.svg": svg for name, svg in svgs.items()}
