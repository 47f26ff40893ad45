"""A table as CSV, Markdown or LaTeX. In each, the user's text stays text."""

import csv
import io
import re

from qc_gym.formats.cells import as_text_cell
from qc_gym.reports.tables import Cell, Estimate, Table, cell_text

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # After a row's \\, a bare [ or * would be read as that command's option.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "μ": r"$\mu$",
    "±": r"$\pm$",
    "÷": r"$\div$",
    "−": "$-$",
}


def as_csv(table: Table) -> str:
    """At full precision, with a standard error and both ends of the interval for each estimate."""
    columns = range(len(table.header))
    estimated = [any(isinstance(row[column], Estimate) for row in table.rows) for column in columns]
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(
        as_text_cell(cell_text(title) + part)
        for title, has_parts in zip(table.header, estimated, strict=True)
        for part in (["", " stderr", " low", " high"] if has_parts else [""])
    )
    writer.writerows([part for cell in row for part in _csv_parts(cell)] for row in table.rows)
    # Without the mark, Excel reads μ in a local code page.
    return f"\ufeff{output.getvalue()}"


def _csv_parts(cell: Cell) -> list[object]:
    if not isinstance(cell, Estimate):
        return [as_text_cell(cell_text(cell)) if isinstance(cell, str) else cell]
    if cell.reach is None:
        return [cell.mean, None, None, None]
    return [cell.mean, cell.stderr, cell.mean - cell.reach, cell.mean + cell.reach]


def as_markdown(table: Table) -> str:
    header, *rows = [
        [re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text) for text in row] for row in table.texts()
    ]
    rule = ["---" if table.is_text(column) else "--:" for column in range(len(header))]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def as_latex(table: Table) -> str:
    alignment = "".join(
        "l" if table.is_text(column) else "r" for column in range(len(table.header))
    )
    header, *rows = [" & ".join(map(_latex, row)) + r" \\" for row in table.texts()]
    lines = [
        r"% Needs \usepackage{booktabs}",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _latex(text: str) -> str:
    text = re.sub(r"^-(?=\d)", "−", text).translate(str.maketrans(_LATEX))
    return re.sub(r"-(?=-)", "-{}", text).replace(r"$\mu$w", r"$\mu_w$")


FORMATS = {
    "csv": ("CSV", "text/csv", as_csv),
    "md": ("Markdown", "text/markdown", as_markdown),
    "tex": ("LaTeX", "application/x-tex", as_latex),
}
"""By suffix: the format's name, its media type and its writer."""
