"""The site's front page is the README, and its sidebar is the README's table of pages."""

import re
from pathlib import Path

from sphinx.application import Sphinx

DOCS = Path(__file__).parents[1]
README = DOCS.parent / "README.md"


def chapters() -> dict[str, list[str]]:
    """The pages under each bold row of the README's table. Those that it lacks come last."""
    found: dict[str, list[str]] = {}
    rows = re.findall(
        r"^\| (?:\*\*(.+?)\*\*|\[.+?\]\(docs/([\w-]+)\.md\)) \|", README.read_text("utf-8"), re.M
    )
    for chapter, page in rows:
        if chapter:
            pages = found[chapter] = []
        else:
            pages.append(page)
    listed = {"index", *(page for _, page in rows)}
    if others := sorted({page.stem for page in DOCS.glob("*.md")} - listed):
        found["More"] = others
    return found


def toctree(entries: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def _seen_from_docs(link: re.Match[str]) -> str:
    opening, path = link.groups()
    return opening + (path.removeprefix("docs/") if path.startswith("docs/") else f"../{path}")


def _front_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        app.env.note_dependency(README)
        text = README.read_text("utf-8")
        source[0] = re.sub(r'(\]\(|src=")(?!https?:|#)([^)"]+)', _seen_from_docs, text)
        for chapter, pages in chapters().items():
            source[0] += toctree(pages, ":hidden:", f":caption: {chapter}")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _front_page)
