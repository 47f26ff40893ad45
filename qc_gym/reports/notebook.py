"""A result in a notebook."""

from qc_gym.reports.markup import render
from qc_gym.reports.tables import Document, Summary


def result_html(document: Document) -> str:
    """The ranking. It takes the notebook's own table style, so it suits light and dark themes."""
    summary = Summary(document)
    html = render("notebook.html", summary=summary, table=summary.ranking())
    # Notebooks typeset whatever lies between two dollar signs in one run of text.
    return html.replace("$", "<span>$</span>")
