"""Draws a decision tree from left to right: straight on after a success, down after a failure."""

import io
from typing import Any, NamedTuple

from baselines.exact.budget import OutOfReach
from qc_gym.errors import printable

PICTURE_SUFFIXES = (".svg", ".png", ".pdf")
MOST_DECISIONS = 400

_LINES: dict[str, dict[str, Any]] = {
    "success": {"color": "#0072b2", "linewidth": 1.6},
    "failure": {"color": "#d55e00", "linewidth": 1.1, "linestyle": (0, (3, 2))},
}
_LONGEST_LABEL = 14
_ROW_INCHES = 0.48


class _Box(NamedTuple):
    column: int
    row: int
    decision: int | None  # None once no edge is left
    repeat: bool  # drawn in full elsewhere
    parent: "_Box | None"
    outcome: str


def picture_of(tree: dict[str, Any], suffix: str) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    decisions = tree["decisions"]
    if len(decisions) > MOST_DECISIONS:
        raise OutOfReach(
            f"{tree['name']}: the decision tree has {len(decisions):,} decisions, and a picture"
            f" holds {MOST_DECISIONS}. Try: a file that ends in .json"
        )
    boxes = _lay_out(decisions)
    repeated = sorted({box.decision for box in boxes if box.repeat and box.decision is not None})
    tags = {decision: f"#{number}" for number, decision in enumerate(repeated, 1)}
    texts = [_text(box, decisions, tags) for box in boxes]
    widest = max(len(line) for text in texts for line in text.split("\n"))
    columns, rows = max(box.column for box in boxes) + 1, max(box.row for box in boxes) + 1
    size = columns * (0.4 + 0.072 * max(widest, 8)), rows * _ROW_INCHES

    figure = Figure(figsize=size)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    axes.set_axis_off()
    for box, text in zip(boxes, texts, strict=True):
        if parent := box.parent:
            corners = (parent.column, parent.column, box.column), (parent.row, box.row, box.row)
            axes.plot(*corners, **_LINES[box.outcome])
        full = box.decision is not None and not box.repeat
        fill, line = ("#eef4f8", "#33404d") if full else ("white", "white")
        frame = {"boxstyle": "round,pad=0.3", "facecolor": fill, "edgecolor": line, "lw": 0.7}
        style: dict[str, Any] = {"size": 8, "ha": "center", "va": "center", "parse_math": False}
        axes.text(box.column, box.row, text, bbox=frame, **style)
    legend = axes.legend(
        [Line2D([], [], **style) for style in _LINES.values()],
        ["the edge exists", "it does not"],
        title=f"{printable(tree['name'])}: OPT = {tree['value']:.6g}\n"
        "A box is a query, with its p and the value v still to be won.",
        alignment="left",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2,
        frameon=False,
    )
    legend.get_title().set_parse_math(False)

    # No dates or random ids, so that one tree always gives the same bytes.
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(suffix)
    dpi = min(130, 6000 / (size[0] * size[1]) ** 0.5, 30_000 / max(size))
    content = io.BytesIO()
    with rc_context({"svg.hashsalt": "qc-gym", "svg.fonttype": "none"}):
        figure.savefig(content, format=suffix[1:], dpi=dpi, bbox_inches="tight", metadata=undated)
    return content.getvalue()


def _lay_out(decisions: list[dict[str, Any]]) -> list[_Box]:
    """Depth first, with a new row for each failure, so that no two lines cross."""
    boxes: list[_Box] = []
    drawn: set[int | None] = {None}
    row = 0
    waiting: list[tuple[int | None, _Box | None, str]] = [(0 if decisions else None, None, "")]
    while waiting:
        decision, parent, outcome = waiting.pop()
        row += outcome == "failure"
        box = _Box(
            parent.column + 1 if parent else 0, row, decision, decision in drawn, parent, outcome
        )
        boxes.append(box)
        if decision is not None and not box.repeat:
            drawn.add(decision)
            possible = ["failure"] * (decisions[decision]["probability"] < 1) + ["success"]
            waiting += [(decisions[decision][each], box, each) for each in possible]
    return boxes


def _text(box: _Box, decisions: list[dict[str, Any]], tags: dict[int, str]) -> str:
    if box.decision is None:
        return "end"
    if box.repeat:
        return f"go to {tags[box.decision]}"
    decision = decisions[box.decision]
    u, v = (printable(label) for label in decision["query"])
    u, v = (text[: _LONGEST_LABEL - 1] + "…" if text[_LONGEST_LABEL:] else text for text in (u, v))
    tag = f"{tags[box.decision]}:  " if box.decision in tags else ""
    weight = f"  w {decision['weight']:.3g}" if "weight" in decision else ""
    return f"{tag}{u} – {v}\np {decision['probability']:.3g}{weight}  v {decision['value']:.3g}"
